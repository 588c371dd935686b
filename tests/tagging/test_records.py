"""Made-up tagging records."""

import pytest

from sphyrna.errors import InputError
from sphyrna.tagging.records import TagOptions, read_tags

PLAIN = "release_length,recapture_length,years_at_liberty 60,70,1 80,79,2 90,95,0.5"
SITES = "site,L1,L2,dt,sst N,60,70,1,12 N,80,85,2,12 S,90,95,1,15"


@pytest.fixture
def read(tmp_path):
    def read(rows, **options):
        (tmp_path / "tags.csv").write_text(rows.replace(" ", "\n").replace("~", " "), encoding="utf-8")
        return read_tags(tmp_path / "tags.csv", TagOptions(**options))

    return read


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("release_mm,recapture_mm,liberty_years 60,70,4", {}),
        ("Release~length~(mm),Recapture~length~(mm),Days~at~liberty 60,70,1461", {}),
        ("L1,L2,dt~(months) 60,70,48", {}),
        ("L1,L2,T1,T2 60,70,0.5,4.5", {}),
        ("L1,L2,T1,T2 60,70,2001.25,2005.25", {}),
        ("L1,L2,T1,T2 60,70,36526,37987", {"time_unit": "days"}),
        ("L1,L2,release_date,recapture_date 60,70,2001-03-01,20050301", {}),
        ("L1,L2,release_date,recapture_date 60,70,13/02/2001,13~Feb~2005", {}),
        ("L1,L2,release_date,recapture_date 60,70,02/13/2001,13-fév-2005", {}),
        ("L1,L2,release_date,recapture_date 60,70,01/02/2001,2005-01-02", {"date_order": "month-first"}),
        ("a,b,c 60,70,4", {"release_length": "a", "recapture_length": "b", "years_at_liberty": "c"}),
    ],
)
def test_four_years_at_liberty(read, rows, options):
    tags = read(rows, **options)
    assert (*tags.release_length, *tags.recapture_length, *tags.group) == (60, 70, "all")
    assert tags.years_at_liberty == pytest.approx([4])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (PLAIN.replace("80,", "0,"), {}, "'release_length' is missing or not positive in row 3.*--drop-invalid"),
        (PLAIN.replace("95", ""), {}, "'recapture_length' is missing or not positive in row 4"),
        (PLAIN.replace(",2 ", ",-2 "), {}, "'years_at_liberty' is missing or not positive in row 3"),
        ("L1,L2,T1,T2 60,70,1,2 60,70,3,2", {}, "recapture is before release in row 3"),
        ("L1,L2,T1,T2 60,70,01/02/2001,03/04/2002", {}, "--date-order"),
        ("L1,L2,T1,T2 60,70,2001-02-30,2002-01-01", {}, "no valid date in row 2"),
        ("L1,L2,T1,T2 60,70,36526,37987", {}, "--time-unit days"),
        ("L1,L2,dt 60,70,400 60,70,90", {}, "--time-unit"),
        ("L1,L2,when 60,70,1", {}, "--years-at-liberty"),
        ("L1_cm,L2_mm,dt 6,70,1", {}, "different units"),
        (SITES.replace("2,12", "2,13"), {"covariate": "sst"}, "constant within a group.*row 3"),
        (SITES.replace("15", "12"), {"covariate": "sst"}, "must differ between groups"),
        (SITES.replace("S,", ","), {}, "group is missing in row 4"),
    ],
)
def test_refusal(read, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(rows, **options)


@pytest.mark.parametrize(("drop", "lengths", "word"), [(False, [60, 80, 90], "kept"), (True, [60, 90], "dropped")])
def test_negative_increments_are_counted_either_way(read, drop, lengths, word):
    tags = read(PLAIN, drop_negative=drop)
    assert tags.release_length.tolist() == lengths
    assert f"1 of 3 increments are negative and are {word}" in tags.notices[-1]


def test_invalid_rows_are_dropped_when_asked(read):
    tags = read(PLAIN.replace("80,", "0,"), drop_invalid=True)
    assert tags.years_at_liberty.tolist() == [1, 0.5]
    assert "dropped 1 of 3 rows" in tags.notices[0]


def test_groups_and_their_covariate(read):
    tags = read(SITES, covariate="SST")
    assert (tags.group.tolist(), tags.covariate, tags.covariate_name) == (["N", "N", "S"], {"N": 12, "S": 15}, "sst")
    assert "grouped by 'site'" in tags.notices[0]
    assert set(read(SITES, group="none").group) == {"all"}


def test_swapped_lengths_are_noticed(read):
    assert "not swapped" in read("L1,L2,dt 70,60,1").notices[0]
