"""Plots, tables and pages."""

import csv
import json
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, engine_of
from scipy import stats

import auctiongym
import auctiongym.games
import solvers
from auctiongym import Auction, Bidder
from auctiongym.known import llg_equilibrium
from solvers.intake.inputs import unwrap
from solvers.results.bidding import Bidding
from solvers.results.legend import Legend
from solvers.verification.verify import summarize

DATA = ROOT / "tests/data"
AWKWARD = '<img src="x">$x^{$ & =1'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def unverified(game, policies=None):
    """A result with a true sample of bids and true means, at none of a verification's cost."""
    view, old = unwrap(game), solvers.load(DATA / "format_1.npz")
    profile, losses = view.profile(policies), {game.agents[0]: old.report.agents["local_0"]}
    engine = engine_of(game)
    report = summarize(engine.game, profile, losses, engine.means(profile, 0, 1), 0)
    return replace(old, profile=profile, report=report, game=report.game, groups={})


def lines_of(panel):
    return {line.get_label(): line.get_xydata() for line in panel.lines}


def test_each_bundle_is_drawn_against_its_value_with_its_reserve():
    bundles = [{"A": 1}, {"A": 2, "B": 1}, {"B": 1}]
    east = Bidder("east", bundles, stats.uniform(), value_map=[[1, 0], [2, 1], [0, 1]])
    bidders = [east, Bidder("west", [["B"]], stats.uniform())]
    auction = Auction(bidders, "proxy", supply={"A": 2}, reserves={"A": 0.1, "B": 0.25})
    result = unverified(auction, {"east": lambda types: east.bundle_values(types) / 2})
    figure = result.plot()
    assert figure.get_suptitle() == "2 bidders for 2*A, B, under the proxy rule"
    assert all(panel.get_xlabel() and panel.get_ylabel() for panel in figure.axes)
    panel, lines = figure.axes[1], lines_of(figure.axes[1])
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("value of 2*A+B", "bid on 2*A+B")
    assert lines["reserve"][0, 1] == pytest.approx(0.45) and lines["won"][:, 1].min() >= 0.45
    np.testing.assert_allclose(*(lines["lost"] * [1, 2]).T)
    np.testing.assert_allclose(*lines["truthful"].T)
    assert ["truthful" in panel.get_title() for panel in figure.axes] == [0, 0, 0, 1, 0]
    columns = result.table("east", points=2)
    assert columns["value of 2*A+B"].tolist() == [0, 1, 2, 3]
    assert columns["bid on 2*A+B"].tolist() == [0, 0.5, 1, 1.5]


def test_the_agents_of_a_role_are_drawn_apart_if_they_bid_apart():
    report = unverified(auctiongym.llg(), {"local_1": lambda values: values / 2}).report
    assert {name: each.is_truthful for name, each in report.bidding.items()} == {
        "local_0": True,
        "local_1": False,
        "global_0": True,
    }


def test_described_values_are_the_auctions_own():
    prior, goods = stats.beta(2, 2, loc=1), [["A"], ["B"], ["A", "B"]]
    bidders = [
        Bidder("plain", [["A"], ["B"]], prior, every_bundle=True),
        Bidder("mapped", goods, prior, value_map=[[1, 0], [0, 1], [0.6, 0.6]], every_bundle=True),
        Bidder("other", [["C"]], auctiongym.Samples([1, 2, 5])),
    ]
    auction = Auction(bidders)
    legend = Legend(json.loads(json.dumps(auction.describe())))
    for agent, types in auction.sample_values(50, seed=0).items():
        np.testing.assert_allclose(legend.values(agent, types), auction.bundle_values(agent, types))
        np.testing.assert_allclose(legend.type_bounds(agent), auction.type_bounds(agent))
    assert "samples from 1 to 5" in str(legend.tables()[0])


def test_results_of_earlier_releases_are_named_too():
    first = solvers.load(DATA / "format_1.npz")
    curve = lines_of(first.plot().axes[0])["bid"]
    np.testing.assert_allclose(curve[:, 1:], llg_equilibrium("quadratic")(curve[:, :1]), atol=0.004)
    assert "quadratic rule" in str(first) and "truthful" in str(first)
    assert first.report.incentives is None and first.win_chances == {}
    assert "bid on A+B+C+D" in solvers.load(DATA / "format_2.npz").table("global")
    third = solvers.load(DATA / "format_3.npz")  # The file does not hold the policy of west.
    assert set(third.table()["agent"]) == {"east"}
    with pytest.raises(ValueError, match="no strategy for 'west', only for east"):
        third.table("west")


def test_falling_bids_are_paired_with_falling_values():
    game = auctiongym.games.make("pay_as_bid", bidders=2, units=2)
    result = unverified(game, {"bidder": lambda values: values[:, ::-1] / 2})
    assert "pay_as_bid" in str(result) and "unit 2" in str(result)
    _, _, first, second, *bids = result.table("bidder_0", points=2).values()
    assert (first.tolist(), second.tolist()) == ([0, 1, 1], [0, 0, 1])
    np.testing.assert_allclose(bids, [first / 2, second / 2])
    np.testing.assert_allclose(*(lines_of(result.plot().axes[1])["won"] * [1, 2]).T)


def with_a_long_tail():
    """A result for two lognormal bidders who bid half their values, and lose most at the top."""
    prior = stats.lognorm(1)
    auction = Auction([Bidder(name, [["A"]], prior, role="bidder") for name in ("east", "west")])
    result, box = unverified(auction, {"bidder": lambda v: v / 2}), auction.type_bounds("east")
    types = np.clip(prior.ppf(np.linspace(0, 1, 513))[:, None], *box)
    bidding = Bidding(["east", "west"], np.array(box), types, types, types / 2, curve=True)
    losses = solvers.AgentReport(0.2, 1e-3, types[-1], types[-1], 1e-3, types, types[:, 0] / 2e3)
    report = replace(result.report, agents={"east": losses}, bidding={"bidder": bidding})
    return replace(result, report=report)


def test_plots_and_tables_show_where_the_types_are():
    result, last_percentile = with_a_long_tail(), np.exp(stats.norm.ppf(0.99))
    tops = [
        lines_of(result.plot().axes[0])["bid"][-1, 0],
        lines_of(result.report.plot().axes[0])["value of A"][-1, 0],
        result.table("west")["value of A"][-1],
    ]
    assert tops == pytest.approx([last_percentile] * 3, rel=0.02)
    assert "0.509 -> 0.255  1 -> 0.5  1.96 -> 0.982  10.3 -> 5.17" in str(result)
    assert "in the tail" in result.report.plot().axes[0].get_title()


def test_texts_and_pages_say_where_a_prior_was_cut():
    result = with_a_long_tail()
    prior = {"distribution": "norm", "quantiles": [994.25, 1000, 1005.75], "cut": [1e-9, 1e-9]}
    east, west = result.game["bidders"]
    game = result.game | {"bidders": [east | {"priors": [prior]}, west | {"priors": [prior]}]}
    result = replace(result, game=game, report=replace(result.report, game=game))
    line = "Priors are cut below 994.25 and above 1005.75, leaving out a chance of at most 2e-09."
    assert line in str(result).splitlines() and line in Page(result._repr_html_()).texts
    game["bidders"][1] = west | {"role": "west", "priors": [prior | {"cut": [0.0, 1e-9]}]}
    assert "1005.75 for bidder; above 1005.75 for west" in Legend(game).cuts
    assert "cut" not in str(solvers.load(DATA / "format_6.npz"))


def test_a_table_goes_into_pandas():
    pandas = pytest.importorskip("pandas", reason="needs the dev extra")
    frame = pandas.DataFrame(solvers.load(DATA / "format_1.npz").table(points=5))
    assert frame.groupby("agent")["truthful"].all().tolist() == [True, False, False]
    assert frame["bid on B"].dropna().iloc[-1] == pytest.approx(0.8284, abs=0.004)


@pytest.mark.slow
def test_a_page_loads_nothing_and_keeps_names_as_text(run):
    text = (ROOT / "examples/llg.toml").read_text()
    Path("a.toml").write_text(text.replace('"global_0"', f"'{AWKWARD}'").replace('"A"', '"=<b>$"'))
    line = "solve a.toml --epsilon 1e-3 --bound --out a.npz --table a.csv --report a.html"
    assert run(line)[0] == 0
    page = Page(Path("a.html").read_text("utf-8"))
    assert len(page.sources) == 2 and all(s.startswith("data:image/png") for s in page.sources)
    assert not page.tags & {"b", "script", "link"}
    assert {AWKWARD, "=<b>$+B", f"auctiongym {line}"} <= set(page.texts)
    assert {text.partition(":")[0] for text in page.texts} >= {"estimate", "certified bound"}
    shown = Page(solvers.load("a.npz")._repr_html_())
    assert AWKWARD in shown.texts and not shown.sources

    assert run("show a.npz --table b.csv")[0] == 0
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        row = list(csv.DictReader(file))[70]
    assert (row["rule"], row["value of =<b>$"], row["bid on B"]) == ("quadratic", "0.7", "")
    assert float(row["bid on =<b>$"]) == pytest.approx(0.5284, abs=0.01)


@pytest.mark.slow
def test_the_page_of_an_evaluation(run):
    assert run("evaluate llg --rule proxy --report a.html")[0] == 0
    texts = Page(Path("a.html").read_text("utf-8")).texts
    assert "0.0327" in texts and "3 bidders for A, B, under the proxy rule" in texts


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve lllgg --report a.pdf", ".html"),
        ("solve lllgg --table a.xlsx", ".csv"),
        ("solve lllgg --out a --table a", "overwrite"),
        ("evaluate lllgg --report nowhere/a.html", "no folder"),
        ("sweep lllgg --report sweep/table.csv", "overwrite"),
        ("sweep lllgg --workers 0", "--workers"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(run, line, cause):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
