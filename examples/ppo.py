"""Train PPO against an equilibrium rival in LLG, and plot its loss. Needs the rl extra."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from stable_baselines3 import PPO

import auctiongym
import solvers
from auctiongym.sb3 import make_vec_env
from solvers.learners import EpsilonCallback

auction = auctiongym.llg()
equilibrium = solvers.solve(auction).profile
env = make_vec_env(auction, "local_0", opponents=equilibrium, seed=0, normalize=True)
model = PPO(
    "MlpPolicy",
    env,
    n_steps=64,
    batch_size=512,
    policy_kwargs={"log_std_init": -2},
    learning_rate=lambda left: 4e-4 * left,
    seed=0,
)
callback = EpsilonCallback(env, "local_0")
model.learn(4096 if "--quick" in sys.argv else 500_000, callback=callback)
print(solvers.evaluate(env, {"local_0": model}, agents=["local_0"]))

values = np.linspace(0, 1, 101)[:, None]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.semilogy(*zip(*callback.history, strict=True), ".-")
left.set(xlabel="steps", ylabel="epsilon")
actions = model.predict(2 * values - 1, deterministic=True)[0]  # Both spaces are [-1, 1].
right.plot(values, actions + 1, label="PPO")
right.plot(values, equilibrium["local_0"](values), "--", label="equilibrium")
right.set(xlabel="value", ylabel="bid")
right.legend()
plt.savefig("ppo.png")
