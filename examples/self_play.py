"""Train a neural bidder in self-play, then polish it into a precise equilibrium."""

import sys

import auctiongym
import solvers
from solvers.learners import NeuralLearner

auction = auctiongym.llg(rule="nearest_bid")
learner = NeuralLearner(rounds=2 if "--quick" in sys.argv else 100)
learned = solvers.solve(auction, epsilon=1e-3, learners={"local": learner})
polished = solvers.solve(auction, initial=learned)
print(f"learned: {learned.epsilon:.1e}; polished: {polished.epsilon:.1e}")

figure = learned.plot()
equilibrium = polished.strategies["local"]
figure.axes[0].plot(equilibrium.axes[0], equilibrium.bids, "--", label="equilibrium")
figure.axes[0].legend()
figure.axes[-1].set_xlabel(f"rounds of {learner.steps} steps")
figure.savefig("self_play.png")
