"""Made-up set-by-set records."""

import pandas as pd
import pytest

from sphyrna.errors import InputError
from sphyrna.indices.records import SetOptions, read_sets

SETS = pd.DataFrame(
    {
        "Date": ["2001-05-01", "2001-06-01", "2002-05-01"],
        "catch_weight": [0, 2.5, 4],
        "hooks": [100, 200, 100],
        "area": [27, 28, 27],
        "depth": [-10, -20, -15],
    }
)
TERMS = {"factors": ("date", "Area"), "covariates": ("depth",)}


def test_columns_are_recognised():
    sets = read_sets(SETS, SetOptions(**TERMS))
    assert (sets.year.tolist(), sets.catch.tolist()) == ([2001, 2001, 2002], [0, 2.5, 4])
    assert {name: list(levels) for name, levels in sets.factors.items()} == {"area": ["27", "28", "27"]}
    assert [column.role for column in sets.columns] == ["year", "catch", "effort", "factor", "covariate"]


def test_effort_may_be_equal_or_also_a_covariate():
    assert read_sets(SETS, SetOptions(effort="none")).effort.tolist() == [1, 1, 1]
    sets = read_sets(SETS, SetOptions(effort="hooks", covariates="hooks"))
    assert sets.effort.tolist() == sets.covariates["hooks"].tolist() == [100, 200, 100]


@pytest.mark.parametrize(
    ("column", "cell"),
    [("hooks", 0), ("catch_weight", -1), ("catch_weight", None), ("area", None), ("depth", None), ("Date", None)],
)
def test_invalid_rows_are_refused_unless_dropped(column, cell):
    frame = SETS.astype(object)
    frame.loc[1, column] = cell
    with pytest.raises(InputError, match=f"'{column}' is .* in row 2"):
        read_sets(frame, SetOptions(**TERMS))
    sets = read_sets(frame, SetOptions(**TERMS, drop_invalid=True))
    assert sets.catch.tolist() == [0, 4]
    assert "dropped 1 of 3" in sets.notices[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": "vessel"}, "no column 'vessel'.*--factors"),
        ({"covariates": "Date"}, "always a factor"),
        ({"factors": "catch_weight"}, "both catch and factor"),
    ],
)
def test_refusal(options, message):
    with pytest.raises(InputError, match=message):
        read_sets(SETS, SetOptions(**options))


def test_a_coded_covariate_is_noticed():
    assert "--missing=-999" in read_sets(SETS.assign(depth=[10, -999, 20]), SetOptions(**TERMS)).notices[-1]
