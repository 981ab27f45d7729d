"""Print the benchmark's tables as Markdown."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from . import engine
from .commands import Commands
from .country import country
from .slivers import slivers

PARTS = ("commands", "dirty", "limits", "scaling", "quality", "paper", "slivers", "country")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append", default=[], help="a folder with real layers")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=5, help="of each whole command")
    parser.add_argument("--country", type=int, default=10**8, help="coordinates of its buildings")
    given = parser.parse_args()
    data = [folder.resolve() for folder in given.data]
    with tempfile.TemporaryDirectory() as folder:
        commands = Commands(Path(folder), data, given.repeats)
        tables = (
            commands.clean(),
            commands.dirty(),
            commands.limits(),
            engine.scaling(),
            engine.quality(data),
            engine.paper(),
            slivers(data),
            country(commands, Path(folder), given.country),
        )
        for part, rows in zip(PARTS, tables):
            if part in given.parts:
                print(f"\n## {part}\n")
                for number, row in enumerate(rows):
                    print("| " + " | ".join(map(str, row)) + " |", flush=True)
                    if not number:
                        print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
