"""Array types and the few array operations that NumPy lacks.

A point is a complex number, x + iy: one gather fetches both coordinates, and they sort by x, then y.

Whole numbers have 64 bits, since products of indices serve as keys. NumPy 1 on Windows would give them
32, so use `arange` and `cumsum` from here, and name the type `np.int64` wherever else one is made.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..feedback import checkpoint
from .threads import CHUNK, in_chunks

# The names tell the reader what an array holds. NumPy's stubs lose the element type in most
# expressions, and differently in each release, so it is not given to the type checker.
if TYPE_CHECKING:
    from numpy.typing import NDArray  # NumPy 1.20 has none

    Points = NDArray[Any]
    Floats = NDArray[Any]
    Ints = NDArray[Any]
    Bools = NDArray[Any]
else:
    Points = Floats = Ints = Bools = np.ndarray

_FACTORS = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB  # those of SplitMix64
_HASH_ROUNDS = 4  # each leaves under a quarter of the points; a sort does for the rest
_FEW_POINTS = 500  # by trial, a sort is quicker for fewer


def arange(*bounds: Any) -> Ints:
    """`range` as an array."""
    return np.arange(*bounds, dtype=np.int64)


def cumsum(counts: Ints | Bools | list[int]) -> Ints:
    return np.cumsum(counts, dtype=np.int64)


def narrow(numbers: Ints) -> Ints:
    """In half the memory, for a large table that is only looked up. Never multiply what it gives."""
    return numbers.astype(np.int32)


def narrow_range(count: int) -> Ints:
    return np.arange(count, dtype=np.int32)


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Slices that fit the processor's cache, with a chance to cancel before each; at least one."""
    for start in range(0, max(length, 1), size):
        checkpoint()
        yield slice(start, start + size)


def points(x: Floats, y: Floats) -> Points:
    """x + iy, also where y is infinite (which multiplying by 1j turns into NaN)."""
    result = np.empty(np.broadcast(x, y).shape, complex)
    result.real, result.imag = x, y
    return result


def clip(xy: Points, low: Points, high: Points) -> Points:
    return points(np.clip(xy.real, low.real, high.real), np.clip(xy.imag, low.imag, high.imag))


def offsets(counts: Ints) -> Ints:
    """Where each of consecutive runs starts, and the last one ends: [2, 0, 1] gives [0, 2, 2, 3]."""
    return np.concatenate([[0], cumsum(counts)])


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Concatenated ranges, and the run of each element: [5, 9], [2, 1] give [5, 6, 9], [0, 0, 1]."""
    run = np.repeat(arange(len(counts)), counts)
    return arange(len(run)) + (starts - offsets(counts)[:-1])[run], run


def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Where the sorted keys equal a wanted value, and which: [3, 3, 5], [5, 3] give [2, 0, 1], [0, 1, 1]."""
    first = np.searchsorted(keys, wanted)
    return ranges(first, np.searchsorted(keys, wanted, "right") - first)


def mask(length: int, indices: Ints | slice) -> Bools:
    """Flags that are set at these indices: 3, [2] give [False, False, True]."""
    result = np.zeros(length, bool)
    result[indices] = True
    return result


def run_starts(values: Ints) -> Bools:
    """Whether each value differs from the one before it."""
    result = np.ones(len(values), bool)
    result[1:] = values[1:] != values[:-1]
    return result


def place_in_run(keys: Ints) -> Ints:
    """How many of the sorted keys before each are equal to it: [3, 3, 5] gives [0, 1, 0]."""
    return arange(len(keys)) - np.searchsorted(keys, keys)


def group_sizes(groups: Ints) -> Ints:
    """The size of each element's group: [0, 2, 0] gives [2, 1, 2]."""
    return np.bincount(groups)[groups]


def least_in_groups(groups: Ints, values: Floats) -> Ints:
    """Where each group first has its least value, by rising group: [2, 0, 2], [7, 9, 4] give [1, 2]."""
    order = np.lexsort((values, groups))
    return order[run_starts(groups[order])]


def gathered(batches: Iterable[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    """Batches of pairs, such as an index gives, as two arrays."""
    i, j = (np.concatenate(column) for column in zip((arange(0), arange(0)), *batches))
    return i, j


def group_max(groups: Ints, values: Floats, count: int, empty: float = 0.0) -> Floats:
    """The greatest value in each of `count` groups: [0, 0, 2], [4, 7, 5], 3 give [7, `empty`, 5]."""
    order = np.argsort(values, kind="stable")
    result = np.full(count, empty, float)
    result[groups[order]] = values[order]
    return result


def pack_bits(flags: Bools, words: int = 0) -> Ints:
    """The last axis as the bits of 64-bit words; at least `words` of them."""
    length = flags.shape[-1]
    padded = np.zeros((*flags.shape[:-1], 64 * max(words, -(-length // 64))), bool)
    padded[..., :length] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view("<u8")


def scramble(keys: Ints) -> Ints:
    """A fixed pseudo-random 64-bit number for each key (the SplitMix64 finaliser)."""
    bits = keys.astype(np.uint64)
    for shift, factor in zip((30, 27), _FACTORS):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def point_hashes(xy: Points) -> Ints:
    """A fixed pseudo-random 64-bit number for each point."""
    result = np.empty(len(xy), np.uint64)

    def fill(part: slice) -> None:
        bits = (xy[part] + 0j).view(np.uint64)  # -0.0 has other bits than 0.0
        result[part] = scramble(scramble(bits[::2]) + bits[1::2])

    in_chunks(fill, len(xy))
    return result


def _first_equal(xy: Points, rounds: int = _HASH_ROUNDS) -> Ints:
    """The place of the first point that equals each, made `narrow`.

    A hash table is three times as quick as a sort. The points that find their slot taken try again.
    """
    if not rounds or len(xy) < _FEW_POINTS:
        first, number = np.unique(xy, return_index=True, return_inverse=True)[1:]
        return narrow(first[number])
    width, first = (2 * len(xy)).bit_length(), np.empty(len(xy), np.int32)
    table = np.empty(1 << width, np.int32)

    def find_slots(part: slice) -> None:
        bits = (xy[part] + 0j).view(np.uint64) * np.uint64(_FACTORS[0] + 2 * rounds)
        bits ^= bits >> np.uint64(32)
        first[part] = (bits[::2] * np.uint64(_FACTORS[0]) + bits[1::2]) * np.uint64(_FACTORS[1]) >> np.uint64(
            64 - width
        )

    def look_up(part: slice) -> Ints:
        first[part] = table.take(first[part])
        later = part.start + np.flatnonzero(first[part] != arange(*part.indices(len(xy))))
        return later[xy.take(first[later]) != xy.take(later)]

    in_chunks(find_slots, len(xy))
    for part in list(chunks(len(xy)))[::-1]:  # the last write wins
        table[first[part][::-1].astype(np.int64)] = arange(*part.indices(len(xy)))[::-1]
    left = np.concatenate(in_chunks(look_up, len(xy)))
    first[left] = left[_first_equal(xy[left], rounds - 1)]
    return first


def multiplicities(xy: Points) -> Ints:
    """How often each different point occurs, by first appearance."""
    first = _first_equal(xy)
    is_first = first == narrow_range(len(xy))
    counts = np.bincount(first[~is_first], minlength=len(xy))[is_first]
    counts += 1
    return counts


def distinct(xy: Points) -> tuple[Ints, Ints]:
    """Number equal points alike, by first appearance: each number's first point, each one's number."""
    first = _first_equal(xy)
    is_first = first == narrow_range(len(xy))
    number, later = cumsum(is_first), np.flatnonzero(~is_first)
    number -= 1
    number[later] = number[first[later]]
    return np.flatnonzero(is_first), number


def components(count: int, a: Ints, b: Ints) -> Ints:
    """The connected component of each node, given links a-b; numbered by their least nodes."""
    return narrow_components(count, a, b).astype(np.int64)


def narrow_components(count: int, a: Ints, b: Ints) -> Ints:
    """`components`, made `narrow` from the start."""
    root, first_pass = narrow_range(count), True
    while len(a):
        # The last write wins. Letting the least neighbour win keeps a star from taking a pass for
        # each leaf; the first pass, which is the large one, does without that sort.
        for some in chunks(len(a)) if first_pass else [np.argsort(-np.minimum(a, b))]:
            root[np.maximum(a[some], b[some])] = np.minimum(a[some], b[some])
        if first_pass and count > CHUNK:
            _skip_along_runs(root)
        first_pass = False
        for part in chunks(count, CHUNK // 4):  # roots are lower, so the parts before are done
            while ((above := root.take(root[part])) != root[part]).any():
                root[part] = above
        apart = np.concatenate([root.take(a[part]) != root.take(b[part]) for part in chunks(len(a))])
        a, b = root[a[apart]], root[b[apart]]
    number = np.cumsum(root == narrow_range(count), dtype=np.int32)
    for part in chunks(count):
        root[part] = number.take(root[part]) - 1
    return root


def _skip_along_runs(root: Ints) -> None:
    """Along a path, most nodes hang on the one before them, or the one before that. Shorten such runs."""
    for stride in (1, 2):
        for part in chunks(len(root) // stride * stride):
            some = root[: len(root) // stride * stride][part].reshape(-1, stride)
            node = part.start + narrow_range(some.size).reshape(-1, stride)
            first = np.maximum.accumulate(np.where(some == node - stride, node[0], node))
            some[:] = root.take(first)


def touching_squares(corner: Points) -> Ints:
    """The connected component of each unit square. Squares that touch have a corner in common."""
    number = distinct(np.concatenate([corner + step for step in (0, 1, 1j, 1 + 1j)]))[1].reshape(4, -1)
    return components(int(number.max()) + 1, np.tile(number[0], 3), number[1:].ravel())[number[0]]
