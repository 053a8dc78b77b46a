import pytest
from helpers import ROOT

import auctiongym

SHARED = ROOT.parent / "shared" / "bids"
CLEAN = "bidder,bundle,bid\nZoë,A,1200.5\nb,B,600\nc,A+B,1000\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def priced(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "bids.csv").write_bytes(text.encode(encoding))
    return auctiongym.price(tmp_path / "bids.csv", **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r").replace(",", "\t"), "utf-16"),
        (
            "Lot\r\n\r\nBID;Bidder;Goods\r\n1.200,50 €;Zoë;A\r\n;;\r\n600;b;B\r\n1.000;c;a b\r\n",
            "cp1252",
        ),
        ('A,B,bidder,bid\n1,0,Zoë,"$1,200.50"\n0,1,b,600\n1,1,c,"1,000"\n', "utf-8"),
        ("bidder,bid,A,B,Note\nZoë,1200.5,1,0,late\nb,600,0,1,\nc,1000,x,x,ok\n", "utf-8"),
        ("BIDS 3\ngoods 2 % two\n0 1200.5 0 #\n1\t600 1#\n2 1000 0 1 #", "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    prices = priced(tmp_path, text, encoding)
    assert [(w.vcg, w.payment) for w in prices.winners] == [
        (400, pytest.approx(700)),
        (0, pytest.approx(300)),
    ]
    assert prices.winners[0].bidder in ("Zoë", "0") and prices.welfare == 1800.5
    assert ["c"] in prices.blocking or ["2"] in prices.blocking


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("600", "-6"), "line 3: .*negative"),
        (CLEAN.replace("600", ""), "line 3: .*empty"),
        (CLEAN.replace("600", "600,5"), "line 3: .*no heading"),
        (CLEAN.replace("600", "nan"), "line 3: .*not a number"),
        (CLEAN.replace("1200.5", '"1,200"'), "line 2: .*ambiguous"),
        (CLEAN.replace("bidder", "biddr"), "did you mean 'bidder'"),
        ("goods 2\ndummy 0\n0 5 7 #", "line 3: unknown good 7"),
    ],
)
def test_faults_give_the_line(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"bids.csv.*{message}"):
        priced(tmp_path, text)


def test_an_unproved_price_is_not_shown(tmp_path):
    prices = priced(tmp_path, CLEAN, time_limit=0)
    assert not prices.optimal and prices.revenue is None and "not proved" in str(prices)


def test_names_stay_text(tmp_path):
    priced(tmp_path, CLEAN.replace("Zoë", "=1+1")).save(tmp_path / "out.csv")
    assert "\n'=1+1," in (tmp_path / "out.csv").read_text()


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public bid files are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "welfare", "vcg", "core", "payments"),
    [
        ("day2007example.txt", 60, 30, 38, {"0": 16, "1": 12, "2": 10}),
        ("wurman2004example.txt", 28, 24, 25, {}),
        ("fasterccg.txt", 30, 0, 10, {"0": 0, "1": 5, "2": 5}),
        ("easy0000.txt", 4514.844, 4116.262, 4205.782, {"1": 798.446, "5": 1656.076}),
        ("0000.txt", 1787.8971, 1559.6762, 1652.9706, {"26": 1498.1928, "88": 0, "89": 154.7778}),
        ("CsvBidsTestFile.csv", 240, 20, None, {}),
        ("CsvGsvmTestFile.csv", 551.9176, 449.8643, None, {}),
    ],
)
def test_public_files(name, welfare, vcg, core, payments):
    prices = auctiongym.price(SHARED / name)
    assert (prices.welfare, sum(w.vcg for w in prices.winners)) == pytest.approx(
        (welfare, vcg), abs=1e-3
    )
    assert core is None or prices.revenue == pytest.approx(core, abs=1e-3)
    assert {w.id: w.payment for w in prices.winners if w.id in payments} == pytest.approx(
        payments, abs=1e-3
    )
