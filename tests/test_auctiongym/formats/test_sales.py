"""Bids and lots are one sale, with one decimal mark and one currency."""

import pytest

import auctiongym

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def bids(high="2500", low="1200", heading="bid", delimiter=","):
    rows = [["bidder", "bundle", heading], ["x", "A", f'"{high}"'], ["y", "A", f'"{low}"']]
    return "\n".join(map(delimiter.join, rows))


def lots(reserve="1500", heading="reserve", delimiter=","):
    return f'good{delimiter}{heading}\nA{delimiter}"{reserve}"\n'


def in_currency(table, currency):
    header, *rows = table.splitlines()
    return "\n".join([f"{header},currency", *(f"{row},{currency}" for row in rows)])


@pytest.fixture
def revenue(tmp_path):
    def revenue(offers, on_sale, **options):
        (tmp_path / "lots.csv").write_text(on_sale, "utf-8")
        if isinstance(offers, str):
            (tmp_path / "bids.csv").write_text(offers, "utf-8")
            offers = tmp_path / "bids.csv"
        return auctiongym.price(offers, lots=tmp_path / "lots.csv", **options).revenue

    return revenue


@pytest.mark.parametrize(
    ("offers", "on_sale", "right"),
    [
        (bids("2.500,50", "1.200,00"), lots("1.500"), 1500),
        (bids("2,500.50", "1,200.00"), lots("1,500"), 1500),
        (bids("2.500", "1.200"), lots("1.500,25"), 1500.25),
        (bids("2,5", "1,2", delimiter=";"), lots("1,500", delimiter=";"), 1.5),
        (bids("2.5", "1.2"), lots("1.500"), 1.5),
        (bids("2.5", "1.2"), lots("1,5", delimiter=";"), 1.5),
        (bids("3", "1"), lots("1.125"), 1.125),
        ("goods 1\n0 2.500 A #\n1 1.200 A #", lots("1,5", delimiter=";"), 1.5),
        (bids("€2500", "€1200"), lots("1500 EUR"), 1500),
        (bids(heading="Bid (in euros)"), lots(heading="Reserve [EUR per lot]"), 1500),
        (bids(heading="Bid (total)"), lots("$1500"), 1500),
        (bids(heading="Bid (MEUR)"), lots(heading="Reserve (MEUR)"), 1500),
        (bids(heading="Bid (MEUR)"), "good,supply\nA,1\n", 1200),
        (in_currency(bids(), "EUR"), in_currency(lots(), "€"), 1500),
    ],
)
def test_one_file_settles_the_other(revenue, offers, on_sale, right):
    assert revenue(offers, on_sale) == right


@pytest.mark.parametrize(
    ("offers", "on_sale", "message"),
    [
        (bids(), lots("1.500"), "lots.csv, line 2: .*ambiguous"),
        (bids(low="5"), lots("1.500"), "lots.csv, line 2: .*ambiguous"),
        (bids(), lots("1.234"), "lots.csv, line 2: .*ambiguous"),
        (bids("2.500", "1.200"), lots(), "bids.csv, line 2: .*ambiguous"),
        (bids("2500.5"), lots("1.500", delimiter=";"), "lots.csv, line 2: .*ambiguous"),
        (bids("€2500", "€1200"), lots("$1500"), r"lots.csv, line 2: .*'\$1500'.*'€2500'.*bids.csv"),
        (bids(heading="bid (USD)"), lots(heading="reserve (CAD)"), r"\(CAD\) .*currency.*\(USD\)"),
        (bids("$2500", heading="bid (EUR)"), lots(), "bids.csv, line .*currency"),
        (bids("$2500", "$1200", "bid (EUR)"), "good,supply\nA,1", "bids.csv, line 2: .*currency"),
        (in_currency(bids(), "EUR"), lots("£1500"), "currency"),
        (bids("€2500"), in_currency(lots(), "USD"), "currency"),
        (bids("2500 TSD", "1200 TSD"), lots(), "another currency or unit"),
        (bids(heading="bid (in thousands)"), lots(), "not understood, 'thousands'"),
        *[
            (bids(), lots(heading=f"Reserve ({unit})"), "heading .Reserve .* not understood")
            for unit in ("MEUR", "€m", "k$", "M$", "'000", "Mio. €", "crore", "per MHz", "total")
        ],
        (bids(heading="bid (kEUR)"), lots(heading="reserve (MEUR)"), "not understood"),
        ([("x", ["A"], 2500)], lots(heading="reserve (MEUR)"), "not understood"),
        (bids(), "good,Supply (MHz)\nA,30\n", r"'Supply \(MHz\)' has a unit that was not"),
    ],
)
def test_what_may_not_agree_is_refused(revenue, offers, on_sale, message):
    with pytest.raises(ValueError, match=message):
        revenue(offers, on_sale)


def test_the_decimal_option_holds_for_both_files(revenue):
    assert revenue(bids("2.500", "1.200"), lots("1.500"), decimal=",") == 1500
    assert revenue([("x", ["A"], 2500)], lots("1.500"), decimal=",") == 1500
