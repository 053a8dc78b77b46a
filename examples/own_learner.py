"""A learner of your own needs one method. This one looks for the best constant to shade by."""

import numpy as np

import auctiongym
import solvers


class Shader:
    rounds = 8

    def respond(self, game, agent, profile, seed):
        values = game.sample_values(50_000, seed)
        bids = {name: profile[name](values[name]) for name in game.agents}

        def utility(shade):
            own = np.maximum(values[agent] - shade, 0)
            return game.utility(values, bids | {agent: own})[agent].mean()

        shade = max(np.linspace(0, 0.4, 21), key=utility)
        return lambda types: np.maximum(types - shade, 0)


print(solvers.solve(auctiongym.llg(), epsilon=1e-3, learners={"local": Shader()}))
