"""Conditions on made-up rows keep what they say."""

import operator

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.inputs.options import TableOptions
from sphyrna.inputs.tables.selection import apply_where
from sphyrna.inputs.tables.sources import read_table

ROWS = pd.DataFrame(
    {
        "year": [1999, 2000, 2001, 2002],
        "area": ["north", "south", "north", "east"],
        "depth": [9, 100, None, -20.5],
        "date": ["1999-12-31", "2000-01-01", "2001-06-30", "2002-02-02"],
        "season": ["1999/00", "2000/01", "2001/02", "2002/03"],
        "size": ["<30", "30-50", ">50", "<30"],
        "fish>50cm": [1, 0, 1, 0],
    }
)
SIGNS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def kept(*conditions, frame=ROWS):
    return apply_where([read_table(frame, TableOptions())], conditions)[0]


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (["area!=south"], [1, 3, 4]),
        (["area <> South", "area≠east"], [1, 3]),
        (["area==south", "Area=east"], [2, 4]),
        (["year>=2000"], [2, 3, 4]),
        (["year > = 2000", "year<2002", "area=north"], [3]),
        (["depth<20"], [1, 4]),
        (["depth>-20.5"], [1, 2]),
        (["date<=2000"], [1, 2]),
        (["date>2000-01-01"], [3, 4]),
        (["season>=2001/02"], [3, 4]),
        (["size=<30"], [1, 4]),
        (["size!= <30"], [2, 3]),
        (["fish>50cm=1"], [1, 3]),
    ],
)
def test_rows_kept(conditions, rows):
    assert kept(*conditions).rows.tolist() == rows


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        *((f"year{sign}2000", "not an operator") for sign in ("=>", "=<", "~=", "^=", "=!", "!", ">>", "!==")),
        *((f"year{sign}2000", "--where") for sign in ("+=", "-=", ":=", "*=", "%=", "/=", " not =", " ")),
        ("area!=suoth", "no 'suoth'"),
        ("area>north", "needs a plain number"),
        ("area>3", "'area' .* other than a number"),
        ("depth>1,200", "needs a plain number"),
        ("date>01/02/2000", "1981-03-25"),
        ("year>2002", "no row where 'year' is above"),
        ("1999<year<2002", "--where"),
    ],
)
def test_refusal(condition, message):
    with pytest.raises(InputError, match=message):
        kept(condition)


def test_rows_that_cannot_be_compared_are_named():
    assert "'depth' is missing in row 3" in kept("depth<20").notices[0]


def test_a_value_to_leave_out_need_be_in_one_table_only():
    tables = [read_table(frame, TableOptions()) for frame in (ROWS, ROWS[2:])]
    assert [len(table.rows) for table in apply_where(tables, ["area!=south"])] == [3, 2]


@given(st.lists(st.integers(-30, 120), min_size=2), st.sampled_from(list(SIGNS)), st.booleans(), st.data())
def test_each_operator_agrees_with_python(values, sign, as_text, data):
    limit, gap = data.draw(st.sampled_from(values)), data.draw(st.sampled_from(["", " "]))
    frame = pd.DataFrame({"Depth (m)": values}).astype(str if as_text else float)
    condition = f"depth{gap}{sign}{gap}{limit}"
    if expected := [row for row, value in enumerate(values, start=1) if SIGNS[sign](value, limit)]:
        assert kept(condition, frame=frame).rows.tolist() == expected
    else:
        with pytest.raises(InputError, match="no row where 'Depth"):
            kept(condition, frame=frame)
