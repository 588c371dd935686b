"""Made-up files in layouts that invite a misreading, and the study files that spell out how they are read."""

import math
import shutil
from pathlib import Path

import pytest

from sphyrna.api.study_text import study_text
from sphyrna.comparisons.study import Study
from sphyrna.errors import InputError

FILES = Path(__file__).parent / "awkward"
CV = math.sqrt(math.log(1.04))


def load(name, **read):
    files = [FILES / f"{own}.csv" for own in read.pop("index_file", ())]
    return Study.load(FILES / (name if "." in name else f"{name}.csv"), {"read": read | {"index_file": files}})


# The file and its options; the first and last catch; and each index's first year, value, timing and error.
READ = [
    ("interval_columns", {}, (20, 29.61), {"cpue": (1981, 9.899, 0)}),
    ("interval_columns", {"limit_level": 0.95}, (20, 29.61),
     {"cpue": (1981, 9.899, 0, math.log(13.166 / 7.424) / 3.92)}),
    ("error_column", {}, (20, 29.61), {"cpue": (1981, 9.899, 0)}),
    ("error_column", {"se_scale": "log"}, (20, 29.61), {"cpue": (1981, 9.899, 0, 0.2)}),
    ("survey_year", {}, (20, 29.61), {"cpue": (1981, 9.899, 0)}),
    ("time_beside_index", {}, (50, 83.8), {"index1": (1996, 10.352, 0.75)}),
    ("time_beside_index", {"timing": {"index1": 0.5}}, (50, 83.8), {"index1": (1996, 10.352, 0.5)}),
    ("side_by_side", {}, (50, 83.8), {"survey": (2006, 4.92, 0)}),
    ("side_by_side", {"years": "2007-2019"}, (143.5, 79.6), {"survey": (2007, 4.694, 0)}),
    ("spict_columns", {}, (1200, 1610), {"obsI": (2001, 2.5, 0.5)}),
    ("days_at_sea", {"effort": "days_at_sea"}, (1200, 1610), {"catch per days_at_sea": (2001, 3, 0)}),
    ("ices_summary", {"roles": {"Recruitment": "ignored"}}, (1300, 1710), {"StockSize": (2001, 2.5, 0)}),
    ("ices_summary", {"indices": "StockSize"}, (1300, 1710), {"StockSize": (2001, 2.5, 0)}),
    ("regions_NE_SE", {"roles": {"SE": "index"}}, (1200, 1610), {"NE": (2001, 2.5, 0), "SE": (2001, 0.75, 0)}),
    ("regions_NE_SE", {"roles": {"SE": "se of NE"}}, (1200, 1610), {"NE": (2001, 2.5, 0, 0.75)}),
    ("value_with_error", {}, (1200, 1610), {"cpue": (2001, 2.5, 0), "Acoustic": (2001, 2.5, 0)}),
    ("short_catch", {"index_file": ["survey_change"]}, (1200, 1610),
     {"Engel": (2001, 2.5, 0), "Campelen": (2004, 17, 0)}),
    ("unit_changes", {}, (1200, 1610), {"cpue": (2001, 2.5, 0)}),
    ("fleet_subtotal", {"fleet": "gear", "index_file": ["index_only"]}, (1300, 1710),
     {"JPN LL": (2001, 2.5, 0), "ESP-LL": (2001, 5, 0)}),
    ("starred_year", {"years": "2001-2006"}, (1200, 900), {"cpue": (2001, 2.5, 0)}),
    ("merged_header.xlsx", {}, (1500, 1914), {"CPUE": (2001, 2.5, 0)}),
    ("thousands_point", {"decimal": "comma"}, (1200, 870), {"survey": (2001, 250, 0)}),
    ("se_in_own_unit", {}, (1200, 1610), {"cpue": (2001, 0.025, 0, CV)}),
    ("se_in_own_unit", {"se_scale": "log"}, (1200, 1610), {"cpue": (2001, 0.025, 0, 0.005)}),
    ("catch_only", {"index_file": ["survey_a", "survey_b"]}, (50, 83.8),
     {"cpue": (2006, 4.92, 0), "Index": (1996, 10.352, 0, 0.17)}),
    ("years_across", {}, (1200, 1610), {"CPUE": (2001, 2.5, 0)}),
    ("two_header_rows", {}, (1200, 1610),
     {"Survey Index": (2001, 2.5, 0, CV), "CPUE Index": (2001, 7.5, 0, math.sqrt(math.log(1.09)))}),
    ("short_catch", {"index_file": ["decimal_times"]}, (1200, 1610), {"index": (2001, 2.5, 0.75)}),
    ("catch_only", {"index_file": ["survey_timeI"]}, (50, 83.8), {"ObsI": (1996, 10.352, 0, CV)}),
    ("two_stocks_gap", {"skip_unusable": True}, (50, 83.8), {"cpue": (1996, 10.352, 0)}),
]  # fmt: skip


@pytest.mark.parametrize(("name", "read", "catches", "indices"), READ, ids=[case[0] for case in READ])
def test_reading_and_its_study_file(name, read, catches, indices, tmp_path):
    study = load(name, **read)
    (stock,) = study.stocks
    assert (stock.catch[0], stock.catch[-1]) == pytest.approx(catches)
    found = {own.name: (own.years[0], own.values[0], own.fractions[0], *own.se[:1]) for own in stock.indices}
    assert found == {name: pytest.approx(expected, rel=1e-4) for name, expected in indices.items()}
    (tmp_path / "study.toml").write_text(text := study_text(study, tmp_path), "utf-8")
    assert "\n[read.roles]\n" in text
    assert Study.load(tmp_path / "study.toml").stocks == study.stocks


@pytest.mark.parametrize(
    ("name", "read", "message"),
    [
        ("days_at_sea", {}, "'days_at_sea' is not used.*--effort"),
        ("ices_summary", {}, "'Recruitment'.*--roles"),
        ("regions_NE_SE", {}, "'SE' may be an index like 'NE'.*--roles"),
        ("starred_year", {}, r"row 7: '\*2006'.*--years"),
        ("thousands_point", {}, "'1.200'.*--decimal"),
        ("two_stocks_gap", {}, "2006 for 'b'.*--skip-unusable"),
        ("survey_year", {"roles": {"cpu": "index"}}, "no column 'cpu'"),
        ("survey_year", {"roles": {"cpue": "indx"}}, "'indx' is no role"),
        ("survey_year", {"roles": {"year": "year", "survey_year": "year"}}, "Only one of"),
        ("survey_year", {"limit_level": 0.9}, "--limit-level .* no index has confidence limits"),
        ("survey_year", {"years": "1900-1950"}, "no year in 1900-1950, only 1981–2020"),
        ("survey_year", {"years": "2000-1990"}, "the first and the last year"),
        ("catch_only", {"index_file": ["survey_a", "survey_a"]}, "given twice"),
        ("catch_only", {"index_file": ["short_catch", "survey_a"]}, "short_catch.csv has no abundance index"),
    ],
)
def test_question(name, read, message):
    with pytest.raises(InputError, match=message):
        load(name, **read)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("interval_columns", "--limit-level"),
        ("error_column", "--se-scale"),
        ("se_in_own_unit", "--se-scale log"),
        ("unit_changes", "converted to 't' in 2004–2005"),
        ("side_by_side", "dated by 'survey_year'"),
    ],
)
def test_what_was_assumed_is_stated(name, notice):
    assert notice in " ".join(load(name).reading.notices)


def test_a_corrected_role_holds_and_a_flag_overrides_it(tmp_path):
    path = tmp_path / "study.toml"
    text = study_text(load("value_with_error", indices="cpue"), tmp_path)
    path.write_text(text.replace('Acoustic = "ignored"', 'Acoustic = "index"'), "utf-8")
    for read, names in (
        ({}, ["cpue", "Acoustic"]),
        ({"ignore": "cpue"}, ["Acoustic"]),
        ({"indices": "cpue"}, ["cpue"]),
    ):
        assert [index.name for index in Study.load(path, {"read": read}).stocks[0].indices] == names


def test_a_study_file_keeps_its_settings_and_scenarios_in_another_folder(tmp_path):
    for name in ("side_by_side.csv", "survey_year.csv"):
        shutil.copy(FILES / name, tmp_path)
    (tmp_path / "old.toml").write_text(
        'data = "side_by_side.csv"\n[priors]\n"q[survey]" = { dist = "log_uniform" }\n'
        '[catch]\nvalues = { 1997 = 5.0 }\n[scenarios.other]\ndata = "survey_year.csv"\n'
    )
    old, path = Study.load(tmp_path / "old.toml"), tmp_path / "below" / "new.toml"
    path.parent.mkdir()
    path.write_text(study_text(old, path.parent), "utf-8")
    new = Study.load(path)
    assert (new.stocks, new.settings.priors) == (old.stocks, old.settings.priors)
    assert new.settings.scenarios["other"].data == "../survey_year.csv"
    assert not new.settings.read
