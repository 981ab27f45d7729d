"""The straight stand-in for a curved map: each arc becomes a chain of chords between *guides* on it.

No vertex lies between a chord and its arc. Chords are long where there is room, which keeps the stand-in
small. Where something is too close, they are short enough to be written, should the arc not stay one.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    least_in_groups,
    mask,
    points,
    ranges,
    run_starts,
)
from ..geometry.box_tree import boxes_of
from ..geometry.curves import Curves, Meeting
from ..geometry.measures import distance_to_segment
from ..geometry.predicates import cross
from ..options import Arcs, Options
from .copies import graze_depth
from .curved_map import CurvedMap

FINE = 0.25  # cells between an arc and the segments that it is written as; docs/arcs.md promises it
# By trial. Shorter chords make the stand-in larger; longer ones make a second search likelier.
CLEARANCE = 4  # cells; anything nearer to an arc is too close
_FINE_IF_FIXED = 1 / 64  # cells; a fixed arc cannot give way, so its chords must be all but the arc
_FEW_CHORDS = 6  # an arc that needs no more than these gets short chords throughout
_FEW_IF_TOO_CLOSE = 40  # the same for one with something too close
_WIDEST_STEP = np.pi / 4  # the angle of one chord
_MOST_STEPS, _MOST_ROUNDS = 100_000, 40  # caps: chords of half an arc, and rounds of splitting them


@dataclass(frozen=True)
class Guides:
    """Sorted by arc and position."""

    arc: Ints  # of each guide
    position: Floats  # along its arc
    xy: Points


@dataclass(frozen=True)
class Surroundings:
    """What the neighbours of the arcs ask of their guides."""

    sagitta: Floats  # the most that a chord of each arc may have; infinite if it may have long ones
    pins: Points  # arc + i * position of the guides that must be there
    spots: Points  # the same of the places where chords must be short
    crossings: Points  # and of those where a guide would be taken for a shared vertex; sorted
    intruders: Points = field(default_factory=lambda: np.empty(0, complex))  # where vertices may go

    @classmethod
    def of(cls, source: CurvedMap, options: Options) -> Surroundings:
        arcs, clearance = source.arcs, CLEARANCE * max(options.cell) + options.tolerance
        near = source.near(clearance)
        one, other = arcs[near.arc], near.other
        meeting = Meeting.of(one, other, source.blind)
        crosses = ~np.isnan(meeting.crossing) & (other.length > 0)
        close = ~meeting.joined & (meeting.gap < clearance) & (other.length > 0)
        spots = [points(near.arc, meeting.crossing)[crosses], points(near.arc, meeting.parallel)[close]]
        for end in (other.a, other.b):
            beside = (end != one.a) & (end != one.b) & (one.distance(end) < clearance)
            spots.append(points(near.arc, np.clip(one.position(end), 0, one.length))[beside])
        cusps = [_cusp(one, other, at_end, clearance) for at_end in (False, True)]
        spots += [points(near.arc, at_end * one.length)[cusp] for at_end, cusp in enumerate(cusps)]
        sagitta = _sagittas(source, mask(len(arcs), np.concatenate(spots).real.astype(np.int64)), options)

        # Chords show two crossings only if there is a guide between them.
        lens = (crosses.sum(axis=0) + meeting.joined > 1) & ~meeting.grazes(
            graze_depth(source, options)[near.arc]
        )
        row, pair = np.nonzero(lens & (meeting.gap > 2 * source.noise))
        pins = [points(near.arc[pair], meeting.parallel[row, pair])]
        # A fixed arc cannot give way at a tangent, so its first chord must all but have its direction.
        for at_end, cusp in enumerate(cusps):
            own = np.unique(near.arc[cusp & source.fixed[near.arc]])
            step = np.minimum(8 * np.sqrt(source.noise / np.abs(arcs.bend[own])), arcs.length[own] / 4)
            pins.append(points(own, arcs.length[own] - step if at_end else step))
        return cls(sagitta, np.concatenate(pins), np.concatenate(spots), np.sort(spots[0]))


def _sagittas(source: CurvedMap, too_close: Bools, options: Options) -> Floats:
    """`Surroundings.sagitta`, given whether something is too close to each arc."""
    arcs = source.arcs
    chords = arcs.length * np.sqrt(np.abs(arcs.bend) / (8 * FINE * min(options.cell)))
    short = (chords <= np.where(too_close, _FEW_IF_TOO_CLOSE, _FEW_CHORDS)) | (options.arcs != Arcs.KEEP)
    cells = np.where(short, FINE, np.inf)
    cells[source.fixed] = np.where(too_close, _FINE_IF_FIXED, np.inf)[source.fixed]
    return cells * min(options.cell)


def _cusp(one: Curves, other: Curves, at_end: bool, clearance: float) -> Bools:
    """Whether the other leaves this end of the arc at an angle that snapping might close."""
    one = one.reversed(np.full(len(one), at_end, bool))
    found = np.zeros(len(one), bool)
    for way in (other, other.reversed(np.ones(len(one), bool))):
        angle, length = np.abs(np.angle(way.heading / one.heading)), np.minimum(one.length, way.length)
        found |= (way.a == one.a) & (length > 0) & (angle * length < 2 * clearance) & (angle < np.pi / 2)
    return found


def place_guides(source: CurvedMap, surroundings: Surroundings, options: Options) -> Guides:
    """Space them evenly, then split the chords that have something behind them or too near."""
    arc, position = _even(source, surroundings.sagitta)
    pins = surroundings.pins
    arc, position = np.append(arc, pins.real.astype(np.int64)), np.append(position, pins.imag)
    real = np.flatnonzero(~mask(len(source.paths.xy), source.middle))
    obstacles = np.append(source.paths.xy[real], surroundings.intruders)
    sheet = np.append(source.sheets(real), np.ones(len(surroundings.intruders), np.int64))
    for _ in range(_MOST_ROUNDS):
        position = _off_crossings(source, arc, position, surroundings.crossings, options)
        guides = _distinct_guides(source, arc, position)
        more, where, beside = _splits(source, guides, surroundings.spots, obstacles, sheet, options)
        if not len(more):
            break
        obstacles, sheet = obstacles[beside], sheet[beside]
        arc, position = np.append(guides.arc, more), np.append(guides.position, where)
    return guides


def _off_crossings(
    source: CurvedMap, arc: Ints, position: Floats, crossings: Points, options: Options
) -> Floats:
    """The positions, with those on a crossing set back a little. A middle point stays."""
    before, after = (
        np.searchsorted(crossings, points(arc, position + way * source.blind)) for way in (-1, 1)
    )
    on_crossing = (before != after) & (position != source.middle_position[arc])
    return position - on_crossing * np.minimum(position / 16, min(options.cell) / 4)


def _distinct_guides(source: CurvedMap, arc: Ints, position: Floats) -> Guides:
    """Of those within the noise of each other one is kept: the middle point, if it is among them."""
    order = np.lexsort((position, arc))
    arc, position = arc[order], position[order]
    centre = source.middle_position[arc]
    is_middle = position == centre
    alone = run_starts(arc) | (np.diff(position, prepend=0) > source.noise)
    alone &= np.abs(position - centre) > source.noise
    wanted = is_middle & run_starts(position + 1j * arc) | alone
    arc, position, is_middle = arc[wanted], position[wanted], is_middle[wanted]
    return Guides(arc, position, np.where(is_middle, source.corners[1, arc], source.arcs[arc].at(position)))


def _even(source: CurvedMap, sagitta: Floats) -> tuple[Ints, Floats]:
    """The middle point, and equal steps on each side of it."""
    arcs, centre = source.arcs, source.middle_position
    widest = np.minimum(np.sqrt(8 * sagitta * np.abs(arcs.bend)), _WIDEST_STEP) / np.abs(arcs.bend)
    arc, position = [arange(len(arcs))], [centre]
    for span in (-centre, arcs.length - centre):
        counts = np.clip(np.ceil(np.abs(span) / widest - 1e-6), 1, _MOST_STEPS).astype(np.int64)
        step, own = ranges(np.ones_like(counts), counts - 1)
        arc.append(own)
        position.append(centre[own] + span[own] * step / counts[own])
    return np.concatenate(arc), np.concatenate(position)


def _splits(
    source: CurvedMap, guides: Guides, spots: Points, obstacles: Points, sheet: Ints, options: Options
) -> tuple[Ints, Floats, Ints]:
    """The arcs and positions of the guides that are still needed; and the obstacles that are near a chord."""
    arcs, first = source.arcs, np.searchsorted(guides.arc, arange(len(source.arcs) + 1))
    # Each chord: its arc, the positions of its ends, and those ends.
    arc = np.insert(guides.arc, first[:-1], arange(len(arcs)))
    start, end = np.insert(guides.position, first[:-1], 0), np.insert(guides.position, first[1:], arcs.length)
    a, b = np.insert(guides.xy, first[:-1], arcs.a), np.insert(guides.xy, first[1:], arcs.b)
    sagitta = arcs[arc].sagitta(end - start)
    # A long chord is not where its arc is, and must be in nobody's way.
    long = sagitta > 1.001 * FINE * min(options.cell)
    berth = np.where(long, CLEARANCE / 2 * max(options.cell), 0) + max(options.tolerance, 2 * source.noise)

    # Each chord i with each point p near it that is not its own: a vertex, or a guide of another arc.
    chord, chord_sheet = source.on_sheets(arc)
    guide, guide_sheet = source.on_sheets(guides.arc)
    xy, sheet = np.append(obstacles, guides.xy[guide]), np.append(sheet, guide_sheet)
    boxes = boxes_of(a, b, pad=sagitta + berth)[chord]
    i, j = source.meeting(boxes, chord_sheet, boxes_of(xy), sheet)
    beside = np.unique(j[j < len(obstacles)])
    i, p = chord[i], xy[j]
    foreign = np.append(np.full(len(obstacles), -1, np.int64), guides.arc[guide])[j] != arc[i]
    foreign &= np.minimum(np.abs(p - a[i]), np.abs(p - b[i])) > max(options.tolerance, source.noise)
    i, p = i[foreign], p[foreign]

    # Split at a point that lies between chord and arc. Halve a long chord, also at a spot.
    own = arcs[arc[i]]
    foot, depth = own.position(p), own.offset(p) * np.sign(own.bend)
    between = (start[i] + source.noise < foot) & (foot < end[i] - source.noise)
    in_lune = (depth > -max(options.tolerance, source.noise)) & (cross(b[i] - a[i], p - a[i]) * own.bend < 0)
    wanted = between & (in_lune | (distance_to_segment(p, a[i], b[i]) < berth[i]))
    at_spot = np.searchsorted(points(arc, start), spots, "right") - 1
    at_spot = at_spot[long[at_spot]]
    i, foot = np.append(i[wanted], at_spot), np.append(foot[wanted], start[at_spot])
    foot = np.where(long[i], (start[i] + end[i]) / 2, foot)
    # One at a time for each chord, the most central: the others may then be clear.
    order = least_in_groups(i, np.abs(2 * foot - start[i] - end[i]))
    return arc[i[order]], foot[order], beside
