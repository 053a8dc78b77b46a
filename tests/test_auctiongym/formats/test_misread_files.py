"""Each file is read rightly and in silence, or with a warning or an error that names the cause."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import auctiongym

DATA, SHARED = ROOT / "tests/data/bids", ROOT.parent / "shared"
RIGHT = [("Alice", ("A",), 10), ("Bob", ("B",), 8), ("Carol", ("A", "B"), 12)]
LLG = (ROOT / "examples/llg.toml").read_text().replace("goods =", "# goods =").replace("role", "#")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    """Reads a text, or the file bids.xlsx; returns bidders, goods and amounts."""

    def read(text=None, **options):
        path = tmp_path / ("bids.xlsx" if text is None else "bids.csv")
        if text is not None:
            path.write_text(text, encoding="utf-8")
        return [bid[:3] for bid in auctiongym.read_bids(path, **options)]

    return read


def table(bundles=("A", "B", "A+B"), bids=(10, 8, 12), **more):
    names = ["Alice", "Bob", "Carol", "Dan"][: len(bundles)]
    return pd.DataFrame({"bidder": names, "bundle": bundles, "bid": bids[: len(names)], **more})


def csv(*columns, **more):
    return table(*columns, **more).to_csv(index=False)


@pytest.mark.parametrize(
    "name",
    ["lots.csv", "lotscol.csv", "Y_flags2.csv", "sats_negative_dummy.txt"]
    + [f"pandas_{kind}.csv" for kind in ("list", "tuple", "index")],
)
def test_files_that_were_misread(name):
    prices = auctiongym.price(DATA / name)
    assert [w.bid for w in prices.winners] == [10, 8]
    assert (prices.welfare, prices.revenue) == pytest.approx((18, 12))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("open_quote.csv", "line 3: a quote"),
        ("eur_thousands.csv", "line 2: .*--decimal"),
        ("mio.csv", "line 3: .*'900 TSD'"),
    ],
)
def test_files_that_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        auctiongym.read_bids(DATA / name)


@pytest.mark.parametrize(
    ("name", "good"),
    [
        ("round_column.csv", "round"),
        ("AB.csv", "AB"),
        ("slash.csv", "A/B"),
        ("case.toml", "a"),
        ("plus.toml", "A+B"),
    ],
)
def test_files_that_get_a_warning(name, good):
    with pytest.warns(UserWarning) as caught:
        (auctiongym.load_auction if "toml" in name else auctiongym.read_bids)(DATA / name)
    assert repr(good) in str(caught[0].message)


def test_clean_files_get_no_warning():
    """The public files are read too, where they are beside the checkout."""
    for path in [*ROOT.glob("examples/*.toml"), *SHARED.glob("auctions/*.toml")]:
        assert auctiongym.load_auction(path).agents
    for path in [ROOT / "examples/bids.csv", *SHARED.glob("bids/*")]:
        if path.name not in ("fasterccg.txt", "CsvGsvmTestFile.csv"):
            assert auctiongym.read_bids(path)


@pytest.mark.parametrize(
    "kind",
    [list, tuple, set, frozenset, np.array, " ".join, ", ".join, "|".join, "\n".join]
    + [lambda goods: list(np.array(goods)), lambda goods: dict.fromkeys(goods, 1)],
)
@pytest.mark.parametrize("names", [("A", "B"), ("Lot 1", "Lot 2"), ("Süd_1", "Süd_2")])
def test_what_pandas_writes(read, tmp_path, kind, names):
    bundles = [names[:1], names[1:], names]
    frame = table([kind(goods) for goods in bundles])
    right = [(b, goods, bid) for (b, _, bid), goods in zip(RIGHT, bundles, strict=True)]
    assert read(frame.to_csv()) == read(frame.to_csv(sep=";", index=False)) == right
    assert read(pd.read_csv(tmp_path / "bids.csv", sep=";").reset_index().to_csv()) == right
    frame.to_excel(tmp_path / "bids.xlsx")
    assert read() == right


@pytest.mark.parametrize(
    "text",
    [
        '"","bidder","bundle","bid"\n"1","Alice","A",10\n"2","Bob","B",8\n"3","Carol","A+B",1.2e+01',
        '"bidder" "bundle" "bid"\n"1" "Alice" "A" 10\n"2" "Bob" "B" 8\n"3" "Carol" "A B" 12\n',
        "bidder\tbundle\tbid\n1\tAlice\tA\t10\n2\tBob\tB\t8\n3\tCarol\tA,B\t12\n",
        '"";"bidder";"A";"B";"bid"\n"1";"Alice";TRUE;NA;10,0\n"2";"Bob";NA;TRUE;8\n'
        '"3";"Carol";TRUE;TRUE;12\n',
        "X,bidder,A,B,bid\n1,Alice,1,0,10\n2,Bob,0,1,8\n3,Carol,1,1,12\n",
        "Unnamed: 0,bidder,A,B,bid\n0,Alice,1.0,,10\n1,Bob,,1.0,8\n2,Carol,1.0,1.0,12\n",
        "bidder,A,B,bid\nAlice,✓,-,10\nBob,-,✓,8\nCarol,✓,✓,12\n",
        "bidder,A,B,bid\nAlice,A,,10\nBob,,B,8\nCarol,A,B,12\n",
        "sep=;\nBuyer;Licences;Bid_Amount [EUR]\nAlice;A;10,-\nBob;B;8 €\nCarol;A + B;EUR 12",
        "Every bidder and bid\n,bidder,bundle,bid,\n,Alice,A,10,\n,Bob,B,8,\n,Carol,A+B,12,\n",
        csv(["A", "B", 'c("A", "B")']),
        csv(['["A"]', '["B"]', '["A","B"]']),
        csv(["[A]", "{B}", "(A, B)"]),
        csv(["1*A", "B", "1 x A + B + 0*C"], quantity=[1, 1, 1]),
    ],
)
def test_what_r_excel_and_people_write(read, text):
    assert read(text) == RIGHT


@pytest.mark.parametrize(
    ("bundles", "last"),
    [
        (["Lot 1", "Lot 2", "Lot 1"], ["Lot 1"]),
        (["800 MHz", "900 MHz", "800 MHz"], ["800 MHz"]),
        (["New York", "Boston", "New York"], ["New York"]),
        (["North", "East", "North East"], ["East", "North"]),
        (["A B", "C D", "B C"], ["B", "C"]),
        (["2x10 MHz", "4G", "2x10 MHz;4G"], ["2x10 MHz", "4G"]),
        (["DAB+", "FM", "DAB+;FM"], ["DAB+", "FM"]),
        (["Bonn, N", "Bonn, S", "Bonn, N + Bonn, S"], ["Bonn, N", "Bonn, S"]),
        (["A (n, e)", "B (s)", "A (n, e), B (s)"], ["A (n, e)", "B (s)"]),
        (["A", "B", "A+B+AB"], ["A", "AB", "B"]),
        (["1", "2", "1 12"], ["1", "12"]),
        ([(1,), (2,), np.array([1, 2])], ["1", "2"]),
        ([["O'Hare"], ["A, B"], ["O'Hare", "A, B"]], ["A, B", "O'Hare"]),
    ],
)
def test_one_separator_for_the_file(read, bundles, last):
    assert read(csv(bundles))[-1][1] == tuple(last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv(["New York", "New Jersey", "Boston"]), "'New York' as one good.*--separator"),
        (csv(["A", "B", "A and B"]), "'A and B'"),
        (csv(["A+C", "B", "A B"]), "'A B' .* joined"),
        (csv(["North", "South", "NorthSouth"]), "'NorthSouth' .* joined"),
        (csv(["Lot 1", "Lot 2", "Lot 1 & Lot 2"]), "'Lot 1 & Lot 2'"),
        (csv(["AB", "BC", "CD"]), "'AB' .* joined"),
        (csv(["1", "2", "12"]), "'12' .* joined"),
        (csv(["1", "2", "1.2"]), "'1.2' .* joined"),
        (csv(["A/B", "B/C", "D"]), "'A/B' .* joined"),
        (csv(["A-B", "B-C", "D"]), "'A-B' .* joined"),
        (csv(["A", "B+C", "A;B"]), "split at each"),
        (csv(["A", "B", "a+B"]), "'A' and 'a'"),
        (csv(["Lot 1", "Lot 2", "Lot1+Lot 2"]), "'Lot 1' and 'Lot1'"),
        (csv(["1", "2", "01+2"]), "'1' and '01'"),
        (csv(["A", "B", "\u0410+B"]), "differ only"),
        (csv(["A", "B", "2A+B"]), "'2A' .* count"),
        (csv(["A:2", "B:1", "A:1+B:1"]), "'A:2'.* count"),
        (csv(["800", "900", "2x800"]), "'2x800' .* count"),
        (csv(["A", "B", "1.000*A"]), "'1.000.A' .* count"),
        (csv(["A", "B", "1,500*A"]), "'1,500.A' may have been split"),
        ("bidder,good,quantity,price\na,A,2,10\nb,B,1,8\n", "not for each unit"),
        (csv(["A", "B", "NA"]), "'NA' .* missing"),
        (csv().replace("Bob", "ALICE"), "'Alice' and 'ALICE'"),
        (csv().replace("Bob", "Al ice"), "'Alice' and 'Al ice'"),
        (csv() + "Total,,30\n", "skipped bids that name no good, on lines 5"),
        (csv().replace("bundle", "Paket"), "'Paket' as names of goods"),
        (csv(Stück=[2, 1, 1]), "ignored the column 'Stück'"),
        (csv(bids=["1.5 MIO", "0.9 MIO", "2 MIO"]), "'MIO'"),
        ("bidder,Runde,A,B,bid\na,1,1,0,10\nb,1,0,1,8\n", "every bid has 'Runde'"),
        ("id,bidder,good,bid\n1,a,A,12\n1,a,B,12\n2,b,A,8\n", "'1' on 2 rows"),
        (csv(["Lot 1", "Lot 2", "Lot 1+2"]), "'2' looks like short for 'Lot 2'"),
        (csv(["1-2", "2-3", "3"]), "'2-3' .* joined"),
        (csv(["2 North", "South", "South+East"]), "'2 North' .* count"),
        (csv(["2A+B", "B", "C"]), "'2A' .* count"),
        (csv(["100", "010", "110"]), "flags"),
        (csv([[1, 0], [0, 1]]), "flags"),
        (csv(["A", "B", "All"]), "'All' was read as one good"),
        ("Ann,A,30\n" + csv(), "line 1 looks like a bid"),
        (csv(["[A]", "[B]", "[A]+[B]"]), "brackets"),
        (csv([["A"], ["B"], [["A"], ["B"]]]), "brackets"),
        (",B,bidder,bid\n1,0,a,10\n0,1,b,8\n1,1,c,12\n", "column 1, which has no heading"),
        ("goods 2\n0 10 1 #\n1 8 1 2 #\n", "count from 0"),
    ],
)
def test_signs_of_a_misreading(read, text, message):
    with pytest.warns(UserWarning) as caught:
        read(text)
    assert any(re.search(message, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('bidder,bid,bundle\na,1,"A\nb,2,B"\nc,3,C\n', "line 2: a quote"),
        ('bidder,bid,bundle\na,1,A\nb,2,"B', "line 3: a quote"),
        ('bidder,bid,bundle\n"a,1,A\n"b",2,B\n', "line 2: a quote"),
        pytest.param(
            'bidder,bid,bundle\na,1,"A\n' + "b,2,B\n" * 30_000, "line 2: a quote", id="long"
        ),
        ("bidder,bundle,bid\n1,A,10,5\n2,B,8,5\n", "line 2: .*no heading"),
        ("bidder,A,B,bid\na,1,,10\nb,,o,8\n", "line 3: the column 'B'"),
        ("bidder,A,B,bid\na,want,,10\nb,,want,8\n", "line 2: the column 'A'"),
        ("bidder,A,B,bid\na,✓,x,10\nb,x,✓,8\n", "yes or no"),
        ("bidder,good,lots,bid\na,A,2,10\nb,B,1,8\n", "line 1: .*'good', 'lots'"),
        ("bidder,A,B,bid\na,1,0,10\nb,0,1,8\nTotal,1,1,18\n", "line 4: .* row of totals"),
        ("bundle,bid\nNorth,1\n", "columns bidder and bid$"),
        ("bidder,bid\na,1\n", "line 1: there is no column 'bundle'"),
        ("bidder,A,B,bid\na,1.5,0,10\nb,0,1,8\n", "line 2: the count of 'A'"),
        ("bidder,A,B,bid\na,-1,0,10\nb,2,1,8\n", "line 2: the column 'A'"),
        ('bidder,A,B,bid\na,500,0,10\nb,"2,000",1,8\n', "line 3: .*'2,000' is ambiguous"),
        (csv(Qty=["1.000", "20", "1"]), "line 2: .*'1.000' is ambiguous"),
        (csv(Qty=[1, 1, 2]), "line 4: the quantity 2 may be"),
        *[
            (csv(["B", form, "A"]), "line 3: the count of 'A'")
            for form in ("1.5*A", "-2*A", "A*0.5")
        ],
        (csv(currency=["EUR", "USD", "EUR"]), "'EUR', 'USD'"),
        *[
            (csv(bids=[first, second, second]), f"line {message}")
            for first, second, message in [
                ("1.200", "950", "2: .*--decimal"),
                ("1.234", "950", "2: .*--decimal"),
                ("1.234 EUR", "2.345 EUR", "2: .*--decimal"),
                ("1,5", "2.5", "3: .*decimal mark"),
                ("1.5 MIO", "900", "3: .*unit"),
                ("$10", "€8", "3: .*currency"),
                ("10 USD", "8 CAD", "3: .*currency"),
                ("$1", "80¢", "3: .*currency"),
                ("1.5M", "900k", "2: .*not a number"),
                ("10 12", "8", "2: .*not a number"),
                ("10%", "8", "2: .*not a number"),
                ("-$5", "8", "2: .*negative"),
            ]
        ],
    ],
)
def test_faults_name_their_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("written", "amounts"),
    [
        (["12.345", "8", "10"], [12.345, 8, 10]),
        (["1.200", "950.000", "3.125"], [1.2, 950, 3.125]),
        (["€1.200", "€950,50", "€1.000.000"], [1200, 950.5, 1e6]),
        (["１\u202f２００，５", "CHF 1'000", "1e+05"], [1200.5, 1000, 1e5]),
        (["US$1,200.50", "$ 3", "12,34,567 USD"], [1200.5, 3, 1234567]),
    ],
)
def test_one_number_format_for_the_file(read, written, amounts):
    assert [amount for *_, amount in read(csv(bids=written))] == amounts


def test_options_settle_what_is_ambiguous(read):
    text = csv(["New York", "New Jersey"], ["1.200", "950"])
    assert read(text, decimal=",", separator="+")[0] == ("Alice", ("New York",), 1200)
    assert read(text, decimal=".", separator="/")[0] == ("Alice", ("New York",), 1.2)
    assert read(csv(["A", "B", "A/B"]), separator="/") == RIGHT


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    bundles=st.lists(st.sets(st.integers(0, 14), min_size=1, max_size=4), min_size=4, max_size=4),
    cents=st.lists(st.integers(0, 10**9), min_size=4, max_size=4),
    name=st.sampled_from(["{}", "g{}", "Lot {}", "Zone-{}"]),
    kind=st.sampled_from([list, tuple, "+".join, ", ".join, ";".join, " ".join]),
    style=st.sampled_from([{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "quoting": 1}]),
)
def test_bids_survive_pandas(tmp_path_factory, bundles, cents, name, kind, style):
    goods = [tuple(sorted(map(name.format, bundle))) for bundle in bundles]
    amounts, path = [each / 100 for each in cents], tmp_path_factory.getbasetemp() / "any.csv"
    table(list(map(kind, goods)), amounts).to_csv(path, **style)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(every bid has|joined)")
        bids = auctiongym.read_bids(path)
    assert [bid[1:3] for bid in bids] == list(zip(goods, amounts, strict=True))


def test_too_many_bids(read):
    with pytest.raises(ValueError, match="limit of 200,000 bids"):
        read("bidder,bundle,bid\n" + "a,A,1\n" * 200_001)


@pytest.mark.parametrize("bundle", ['["A", "A"]', '["2*A", "B"]', "{ A = 2, B = 1 }"])
def test_counts_in_toml_are_refused(tmp_path, bundle):
    (tmp_path / "a.toml").write_text(LLG.replace('[["A", "B"]]', f"[{bundle}]"))
    with pytest.raises(ValueError, match=r"line \d+: global_0: .*2 units of 'A'"):
        auctiongym.load_auction(tmp_path / "a.toml")


@pytest.mark.parametrize("bundle", ['"AB"', '"A, B"', '"A B"', '"A", "B "', '"a+b"'])
def test_signs_in_toml(tmp_path, bundle):
    (tmp_path / "a.toml").write_text(LLG.replace('[["A", "B"]]', f"[[{bundle}]]"))
    with pytest.warns(UserWarning, match="joined|differ only"):
        auctiongym.load_auction(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("bundles", "message"),
    [
        (("1-3", "2", "4"), "'1-3' .* range"),
        (("A to C", "B", "D+E"), "'A to C' .* range"),
        (("L01..L04", "L03", "L05"), "'L01..L04' .* range"),
        (("A", "B", "-"), "'-' .* missing"),
        (("A", "B", "null"), "'null' .* missing"),
        (("1", "2", "02-Jan"), "'02-Jan' .* garbled"),
        (("A", "B.", "A+B"), "'B.' and 'B' differ"),
    ],
)
def test_names_that_stand_for_something_else(read, bundles, message):
    with pytest.warns(UserWarning) as caught:
        read(csv(bundles))
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_bands_are_not_ranges(read):
    assert len(read(csv(("700-710", "710-720", "700-710+710-720")))) == 3


def test_a_row_for_each_good_of_a_bid(read):
    with pytest.warns(UserWarning, match="'Carol' bids 12 on several rows"):
        read("bidder,bid,item\nAlice,10,A\nBob,8,B\nCarol,12,A\nCarol,12,B\n")
    assert len(read("bidder,bid,item\nAlice,10,A\nBob,8,B\nCarol,12,A\nCarol,11,B\n")) == 4


@pytest.mark.parametrize("bundle", ['[""]', "[true]"])
def test_a_toml_good_needs_a_name(tmp_path, bundle):
    (tmp_path / "a.toml").write_text(LLG.replace('[["A"]]', f"[{bundle}]"))
    with pytest.raises(ValueError, match="lists of goods"):
        auctiongym.load_auction(tmp_path / "a.toml")
