"""`price` with counted bundles, supply and reserves, and how its figures are shown."""

import json
import re
from collections import Counter
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import ROOT

import auctiongym
from auctiongym import Bid, WeightedCore

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BIDS = "bidder,bundle,bid\na,2*A+B,30\nb,A,9\nc,3*A+B,36\nd,A,1\n"
LOTS = "good,supply,reserve\nA,3,2\nB,2,1.5\n"


def bids_of(text):
    pairs = (bid.split() for bid in text.split(", "))
    return [Bid(f"b{i}", tuple(goods), float(amount)) for i, (goods, amount) in enumerate(pairs)]


@pytest.fixture
def priced(tmp_path):
    def priced(bids=BIDS, lots=LOTS, **options):
        (tmp_path / "bids.csv").write_text(bids, "utf-8")
        if lots is not None:
            (tmp_path / "lots.csv").write_text(lots, "utf-8")
            options["lots"] = tmp_path / "lots.csv"
        return auctiongym.price(tmp_path / "bids.csv", **options)

    return priced


@pytest.mark.parametrize(
    ("bids", "lots", "rule", "payments"),
    [
        ("AB 100, CD 100, BC 90", {"reserves": dict.fromkeys("ABCD", 10)}, "vcg", [20, 20]),
        ("AB 100, CD 100, BC 90", {"reserves": dict.fromkeys("ABCD", 10)}, "quadratic", [55, 55]),
        (
            "A 28, B 20, AB 32, A 14, B 12",
            {"reserves": {"A": 8, "B": 4}},
            WeightedCore("vcg", "reserve"),
            [18, 14],
        ),
        ("A 0.1, B 0.2, AB 0.21", {"reserves": {"A": 0.05, "B": 0.1}}, "quadratic", [0.075, 0.135]),
        ("A 2, A 2, AA 3", {"supply": {"A": 2}}, "quadratic", [1.5, 1.5]),
        ("AAA 0.3, A 0.09", {"supply": {"A": 3}, "reserves": {"A": 0.1}}, "quadratic", [0.3]),
        ("A 1, A 2", {"reserves": {"A": 3}}, "quadratic", []),
    ],
)
def test_known_prices(bids, lots, rule, payments):
    prices = auctiongym.price(bids_of(bids), rule, **lots)
    assert [winner.payment for winner in prices.winners] == payments
    assert prices.optimal and prices.revenue == pytest.approx(sum(payments))
    assert str(rule) in str(prices)


@pytest.mark.parametrize(
    ("rule", "first"),
    [("bid:vcg", 0.57), ("bid:vcg:5", 0.50), ("bid:inverse_bid:5", 0.88), ("vcg:vcg:5", 0.90)],
)
def test_published_amplified_prices(rule, first):
    assert (
        round(auctiongym.price(bids_of("A 0.9, B 0.5, AB 1"), rule).winners[0].payment, 2) == first
    )


@pytest.mark.parametrize(
    "bids",
    [
        *(
            BIDS.replace("2*A+B", form)
            for form in ("A*2+B", "2xA+B", "2 x A + B", "2×A+B", "A+B+A", "2.0*A+B")
        ),
        BIDS.replace("2*A+B", "\"{'A': 2, 'B': 1}\""),
        BIDS.replace("+", " "),
        "bidder,A,B,bid\na,2,1,30\nb,1,,9\nc,3.0,1,36\nd,1,0,1\n",
        "bidder,A,B,bid\na,2.000,1.000,30\nb,1.000,0.000,9\nc,3.000,1.000,36\n"
        "d,1.000,0.000,1\ne,0.000,1.000,1\n",
    ],
)
def test_counts_as_people_write_them(priced, bids):
    prices = priced(bids)
    assert [(w.goods, w.vcg, w.payment) for w in prices.winners] == [
        (["A", "A", "B"], 27, 28.5),
        (["A"], 6, 7.5),
    ]
    assert prices.unsold == {"B": 1} and prices.under_reserve[0].bidder == "d"


@pytest.mark.parametrize(
    "lots",
    [
        "Lots of 2026\n\nReserve price (EUR);Band;Units\n2 €;A;3\n;;\n1,50 €;B;2,0\n",
        ",good,supply,reserve\n0,A,3E+00,2.0\n1,B,2.0,1.5\n",
        "good\tsupply\treserve\r\n A \t3\t$2\r\nB\t2\t$1.50\r\n",
    ],
)
def test_lots_as_people_write_them(priced, lots):
    assert priced(lots=lots) == priced(
        lots=None, supply={"A": 3, "B": 2}, reserves={"A": 2, "B": 1.5}
    )


def test_one_workbook_holds_bids_and_lots(priced, tmp_path):
    right, book = priced(), tmp_path / "sale.xlsx"
    with pd.ExcelWriter(book) as sheets:
        for name in ("lots", "bids"):
            pd.read_csv(tmp_path / f"{name}.csv").to_excel(sheets, sheet_name=name)
    assert auctiongym.price(book, lots=book) == right


def test_a_good_on_sale_is_no_remark_and_no_row_number(priced):
    prices = priced("X,bidder,Time,bid\n1,a,2,5\n2,b,1,4\n", "good,supply\nX,3\nTime,3\n")
    assert [w.units for w in prices.winners] == [{"Time": 2, "X": 1}, {"Time": 1, "X": 2}]


@pytest.mark.parametrize(
    ("name", "welfare", "revenue"), [("quantity", 18, 12), ("repeated", 10, 8)]
)
def test_files_whose_counts_were_dropped(name, welfare, revenue):
    path = ROOT / f"tests/data/bids/{name}.csv"
    assert Counter(auctiongym.read_bids(path)[0].goods) == {"A": 2}
    prices = auctiongym.price(path, supply={"A": 2})
    assert (prices.welfare, prices.revenue) == (welfare, revenue)
    with pytest.raises(ValueError, match=r"Alice: .*2 units of 'A'.* above the supply.*--lots"):
        auctiongym.price(path)


@pytest.mark.parametrize(
    ("lots", "message"),
    [
        (LOTS.replace("A,3", "A,2"), r"c: the bundle 3\*A\+B.*'A'.* above the supply"),
        (LOTS.replace("1.5", "-1.5"), "line 3: the reserve of 'B' is negative"),
        (LOTS.replace("B", "b"), "unknown good 'B'.*did you mean 'b'"),
        (LOTS.replace("A,3", "A,2.5"), "line 2: the supply of 'A'"),
        (LOTS.replace("A,3", "A,3.000"), "line 2: .*ambiguous"),
        (LOTS.replace("1.5", '"1,500"'), "line 3: the reserve '1,500' is ambiguous"),
        (LOTS.replace("1.5", "1,5"), "line 3: .*no heading"),
        (LOTS.replace("1.5", "1.5m"), "line 3: the reserve '1.5m' is not a number"),
        (LOTS.replace("reserve", "floor"), "no column 'reserve', and 'floor' is not known"),
        (LOTS.replace("good", "godo"), "for 'godo', did you mean 'good'"),
        (LOTS + "Total,5,3.5\n", "line 4: 'Total' looks like a row of totals"),
        (LOTS + "A,1,1\n", "line 4: the good 'A' is on line 2 too"),
        (BIDS, "no header with the columns good and supply or reserve"),
    ],
)
def test_faults_of_the_lots_are_named(priced, lots, message):
    with pytest.raises(ValueError, match=message):
        priced(lots=lots)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"supply": {"A": 3, "Z": 2}}, "unknown good 'Z'"),
        ({"supply": {"A": 3}, "reserves": {"b": 2}}, "unknown good 'b'.*did you mean 'B'"),
        ({"supply": {"A": 3}, "reserves": {"B": -1}}, "reserve of 'B'"),
        ({"supply": {"A": 3.5}}, "supply of 'A'"),
    ],
)
def test_faults_of_the_dicts_are_named(priced, given, message):
    with pytest.raises(ValueError, match=message):
        priced(lots=None, **given)


@pytest.mark.parametrize(
    ("lots", "message"),
    [
        (LOTS + "C,4,1\n", "no bid names 'C'"),
        (LOTS.replace("1.5", ""), "'reserve' is empty on lines 3"),
    ],
)
def test_doubts_about_the_lots(priced, lots, message):
    with pytest.warns(UserWarning, match=message):
        assert priced(lots=lots).unsold["B"] == 1


def test_rules_are_compared_in_one_table(run):
    Path("b.csv").write_text(BIDS)
    Path("l.csv").write_text(LOTS)
    line = "price b.csv --lots l.csv --rule vcg,quadratic --rule vcg:reserve"
    status, out, _ = run(f"{line} --out p.csv")
    rows = [re.split(r"  +", row) for row in out.splitlines()]
    assert status == 0 and ["unsold", "B"] in rows and ["d", "5", "1.00", "2.00", "A"] in rows
    assert ["vcg", "c", "36.00", "a, b", "33.00"] in rows
    saved, found = pd.read_csv("p.csv"), json.loads(run(f"{line} --json")[1])
    right = {"vcg": [27, 6], "quadratic": [28.5, 7.5], "vcg:reserve": [29.2, 6.8]}
    assert {rule: saved[rule].tolist() for rule in right} == right
    assert {rule: each["payments"] for rule, each in found["rules"].items()} == right
    assert (found["rule"], found["revenue"], found["unsold"]) == ("vcg", 33, {"B": 1})
    assert run(f"{line} --out l.csv")[0] == 2 and Path("l.csv").read_text() == LOTS


@pytest.mark.parametrize(
    ("bids", "text", "digits"),
    [
        ("A 9e7, A 7.99e7", "79,900,000", "79900000"),
        ("A 9e13, A 7.99e13", "79,900,000,000,000", "79900000000000"),
        ("A 0.00009, A 0.00005", "0.00005", "0.00005"),
        ("A 30.1, B 20.3, AB 46.3", "28.05", "28.05"),
    ],
)
def test_money_is_shown_as_money(tmp_path, bids, text, digits):
    prices = auctiongym.price(bids_of(bids))
    for name in ("p.csv", "p.xlsx"):
        prices.save(tmp_path / name)
    cell = openpyxl.load_workbook(tmp_path / "p.xlsx").active["E2"]
    assert cell.value == prices.winners[0].payment == float(digits)
    assert cell.number_format.startswith("#,##0") and f" {text} " in str(prices)
    assert f",{digits},A" in (tmp_path / "p.csv").read_text()
    assert not re.search(r"\.\d{7}", json.dumps(prices.to_dict()))
