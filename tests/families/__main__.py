"""Run a range of seeds of some families, or of all. The exit status tells whether there was a fault."""

import argparse
import sys
import time
from dataclasses import fields, replace

from curved import from_wkb

from tss_plugin.tiles.dispatch import snap_layer

from . import FAMILIES, case, run

_SLOW = 8  # seconds


def fault_of(given):
    try:
        run(given, snap_layer)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def shrunk(given, fault):
    """Without each option and feature that a fault in the same words, but for numbers, does not need."""

    def words(text):
        return [word for word in (text or "").split() if word.isalpha()][:8]

    for name in ("tolerance", "simplify", "thin"):
        trial = given._replace(options=replace(given.options, **{name: 0}))
        given = trial if getattr(given.options, name) and words(fault_of(trial)) == words(fault) else given
    for name in ("fixed", "geometries"):
        for i in reversed(range(len(getattr(given, name)))):
            trial = given._replace(**{name: getattr(given, name)[:i] + getattr(given, name)[i + 1 :]})
            given = trial if trial.geometries and words(fault_of(trial)) == words(fault) else given
    return given


def text(kind, members, named=True):
    """WKT."""
    parts = (
        " ".join(map(repr, member)) if isinstance(member[0], float) else text(*member, "CURVE" in kind)
        for member in members
    )
    return kind * named + "(" + ", ".join(parts) + ")"


def show(given):
    options = given.options
    print(
        "   ",
        {f.name: getattr(options, f.name) for f in fields(options) if getattr(options, f.name) != f.default},
    )
    for label, geometries in (("", given.geometries), ("fixed ", given.fixed)):
        for geometry in geometries:
            print(f"    {label}{text(*from_wkb(geometry))}")


def main():
    parser = argparse.ArgumentParser(prog="python3 -m families", description=__doc__)
    parser.add_argument("seeds", help="FIRST:LAST, without the last")
    parser.add_argument("families", nargs="*", metavar="family", help=", ".join(FAMILIES))
    parser.add_argument("--shrink", action="store_true", help="show the least map that has each fault")
    parser.add_argument("--tile-size", type=int, default=0, help="coordinates; by default each map is whole")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no such family: {', '.join(sorted(unknown))}")
    seeds, faults = range(*map(int, arguments.seeds.split(":"))), 0
    for family in arguments.families or FAMILIES:
        started, before = time.monotonic(), faults
        for seed in seeds:
            given, now = case(family, seed), time.monotonic()
            given = given._replace(options=replace(given.options, tile_size=arguments.tile_size))
            if fault := fault_of(given):
                faults += 1
                print(f"{family} {seed}: {fault[:300]}", flush=True)
                if arguments.shrink:
                    show(shrunk(given, fault))
            elif (seconds := time.monotonic() - now) > _SLOW:
                print(f"{family} {seed}: right, but it took {seconds:.0f} s", flush=True)
        print(
            f"{family}: {len(seeds)} maps, {faults - before} faults, {time.monotonic() - started:.0f} s",
            flush=True,
        )
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
