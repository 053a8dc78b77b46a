"""Learned bidders, and stepping."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import auctiongym
import solvers
from auctiongym.pricing.rules import CORE_RULES
from benchmarks.common import Row, timed
from solvers.learners import NeuralLearner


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
    loss = solvers.evaluate(env, {"local_0": model}, agents="local_0").epsilon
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


def torchrl() -> Iterator[Row]:
    """Whole episodes, with resets and a network's bids."""
    import torch
    from tensordict.nn import TensorDictModule
    from torchrl.modules import MLP

    from auctiongym.torchrl import make_env

    torch.set_num_threads(1)  # On a busy machine, a tiny network's threads wait for each other.
    auction, count, steps = auctiongym.llg(), 8192, 100
    actor = TensorDictModule(MLP(1, 1, num_cells=[16]), ["observation"], ["action"])
    env = make_env(auction, "local_0", solvers.solve(auction), num_envs=count, seed=0)
    with torch.no_grad():
        seconds = min(
            timed(env.rollout, steps, actor, break_when_any_done=False)[1] for _ in range(3)
        )
    rate = count * steps / seconds
    yield f"{rate:,.0f} auctions/s, {count:,} a step", "1,000,000", rate >= 1e6
