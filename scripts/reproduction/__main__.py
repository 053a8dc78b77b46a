"""Prints two papers' results beside ours as Markdown, and draws their figures."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import auctiongym
import solvers
from reproduction import core_rules, false_precision, figures, tables
from reproduction.common import Scope

PARTS = {
    "table-1": tables.techniques,
    "table-2": tables.stopping_rules,
    "table-3": tables.distances,
    "figure-1": figures.bounds,
    "figure-2": figures.lllgg,
    "section-3": false_precision.both,
    "rules-llg": core_rules.llg,
    "rules-lllgg": core_rules.lllgg,
    "rules-lllgg-all": core_rules.best_in_lllgg,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default all of: {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="one setting, at low precision")
    parser.add_argument(
        "--out", type=Path, default=Path("reproduced"), help="for figures and sweeps"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {', '.join(PARTS)}")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.out}: {error.strerror}")
    solvers.solve(auctiongym.llg(), 1e-2, method="paper")  # No time below is spent compiling.
    began = time.perf_counter()
    for part in arguments.parts or PARTS:
        print(f"## {part.capitalize().replace('-', ' ')}\n", flush=True)
        PARTS[part](Scope(arguments.quick, arguments.out))
    print(f"{(time.perf_counter() - began) / 60:.1f} minutes in all")


main()
