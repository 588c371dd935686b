"""Every layout of a stock reads as the plain one does."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks
from tests.inputs.layouts import FISHERIES, SEEDED, Fishery, numbers, read_one, rows_of, write, write_rows

one_of = st.sampled_from


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "cod.csv"


@SEEDED
@given(FISHERIES, one_of(["Year", "", "Serie"]), one_of(["{}", "X{}", "{}.0"]), st.booleans(), st.booleans())
def test_years_across(path, fishery, corner, form, backwards, framed):
    step = -1 if backwards else 1
    rows = [[corner, *map(form.format, fishery.years[::step])], ["Catch (t)", *fishery.catch[::step]]]
    rows.append(["cpue", *fishery.cpue[::step]])
    if framed:
        rows = [["Table 1"], [*rows[0], "Mean"], *([*row, 1.5] for row in rows[1:]), ["Source: made up"]]
    assert numbers(read_one(write_rows(path, rows))) == fishery.clean


def test_years_across_a_dataframe_of_stocks():
    rows = [["a", "catch", 1, 2, 3], ["a", "cpue", 9, 8, 7], ["b", "cpue", 6, "", 4], ["b", "catch", 4, 5, 6]]
    stocks = read_stocks(pd.DataFrame(rows, columns=["stock", "what", 2001, 2002, 2003])).stocks
    assert [(stock.catch, stock.indices[0].values) for stock in stocks] == [((1, 2, 3), (9, 8, 7)), ((4, 5, 6), (6, 4))]


def test_a_bad_cell_under_a_year_is_placed(path):
    write_rows(path, [["", 2001, 2002, 2003], ["catch", 1, "x", 3], ["cpue", 9, 8, 7]])
    with pytest.raises(InputError, match=r"Row 'catch' .* under '2002'"):
        read_one(path)


@SEEDED
@given(
    FISHERIES,
    one_of([("", "Year"), ("Año", ""), ("Year", "Year")]),
    one_of([("Catch", "t"), ("Landings", "(tonnes)"), ("Catch", ""), ("", "Catch")]),
    one_of([("Survey", "Index"), ("JPN LL", "CPUE"), ("Acoustic", "Biomass")]),
    st.booleans(),
)
def test_two_header_rows(path, fishery, year, catch, index, repeated):
    other = fishery.survey(3)
    over_errors = (index[0], "Larvae") if repeated else ("", "")
    names = [year, catch, index, (over_errors[0], "CV"), ("Larvae", index[1]), (over_errors[1], "CV")]
    values = zip(fishery.years, fishery.catch, fishery.cpue, fishery.cv, other, 2 * fishery.cv, strict=True)
    stock = read_one(write_rows(path, [*zip(*names, strict=True), *values]))
    assert (stock.catch, [own.values for own in stock.indices]) == (
        fishery.clean[1],
        [tuple(fishery.cpue), tuple(other)],
    )
    errors = np.sqrt(np.log(1 + np.array([fishery.cv, 2 * fishery.cv]) ** 2))
    assert np.array([own.se for own in stock.indices]) == pytest.approx(errors)


@SEEDED
@given(FISHERIES, one_of(["time", "timeI", "Year", "Tid"]), st.lists(one_of(["cpue", "Index"]), min_size=1, max_size=3))
def test_index_files_with_decimal_times(path, fishery, time, names):
    files, expected = [], []
    for place, name in enumerate(names):
        fractions, values = fishery.rng.integers(0, 100, len(fishery.years)) / 100, fishery.survey(place + 1)
        times = [f"{value:.2f}" for value in fishery.years + fractions]
        files.append(write(path.with_name(f"survey_{place}.csv"), [(time, times), (name, values)]))
        expected.append((tuple(fishery.years), tuple(values), tuple(fractions)))
    stock = read_one(write(path, fishery.columns[:2]), index_file=files)
    assert numbers(stock) == (*fishery.clean[:2], expected)
    assert len({index.name for index in stock.indices}) == len(names)


@SEEDED
@given(FISHERIES, st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_a_range_of_years_is_the_shorter_file(path, fishery, start, end, as_seasons):
    rows = [list(row) for row in rows_of(fishery.columns)]
    shorter = numbers(read_one(write_rows(path, [rows[0], *rows[1 + start : -end]])))
    for row in rows[1:] if as_seasons else ():
        row[0] = f"{row[0]}/{(row[0] + 1) % 100:02}"
    rows[1][0], rows[-1][2] = f"1900-{fishery.years[0]}", 0
    assert (
        numbers(read_one(write_rows(path, rows), years=f"{fishery.years[start]}-{fishery.years[-1 - end]}")) == shorter
    )


@SEEDED
@given(st.lists(one_of([None, (2, ""), (2, -9), (3, 0), (3, "x"), (1, "?"), (3, 99999)]), min_size=1, max_size=4))
def test_unusable_stocks_are_left_out_and_listed(path, faults):
    rows, clean = [["stock", "year", "catch", "cpue"]], {}
    for place, fault in enumerate([*faults, None, (2, "")]):
        fishery = Fishery.of(place, 8)
        own = [[f"s{place}", *row] for row in rows_of(fishery.columns)[1:]]
        if fault:
            own[3][fault[0]] = fault[1]
        else:
            clean[f"s{place}"] = fishery.clean
        rows += own
    with pytest.raises(InputError, match="--skip-unusable"):
        read_stocks(write_rows(path, rows))
    reading = read_stocks(path, ReadOptions(skip_unusable=True))
    assert {stock.name: numbers(stock) for stock in reading.stocks} == clean
    assert all(f"'{row[0]}'" in " ".join(reading.notices) for row in rows[1:] if row[0] not in clean)


def test_a_stock_with_too_short_an_index_is_unusable(path):
    columns = [("stock", "aaabbb"), ("year", [1, 2, 3] * 2), ("catch", [5] * 6), ("cpue", [9, 8, 7, 6])]
    assert read_one(write(path, columns), skip_unusable=True).name == "a"
    with pytest.raises(InputError, match="No stock can be used"):
        read_one(write(path, [*columns[:3], ("cpue", [9])]), skip_unusable=True)


@pytest.mark.parametrize("names", [("catch_sdfac", "cpue_sdfac"), ("stdevfacC", "stdevfacI")])
def test_multipliers_keep_step_with_their_series(path, names):
    columns = [("year", range(2001, 2005)), ("catch", [5, 6, 7, 8]), (names[0], [2, "", 3, 4])]
    stock = read_one(write(path, [*columns, ("cpue", ["", 8, 7, 6]), (names[1], [9, 5, "", 2])]))
    assert (stock.catch_sdfac, [index.sdfac for index in stock.indices]) == ((2, 1, 3, 4), [(5, 1, 2)])
    assert (stock.until(2003).catch_sdfac, stock.until(2003).indices[0].sdfac) == ((2, 1, 3), (5, 1))
    assert read_one(write(path, [("year", [1]), ("catch", [2]), ("cpue", [3])])).catch_sdfac == ()


def test_a_bad_cell_leaves_out_only_its_own_stock_if_two_files_have_one_name(tmp_path):
    catches = [[stock, year, year - 1990] for stock in "ab" for year in range(2001, 2005)]
    indices = [[stock, year, 2010 - year] for stock in "ba" for year in range(2001, 2005)]
    indices[0][2] = "x"
    (tmp_path / "survey").mkdir()
    files = tmp_path / "cod.csv", tmp_path / "survey" / "cod.csv"
    for file, rows, name in zip(files, (catches, indices), ("catch", "cpue"), strict=True):
        pd.DataFrame(rows, columns=["stock", "year", name]).to_csv(file, index=False)
    reading = read_stocks(files[0], ReadOptions(index_file=files[1], skip_unusable=True))
    assert [stock.name for stock in reading.stocks] == ["a"]
