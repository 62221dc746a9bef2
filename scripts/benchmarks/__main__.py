"""Measure the benchmark's tables and print them, or write them into docs/benchmark.md."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from .measure import REFERENCE
from .tables import TABLES

PAGE = Path(__file__).resolve().parents[2] / "docs" / "benchmark.md"


def main() -> int:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--write", action="store_true", help="replace these tables in docs/benchmark.md")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    if not (REFERENCE / "cases.json").exists():
        parser.error(f"the reference data is not in {REFERENCE}; set DMA_REFERENCE_DATA to its folder")
    all_hold = True
    for name in options.tables or TABLES:
        heading, *rows = TABLES[name]()
        text = "".join(f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows))
        print(f"\n{name}\n{text}", flush=True)
        all_hold &= "**" not in text
        if options.write:
            _write(name, text)
    return 0 if all_hold else 1


def _write(name: str, table: str) -> None:
    page = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found: found[1] + table, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    raise SystemExit(main())
