"""Any respelling of a stock reads the same, and any bytes end in data or a refusal."""

import contextlib
import csv
import io
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.indices.records import read_sets
from sphyrna.inputs.stocks.reading import read_stocks
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.tagging.records import read_tags

SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)
HUNDREDTHS = st.integers(1, 10**9).map(lambda value: value / 100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("respelling") / "cod.txt"


@st.composite
def respellings(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    years = list(range(first := draw(st.integers(1900, 2020)), first + draw(st.integers(2, 8))))
    catch = [draw(HUNDREDTHS | st.just(0.0)) for _ in years]
    index = {year: draw(HUNDREDTHS) for year in years if year == first or draw(st.booleans())}
    delimiter, decimal = pick(",", ";", "\t", "|", " "), pick(".", ",")
    marks = str.maketrans({".": decimal, ",": pick("", "\u00a0", "," if decimal == "." else ".")})
    missing = pick("NA", "NaN", "-", ".", "n/a" if delimiter == " " else "")
    year_form = pick("{0}", "{0}" + decimal + "0", "{0}/{1:02}", "{0}-06-30", "30/06/{0}")
    header = [pick("year", "YEAR", "Año", "Année"), pick("catch", "Catch (t)", "Capturas", "prises"), "cpue"]
    rows = [
        [
            year_form.format(year, (year + 1) % 100),
            f"{taken:,.2f}".translate(marks),
            f"{index[year]:,.2f}".translate(marks) if year in index else missing,
        ]
        for year, taken in zip(years, catch, strict=True)
    ]
    order = draw(st.permutations(range(3)))
    table = [[row[column] for column in order] for row in [header, *draw(st.permutations(rows))]]
    if draw(st.booleans()):
        table = [[str(number or ""), *row] for number, row in enumerate(table)]
    above, below = pick([], [["Made-up cod, by year"], []]), pick([], [[], ["Source: none"]])
    text = io.StringIO()
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(above + table + below)
    stock = Stock("cod", first, tuple(catch), (Index("cpue", tuple(index), tuple(index.values())),))
    return stock, text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))


@SEEDED
@given(respellings())
def test_any_respelling_reads_the_same(path, case):
    stock, content = case
    path.write_bytes(content)
    assert read_stocks(path).stocks == (stock,)


@st.composite
def damaged(draw):
    content = bytearray(draw(respellings())[1])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.integers(0, 5))] = draw(st.binary(max_size=3))
    return bytes(content)


@st.composite
def jumbled(draw):
    names = [
        "year",
        "catch",
        "cpue",
        "cv",
        "cpue_se",
        "stock",
        "series",
        "value",
        "effort",
        "Total",
        "L1",
        "L2",
        "dt",
        "T1",
        "T2",
        "group",
        "X",
    ]
    header = draw(st.sampled_from([[], ["year", "catch"], ["year", "catch", "effort"], ["L1", "L2", "T1", "T2"]]))
    header = header + draw(st.lists(st.sampled_from([*names, ""]), max_size=4))
    cell = st.sampled_from(["2001", "2002", "1", "2", "0", "0.5", "", "NA", "-1", "catch", "a", "1.234", "1/2/2003"])
    rows = draw(st.lists(st.lists(cell, min_size=len(header), max_size=len(header)), max_size=4))
    return "\n".join(",".join(row) for row in [header, *rows]).encode()


@pytest.mark.slow
@SEEDED
@given(st.binary() | st.text().map(str.encode) | damaged() | jumbled())
def test_any_bytes_end_in_data_or_a_refusal(path, content):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        for stock in read_stocks(path).stocks:
            assert all(0 <= value < math.inf for value in stock.catch)
            assert all(0 < value < math.inf for index in stock.indices for value in index.values)
    with contextlib.suppress(InputError):
        assert (read_tags(path).years_at_liberty > 0).all()
    with contextlib.suppress(InputError):
        assert (read_sets(path).effort > 0).all()
