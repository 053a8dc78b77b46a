"""Solved menus against a brute force that shares no code with the search or the verification.

Both of those propose bids with one explorer, and mending optimises against the verification. Here
every type of a dense grid tries every bid of one, and utilities are sums written out by hand.
"""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import solvers
from auctiongym import Auction, Bidder
from solvers.search.menus import search

CHOOSER = Bidder("chooser", [["A"], ["B"]], stats.uniform())


def square(side, top=1.0):
    return np.array(list(product(np.linspace(0, top, side), repeat=2)))


def quantiles(policy, count):
    return np.sort(policy((np.arange(count)[:, None] + 0.5) / count)[:, 0])


def largest_loss(policy, planes, bids):
    """`planes` gives each bid's chances of A and B, and its mean payment with a minus sign."""
    types = square(301)
    played, where = np.unique(policy(types), axis=0, return_inverse=True)
    features, own = np.column_stack([types, np.ones(len(types))]), planes(played)
    offered = np.vstack([planes(bids), own])
    best = np.concatenate(
        [(some @ offered.T).max(axis=1) for some in np.array_split(features, 400)]
    )
    return (best - (features * own[where.ravel()]).sum(axis=1)).max()


@pytest.mark.slow
def test_a_mended_menu_loses_what_was_reported(monkeypatch):
    """Under first price, against a rival for each good, it gets the good that it leads by most."""

    def never_good_enough(problem, players, profile, state, seed, stages=search.stages):
        found = stages(problem, players, profile, state, seed)
        state.losses[-1] += 1e-3
        return found

    monkeypatch.setattr(search, "stages", never_good_enough)
    rivals = [Bidder(good, [[good]], stats.uniform()) for good in "AB"]
    result = solvers.solve(Auction([CHOOSER, *rivals], "first_price"), 1e-3)
    few, many = ([quantiles(result.profile[g], n) for g in "AB"] for n in (4000, 100_000))

    def chance(own, other, here, there):
        leads = own[:, None] - few[here]
        behind = np.searchsorted(many[there], other[:, None] - leads) / len(many[there])
        return ((leads > 0) * (1 - behind)).mean(axis=1)

    def planes(bids):
        parts = np.array_split(bids, 1 + len(bids) // 500)
        won = np.vstack([np.c_[chance(*b.T, 0, 1), chance(*b.T[::-1], 1, 0)] for b in parts])
        return np.column_stack([won, -(won * bids).sum(axis=1)])

    policy, reported = result.profile["chooser"], result.report.agents["chooser"].epsilon
    assert result.converged and isinstance(policy, solvers.MendedMenu)
    found = largest_loss(policy, planes, square(81, 0.5) + [1e-6, 2e-6])
    assert 0.5 * reported <= found <= 1.2 * reported


@pytest.mark.slow
def test_a_smoothed_menu_loses_what_was_reported(caplog, monkeypatch):
    """Under the quadratic rule, a regional bids r on A, and a national bids its value g on both."""
    others = Bidder("r", [["A"]], stats.uniform()), Bidder("g", [["A", "B"]], stats.uniform(0, 2))
    monkeypatch.setattr(search, "menu_target", lambda _: 2e-4)  # No stage comes first.
    with caplog.at_level("DEBUG", "solvers"):
        result = solvers.solve(Auction([CHOOSER, *others]), 2e-4, fixed={"r": lambda v: 0.8 * v})
    count, shares = 256, (np.arange(16) + 0.5) / 16
    r, edges = (
        quantiles(result.profile["r"], count)[:, None],
        quantiles(result.profile["r"], 99_999),
    )

    def plane(a, b):
        # It wins A alone if r < a - b and g < a, and pays the higher of r and g.
        alone = np.clip(np.searchsorted(edges, a - b) / len(edges) * count - np.arange(count), 0, 1)
        paid_alone = (a**2 + r[:, 0] ** 2) / 4
        # Otherwise it wins B if g < b + r. The winners share equally what g exceeds VCG's sum by.
        reach = np.minimum(b + r, 2)
        g = reach * shares
        own, partner = np.maximum(g - r, 0), np.maximum(g, max(a, b)) - b
        paid = own + np.maximum(g - own - partner, 0) / 2
        beside = (1 - alone) * reach[:, 0] / 2
        payment = alone * paid_alone + beside * paid.mean(axis=1)
        return (alone * a / 2).mean(), beside.mean(), -payment.mean()

    def planes(bids):
        return np.array([plane(*bid) for bid in bids])

    policy, reported = result.profile["chooser"], result.report.agents["chooser"].epsilon
    assert result.converged and caplog.records[-1].name.endswith("smoothing")
    found = largest_loss(policy, planes, square(121, 1.2))
    assert 0.5 * reported <= found <= 1.2 * reported
