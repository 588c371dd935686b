"""However made-up sets are laid out, they read as the clean table does, or the refusal names the column."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.indices.analysis import standardize
from sphyrna.indices.records import SetOptions, read_sets

FILES = Path(__file__).parent / "files"
SEEDS = st.integers(0, 10**6)
QUICK = settings(max_examples=20)


def clean(seed):
    rng = np.random.default_rng(seed)
    hooks = 2 * rng.integers(250, 1000, 60)
    catch = rng.poisson(hooks / 50) * (np.arange(60) % 4 > 0)
    return pd.DataFrame({"year": np.repeat(np.arange(1998, 2003), 12), "catch": catch, "hooks": hooks}, dtype=float)


def read(source, **options):
    return read_sets(source, SetOptions(**options))


def assert_same(sets, frame):
    assert np.column_stack([sets.year, sets.catch, sets.effort]).tolist() == frame.to_numpy().tolist()


@pytest.mark.parametrize(("name", "years"), [("season", range(2000, 2020)), ("compact_dates", (2001, 2002))])
def test_years_come_from_dates(name, years):
    assert set(read(FILES / f"sets_{name}.csv").year) == set(years)


def test_rate_is_not_divided_again():
    with pytest.raises(InputError, match=r"'cpue' .* --effort none.*--divide-by-effort"):
        read(FILES / "sets_cpue.csv", catch="cpue")
    index = standardize(read(FILES / "sets_cpue.csv", catch="cpue", effort="none")).tables["index"]
    assert index["index"].tolist() == pytest.approx([8.67, 9.05, 8.35], abs=0.005)
    assert read(FILES / "sets_cpue.csv", catch="cpue", divide_by_effort=True).effort[0] == 950


def test_species_are_pooled_only_when_asked():
    path = FILES / "sets_species.csv"
    with pytest.raises(InputError, match=r"'species'.*--where 'species=cod'.*--pool"):
        read(path)
    assert read(path, where="species=cod").catch.tolist() == read(path, pool="species").catch[::2].tolist()


def test_all_areas_but_one():
    assert set(read(FILES / "sets_areas.csv", where="area!=south", factors="area").factors["area"]) == {"north"}


def test_blank_may_be_zero():
    path = FILES / "sets_blank_zero.csv"
    with pytest.raises(InputError, match=r"'catch' is blank in rows 2, 5.*--blank-catch-as-zero"):
        read(path)
    assert read(path, blank_catch_as_zero=True).catch.tolist() == [0, 12, 30, 0, 7, 9]
    assert "makes the index too high" in read(path, drop_invalid=True).notices[0]


@QUICK
@given(SEEDS, st.sampled_from(["", "-", "NA"]))
def test_any_blank_is_zero_when_asked(seed, blank):
    frame = clean(seed)
    written = frame.assign(catch=frame["catch"].astype(object).where(frame["catch"] > 0, blank))
    with pytest.raises(InputError, match=r"'catch'.*--blank-catch-as-zero"):
        read(written)
    assert_same(read(written, blank_catch_as_zero=True), frame)


def test_unknown_catch_beside_blanks_is_not_zero():
    with pytest.raises(InputError, match="'catch' is missing in row 2"):
        read(clean(1)[:3].assign(catch=["", "NA", 4]), blank_catch_as_zero=True)


@QUICK
@given(
    st.sampled_from(["date", "set_date", "Haul Date", "fecha de lance", "started"]),
    st.sampled_from(["%Y-%m-%d", "%d-%b-%y", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%Y-%m-%d %H:%M"]),
    st.sampled_from([("season", (1, 2, 3, 4)), ("Temporada", ("wet", "dry")), ("time", (630, 1400, 1930))]),
    st.booleans(),
)
def test_season_or_time_of_day_is_no_year(name, form, other, reverse):
    frame = clean(1)
    days = pd.to_datetime({"year": frame["year"], "month": frame.index % 12 + 1, "day": frame.index % 28 + 1})
    written = frame[["catch", "hooks"]].assign(**{other[0]: np.resize(other[1], 60), name: days.dt.strftime(form)})
    assert_same(read(written.iloc[:, ::-1] if reverse else written), frame)
    with pytest.raises(InputError, match=f"'{other[0]}'.*--year"):
        read(written.drop(columns=name))


@QUICK
@given(SEEDS, st.sampled_from(["CPUE", "catch (kg/h)", "n_per_1000_hooks", "kg_km2", "catchRate", "value"]))
def test_rate_under_any_name(seed, name):
    frame = clean(seed)
    written = frame[["year", "hooks"]].assign(**{name: (1000 * frame["catch"] / frame["hooks"]).round(2)})
    with pytest.raises(InputError, match="--effort none") as refusal:
        read(written, catch=name)
    assert name in str(refusal.value)


def test_rate_is_known_by_its_total_or_by_its_indifference_to_effort():
    frame = clean(1).assign(kg=lambda sets: sets["catch"] * np.sqrt(sets.index))
    frame = frame.assign(x=frame["kg"] / frame["hooks"])
    with pytest.raises(InputError, match="it gives 'kg'"):
        read(frame, catch="x")
    assert "does not rise with 'hooks'" in read(frame[["year", "x", "hooks"]], catch="x").notices[0]


@QUICK
@given(SEEDS, st.sampled_from(["catch", "catch per set", "kg/haul", "survey_catch"]))
def test_catch_is_not_taken_for_a_rate(seed, name):
    frame = clean(seed)
    assert_same(read(frame.rename(columns={"catch": name}), catch=name), frame)


@QUICK
@given(SEEDS, st.sampled_from([("spp", (1, 2)), ("fish", ("cod", "hake")), ("code", ("Q1", "Z7")), ("k", (437, 438))]))
def test_row_for_each_set_and_species(seed, column):
    frame, (name, levels) = clean(seed), column
    rows = [frame.assign(haul=frame.index, **{name: level}) for level in levels]
    written = pd.concat([rows[0], rows[1].assign(catch=clean(seed + 1)["catch"])], ignore_index=True)
    with pytest.raises(InputError, match=f"Column '{name}'"):
        read(written)
    assert_same(read(written, where=f"{name}={levels[0]}"), frame)


def test_bait_and_target_are_no_mixture_but_are_named():
    frame = clean(1)
    sets = read(frame.assign(bait=["squid", "mackerel"] * 30, target_species=["tuna", "tuna", "swordfish"] * 20))
    assert_same(sets, frame)
    assert "not adjusted for 'bait', 'target_species'" in sets.notices[0]


@QUICK
@given(SEEDS, st.sampled_from([("Total", "sum"), ("All", "sum"), ("Mean", "mean")]), st.booleans())
def test_summary_row_for_each_year(seed, summary, at_foot):
    frame = clean(seed)
    extra = frame.groupby("year", as_index=False).agg(summary[1]).round(1).assign(area=summary[0])
    written = pd.concat([frame.assign(area=[*"NS"] * 30), extra])
    assert_same(
        read((written if at_foot else written.sort_values("year", kind="stable")).reset_index(drop=True)), frame
    )


@QUICK
@given(SEEDS, st.sampled_from([("catch", 999), ("catch", 9999), ("hooks", 9999), ("hooks", 99999)]), st.integers(0, 59))
def test_code_is_no_catch_or_effort(seed, coded, row):
    frame, (column, code) = clean(seed), coded
    written = frame.copy()
    written.loc[row, column] = code
    with pytest.raises(InputError, match=f"'{column}' .* row {row + 1}:.*--missing={code} "):
        read(written)
    assert_same(read(written, missing=str(code), drop_invalid=True), frame.drop(row))


@QUICK
@given(SEEDS, st.sampled_from([("Max", "Min"), ("N", "SE"), ("All", "some"), ("average", "good"), ("Total", "part")]))
def test_words_for_summaries_may_be_categories(seed, levels):
    frame = clean(seed).assign(catch=lambda sets: sets["catch"] // 15, hooks=1000)
    assert_same(read(frame.assign(kind=np.random.default_rng(seed).choice([*levels, "other"], 60))), frame)


def test_numbered_sets_with_equal_effort_are_split_by_species_but_not_by_vessel():
    frame = clean(1).assign(hooks=1000, haul=range(60))
    assert len(read(pd.concat([frame.assign(vessel=name) for name in "ab"], ignore_index=True)).year) == 120
    with pytest.raises(InputError, match=r"'name' .* several rows for each set"):
        read(pd.concat([frame.assign(name=name) for name in ("opah", "wahoo")], ignore_index=True))


def test_two_digit_years_across_a_century():
    with pytest.raises(InputError, match=r"'year' .* four digits"):
        read(clean(1).assign(year=lambda sets: sets["year"] % 100))
