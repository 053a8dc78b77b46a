import pytest

import auctiongym

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SATS = (
    "goods 28\nbids 3\ndummy 3\n\n"
    "0\t10.0000\tZ\t-1\t#\n1\t8.0000\tAB\t-2\t#\n2\t12.0000\tAB\tZ\t-3\t#\n"
)


@pytest.fixture
def priced(tmp_path):
    def priced(text, **options):
        (tmp_path / "bids.txt").write_text(text)
        return auctiongym.price(tmp_path / "bids.txt", **options)

    return priced


@pytest.mark.parametrize("text", [SATS, SATS.replace("\t#", "#").replace("\tZ", "\t Z")])
def test_sats_names_goods_by_letters(priced, text):
    prices = priced(text)
    assert (prices.welfare, prices.revenue) == (18, 12)
    assert [winner.goods for winner in prices.winners] == [["Z"], ["AB"]]
    assert priced(text, reserves={"AB": 7.5}, rule="vcg").revenue == 4 + 7.5


def test_a_dummy_of_sats_joins_a_bidders_bids(priced):
    assert priced(SATS.replace("-2", "-1")).welfare == 12


def test_letters_and_numbers_do_not_mix(priced):
    with pytest.raises(ValueError, match="line 6: .*letters and by numbers"):
        priced(SATS.replace("\tZ\t-1", "\t25\t-1"))


@pytest.mark.parametrize("first", ["0 2 3", "0 4"])
def test_cats_made_more_goods_than_it_counts(priced, first):
    text = f"goods 2\nbids 3\ndummy 2\n0 10 {first} #\n1 8 1 3 #\n2 7 0 #\n"
    with pytest.raises(ValueError, match="line 4: .*raising the count 'goods'"):
        priced(text)
    assert priced(text.replace("goods 2", "goods 3")).welfare == {"0 2 3": 15, "0 4": 18}[first]
