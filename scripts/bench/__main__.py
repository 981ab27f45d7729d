"""Print the benchmark's tables as Markdown."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from . import engine, simplifying
from .commands import Commands
from .country import country
from .slivers import slivers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append", default=[], help="a folder with real layers")
    parser.add_argument("--parts", nargs="+", help="by their headings; all if none is named")
    parser.add_argument("--repeats", type=int, default=5, help="of each whole command")
    parser.add_argument("--country", type=int, default=10**8, help="coordinates of its buildings")
    given = parser.parse_args()
    data = [folder.resolve() for folder in given.data]
    with tempfile.TemporaryDirectory() as folder:
        commands = Commands(Path(folder), data, given.repeats)
        tables = {
            "commands": commands.clean(),
            "dirty": commands.dirty(),
            "limits": commands.limits(),
            "simplifying": simplifying.beside_mapshaper(data, Path(folder)),
            "simplifying-scaling": simplifying.scaling(),
            "slivers": slivers(data),
            "scaling": engine.scaling(),
            "quality": engine.quality(data),
            "paper": engine.paper(),
            "country": country(commands, Path(folder), given.country),
        }
        if unknown := set(given.parts or ()) - set(tables):
            parser.error(f"no such part: {', '.join(sorted(unknown))}; choose from {', '.join(tables)}")
        for part in given.parts or tables:
            print(f"\n## {part}\n")
            for number, row in enumerate(tables[part]):
                print("| " + " | ".join(map(str, row)) + " |", flush=True)
                if not number:
                    print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
