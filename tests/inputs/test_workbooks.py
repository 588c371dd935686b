"""A made-up sheet reads as its owner sees it, in every workbook format."""

import datetime
import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks
from sphyrna.inputs.tables.sources import read_table
from sphyrna.inputs.tables.workbook import read_workbook
from tests.workbooks import FORMATS, Marked, Shown, ods_cell, ods_package, write

ROWS = [["year", "catch", "cpue"], [2001, 1200, 2.5], [2002, 1350, 2.3], [2003, 1500, 2.05], [2004, 1610, 1.7]]


@pytest.fixture(params=FORMATS)
def path(request, tmp_path):
    return tmp_path / f"cod.{request.param}"


def beside(*column):
    return [[*row, cell] for row, cell in zip(ROWS, column, strict=True)]


def cells(path):
    return read_workbook(path.name, path.read_bytes(), None, "sheet", ()).cells.tolist()


def test_values_and_dates(path):
    rows = [[None, "date", "name"], [None, datetime.date(1998, 3, 13), "a & b"], [], [None, 0.125, "7"]]
    assert cells(write(path, rows)) == [["", "date", "name"], ["", "1998-03-13", "a & b"], [""] * 3, ["", 0.125, "7"]]


def test_hidden_column_is_left_out_unless_named(path):
    write(path, beside("old cpue", 9, 8, 7, 5), hidden_columns=[3])
    found = read_stocks(path)
    assert [index.name for index in found.stocks[0].indices] == ["cpue"]
    assert "hidden columns are left out: D ('old cpue')" in " ".join(found.notices)
    assert read_stocks(path, ReadOptions(indices="old cpue")).stocks[0].indices[0].values == (9, 8, 7, 5)


@pytest.mark.parametrize("header", ["CV (%)", "CV", "cpue_cv %"])
def test_percent_cells_are_divided_once(path, header):
    (stock,) = read_stocks(write(path, beside(header, *[Shown(0.2)] * 4))).stocks
    assert stock.indices[0].se == pytest.approx([math.sqrt(math.log(1.04))] * 4)


def test_footnote_mark_is_no_digit(path):
    found = read_stocks(write(path, [*ROWS[:4], [2004, Marked("1610", "1"), 1.7]]))
    assert found.stocks[0].catch == (1200, 1350, 1500, 1610)
    assert "'B5: 1610'" in " ".join(found.notices)


@pytest.mark.parametrize("base", ["10", "1.6×10"])
def test_exponent_is_no_footnote(path, base):
    with pytest.raises(InputError, match=r"'catch' .* row 5"):
        read_stocks(write(path, [*ROWS[:4], [2004, Marked(base, "3"), 1.7]]))


def test_merged_names_are_repeated_but_titles_and_numbers_are_not(path):
    rows = [["Cod"], ["Area", "Catch (t)", None, "CPUE"], [None, "Trawl", "Line"], ["N", 1, 2, 3], [None, 4, None, 5]]
    write(path, rows, merged=[(0, 0, 0, 3), (1, 2, 0, 0), (1, 1, 1, 2), (3, 4, 0, 0), (4, 4, 1, 2)])
    assert cells(path) == [
        ["Cod", "", "", ""],
        ["Area", "Catch (t)", "Catch (t)", "CPUE"],
        ["", "Trawl", "Line", ""],
        ["N", 1, 2, 3],
        ["N", 4, "", 5],
    ]


def test_year_merged_down_its_rows(path):
    write(path, [["year", "kg"], [2001, 3], [None, 4], [2002, 5], [None, 6]], merged=[(1, 2, 0, 0), (3, 4, 0, 0)])
    assert [row[0] for row in cells(path)] == ["year", 2001, 2001, 2002, 2002]


def test_ods_error_comment_and_uncalculated_formula(tmp_path):
    def sheet(cell):
        return ods_package(tmp_path / "cod.ods", f"<table:table-row>{ods_cell(1)}{cell}</table:table-row>")

    error = ods_cell("#DIV/0!", ' office:string-value=""')
    assert cells(sheet(error)) == [[1, "#DIV/0!"]]
    comment = "<office:annotation><text:p>check</text:p></office:annotation><text:p>"
    assert cells(sheet(ods_cell("12").replace("<text:p>", comment))) == [[1, "12"]]
    for inside in ("", comment.removesuffix("<text:p>")):
        with pytest.raises(InputError, match="no stored result in cell B1"):
            cells(sheet(f'<table:table-cell table:formula="of:=A1">{inside}</table:table-cell>'))


def test_ods_values_are_those_stored_and_a_hidden_sheet_is_passed_over(tmp_path):
    stored = {
        '"currency" office:value="1200.5"': 1200.5,
        '"date" office:date-value="1998-03-13T06:30:00"': "1998-03-13T06:30:00",
        '"time" office:time-value="PT06H30M00S"': "06:30:00",
        '"boolean" office:boolean-value="true"': "True",
    }
    row = "".join(
        f"<table:table-cell office:value-type={kind}><text:p>1</text:p></table:table-cell>" for kind in stored
    )
    rows = f'<table:table-row table:number-rows-repeated="2">{row}</table:table-row>'
    hidden = f'</table:table><table:table table:name="Old" table:style-name="hidden">{rows}'
    ods_package(tmp_path / "cod.ods", rows + hidden)
    assert cells(tmp_path / "cod.ods") == [list(stored.values())] * 2


@settings(max_examples=20)
@given(st.sampled_from(FORMATS), st.data())
def test_any_formatting_reads_as_the_clean_table(tmp_path_factory, suffix, data):
    rows = [list(row) for row in ROWS]
    for row, column in data.draw(st.sets(st.tuples(st.integers(0, 4), st.integers(0, 2)), max_size=3)):
        rows[row][column] = Marked(str(ROWS[row][column]), data.draw(st.sampled_from(["1", "a", "2,3", "*"])))
    stale_row, stale_column = data.draw(st.integers(1, 5)), data.draw(st.integers(0, 3))
    rows.insert(stale_row, [2002, 99, 9])
    for position, row in enumerate(rows):
        row.insert(stale_column, position or "catch")
    top, left = data.draw(st.integers(0, 2)), data.draw(st.integers(0, 2))
    rows = [[]] * top + [[None] * left + row for row in rows]
    if top:
        rows[0] = [None] * left + ["Cod, by year"]
    path = tmp_path_factory.mktemp("sheet") / f"cod.{suffix}"
    write(path, rows, [top + stale_row], [left + stale_column], [(0, 0, left, left + 3)] if top else [])
    table = read_table(path, ReadOptions(), ROWS[0])
    assert [[name, *table.numbers(name)] for name in table.columns] == [list(one) for one in zip(*ROWS, strict=True)]
    assert f"hidden rows are left out: row {top + stale_row + 1}." in " ".join(table.notices)


def test_far_cell_is_refused_before_any_are_read(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ALL900000"] = "year", 1
    book.save(tmp_path / "far.xlsx")
    cell = ods_cell(1, ' table:number-columns-repeated="1000"')
    ods_package(tmp_path / "far.ods", f'<table:table-row table:number-rows-repeated="900000">{cell}</table:table-row>')
    monkeypatch.delattr("openpyxl.load_workbook")
    for name in ("far.xlsx", "far.ods"):
        with pytest.raises(InputError, match="more than 20,000,000 cells"):
            cells(tmp_path / name)
