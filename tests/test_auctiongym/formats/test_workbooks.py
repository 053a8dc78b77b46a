"""A workbook is priced as it looks, or refused with the cell that is at fault."""

import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
from helpers import ROOT
from openpyxl.styles import Font

import auctiongym

INPUTS = ROOT.parent / "shared" / "inputs"
LISTED = [["bidder", "bundle", "bid"], ["east", "A", 10], ["west", "B", 8], ["n", "A+B", 12]]
MARKED = [["bidder", "A", "B", "bid"], ["east", 1, None, 10], ["west", None, 1, 8], ["n", 1, 1, 12]]
LOTS = [["good", "supply", "reserve"], ["A", 1, 9], ["B", 1, 7]]
CALCULATED = (b'fullCalcOnLoad="1"', b"")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def workbook(rows=LISTED, lots=None, **cells):
    book = openpyxl.Workbook()
    book.active.title = "Bids"
    for row in rows:
        book.active.append(row)
    for name, value in cells.items():
        book.active[name] = value
    if lots:
        sheet = book.create_sheet("Lots")
        for row in lots:
            sheet.append(row)
    return book


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sale.xlsx"


@pytest.fixture
def revenue(path):
    """Saves a workbook, with some replacements in its XML, and prices it."""

    def revenue(book, *replacements, **options):
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
        for old, new in replacements:
            parts = {name: part.replace(b"<v></v>", b"<v/>") for name, part in parts.items()}
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return auctiongym.price(path, **options).revenue

    return revenue


def test_the_sheet_and_the_header_are_found(path):
    book = workbook([["Read me first"]])
    rows = [["Round 1"], [], ["Bidder", "Bid", 1, 2], ["a", 1.234, True], ["b", 950, None, "x"]]
    for title in ("one", "two"):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        book.save(path)
        bids = auctiongym.read_bids(path, sheet=None if title == "one" else title)
        assert [bid[:3] for bid in bids] == [("a", ("1",), 1.234), ("b", ("2",), 950)]
    with pytest.raises(ValueError, match="'one', 'two'.*--sheet"):
        auctiongym.read_bids(path)


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_or_old_workbook(path, start):
    path.write_bytes(start + bytes(500))
    with pytest.raises(ValueError, match="save it as .xlsx"):
        auctiongym.read_bids(path)


def test_a_calculated_formula_counts(revenue):
    book = workbook(C4="=C2+C3-2")
    assert revenue(book, (b"<v/>", b"<v>16</v>"), CALCULATED) == 16
    assert revenue(book, (b"<v/>", b"<v>0</v>"), CALCULATED) == 0
    assert revenue(workbook(MARKED, C2='=""'), (b'"C2"', b'"C2" t="str"'), CALCULATED) == 12


@pytest.mark.parametrize(
    "replacements",
    [
        [],
        [CALCULATED],
        [(b"<v/>", b"<v>0</v>")],
        [(b"<v/>", b"<v>0</v>"), (CALCULATED[0], b'calcMode="manual" calcOnSave="0"')],
    ],
)
@pytest.mark.parametrize("cell", ["A2", "B1", "C3", "D4"])
def test_a_formula_that_was_not_calculated(revenue, cell, replacements):
    with pytest.raises(ValueError, match=f"sheet 'Bids': .*{cell} is a formula that was not"):
        revenue(workbook(MARKED, **{cell: "=1+1"}), *replacements)


def test_a_column_of_formulas_that_were_not_calculated(revenue):
    with pytest.raises(ValueError, match="C2 is a formula"):
        revenue(workbook(MARKED, C2="=0", C3="=1", C4="=1"))


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!"])
@pytest.mark.parametrize(("rows", "cell"), [(MARKED, "B3"), *[(LISTED, c + "3") for c in "ABC"]])
def test_an_error_cell_and_its_export(revenue, path, rows, cell, error):
    book = workbook(rows, **{cell: error})
    with pytest.raises(ValueError, match=f"cell {cell} has the error {error}"):
        revenue(book)
    pd.DataFrame(book.active.values).to_csv(path.with_suffix(".csv"), header=False, index=False)
    with pytest.raises(ValueError, match=f"line 3: .* has the error {error}"):
        auctiongym.price(path.with_suffix(".csv"))


@pytest.mark.parametrize("value", ["=1+1", "#N/A"])
@pytest.mark.parametrize(("place", "cell"), [(1, "B2"), (2, "C2")])
def test_a_fault_in_the_lots(revenue, path, place, cell, value):
    lots = [list(row) for row in LOTS]
    lots[1][place] = value
    with pytest.raises(ValueError, match=f"sheet 'Lots': cell {cell}"):
        revenue(workbook(lots=lots), lots=path)


def test_faults_outside_the_figures_do_no_harm(revenue):
    book = workbook([["=TODAY()"], *LISTED], D2="note", D3="#N/A", D4="=1+1", D5="late")
    book.active.merge_cells("A1:D1")
    book.active.column_dimensions["D"].hidden = book.active.row_dimensions[9].hidden = True
    with pytest.warns(UserWarning, match="ignored the column 'note'"):
        assert revenue(book) == 12


@pytest.mark.parametrize(("span", "right"), [("A2:A3", 10), ("B3:B4", 8)])
def test_a_merged_bidder_or_bundle_has_each_of_its_rows(revenue, span, right):
    book = workbook()
    book.active.merge_cells(span)
    assert revenue(book) == right


def test_merges_that_only_make_cells_larger(revenue):
    book = workbook([row for each in LISTED for row in (each, [])])
    for row in (1, 3, 5, 7):
        book.active.merge_cells(f"C{row}:D{row + 1}")
    assert revenue(book) == 12


@pytest.mark.parametrize(
    ("rows", "span"), [(LISTED, "C2:C3"), (MARKED, "B4:C4"), (MARKED, "B2:C3"), (LISTED, "A1:A2")]
)
def test_a_merge_with_two_meanings(revenue, rows, span):
    book = workbook(rows)
    book.active.merge_cells(span)
    with pytest.raises(ValueError, match=f"the cells {span} are merged"):
        revenue(book)


@pytest.mark.parametrize("span", ["B2:B3", "C2:C3"])
def test_a_merged_supply_or_reserve(revenue, path, span):
    book = workbook(lots=LOTS)
    book["Lots"].merge_cells(span)
    with pytest.raises(ValueError, match=f"'Lots': the cells {span} are merged"):
        revenue(book, lots=path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "row 3 is hidden"),
        (lambda sheet: sheet.column_dimensions.group("B", "C", hidden=True), "column B is hidden"),
        (lambda sheet: setattr(sheet["D3"], "font", Font(strike=True)), "D3 is struck through"),
        (lambda sheet: setattr(sheet["B2"], "number_format", "d-mmm"), "B2 is a date"),
        (lambda sheet: sheet.cell(3, 16384, "x"), "cell XFD3 has no heading"),
    ],
)
def test_what_is_stored_but_not_shown(revenue, change, message):
    book = workbook(MARKED)
    change(book.active)
    with pytest.raises(ValueError, match=message):
        revenue(book)


def test_a_row_of_no_height(revenue):
    with pytest.raises(ValueError, match="row 3 is hidden"):
        revenue(workbook(), (b'<row r="3"', b'<row r="3" ht="0"'))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(revenue, state):
    book = workbook()
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["C4"] = "Old", state, 15
    with pytest.warns(UserWarning, match="skipped the bids in the hidden sheet 'Old'"):
        assert revenue(book) == 12
    book.active.delete_rows(1, 4)
    with pytest.raises(ValueError, match="only in the hidden sheet 'Old'"):
        revenue(book)
    assert revenue(book, sheet="Old") == 15


def test_a_sheet_of_lots_is_not_passed_over(revenue, path):
    book = workbook(lots=LOTS)
    with pytest.raises(ValueError, match="lots in the sheet 'Lots'.*--lots"):
        revenue(book)
    assert revenue(book, lots=path) == 16 and revenue(book, reserves={}) == 12
    assert len(auctiongym.read_bids(path)) == 3


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        ("[$¥-411]#,##0", "[$$-409]#,##0", False),
        ('#,##0\\ "€"', "\\$#,##0", False),
        ("[$USD]\\ 0", '0" CAD"', False),
        ('0 "Mio"', "General", False),
        ("0%", "0", False),
        ("#,##0.00\\ [$€-407];[Red]\\-#,##0.00\\ [$€-407]", "[$EUR]\\ 0", True),
        ('_("$"* #,##0.00_)', "_-* #,##0.00\\ _€_-", True),
        ('"£"0.0,,"m"', "£0", True),
        ('#,##0\\ "kr"', "0.00E+00", True),
    ],
)
def test_currencies_in_number_formats(revenue, path, first, second, agree):
    in_bids, in_lots = workbook(lots=LOTS), workbook(lots=LOTS)
    for book, other in ((in_bids, in_bids["Bids"]["C3"]), (in_lots, in_lots["Lots"]["C2"])):
        book["Bids"]["C2"].number_format, other.number_format = first, second
        if agree:
            assert revenue(book, lots=path) == 16
        else:
            with pytest.raises(ValueError, match="another currency or unit"):
                revenue(book, lots=path)


@pytest.mark.parametrize(
    "stray",
    [
        b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>',
        b'</sheetData><mergeCells><mergeCell ref="E9:XFD1048576"/></mergeCells>',
    ],
)
def test_memory_follows_the_filled_cells(revenue, path, stray, monkeypatch):
    monkeypatch.setattr("auctiongym.formats.text.MAX_BYTES", 1 << 20)  # the buffer for a file
    assert revenue(workbook(), (b"</sheetData>", stray)) == 12
    tracemalloc.start()
    try:
        assert len(auctiongym.read_bids(path)) == 3
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not INPUTS.is_dir(), reason="the sample files are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "has_lots", "message"),
    [
        ("formula_zero", False, "C4 is a formula"),
        ("formula_count", True, "C4 is a formula"),
        ("error_cell", True, "C4 has the error #N/A"),
        ("merged_bundle", False, "C2:C3 are merged"),
        ("merged_across", False, "B2:C2 are merged"),
        ("hidden_row", True, "row 7 is hidden"),
        ("lots_sheet", False, "sheet 'Lots'"),
        ("mixed_currency", False, "another currency"),
    ],
)
def test_sample_workbooks(name, has_lots, message):
    path = INPUTS / f"{name}.xlsx"
    with pytest.raises(ValueError, match=message):
        auctiongym.price(path, lots=path if has_lots else None)
