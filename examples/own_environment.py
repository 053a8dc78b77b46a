"""A PettingZoo environment that knows nothing of auctiongym, checked, evaluated and solved."""

import sys

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

import solvers


class FirstPrice(ParallelEnv):
    """Two bidders with U[0, 1] values, and one good."""

    metadata = {"name": "first_price_v0"}
    possible_agents = ["a", "b"]
    box, rng = Box(0, 1, (1,)), None

    def observation_space(self, agent):
        return self.box

    def action_space(self, agent):
        return self.box

    def reset(self, seed=None, options=None):
        if seed is not None or self.rng is None:
            self.rng = np.random.default_rng(seed)
        self.agents, drawn = ["a", "b"], self.rng.random((2, 1), np.float32)
        self.values = {"a": drawn[0], "b": drawn[1]} | (options or {}).get("values", {})
        return dict(self.values), {"a": {}, "b": {}}

    def step(self, actions):
        a, b = float(actions["a"][0]), float(actions["b"][0])
        wins = (a > b) + 0.5 * (a == b)
        rewards = {
            "a": wins * (float(self.values["a"][0]) - a),
            "b": (1 - wins) * (float(self.values["b"][0]) - b),
        }
        self.agents, ended, cut = [], {"a": True, "b": True}, {"a": False, "b": False}
        return dict(self.values), rewards, ended, cut, {"a": {}, "b": {}}


if __name__ == "__main__":
    solvers.check_game(FirstPrice())
    print(solvers.evaluate(FirstPrice(), {"a": lambda v: v / 2}, agents="b", precision=0.25))
    if "--quick" not in sys.argv:
        print(solvers.solve(FirstPrice()))
