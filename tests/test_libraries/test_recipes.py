"""The manual's page of recipes, and JAX's functions."""

import re

import jax
import jax.numpy as jnp
import pytest
import ray  # noqa: F401  Once it is imported, conftest.py keeps it from starting.
import torch
from first_price import epsilon
from test_manual import RECIPES, code_of


def test_the_recipes_run_and_learn(capsys):
    with torch.random.fork_rng(devices=[]):
        exec(code_of(RECIPES), {})
    printed = capsys.readouterr().out
    last = {name: float(loss) for name, loss in re.findall(r"^(\w+) .*?(\S+)$", printed, re.M)}
    assert 0 < last["RLlib"] < 2
    # An untrained network bids about 1, and loses over 0.1.
    assert all(last[name] < 0.08 for name in ("TorchRL", "Tianshou", "torch", "JAX")), last


def test_a_jax_function_has_its_epsilon_unless_it_gives_a_tuple():
    assert epsilon(jax.jit(lambda seen: seen / 2)) < 1e-6
    with pytest.raises(ValueError, match=r"policy\(observation\)\[0\]"):
        epsilon(jax.jit(lambda seen: (seen / 2, jnp.sum(seen))))
