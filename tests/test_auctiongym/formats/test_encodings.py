import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import auctiongym
from auctiongym.formats.text import decode

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORDS = [
    "a",
    "1",
    "Zoë",
    "€1",
    "£2",
    "2×A",
    "1\xa0000",
    "✓",
    "Москва",
    "東京",
    "{'A': 2}",
    "**",
    "",
]


@settings(max_examples=100, deadline=None)
@given(
    rows=st.lists(st.lists(st.sampled_from(WORDS), min_size=1, max_size=4), max_size=5),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
def test_text_comes_back_as_it_was_saved(rows, encoding):
    text = "".join(",".join(row) + "\n" for row in [["bidder", "bundle", "bid"], *rows])
    raw = text.encode(encoding, "ignore")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert decode("bids.csv", raw) == raw.decode(encoding)
    assert bool(said) == (encoding == "cp1252" and not raw.isascii())


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["a", "Zoë", "東京"])
def test_utf_16_without_its_mark(encoding, name):
    text = f"bidder,A,bid\n{name},x,1\n"
    assert decode("bids.csv", text.encode(encoding)) == text


def test_a_good_is_not_split_by_two_encodings(tmp_path):
    raw = "bidder,bundle,bid\na,Köln,10\n".encode() + "b,Köln,8\n".encode("cp1252")
    (tmp_path / "bids.csv").write_bytes(raw)
    with pytest.raises(ValueError, match="all in UTF-8.*--encoding"):
        auctiongym.price(tmp_path / "bids.csv")


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("東京", "shift_jis")])
def test_another_code_page_is_named(tmp_path, name, encoding):
    (tmp_path / "bids.csv").write_bytes(f"bidder,bundle,bid\n{name},A,1\n".encode(encoding))
    assert auctiongym.read_bids(tmp_path / "bids.csv", encoding=encoding)[0].bidder == name
