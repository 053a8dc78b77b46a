"""Sweeps over a design's numbers, `optimize`, and the page for a client."""

import json

import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import games

FILE = """
rule = "first_price"
[[bidders]]
name = "east"
role = "bidder"
values.A = { distribution = "uniform" }
[[bidders]]
name = "west"
role = "bidder"
values.A = { distribution = "uniform" }
"""


def revenue(reserve):
    return 1 / 3 + reserve**2 - 4 * reserve**3 / 3


@pytest.mark.slow
def test_optimize_finds_myersons_reserve_and_its_ties():
    best = solvers.optimize(
        lambda r: games.make("first_price", bidders=3, reserve=r), {"r": (0, 0.9)}
    )
    assert best.parameters["r"] == pytest.approx(0.5, abs=0.01)
    assert abs(best.value - 17 / 32) <= best.error + 1e-4 and best.error < 1e-3
    assert all(abs(tie["r"] - 0.5) < 0.05 for tie in best.ties)
    assert "The best design found is r=0." in str(best) and "The designs tried" in best.to_html()


@pytest.mark.parametrize(
    ("bounds", "objective", "cause"),
    [
        ({"reserve": (1, 0)}, "revenue", "low < high"),
        ({}, "revenue", "range for each parameter"),
        ({"reserve": (0, 1)}, "profit", "unknown objective"),
        ({"reserve": (0, 2)}, "revenue", "reserve must be a number from 0 to 1"),
    ],
)
def test_optimize_refuses_at_once(bounds, objective, cause):
    with pytest.raises(ValueError, match=cause):
        solvers.optimize(
            lambda reserve: games.make("first_price", reserve=reserve), bounds, objective
        )


@pytest.mark.slow
def test_a_sweep_of_reserves_leads_with_the_revenue(tmp_path):
    settings = {r: games.make("first_price", reserve=r) for r in (0.1, 0.5, 0.8)}
    done = solvers.sweep(settings, tmp_path, workers=1)
    assert "against VCG" not in str(done) and "highest revenue is 0.416" in str(done)
    panel = done.plot().axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("reserves.A", "revenue")
    assert panel.lines[0].get_ydata() == pytest.approx(list(map(revenue, settings)), abs=5e-4)
    assert [row.unsold["A"] for row in done.rows] == pytest.approx([0.01, 0.25, 0.64], abs=1e-3)
    page = done.to_html(title="<Reserves>", currency="EUR")
    assert "&lt;Reserves&gt;" in page and page.index("expected revenue") < page.index("epsilon")


@pytest.mark.slow
def test_the_commands_vary_a_files_numbers(run, tmp_path):
    (tmp_path / "sale.toml").write_text(FILE)
    swept = run("sweep sale.toml --set reserves.A=0.2,0.6 --workers 1 --json")[1]
    found = [(row["parameters"], row["revenue"]) for row in json.loads(swept)["settings"]]
    assert found == [({"reserves.A": r}, pytest.approx(revenue(r), abs=5e-4)) for r in (0.2, 0.6)]
    best = json.loads(run("optimize sale.toml --set reserves.A=0.1:0.8 --json")[1])
    assert best["parameters"]["reserves.A"] == pytest.approx(0.5, abs=0.01)


def test_a_page_leads_with_the_outcome_in_a_clients_words():
    values = {"A": stats.uniform(100, 100), "B": 40}
    east = auctiongym.Bidder.from_goods("east", values, synergy=0.5)
    west = auctiongym.Bidder("west", [["A"], ["A", "B"]], [90, 10], value_map=[[1, 0], [1, 1]])
    auction = auctiongym.Auction([east, west], "vcg", supply={"B": 3}, reserves={"B": 20})
    report = solvers.evaluate(auction)
    assert report.unsold == pytest.approx({"A": 0, "B": 2}) and report.revenue_range == [110, 110]
    page = report.to_html(title="A sale & more", currency="$")
    order = [
        "A sale &amp; more",
        "$110",
        "efficiency",
        "Who wins what",
        "unsold",
        "bid ceiling",
        "epsilon",
    ]
    assert sorted(order, key=page.index) == order
    assert "extra value of A+B over A" in page and "type 1" not in page
