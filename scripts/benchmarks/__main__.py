"""Measures each case in a fresh process, and prints it beside its target with its peak memory."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import auctiongym
import solvers
from auctiongym.auctions.priors import Power
from benchmarks import (
    baselines,
    designs,
    equilibria,
    evaluating,
    growth,
    kernel,
    learning,
    pricing,
    revenues,
    rounds,
    solving,
    stating,
    sweeps,
)
from benchmarks.common import Row, megabytes

CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "llg": partial(solving.llg_settings, 1e-5, 0.0038),
    "llg-precise": partial(solving.llg_settings, 1e-7, 0.0009),
    "lllgg": partial(solving.solve, auctiongym.lllgg(), 0.0037, 3),
    "lllgg-1e-3": partial(solving.solve, auctiongym.lllgg(), 1e-3, 8),
    "lllgg-best": partial(designs.within, auctiongym.lllgg(), 3e-5, 600),
    **{
        f"lllgg-{rule}": partial(solving.solve, auctiongym.lllgg(rule), 0.002, 120)
        for rule in ("nearest_bid", "proxy", "proportional", "first_price")
    },
    "lllgg-bound": evaluating.lllgg_bound,
    "seven-bidders": partial(solving.solve, auctiongym.lllggg(), 0.002, 300),
    **{
        f"first-price-{n}": partial(solving.solve, auctiongym.single_item(n), 1e-3, 30)
        for n in (2, 3, 4, 5)
    },
    **{
        f"unequal-{n}": partial(
            solving.solve,
            auctiongym.single_item([Power(0, top) for top in np.linspace(1, 2, n).tolist()]),
            1e-3,
            30,
        )
        for n in (2, 3, 4, 5)
    },
    "beck-ott": partial(solving.solve, auctiongym.beck_ott(), 0.002, 120),
    "files": designs.files,
    "generated": designs.generated,
    **{
        name: partial(designs.within, *arguments)
        for name, *arguments in [
            ("llg-first-price", auctiongym.llg("first_price"), 1e-4, 10),
            ("llg-risk", designs.averse(auctiongym.llg(), 0.5), 1e-4, 10),
            ("llg-copula", designs.correlated(auctiongym.llg(), "local", 0.5), 1e-4, 10),
            ("lllgg-capped", auctiongym.lllgg().with_max_bid(0.7), 1e-3, 60),
            ("lllgg-risk", designs.averse(auctiongym.lllgg(), 0.7), 2e-3, 120),
            ("lllgg-copula", designs.correlated(auctiongym.lllgg(), "local", 0.5), 2e-3, 120),
            ("lllgg-reserves", auctiongym.lllgg(reserves=0.1), 1e-3, 60),
            ("two-bands", auctiongym.load_auction(designs.EXAMPLES / "two-bands.toml"), 2e-3, 120),
            ("seven-quadratic", designs.all_bundles("quadratic"), 5e-3, 300),
            ("seven-first-price", designs.all_bundles("first_price"), 5e-3, 300),
        ]
    },
    "evaluate": evaluating.evaluation,
    "single-calls": evaluating.single_calls,
    "coverage": evaluating.coverage,
    "pricing": pricing.batches,
    "kernel": kernel.against_peak,
    "stepping": learning.stepping,
    "torchrl": learning.torchrl,
    "ppo": learning.ppo,
    "neural-llg": learning.neural_llg,
    "neural-lllgg": learning.neural_lllgg,
    **pricing.CASES,
    **revenues.CASES,
    **rounds.CASES,
    **solving.CASES,
    **stating.CASES,
    **sweeps.CASES,
    **baselines.CASES,
    **equilibria.CASES,
    "start-up": solving.start_up,
    "lllgg-variants": solving.variants,
    "games": solving.games,
    "threads": growth.threads,
    "samples": growth.samples,
    "batch": growth.batch,
    **{f"ring-{n}": partial(growth.ring, n) for n in (6, 9, 12)},
}


def measure(case: str) -> bool:
    """Load the kernels, run one case, and print its rows. Says whether all met their targets."""
    solvers.solve(auctiongym.llg(), 1e-3)
    solvers.solve(auctiongym.load_auction(designs.FILES[7]), 0.02)
    missed = False
    for text, target, met in CASES[case]():
        verdict = "met" if met else "MISSED"
        print(f"{verdict:7}{case:22}{text} (target {target}; {megabytes()} MB)", flush=True)
        missed |= not met
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--outside", default="", help="a command to compare `solve llg` with")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(CASES)}")
    if arguments.child:
        return int(not measure(*arguments.cases))
    missed = False
    for case in arguments.cases or CASES:
        variables = os.environ | {"BENCHMARK_OUTSIDE": arguments.outside}
        child = [sys.executable, "-P", "-m", "benchmarks", "--child", case]
        missed |= subprocess.run(child, env=variables).returncode != 0
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
