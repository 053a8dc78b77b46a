"""Figures are written with their errors, and with no digits beyond those."""

import math
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import solvers
from solvers.results.digits import upward, within

SAVED = solvers.load(ROOT / "tests/data/format_6.npz")
"""Two bidders on U[0, 1] under first price, who bid half their values."""


def cells(shown, start):
    """The cells of each line that begins with `start`."""
    rows = (re.split(r"  +", line) for line in str(shown).splitlines())
    return [row[1:] for row in rows if row[0] == start]


def in_other_money(scale, shift, error):
    """That result, with every value multiplied and then raised."""

    def moved(item, *names):
        return replace(item, **{name: shift + scale * getattr(item, name) for name in names})

    report = SAVED.report
    agents = {
        name: replace(moved(each, "types", "best_bid"), utility=scale / 6)
        for name, each in report.agents.items()
    }
    agents["east"] = replace(agents["east"], worst_value=np.array([shift + scale * 0.72266]))
    sample = report.bidding["bidder"]
    sample = replace(sample, bids=sample.types / 2)
    report = replace(
        report,
        agents=agents,
        revenue=shift + scale / 3,
        payments=dict.fromkeys(agents, (shift + scale / 3) / 2),
        bidding={"bidder": moved(sample, "type_bounds", "types", "truthful_bids", "bids")},
    )
    return replace(SAVED, report=report, errors=SAVED.errors | {"revenue": error})


def with_losses(**losses):
    agents = {
        name: replace(SAVED.report.agents[name], epsilon=epsilon, stderr=stderr, ex_ante=0.0)
        for name, (epsilon, stderr) in losses.items()
    }
    return replace(SAVED, report=replace(SAVED.report, agents=agents))


@pytest.mark.parametrize(
    ("number", "error", "texts"),
    [
        (0.64702, 0.002, ("0.647", "0.002")),
        (0.64702, 0.0021, ("0.647", "0.003")),
        (0.64702, 0.0095, ("0.65", "0.01")),
        (0.5, 1e-4, ("0.5000", "0.0001")),
        (0.9996, 0.002, ("1.000", "0.002")),
        (-444_444.4, 870, ("-444,400", "900")),
        (3.3333e-5, 2e-7, ("3.33e-05", "2e-07")),
        (-0.004, 0.03, ("0", "0.03")),
        (0.25, 0.0, ("0.25", "0")),
        (1 / 3, math.inf, ("0.3333", "inf")),
    ],
)
def test_a_figure_ends_where_its_error_begins(number, error, texts):
    assert (within(number, error), upward(error)) == texts


@given(st.floats(-10, 10), st.floats(1e-9, 30), st.integers(-6, 12))
def test_at_any_scale_a_figure_is_rounded_to_the_place_of_its_error(number, error, power):
    number, error = number * 10.0**power, error * 10.0**power
    figure, limit = (Decimal(t.replace(",", "")) for t in (within(number, error), upward(error)))
    unit = Decimal(10) ** limit.adjusted()
    assert 0.99999 * error <= limit <= 2.00001 * error and limit % unit == 0
    assert figure % unit == 0 and abs(figure - Decimal(number)) <= unit * Decimal("0.50001")


@pytest.mark.parametrize(
    ("money", "revenue", "payment", "utility", "worst", "bid"),
    [
        ((1, 0, 0.02), ["0.33", "± 0.02"], "0.17", "0.17", "0.7227", "0.75 -> 0.38"),
        (
            (1e-3, 0, 3e-6),
            ["0.000333", "± 3e-06"],
            "0.000167",
            "0.000167",
            "0.0007227",
            "0.00075 -> 0.000375",
        ),
        (
            (1e9, 0, 1.2e6),
            ["333,000,000", "± 2,000,000"],
            "167,000,000",
            "167,000,000",
            "722700000",
            "750,000,000 -> 375,000,000",
        ),
        (
            (1, 1000, 4e-4),
            ["1,000.3333", "± 0.0004"],
            "500.2",
            "0.1667",
            "1000.723",
            "1000.75 -> 1000.38",
        ),
    ],
)
def test_a_result_in_any_money(money, revenue, payment, utility, worst, bid):
    result = in_other_money(*money)
    covered = "sampling and distance from equilibrium"
    assert cells(result, "revenue") == cells(result.report, "revenue") == [[*revenue, covered]]
    losses, wins = cells(result, "east")
    assert (wins[0], losses[-1]) == (payment, utility) and worst in losses
    assert bid in cells(result, "bidder, as east")[0]
    assert f"<td>{revenue[0]}</td><td>{revenue[1]}</td>" in result._repr_html_()
    assert result.to_dict()["revenue"] == result.report.revenue


def test_shading_far_from_zero_is_not_called_truthful():
    assert "truthful" not in str(in_other_money(1, 1e7, 1e-3))


def test_a_utility_that_is_not_money_keeps_its_own_digits():
    """A surplus of 1e9 / 36 is worth its root, 5,270, and 3e5 more of it only 28 more."""
    result = in_other_money(1e9, 0, 3e5)
    game = result.game | {"bidders": [b | {"risk_exponent": 0.5} for b in result.game["bidders"]]}
    agents = {"east": replace(result.report.agents["east"], utility=5273.4)}
    assert cells(replace(result.report, game=game, agents=agents), "east")[0][-1] == "5,270"


def test_without_errors_figures_go_by_their_standard_errors_and_say_so():
    report = replace(SAVED.report, stderrs={"revenue": 2e-3, "efficiency": 0.0})
    result = replace(SAVED, report=report, errors={})
    assert cells(result, "revenue") == [["0.333", "± 0.002", "sampling alone (one standard error)"]]
    assert cells(result, "efficiency")[0][:2] == ["100%", "± 0%"]
    assert cells(result, "incentives") == [["0.5773"]] and "equilibrium" not in str(result)


@pytest.mark.parametrize(
    ("east", "west", "written"),
    [
        ((0.0, 1e-5), (0.0, 1e-6), "< 2e-05"),
        ((1e-5, 1e-5), (0.0, 1e-6), "< 3e-05"),
        ((1e-9, 1e-12), (0.0, 1e-5), "< 2e-05"),
        ((0.0, 0.0), (1e-17, 0.0), "< 1e-12"),
        ((0.0, 1e-5), (0.012345, 1e-4), "0.0123"),
        ((0.0, 1e-5), (0.012345, 2e-3), "0.012"),
        ((0.0, 1e-5), (1_234_567, 300), "1,234,600"),
    ],
)
def test_an_epsilon_under_its_noise_is_an_upper_limit(east, west, written):
    result = with_losses(east=east, west=west)
    assert cells(result, "epsilon")[0][0] == written
    assert (result.to_dict()["epsilon_limit"] is None) == ("<" not in written)
    assert all("0" not in cells(result, agent)[0] for agent in ("east", "west"))


def test_plots_have_the_limit_too():
    result = with_losses(east=(0.0, 1e-5))
    search = result.plot().axes[-1]
    assert search.get_title() == "verified epsilon < 2e-05" and search.lines[-1].get_ydata() == 2e-5
    assert result.report.plot().axes[0].get_title() == "east: epsilon < 2e-05"
