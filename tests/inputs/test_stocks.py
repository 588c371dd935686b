"""Which column is what, in made-up tables of every layout."""

import math

import pandas as pd
import pytest

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks
from sphyrna.inputs.stocks.stock import Index


@pytest.fixture
def read(tmp_path):
    """Read tables written on one line, with a space between rows."""

    def write(name, rows):
        (tmp_path / name).write_text(rows.replace(" ", "\n").replace("~", " "), encoding="utf-8")
        return tmp_path / name

    def read(rows, name="cod.csv", **options):
        files = {key: write(f"{key}.csv", options[key]) for key in ("index_file", "se_file") if key in options}
        return read_stocks(write(name, rows), ReadOptions(**options | files))

    return read


PLAIN = "year,catch,cpue 2001,10,4 2002,20,3 2003,30,2"
CATCH = "year,catch 2001,10 2002,20 2003,30"
CPUE = Index("cpue", (2001, 2002, 2003), (4, 3, 2))
TWO = "stock,year,catch,cpue NA,2001,1,4 NA,2002,2,3 SA,2002,5,7 SA,2003,6,8"
FLEETS = "year,trawl,line,Total,cpue 2001,7,3,10,4 2002,12,8,20,3 2003,30,0,30,2"
LATE_TOTAL = "year,Landings,Discards,Catches,cpue 2001,10,,,4 2002,15,5,20,3 2003,21,9,30,2"
MELTED = "year,series,value 2001,catch,9 2001,cpue,4 2001,Fmort,0.3 2001,Recruitment,70"
EXTRA = "year,catch,cpue,records,geom,effort,Total 2001,10,4,90,8,2,55 2002,20,3,70,6,7,66 2003,30,2,80,5,9,77"


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (EXTRA, {}),
        (FLEETS, {}),
        (FLEETS, {"catch": ("trawl", "line")}),
        (FLEETS, {"catch": ("trawl", "line", "total")}),
        (FLEETS.replace("Total", "catch"), {}),
        (FLEETS.replace("Total", "Gesamt"), {"catch": ("trawl", "line", "Gesamt")}),
        ("year,a,b,cpue 2001,7,3,4 2002,12,8,3 2003,30,,2", {"catch": ("a", "b"), "blank_catch_as_zero": True}),
        ("year,a_t,b_kg,cpue 2001,9,1000,4 2002,20,0,3 2003,28,2000,2",
         {"catch": ("a", "b"), "catch_scale": {"b": 0.001}}),
        ("yr,ct,cpue 2001,10,4 2002,20,3 2003,30,2", {}),
        ("Jahr,Fang,cpue 2001,10,4 2002,20,3 2003,30,2", {"year": "jahr", "catch": "Fang"}),
        (CATCH, {"index_file": "Year,cpue 2003,2 2001,4 2002,3"}),
        (CATCH.replace("catch", "cod"), {"index_file": "series,year,index cpue,2003,2 cpue,2001,4 cpue,2002,3"}),
        ("year,gear,catch 2001,a,4 2001,b,6 2001,Total,10 2002,a,20 2003,a,1 2003,b,29",
         {"fleet": "gear", "index_file": "year,cpue 2001,4 2002,3 2003,2"}),
        ("year,series,value 2001,catch,10 2002,catch,20 2003,catch,30 2001,cpue,4 2002,cpue,3 2003,cpue,2", {}),
        ("year,catch,survey,value 2001,10,cpue,4 2001,10,old,9 2002,20,cpue,3 2003,30,cpue,2", {"ignore": "old"}),
        ("year,catch,cpue,zone 2001,10,4,27 2002,20,3,27 2003,30,2,27 2001,5,5,28", {"where": "zone=27"}),
        ("year,catch,cpue,cruise 2001,10,4,a 2002,20,3,b 2003,30,2,c", {}),
        ("year,a,b,Subtotal,c,cpue 2001,1,2,3,7,4 2002,5,4,9,11,3 2003,9,1,10,20,2",
         {"catch": ("a", "b", "Subtotal", "c")}),
        ("year,catch,cpue,source 2001,10,4,logbooks 2002,20,3,logbooks 2003,30,2,observers", {}),
    ],
)  # fmt: skip
def test_layout(read, rows, options):
    (stock,) = read(rows, **options).stocks
    assert (stock.first_year, stock.catch) == (2001, (10, 20, 30))
    assert stock.indices == (CPUE,)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (PLAIN.replace(",20,", ",,"), {}, "catch .* missing in 2002"),
        (PLAIN.replace("2003", "2006"), {}, "missing in 2003–2005"),
        (PLAIN.replace("2003", "2002"), {}, "more than one row for 2002"),
        (PLAIN.replace(",20,", ",-20,"), {}, "'catch' .* negative .* 2002"),
        *[(PLAIN.replace(",3 ", f",{code} "), {}, f"2002.*--missing={code} .*read.missing") for code in (-1, -9, -999)],
        (PLAIN.replace(",3 ", ",9999 "), {}, "9999 in 2002.*--missing 9999"),
        (PLAIN.replace(",3 ", ",0 "), {}, "'cpue' .* zero in 2002.*--zero-as-missing.*read.zero_as_missing"),
        (PLAIN.replace("year", "when").replace("200", ""), {}, "--year"),
        (PLAIN.replace("catch", "taken"), {}, "--catch"),
        (PLAIN.replace("cpue", "records"), {}, "no abundance index.*--indices"),
        (PLAIN.replace("cpue", "log_cpue"), {}, "no abundance index"),
        (PLAIN.replace("cpue", "yr"), {}, "any of 'year', 'yr'"),
        (PLAIN, {"indices": "survey"}, "'survey'.*--indices"),
        (PLAIN, {"ignore": "survey"}, "'survey'.*--ignore"),
        (PLAIN, {"indices": "catch"}, "both catch and index"),
        (PLAIN, {"timing": {"survey": 0.5}}, "no index 'survey'"),
        (PLAIN, {"where": "year"}, "COLUMN=VALUE"),
        (PLAIN, {"where": "zone=1"}, "no column 'zone'"),
        (PLAIN, {"stocks": "cod"}, "no stock column"),
        (TWO, {"stocks": "cod"}, "no 'cod', only 'NA', 'SA'"),
        (TWO.replace("SA,2003", ",2003"), {}, "blank in row 5"),
        (TWO.replace("stock", "ocean"), {}, "perhaps 'ocean'.*--stock"),
        (TWO, {"index_file": "year,survey 2001,1 2002,2"}, "no stock column"),
        (TWO, {"index_file": "stock,year,survey cod,2001,1"}, "Spell the names alike"),
        ("year,catch_a,catch_b,cpue 2001,1,2,3", {}, "any of 'catch_a', 'catch_b'"),
        ("year,a,b,cpue 2001,1,,3", {"catch": ("a", "b")}, "'b' is blank in 2001"),
        ("year,a_t,b_thousands,cpue 2001,1,2,3", {"catch": ("a", "b")}, "different units"),
        (FLEETS, {"catch": ("trawl", "Total")}, "named as a total"),
        (LATE_TOTAL, {}, "'Catches' .* blank beside them in 2001. .*--catch 'Landings,Discards'"),
        ("year,catch,cpue,exploitation~rate~(catch/biomass) 2001,10,4,0.1", {}, "'exploitation rate.*--roles"),
        (MELTED, {}, "'Recruitment' has the name .*--indices"),
        ("year,catch,survey,value 2001,10,a,4 2001,11,b,9", {}, "two catches for 2001"),
        ("year,gear,catch 2001,a,4 2001,Total,10", {"fleet": "gear"}, "not the sum"),
        ("year,catch,unit,cpue 2001,10,t,4 2002,11,kg,3000", {}, "'unit' .* catches do not change.*--roles"),
        ("year,catch,cpue,cpue_sdfac 2001,10,4,0", {}, "'cpue_sdfac' .* zero in 2001"),
        ("year,catch,cpue,b 2001,9,4,2~kt 2002,9,3,4~kt 2003,9,2,3~kt", {}, "'b' holds numbers with text"),
        ("year,catch,cpue,year,catch 2001,1,2,2003,3 2002,1,2,2004,3", {}, "'catch 2' years of its own"),
        ("year,catch,a,b,time 2001,1,2,3,2001.5", {}, "'time' .* may or may not be those of 'a', 'b'"),
        (CATCH, {"index_file": "time,cpue 2001.25,4 2001.75,3"}, "more than one row for 2001.*each season"),
        ("year,catch,effort 2001,1,0 2002,1,1", {}, "'effort' .* zero in 2001"),
        ("year,catch,cpue,cpue_cv 2001,1,2,25 2002,1,2,30", {}, "percentages"),
        ("year,catch,cpue,survey_cv 2001,1,2,0.2", {}, "a column that is not there"),
        ("year,catch,a,b,cv 2001,1,2,3,0.2", {}, "must belong to one index"),
        (PLAIN, {"se_file": "year,survey 2001,0.1"}, "matches none of the indices"),
    ],
)
def test_refusal(read, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(rows, **options)


def test_other_columns_are_visibly_ignored_and_can_be_chosen(read):
    reading = read(EXTRA)
    assert [column.role for column in reading.columns] == ["year", "catch", "index", *["ignored"] * 4]
    assert "'records', 'geom', 'effort', 'Total' are not used" in reading.notices[0]
    assert [index.name for index in read(EXTRA, indices="geom").stocks[0].indices] == ["geom"]


def test_indices_with_arbitrary_names_are_read_and_announced(read):
    reading = read(
        "year,catch,JPN_LL,area~A,catch~per~unit~effort,Harvest~rate~(fish/h),Catch~(kg/h) 2001,10,1,2,3,4,5"
    )
    assert [index.values for index in reading.stocks[0].indices] == [(1,), (2,), (3,), (4,), (5,)]
    assert "'JPN_LL', 'area A'" in reading.notices[0]


@pytest.mark.parametrize(("cell", "options"), [("-999.0", {"missing": -999}), ("0", {"zero_as_missing": True})])
def test_declared_missing_values(read, cell, options):
    assert read(PLAIN.replace(",3 ", f",{cell} "), **options).stocks[0].indices[0].years == (2001, 2003)


def test_a_coded_catch_is_noticed(read):
    assert "Catch is 9999 in 2002" in read(PLAIN.replace(",20,", ",9999,")).stocks[0].notices[0]


def test_a_thousandfold_step_in_the_catch_is_noticed(read):
    assert "thousandfold in 2004" in read(PLAIN + " 2004,31000,2 2005,28000,1").notices[0]


def test_index_years_beyond_the_catches_are_kept(read):
    (stock,) = read(PLAIN + " 2004,,1 2000,,5").stocks
    assert (stock.years, stock.indices[0].years) == (range(2001, 2004), (2000, 2001, 2002, 2003, 2004))
    assert "blank in 2000, 2004" in stock.notices[0]


@pytest.mark.parametrize(
    ("header", "cell", "se"),
    [
        ("cpue_se", "0.75", 0.75),
        *[(name, "0.75", math.sqrt(math.log(25 / 16))) for name in ("cpue_cv", "CV~CPUE", "cv")],
        ("cpue~CV~(%)", "75", math.sqrt(math.log(25 / 16))),
        ("cpue_cv", "75%", math.sqrt(math.log(25 / 16))),
    ],
)
def test_errors(read, header, cell, se):
    (index,) = read(f"year,catch,cpue,{header} 2001,10,4,{cell}").stocks[0].indices
    assert index.se == pytest.approx((se,))


def test_missing_errors_take_the_largest(read):
    (stock,) = read("year,catch,cpue,cpue_se 2001,1,4,0.1 2002,1,3, 2003,1,2,0.3 2004,1,,0.9").stocks
    assert stock.indices[0].se == (0.1, 0.3, 0.3)
    assert "no standard error in 2002" in stock.notices[0]
    assert "no value in 2004" in stock.notices[1]


def test_a_total_that_starts_late_is_read_as_the_user_says(read):
    assert read(LATE_TOTAL, catch=("Landings", "Discards"), blank_catch_as_zero=True).stocks[0].catch == (10, 20, 30)
    assert read(LATE_TOTAL, years="2002-").stocks[0].catch == (20, 30)


def test_series_are_judged_as_columns_are(read):
    assert [index.name for index in read(MELTED, ignore="Recruitment").stocks[0].indices] == ["cpue"]
    reading = read(CATCH, index_file="year,series,value 2001,adults,4 2001,recruits,70")
    assert [index.name for index in reading.stocks[0].indices] == ["adults", "recruits"]
    assert "'recruits' has the name of a quantity" in reading.notices[0]


def test_errors_in_a_melted_table(read):
    (index,) = read("year,variable,value 2001,catch,9 2001,cpue,4 2001,cpue_se,0.2").stocks[0].indices
    assert index == Index("cpue", (2001,), (4,), (0.2,))


def test_three_files_join_on_year_and_name(read):
    files = {"index_file": "Yr,a,b,c 2002,3,,1 2001,4,8,1", "se_file": "Yr,c,b,a 2001,1,0.3,0.1 2002,1,,0.2"}
    assert read(CATCH, **files, indices=("a", "b")).stocks[0].indices == (
        Index("a", (2001, 2002), (4, 3), (0.1, 0.2)),
        Index("b", (2001,), (8,), (0.3,)),
    )


def test_effort_in_place_of_an_index(read):
    reading = read("year,catch,effort 2001,10,2 2002,0,0 2003,30,10")
    assert reading.stocks[0].indices == (Index("catch per effort", (2001, 2003), (5, 3)),)
    assert "divided by 'effort'" in reading.notices[0]
    (stock,) = read("year,a,b,ea,eb 2001,10,6,2,3", catch=("a", "b"), effort=("ea", "eb")).stocks
    assert (stock.catch, [index.values for index in stock.indices]) == ((16,), [(5,), (2,)])


def test_fleets_with_their_own_indices(read):
    (stock,) = read("year,fleet,catch,cpue 2001,a,1,4 2001,b,2,5", fleet="fleet").stocks
    assert (stock.catch, [(index.name, index.values) for index in stock.indices]) == ((3,), [("a", (4,)), ("b", (5,))])


def test_several_stocks(read):
    assert [(stock.name, stock.first_year, stock.catch) for stock in read(TWO).stocks] == [
        ("NA", 2001, (1, 2)),
        ("SA", 2002, (5, 6)),
    ]
    assert [stock.name for stock in read(TWO, stocks="sa").stocks] == ["SA"]


def test_stocks_share_a_survey(read):
    reading = read(
        "year,region,species,landings_kt 2001,N,cod,1 2001,N,hake,2 2001,S,cod,3",
        index_file="species,region,season,year,index_kt,cv,coverage "
        "hake,N,Fall,2001,5,0,1 cod,N,Fall,2001,6,0,1 cod,S,Fall,2001,7,0,1 ling,N,Fall,2001,8,0,1",
        stock=("species", "region"),
        series=("region", "season"),
        where={"region": "N"},
        timing={"fall": 0.8},
    )
    assert {stock.name: stock.indices for stock in reading.stocks} == {
        "cod N": (Index("N Fall", (2001,), (6,), (0,), 0.8),),
        "hake N": (Index("N Fall", (2001,), (5,), (0,), 0.8),),
    }
    assert "left out 'ling N'" in " ".join(reading.notices)


def test_timing_by_name_overrides_all(read):
    (stock,) = read("year,catch,a,b 2001,1,2,3", timing={"b": 0.25, "all": 0.5}).stocks
    assert [index.timing for index in stock.indices] == [0.5, 0.25]


def test_simulated_by_option_or_file_name(read):
    readings = read(PLAIN), read(PLAIN, simulated=True), read(PLAIN, "cod_Simulated.csv")
    assert [reading.stocks[0].simulated for reading in readings] == [False, True, True]


def test_names_stay_text_and_lose_the_spreadsheet_guard(read):
    (stock,) = read("stock,year,catch,<b>$x$ '=1+1,2001,1,2").stocks
    assert (stock.name, stock.indices[0].name) == ("=1+1", "<b>$x$")


@pytest.mark.parametrize(
    ("stocks", "years", "indices", "refused"),
    [
        (1, 1000, 2, ""),
        (1, 20, 500, ""),
        (5000, 3, 1, ""),
        (1, 1001, 1, "years"),
        (1, 3, 501, "indices"),
        (10001, 1, 1, "stocks"),
    ],
)
def test_limits(stocks, years, indices, refused):
    keys = pd.MultiIndex.from_product([range(stocks), range(1000, 1000 + years)], names=["stock", "year"])
    frame = pd.DataFrame(1.0, index=keys, columns=["catch", *(f"survey{number}" for number in range(indices))])
    if refused:
        with pytest.raises(InputError, match=f"{refused}, which is the limit"):
            read_stocks(frame)
    else:
        found = read_stocks(frame).stocks
        assert (len(found), len(found[-1].catch), len(found[-1].indices)) == (stocks, years, indices)
