"""Whatever else a table holds, it reads as the clean one does, or the refusal names the column."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sphyrna.errors import InputError
from tests.inputs.layouts import FISHERIES, SEEDED, Fishery, is_clean_or_named, numbers, read_one, write

one_of = st.sampled_from


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("roles") / "cod.csv"


LIMITS = [("cpue_lower95", "cpue_upper95"), ("LCL", "UCL"), ("IC inf", "IC sup"), ("q2.5", "q97.5"), ("Low", "High")]


@SEEDED
@given(
    FISHERIES, one_of([*LIMITS, ("nedre", "øvre"), ("survey_a", "survey_b")]), st.permutations(range(3)), st.booleans()
)
def test_limits_are_no_indices(path, fishery, names, order, logged):
    spread = np.array([-2 * fishery.cv, 2 * fishery.cv])
    lower, upper = (fishery.cpue * (np.exp(spread) if logged else 1 + spread)).round(4)
    trio = [(names[0], lower), ("cpue", fishery.cpue), (names[1], upper)]
    assert is_clean_or_named(write(path, fishery.columns[:2] + [trio[at] for at in order]), fishery.clean, names)


@SEEDED
@given(FISHERIES, one_of(LIMITS), one_of([(0.95, 1.959964), (0.9, 1.644854)]), st.booleans())
def test_limits_give_errors(path, fishery, names, level, logged):
    spread = np.array([-fishery.cv, fishery.cv]) * level[1]
    limits = fishery.cpue * (np.exp(spread) if logged else 1 + spread)
    write(path, [*fishery.columns, *zip(names, limits, strict=True)])
    (index,) = read_one(path, limit_level=level[0]).indices
    assert index.se == pytest.approx(fishery.cv if logged else np.sqrt(np.log(1 + fishery.cv**2)), rel=1e-5)


@SEEDED
@given(
    FISHERIES, one_of(["cpue_stdev", "cpue_std", "Écart-type", "survey_sd", "cpue_feil", "Usikkerhet"]), st.booleans()
)
def test_errors_are_no_indices(path, fishery, name, in_own_unit):
    errors = (fishery.cv * (fishery.cpue if in_own_unit else 1)).round(4)
    assert is_clean_or_named(write(path, [*fishery.columns, (name, errors)]), fishery.clean, [name])


@SEEDED
@given(FISHERIES, one_of(["se", "cpue_se", "Std. Error"]), one_of([1e-4, 1e3]))
def test_errors_of_an_unlikely_size_are_in_the_own_unit(path, fishery, name, unit):
    values = fishery.cpue * unit
    (index,) = read_one(write(path, [*fishery.columns[:2], ("cpue", values), (name, values * fishery.cv)])).indices
    assert index.se == pytest.approx(np.sqrt(np.log(1 + fishery.cv**2)))


@SEEDED
@given(FISHERIES, one_of(["n_tows", "cpue_samples", "Nº lances", "survey_n", "Trekk"]))
def test_counts_are_no_indices(path, fishery, name):
    counts = fishery.rng.integers(60, 90, len(fishery.years))
    assert is_clean_or_named(write(path, [*fishery.columns, (name, counts)]), fishery.clean, [name])


@SEEDED
@given(FISHERIES, one_of(["days_at_sea", "jours de mer", "kW days", "Innsats", "F", "FishingPressure"]), st.booleans())
def test_effort_is_no_index(path, fishery, name, alone):
    effort = (name, (100 * fishery.catch / fishery.cpue).round())
    # With no index beside it and no name to go by, effort can look just like a recovering stock.
    write(path, [*fishery.columns[: 2 if alone and name != "Innsats" else 3], effort])
    assert is_clean_or_named(path, fishery.clean, [name])


@SEEDED
@given(
    FISHERIES,
    one_of(["survey_year", "year", "year.1", "Jahr", "timeI", "År"]),
    st.integers(0, 8),
    one_of([0, 0.25, 0.75]),
    st.booleans(),
)
def test_a_series_keeps_its_own_years(path, fishery, name, late, fraction, years_first):
    years, values = fishery.years[late:], fishery.cpue[late:]
    own = [(name, years + fraction), ("cpue", values)]
    write(path, fishery.columns[:2] + (own if years_first else own[::-1]))
    expected = [(tuple(years), tuple(values), (fraction,) * len(years))]
    assert numbers(read_one(path)) == (*fishery.clean[:2], expected)


@SEEDED
@given(
    FISHERIES,
    one_of(["gear", "Redskap", "notes", "vessel"]),
    one_of([("a", "b"), ("", "new net"), (1, 2)]),
    st.booleans(),
)
def test_a_jump_beside_a_new_label_is_asked_about(path, fishery, name, labels, upwards):
    later = fishery.years > fishery.years[9]
    spliced = fishery.cpue * np.where(later, 8 if upwards else 1 / 8, 1)
    write(path, [*fishery.columns[:2], ("cpue", spliced), (name, np.where(later, *labels[::-1]))])
    with pytest.raises(InputError, match=f"'{name}'"):
        read_one(path)
    assert read_one(path, ignore=name).indices[0].values == tuple(spliced)


@SEEDED
@given(
    FISHERIES,
    one_of(["unit", "Unidad", "Enhet"]),
    one_of([("t", "kg"), ("Tonnes", "kilograms"), ("tonn", "?")]),
    st.integers(1, 3),
)
def test_a_change_of_unit_is_converted_or_asked_about(path, fishery, name, units, place):
    later, catch = fishery.years > fishery.years[9], fishery.catch.round()
    columns = [("year", fishery.years), ("catch", catch * np.where(later, 1000, 1)), ("cpue", fishery.cpue)]
    columns.insert(place, (name, np.where(later, *units[::-1])))
    try:
        is_right = read_one(write(path, columns)).catch == pytest.approx(catch)
    except InputError as error:
        is_right = f"'{name}'" in str(error)
    assert is_right


@SEEDED
@given(FISHERIES, one_of(["All gears", "Tous engins", "Trawl subtotal", "Yhteensä"]), st.permutations(range(4)))
def test_a_sum_among_fleets_counts_once(path, fishery, name, order):
    parts = fishery.rng.integers(10, 900, (3, len(fishery.years)))
    fleets = [*zip("abc", parts, strict=True), (name, parts[: 2 if "sub" in name else 3].sum(axis=0))]
    labels, catches = zip(*(fleets[at] for at in order), strict=True)
    columns = [("year", np.tile(fishery.years, 4)), ("gear", np.repeat(labels, len(fishery.years)))]
    write(path, [*columns, ("catch", np.concatenate(catches))])
    options = {"fleet": "gear", "index_file": write(path.with_name("index.csv"), fishery.columns[::2])}
    clean = (fishery.years[0], tuple(parts.sum(axis=0)), fishery.clean[2])
    assert is_clean_or_named(path, clean, [name], **options)
    assert numbers(read_one(path, fleets=("a", "b", "c"), **options)) == clean


@SEEDED
@given(FISHERIES, one_of(["*{}", "{}*", "† {}", "{} (prov.)", "prelim. {}"]))
def test_a_marked_last_year_is_never_a_note(path, fishery, mark):
    years = [*fishery.years[:-1], mark.format(fishery.years[-1])]
    write(path, [("year", years), ("catch", fishery.catch), ("cpue", fishery.cpue[:-1])])
    with pytest.raises(InputError, match=r"'year'.*--years"):
        read_one(path)
    assert read_one(path, years="1900-").catch == tuple(fishery.catch)


@SEEDED
@given(
    st.lists(st.integers(300, 999), min_size=1, max_size=5), st.lists(st.integers(1000, 9999), min_size=1, max_size=5)
)
def test_points_between_thousands_are_asked_about(path, small, large):
    texts = [f"{value:,}".replace(",", ".") for value in small + large]
    write(path, [("year", range(2001, 2001 + len(texts))), ("catch", texts), ("survey", [250] * len(texts))])
    with pytest.raises(InputError, match=r"'catch'.*--decimal"):
        read_one(path)
    assert read_one(path, decimal="comma").catch == tuple(small + large)


@pytest.mark.parametrize(
    "names",
    [
        ("cpue", "spring", "autumn"),
        ("cpue", "cpue_north", "cpue_south"),
        ("Lower Bay", "Middle Bay", "Upper Bay"),
        ("SD 22", "SD 24", "SD 25"),
        ("Traps", "Nets", "Hook and line"),
        ("LI", "NJ", "DE"),
        ("D", "E", "F"),
        ("catch per month", "Age 1+", "cpue_hooks"),
    ],
    ids=" ".join,
)
def test_honest_indices_in_step_stay_indices(path, names):
    for seed in range(12):
        fishery = Fishery.of(seed, (6, 15, 30)[seed % 3])
        surveys = [(name, fishery.survey(scale)) for name, scale in zip(names, (1, 2, 4), strict=True)]
        stock = read_one(write(path, fishery.columns[:2] + surveys))
        assert [(index.name, index.values) for index in stock.indices] == [(n, tuple(v)) for n, v in surveys]


def test_steady_numbers_near_2000_are_no_years(path):
    fishery = Fishery.of(1, 40)
    catch, survey = fishery.rng.normal(2000, 20, (2, 40)).round()
    rows = ("", range(1900, 1940))
    stock = read_one(write(path, [rows, ("year", fishery.years), ("catch", catch), ("RV", survey)]))
    assert (stock.catch, [index.values for index in stock.indices]) == (tuple(catch), [tuple(survey)])


@pytest.mark.parametrize("form", ["{0:,}.0", "{0:.4E}", "Spring {0}", "{0} Q3", "{1:02}"])
def test_own_years_in_any_spelling_date_their_series_or_are_asked_about(path, form):
    fishery = Fishery.of(2)
    years, values = fishery.years[6:].tolist(), fishery.cpue[6:]
    own = [("survey_year", [form.format(year, year % 100) for year in years]), ("cpue", values)]
    clean = (*fishery.clean[:2], [(tuple(years), tuple(values), (0,) * len(years))])
    assert is_clean_or_named(write(path, fishery.columns[:2] + own), clean, ["survey_year"])
