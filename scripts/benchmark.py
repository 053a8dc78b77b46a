"""Measures each case in a fresh process, and prints it beside its target with its peak memory."""

from __future__ import annotations

import argparse
import json
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import auctiongym
import solvers
from auctiongym.known import SETTINGS, llg_equilibrium
from auctiongym.pricing.rules import CORE_RULES
from auctiongym.priors import Power
from solvers.learners import NeuralLearner

Row = tuple[str, str, bool]
"""What was measured, the target, and whether it was met."""
SOLVE_LLG = [sys.executable, "-m", "auctiongym", "solve", "llg"]


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(*args, **options), time.perf_counter() - began


def command(words: list[str], **variables: str) -> tuple[Any, float]:
    options = {"capture_output": True, "text": True, "check": True, "env": os.environ | variables}
    return timed(subprocess.run, words, **options)


def llg_settings(epsilon: float, allowed: float) -> Iterator[Row]:
    results, seconds = timed(lambda: [solvers.solve(auctiongym.llg(*s), epsilon) for s in SETTINGS])
    values = np.linspace(0, 1, 4001)[:, None]
    pairs = list(zip(results, SETTINGS, strict=True))
    gap = max(
        abs(r.profile["local_0"](values) - llg_equilibrium(*s)(values)).max() for r, s in pairs
    )
    worst = max(result.epsilon for result in results)
    text = f"epsilon {worst:.1e}, {gap:.5f} from the closed forms, {seconds:.1f} s for all 16"
    yield text, f"{epsilon:g}, {allowed}", worst <= epsilon and gap <= allowed
    if epsilon == 1e-5:
        proofs, seconds = timed(lambda: [solvers.bound(auctiongym.llg(*s), r) for r, s in pairs])
        worst = max(proof.epsilon if proof.certified else np.inf for proof in proofs)
        yield f"certified {worst:.1e}, {seconds:.1f} s for all 16", "1e-05", worst <= 1e-5


def solving(auction: auctiongym.Auction, epsilon: float, limit: float) -> Iterator[Row]:
    result = solvers.solve(auction, epsilon, time_limit=limit)
    text = f"epsilon {result.epsilon:.2e} +- {result.report.stderr:.0e}, {result.seconds:.0f} s"
    yield text, f"{epsilon:g} in {limit} s", result.converged and result.seconds <= limit


def lllgg_bound() -> Iterator[Row]:
    auction = auctiongym.lllgg()
    proof, seconds = timed(lambda: solvers.bound(auction, solvers.solve(auction, 0.002)))
    yield (
        f"{proof.epsilon:.2e}, {seconds:.0f} s with the solve",
        "0.002 in 300 s",
        proof.epsilon <= 0.002 and seconds <= 300,
    )


def evaluation() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    odd = {
        "truthful": "truthful",
        "jumping": lambda v: np.where(v > 0.5, 0.2, 1 - v),
        "one at a time": lambda v: [v[0] / 2],
        "random": lambda v: v * rng.random(v.shape),
    }
    for name, policy in odd.items():
        seconds = timed(solvers.evaluate, auctiongym.llg(), {"local": policy})[1]
        yield f"LLG, {name}: {seconds:.2f} s", "1 s", seconds <= 1
    seconds = timed(solvers.evaluate, auctiongym.lllgg(), {"local": lambda v: 0.8 * v})[1]
    yield f"LLLGG, all six agents: {seconds:.0f} s", "30 s", seconds <= 30


def coverage() -> Iterator[Row]:
    run = partial(solvers.evaluate, auctiongym.lllgg(), agents="local_0")
    precise = run(seed=99, precision=16).epsilon
    errors = np.array([(r.epsilon - precise) / r.stderr for r in (run(seed=s) for s in range(20))])
    one, two = ((abs(errors) <= k).sum() for k in (1, 2))
    text = (
        f"of 20 seeds, {one} within one standard error, {two} within two; mean {errors.mean():+.1f}"
    )
    yield text, "about 13 and 19", two >= 17


def pricing() -> Iterator[Row]:
    for name, target in (("lllgg", 1e6), ("llg", 25e6)):
        auction = getattr(auctiongym, name)()
        many, few = auction.sample_values(2_000_000, 0), auction.sample_values(200, 0)
        fast = 2e6 / min(timed(auction.run, many)[1] for _ in range(3))
        slow = 200 / min(timed(auction.run, few, pricing="ortools")[1] for _ in range(2))
        text = f"{name}: {fast / 1e6:.1f} million/s, {fast / slow:,.0f} times OR-Tools"
        yield text, f"{target / 1e6:g} million/s, 1,000 times", fast >= max(target, 1000 * slow)


def ppo() -> Iterator[Row]:
    from stable_baselines3 import PPO

    from auctiongym.sb3 import make_vec_env

    auction = auctiongym.llg()
    rivals = solvers.solve(auction).profile
    env = make_vec_env(auction, "local_0", rivals, seed=0, normalize=True)
    step, spent = env.step_wait, [0.0]

    def timed_step() -> Any:
        result, seconds = timed(step)
        spent[0] += seconds
        return result

    env.step_wait = timed_step
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=64,
        batch_size=512,
        policy_kwargs={"log_std_init": -2},
        learning_rate=lambda left: 4e-4 * left,
        seed=0,
    )
    seconds = timed(model.learn, 500_000)[1]
    loss = solvers.evaluate(env, rivals | {"local_0": model}, agents="local_0").epsilon
    yield f"loss {loss:.1e}, {seconds:.0f} s", "0.002 in 120 s", loss <= 2e-3 and seconds <= 120
    yield f"{spent[0] / seconds:.1%} in the environment", "10%", spent[0] < 0.1 * seconds


def neural(auction: auctiongym.Auction, epsilon: float, limit: float) -> Iterator[Row]:
    learners = {
        role: NeuralLearner()
        for role, (agent, *_) in auction.roles.items()
        if not auction.truthful_is_dominant(agent)
    }
    result = solvers.solve(auction, epsilon, learners=learners, time_limit=limit)
    text = f"{auction.rule}: epsilon {result.epsilon:.1e}, {result.seconds:.0f} s"
    yield text, f"{epsilon:.2g} in {limit} s", result.converged and result.seconds <= limit


def neural_llg() -> Iterator[Row]:
    for rule in CORE_RULES:
        yield from neural(auctiongym.llg(rule), 1e-3, 120)


def neural_lllgg() -> Iterator[Row]:
    auction = auctiongym.lllgg()
    yield from neural(auction, solvers.evaluate(auction).epsilon / 2, 600)


class Idle:
    """An environment that only builds its answers."""

    def __init__(self, seen: dict[str, Any]) -> None:
        self.seen = seen

    def reset(self) -> tuple[Any, ...]:
        return {a: v.copy() for a, v in self.seen.items()}, {a: {} for a in self.seen}

    def step(self, actions: dict[str, Any]) -> tuple[Any, ...]:
        return *self.reset(), *(dict.fromkeys(actions, x) for x in (0.0, True, False))


def stepping() -> Iterator[Row]:
    def play(env: Any) -> None:
        for _ in range(20_000):
            env.step(env.reset()[0])

    for name in ("llg", "lllgg"):
        env = auctiongym.parallel_env(getattr(auctiongym, name)())
        ours, idle = (
            20_000 / min(timed(play, e)[1] for _ in range(2)) for e in (env, Idle(env.reset()[0]))
        )
        yield f"{name}: {ours:,.0f} episodes/s, {ours / idle:.2f} of idle", "20,000", ours >= 20_000


def bid_file(name: str, revenue: float, limit: float) -> Iterator[Row]:
    path = Path(os.environ.get("BID_FILES", Path(__file__).parents[2] / "shared" / "bids"), name)
    if not path.exists():
        print(f"skipped {name}: set BID_FILES to the folder that has it", file=sys.stderr)
        return
    prices, seconds = timed(auctiongym.price, path, time_limit=limit)
    yield (
        f"revenue {prices.revenue}, {seconds:.1f} s",
        f"{revenue} in {limit} s",
        abs((prices.revenue or 0) - revenue) < 1e-3,
    )


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        done, seconds = command(SOLVE_LLG, NUMBA_CACHE_DIR=cache)
    yield (
        f"first run: {seconds:.1f} s",
        "60 s, saying so",
        seconds < 60 and "compiling" in done.stderr,
    )
    seconds, outside = command(SOLVE_LLG)[1], os.environ.get("BENCHMARK_OUTSIDE")
    ratio = (
        f", {command(shlex.split(outside))[1] / seconds:.0f} times the outside command"
        if outside
        else ""
    )
    yield f"whole process: {seconds:.1f} s{ratio}", "2 s", seconds <= 2


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "llg": partial(llg_settings, 1e-5, 0.0038),
    "llg-precise": partial(llg_settings, 1e-7, 0.0009),
    "lllgg": partial(solving, auctiongym.lllgg(), 0.0037, 15),
    "lllgg-1e-3": partial(solving, auctiongym.lllgg(), 1e-3, 60),
    "lllgg-2e-4": partial(solving, auctiongym.lllgg(), 2e-4, 600),
    **{
        f"lllgg-{rule}": partial(solving, auctiongym.lllgg(rule), 0.002, 120)
        for rule in ("nearest_bid", "proxy", "proportional", "first_price")
    },
    "lllgg-bound": lllgg_bound,
    "seven-bidders": partial(solving, auctiongym.lllggg(), 0.002, 300),
    **{
        f"first-price-{n}": partial(solving, auctiongym.single_item(n), 1e-3, 30)
        for n in (2, 3, 4, 5)
    },
    "first-price-unequal": partial(
        solving, auctiongym.single_item([Power(), Power(0, 2)]), 1e-3, 30
    ),
    "evaluate": evaluation,
    "coverage": coverage,
    "pricing": pricing,
    "stepping": stepping,
    "ppo": ppo,
    "neural-llg": neural_llg,
    "neural-lllgg": neural_lllgg,
    "bids": partial(bid_file, "0000.txt", 1652.9706, 5),
    "bids-hard": partial(bid_file, "hard0000.txt", 7751.4898, 3600),
    "start-up": start_up,
}


def measure(case: str) -> None:
    """Load the kernels, run one case, and print its rows as JSON."""
    solvers.solve(auctiongym.llg(), 1e-3)
    auction = auctiongym.lllgg()
    auction.tabulate("local_0", auction.sample_values(4, 0), np.ones((1, 2)))
    rows = [(text, target, bool(met)) for text, target, met in CASES[case]()]
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(json.dumps([rows, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // unit]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--outside", default="", help="a command to compare `solve llg` with")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(CASES)}")
    if arguments.child:
        measure(*arguments.cases)
        return 0
    missed = False
    for case in arguments.cases or CASES:
        variables = os.environ | {"BENCHMARK_OUTSIDE": arguments.outside}
        child = [sys.executable, __file__, "--child", case]
        rows, megabytes = json.loads(subprocess.check_output(child, env=variables))
        for text, target, met in rows:
            print(
                f"{'met' if met else 'MISSED':7}{case:20}{text} (target {target}; {megabytes} MB)",
                flush=True,
            )
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
