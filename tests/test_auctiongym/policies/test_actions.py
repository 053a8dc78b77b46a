"""A network's action is read where it is declared, and never guessed."""

import numpy as np
import pytest
from first_price import FIRST_PRICE, NOISY_LOSS, epsilon, halving, linear

import auctiongym
import solvers
from auctiongym import Declared, Model
from auctiongym.policies import read_policies

torch = pytest.importorskip("torch", reason="needs the rl extra")
pytestmark = pytest.mark.filterwarnings("ignore")
VALUES = np.linspace(0, 1, 9)[:, None]


class Returning(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, seen):
        return self.function(seen)


def bids(policy, game=FIRST_PRICE):
    return read_policies(game, {game.agents[0]: policy})[game.agents[0]](VALUES)


@pytest.mark.parametrize(
    ("function", "part"),
    [
        (lambda v: (v / 2, v.sum()), "[0]"),
        (lambda v: (v / 2, None), "[0]"),
        (lambda v: (torch.distributions.Normal(v / 2, 1), v), "[0]"),
        (lambda v: [v / 2, v], "[0]"),
        (lambda v: {"value": v, "action": v / 2}, "['action']"),
    ],
)
def test_a_module_with_several_outputs_is_refused_with_a_line_that_works(function, part):
    module = Returning(function)
    with pytest.raises(ValueError) as refusal:
        epsilon(module)
    line = f"auctiongym.Model(module, action=lambda output: output{part})"
    assert line in str(refusal.value) and "bidder_0" in str(refusal.value)
    assert bids(eval(line)) == pytest.approx(VALUES / 2)


def test_the_mean_before_a_tanh_is_not_the_action():
    actor = Returning(lambda v: (torch.atanh(v / 2 - 1), torch.full_like(v, -1.0)))
    with pytest.raises(ValueError, match="torch.tanh"):
        epsilon(actor)
    model = Model(actor, action=lambda output: torch.tanh(output[0]) + 1)
    assert epsilon(Declared(model, "batch")) < 1e-5


def test_two_outputs_are_not_two_bids():
    module = Returning(lambda v: (v[..., 0], v[..., 1]))
    with pytest.raises(ValueError, match="a tuple of 2 entries"):
        solvers.evaluate(auctiongym.lllgg(), {"local": module})


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda v: (v / 2, v.sum()), r"policy\(observation\)\[0\]"),
        (lambda v: (v.flat[0] / 2, 0.3), r"policy\(observation\)\[0\]"),
        (lambda v: [v / 2, v], r"policy\(observation\)\[0\]"),
        (lambda v: {"bid": v / 2}, r"policy\(observation\)\['bid'\]"),
        (lambda v: torch.distributions.Normal(torch.tensor(v), 1), r"\.mean or .*\.sample\(\)"),
    ],
)
def test_a_function_with_more_than_its_action_is_refused(function, advice):
    with pytest.raises(ValueError, match=advice):
        epsilon(function)


@pytest.mark.slow
def test_only_a_distribution_can_be_sampled():
    pair = Returning(lambda v: (v / 2, torch.full_like(v, 0.2)))
    with pytest.raises(ValueError, match="a tuple"):
        epsilon(Model(pair, deterministic=False))
    with pytest.raises(ValueError, match="always gives the same actions"):
        epsilon(Model(halving(), deterministic=False))
    model = Model(pair, deterministic=False, action=lambda out: torch.distributions.Normal(*out))
    report = solvers.evaluate(FIRST_PRICE, {"bidder": Declared(model, "batch")})
    assert report.epsilon == pytest.approx(NOISY_LOSS, rel=0.05)
    assert "sampled" in report.readings["bidder_0"]


@pytest.mark.parametrize("kind", ["Categorical", "OneHotCategorical", "Bernoulli"])
def test_a_discrete_choice_is_not_a_bid(kind):
    head = Returning(lambda v: getattr(torch.distributions, kind)(logits=v))
    for deterministic in (True, False):
        with pytest.raises(ValueError, match=rf"a {kind} distribution.*bids\[output.mode\]"):
            epsilon(Model(head, deterministic=deterministic))


def test_choices_become_bids_through_the_action():
    head = Returning(lambda v: torch.distributions.Categorical(logits=torch.cat([1 - v, v], -1)))
    levels = torch.tensor([0.1, 0.3])
    found = bids(Model(head, action=lambda output: levels[output.mode]))
    assert found[[0, 3, 5, 8], 0] == pytest.approx([0.1, 0.1, 0.3, 0.3])


def exported(*shape, **options):
    return torch.export.export(halving(), (torch.ones(shape),), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: torch.jit.freeze(torch.jit.script(halving().eval())),
        lambda: torch.jit.freeze(torch.jit.script(halving(torch.float64).eval())),
        lambda: torch.jit.trace(halving(), torch.ones(1, 1)),
        lambda: exported(1).module(),
        lambda: exported(1, 1).module(),
        lambda: exported(8, 1).module(),
        lambda: exported(8, 1, dynamic_shapes=({0: torch.export.Dim("rows")},)),
        lambda: torch.nn.Sequential(exported(1, 1).module(), torch.nn.Dropout()),
    ],
)
def test_frozen_and_exported_modules_bid_as_their_source(build):
    assert bids(build()) == pytest.approx(VALUES / 2)


@pytest.mark.slow
def test_a_frozen_module_has_its_epsilon():
    # Against a truthful rival, a truthful bidder of value 1 gains a quarter by bidding a half.
    frozen = torch.jit.freeze(torch.jit.script(linear(1, 0).eval()))
    assert epsilon(frozen) == pytest.approx(0.25, rel=1e-4)
