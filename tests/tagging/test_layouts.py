"""However made-up tags are laid out, they read as the clean table does, or the refusal names the column."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from sphyrna.errors import InputError
from sphyrna.tagging.records import TagOptions, read_tags

FILES = Path(__file__).parent / "files"
SEEDS = st.integers(0, 10**6)
QUICK = settings(max_examples=20)


def clean(seed, count=30):
    rng = np.random.default_rng(seed)
    release, years = rng.uniform(50, 120, count), rng.uniform(0.2, 3, count)
    recapture = release + (140 - release) * (1 - np.exp(-0.3 * years)) + rng.normal(0, 2, count)
    return pd.DataFrame({"L1": release.round(1), "L2": recapture.round(1), "years": years.round(3)})


def read(source, **options):
    return read_tags(source, TagOptions(**options))


def assert_same(tags, frame, within=1e-9):
    found = np.column_stack([tags.release_length, tags.recapture_length, tags.years_at_liberty])
    assert found == pytest.approx(frame.to_numpy(), abs=within)


def fabens_k(tags):
    def increment(_, asymptote, k):
        return (asymptote - tags.release_length) * (1 - np.exp(-k * tags.years_at_liberty))

    growth = tags.recapture_length - tags.release_length
    return curve_fit(increment, growth, growth, (tags.recapture_length.max(), 0.2))[0][1]


@pytest.mark.parametrize(
    ("name", "refusal", "options"),
    [
        ("months", "", {}),
        ("inches", "different units.*--release-scale 2.54", {"release_scale": 2.54}),
        ("999", "'L2' .* row 7.*--missing=999 --drop-invalid", {"missing": "999", "drop_invalid": True}),
    ],
)
def test_growth_rate_is_the_true_one(name, refusal, options):
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read(FILES / f"tags_{name}.csv")
    assert fabens_k(read(FILES / f"tags_{name}.csv", **options)) == pytest.approx(0.3, abs=0.03)


def test_row_of_means():
    tags = read(FILES / "tags_mean_row.csv")
    assert tags.release_length.tolist() == [60, 65, 70, 80, 90]
    assert "passed over row 7 ('Mean')" in tags.notices[0]


def test_short_dates():
    assert read(FILES / "tags_short_dates.csv").years_at_liberty == pytest.approx([1249 / 365.25] * 5)


@pytest.mark.parametrize(
    ("options", "groups"),
    [({"group": "species"}, ["rig", "tope", "rig", "tope", "rig"]), ({"where": "species=rig"}, ["all"] * 3),
     ({"pool": "species"}, ["all"] * 5), ({"group": "none"}, ["all"] * 5)],
)  # fmt: skip
def test_species_are_pooled_only_when_asked(options, groups):
    with pytest.raises(InputError, match=r"'species'.*--where.*--group.*--pool"):
        read(FILES / "tags_species.csv")
    assert read(FILES / "tags_species.csv", **options).group.tolist() == groups


@QUICK
@given(
    SEEDS,
    st.sampled_from(["Time at liberty ({})", "liberty_{}", "dt [{}]", "time at large in {}", "DT.{}."]),
    st.sampled_from([("mo", 12), ("mths", 12), ("meses", 12), ("d", 365.25), ("wk", 365.25 / 7), ("yr", 1)]),
)
def test_stated_unit_of_time(seed, header, unit):
    frame = clean(seed)
    assert_same(read(frame[["L1", "L2"]].assign(**{header.format(unit[0]): frame["years"] * unit[1]})), frame)


@QUICK
@given(
    SEEDS,
    st.sampled_from(["dt", "liberty (lunations)", "time_kk", "x [mnd]", "dt (30-day steps)"]),
    st.sampled_from([12, 365.25]),
)
def test_unknown_unit_of_time_is_asked_for(seed, header, per_year):
    frame = clean(seed)
    written = frame[["L1", "L2"]].assign(**{header: frame["years"] * per_year})
    with pytest.raises(InputError, match="--time-unit") as refusal:
        read(written, years_at_liberty=header)
    assert header in str(refusal.value)
    assert_same(read(written, years_at_liberty=header, time_unit="months" if per_year == 12 else "days"), frame)


def test_unit_of_time_in_a_row_or_a_column_of_its_own(tmp_path):
    (path := tmp_path / "tags.csv").write_text("L1,L2,dt\nmm,mm,months\n60,70,3\n80,85,6\n")
    assert read(path).years_at_liberty.tolist() == [0.25, 0.5]
    path.write_text("L1,L2,dt,u\n60,70,3,months\n80,85,2,years\n")
    assert read(path).years_at_liberty.tolist() == [0.25, 2]
    path.write_text("L1,L2,dt\ncm,mm,years\n6,70,3\n8,85,2\n")
    with pytest.raises(InputError, match="--release-scale 10"):
        read(path)


def test_dates_expose_a_wrong_unit():
    frame = pd.DataFrame({"L1": [60], "L2": 70, "dt": 3, "release_date": "2001-01-01", "recapture_date": "2001-04-01"})
    with pytest.raises(InputError, match=r"'dt' .* 12.2 times"):
        read(frame)


@QUICK
@given(
    SEEDS,
    st.sampled_from([("in", "cm", 2.54), ("cm", "mm", 10), ("mm", "cm", 0.1), ("m", "cm", 100), ("Zoll", "cm", 2.54)]),
    st.sampled_from(["{} ({})", "{} [{}]", "{}"]),
)
def test_lengths_in_two_units(seed, units, header):
    frame, names = clean(seed), {"L1": header.format("L1", units[0]), "L2": header.format("L2", units[1])}
    written = frame.assign(L1=frame["L1"] / units[2]).rename(columns=names)
    with pytest.raises(InputError, match=r"'L1.*--release-scale"):
        read(written)
    assert_same(read(written, release_scale=units[2]), frame)


@QUICK
@given(SEEDS, st.sampled_from(["L1", "L2"]), st.sampled_from([999, 9999, 999.9, 888, 1234, 7.5]), st.integers(0, 29))
def test_code_or_slip_is_no_length(seed, column, code, row):
    frame = clean(seed)
    written = frame.copy()
    written.loc[row, column] = code
    with pytest.raises(InputError, match=f"'{column}' .* row {row + 1}:.*--keep-outliers"):
        read(written)
    assert_same(read(written, keep_outliers=True), written)
    assert_same(read(written, missing=f"{code:g}", drop_invalid=True), frame.drop(row))


@QUICK
@given(
    SEEDS,
    st.sampled_from([("Mean", "mean"), ("AVERAGE:", "mean"), ("Promedio", "mean"), ("Site A mean", "mean"),
                     ("Total", "sum"), ("Median", "median"), ("Max", "max"), ("SD", "std")]),
    st.integers(0, 30),
    st.permutations(["tag", "L1", "L2", "years"]),
)  # fmt: skip
def test_summary_row_anywhere(seed, summary, row, order):
    frame = clean(seed)
    tagged = frame.assign(tag=[f"N-{number}" for number in frame.index])
    extra = pd.DataFrame([{**frame.agg(summary[1]).round(2), "tag": summary[0]}])
    tags = read(pd.concat([tagged[:row], extra, tagged[row:]], ignore_index=True)[order])
    assert_same(tags, frame)
    assert f"passed over row {row + 1} " in tags.notices[0]


@pytest.mark.parametrize("statistic", ["mean", "sum"])
def test_last_row_that_sums_up_needs_no_label(statistic):
    frame = clean(1)
    assert_same(read(pd.concat([frame, frame.agg([statistic]).round(2)], ignore_index=True)), frame)


@QUICK
@given(SEEDS, st.sampled_from([("N", "SE"), ("total", "fork"), ("Max", "Min"), ("average", "good"), ("All", "x")]))
def test_words_for_summaries_may_be_categories(seed, levels):
    frame = clean(seed)
    tags = read(frame.assign(kind=np.random.default_rng(seed).permutation([levels[0]] * 8 + [levels[1]] * 22)))
    assert_same(tags, frame)
    assert "differ in 'kind'" in tags.notices[0]


@QUICK
@given(
    st.sampled_from(
        [("Sp. code", (12, 31)), ("Especie", "ab"), ("TaxonName", "ab"), ("kind", ("Atlantic cod", "haddock")),
         ("x", ("Mustelus lenticulatus", "Galeorhinus galeus")), ("length unit", ("cm", "mm"))]
    ),
    st.booleans(),
)  # fmt: skip
def test_mixture_under_any_name(column, grouped):
    frame = clean(1).assign(**{column[0]: [*column[1]] * 15}, **({"sex": [*"MMF"] * 10} if grouped else {}))
    with pytest.raises(InputError, match=f"'{column[0]}'"):
        read(frame)
    assert_same(read(frame, where=f"{column[0]}={column[1][0]}"), clean(1)[::2])


@QUICK
@given(SEEDS, st.sampled_from(["%d-%b-%y", "%d%b%Y", "%Y%m%d", "%d/%m/%y", "%m/%d/%y", "%b %d, %y", "%d.%m.%Y %H:%M"]))
def test_dates_in_any_form(seed, form):
    frame = clean(seed)
    start = pd.Timestamp("1997-06-01") + pd.to_timedelta(frame.index * 37, "D")
    end = start + pd.to_timedelta((frame["years"] * 365.25).round().to_numpy(), "D")
    written = frame[["L1", "L2"]].assign(release_date=start.strftime(form), recapture_date=end.strftime(form))
    assert_same(read(written), frame, within=0.002)


def test_short_dates_that_may_start_with_the_year_are_asked_about():
    frame = pd.DataFrame({"L1": [60], "L2": 70, "T1": "14/03/15", "T2": "18/03/15"})
    with pytest.raises(InputError, match="day-first or --date-order year-first"):
        read(frame)
    assert read(frame, date_order="year-first").years_at_liberty == pytest.approx([4])


def test_code_within_the_range_of_lengths():
    frame = (clean(1) * [8, 8, 1]).round(1)
    with pytest.raises(InputError, match=r"'L2' .* rows 4, 13, 22"):
        read(frame.assign(L2=frame["L2"].mask(frame.index % 9 == 3, 999)))


def test_a_row_in_another_unit_is_named():
    frame = clean(1)
    assert (
        "growth in row 30 " in read(frame.assign(L1=frame["L1"].mask(frame.index == 29, frame["L1"] / 2.54))).notices[0]
    )
