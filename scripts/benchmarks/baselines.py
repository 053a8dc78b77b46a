"""Learners in self-play on each game of the catalogue, beside the solver."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import auctiongym
import solvers
from auctiongym import games
from benchmarks.common import Row, timed
from benchmarks.rounds import units
from solvers.learners import NeuralLearner

SLOTS, ROLLOUT = 96, 64
"""PPO's parallel bids, which roles of 1 to 4 agents divide, and its steps between updates."""
PPO_TURNS, PPO_ROLLOUTS = 8, 4
"""Roles take turns, of so many rollouts each: 196,608 bids for a role in all."""
NEURAL_ROUNDS = 200
"""Each has 5 updates on 16 networks times 1,024 plays: 16 million plays for a role in all."""


def ppo_self_play(game: Any) -> dict[str, Any]:
    """A model for each role, in normalized spaces. The agents of a role share it as they learn."""
    from stable_baselines3 import PPO

    from auctiongym.sb3 import make_vec_env

    models = {
        role: PPO(
            "MlpPolicy",
            make_vec_env(game, role, num_envs=SLOTS // len(agents), normalize=True),
            n_steps=ROLLOUT,
            batch_size=512,
            policy_kwargs={"log_std_init": -1.5},
            seed=0,
        )
        for role, agents in game.roles.items()
    }
    for _ in range(PPO_TURNS):
        for role, model in models.items():
            model.env.set_opponents({other: models[other] for other in models if other != role})
            model.learn(PPO_ROLLOUTS * ROLLOUT * SLOTS, reset_num_timesteps=False)
    return models


def neural_self_play(game: Any) -> dict[str, Any]:
    """A network for each role, which starts truthful. All roles move at once."""
    learner = NeuralLearner(steps=5, batch=1024, population=16)
    profile = {agent: partial(game.truthful, agent) for agent in game.agents}
    for seed in range(NEURAL_ROUNDS):
        learned = {r: learner.respond(game, a[0], profile, seed) for r, a in game.roles.items()}
        profile = {agent: learned[role] for role, agents in game.roles.items() for agent in agents}
    return learned


def target(game: Any) -> float:
    """What the solver is asked for."""
    return 1e-4 if all(len(game.bid_bounds(a)[0]) == 1 for a in game.agents) else 1e-3


def baseline(name: str) -> Iterator[Row]:
    game = games.make(name)
    cells = [f"{name:18}truthful {solvers.evaluate(game).epsilon:.1e}"]
    for title, train, seen in [
        ("PPO", ppo_self_play, auctiongym.parallel_env(game, normalize=True)),
        ("NeuralLearner", neural_self_play, game),
    ]:
        policies, seconds = timed(train, game)
        cells.append(f"{title} {solvers.evaluate(seen, policies).epsilon:.1e} in {seconds:.0f} s")
    result = solvers.solve(game, target(game), time_limit=60)
    cells.append(f"solver {result.epsilon:.1e} in {result.seconds:.1f} s")
    yield ", ".join(cells), f"{target(game):g} for the solver", result.converged


def baseline_of_rounds(name: str, game: Any) -> Row:
    models, seconds = timed(ppo_self_play, game)
    truthful = solvers.evaluate(game, precision=0.25).epsilon
    seen = auctiongym.parallel_env(game, normalize=True)
    learned = solvers.evaluate(seen, models, precision=0.25).epsilon
    text = f"{name:22}truthful {truthful:.1e}, PPO {learned:.1e} in {seconds:.0f} s"
    return text, "PPO under truthful", learned < truthful


def baselines() -> Iterator[Row]:
    for name in games.names():
        game = games.make(name)
        yield from [baseline_of_rounds(name, game)] if hasattr(game, "rounds") else baseline(name)
    yield baseline_of_rounds("clock", auctiongym.ClockAuction(units(2, 2, [1, 1.5]), 0.1))


CASES = {"baselines": baselines}
