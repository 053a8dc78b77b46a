"""Step an auction as a PettingZoo environment, with every bidder shading by a fifth."""

import auctiongym

env = auctiongym.parallel_env(auctiongym.llg(rule="quadratic"), render_mode="human")
observations, _ = env.reset(seed=0)
_, rewards, *_ = env.step({agent: 0.8 * value for agent, value in observations.items()})
print(rewards)
