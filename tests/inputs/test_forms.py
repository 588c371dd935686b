"""Every way of saving one small, made-up table reads as the same stock."""

import datetime
import re
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from sphyrna.errors import InputError
from sphyrna.inputs import limits
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.tables.sources import read_table

CLEAN = "year,catch,cpue\n1981,1200.5,2.5\n1982,0,\n1983,15000,0.75\n"
ROWS = [["year", "catch", "cpue"], [1981, 1200.5, 2.5], [1982, 0, None], [1983, 15000, 0.75]]
STOCK = Stock("cod", 1981, (1200.5, 0.0, 15000.0), (Index("cpue", (1981, 1983), (2.5, 0.75)),))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace("0,\n", "0,NA\n").replace(",", "   ")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "cod.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_stocks(path, ReadOptions(**options))

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def with_years(*years):
    return CLEAN.replace("1983,", f"{years[2]},").replace("1982,", f"{years[1]},").replace("1981,", f"{years[0]},")


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "spaces and a commented header": "# " + SPACED,
    "spaces and units": SPACED.replace("catch", "Catch (t)"),
    "padded": CLEAN.replace(",", " , "),
    "markdown": "|year|catch|cpue|\n|---|--:|---|\n|1981|1200.5|2.5|\n|1982|0||\n|1983|15000|0.75|\n",
    "decimal commas": EUROPEAN,
    "thousands with points": EUROPEAN.replace("1200", "1.200").replace("15000", "15.000"),
    "thousands with commas": CLEAN.replace("1200.5", '"1,200.5"').replace("15000", '"15,000"'),
    "thousands with spaces": CLEAN.replace(",", "\t").replace("1200", "1 200").replace("15000", "15\u202f000"),
    "exponents": CLEAN.replace("15000", "1.5E+04"),
    "separator line": "sep=;\n" + EUROPEAN,
    **{name: ("Año 1\n" + CLEAN).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "titles": "Table 2. Cod, catch, and effort, by year\nUpdated,2024-01-31\n\n" + CLEAN,
    "notes": CLEAN + "Total,16200.5,\n\nSource: logbooks, 2024\n1983 is still preliminary\n",
    "units row": CLEAN.replace("cpue\n", "cpue\n,t,kg/h\n"),
    "empty rows": CLEAN.replace("1982", ",,\n\nNA,NA,NA\n# a new survey starts\n1982"),
    "disabled rows": CLEAN.replace("1981", "#1980,5,9\n1981").replace("1983", "# 1982,7,9\n1983"),
    "repeated header": CLEAN.replace("1982", "year,catch,cpue\n1982"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "short row": CLEAN.replace("0,\n", "0\n"),
    "R write.csv": '"","year","catch","cpue"\n"1",1981,1200.5,2.5\n"2",1982,0,NA\n"3",1983,15000,0.75\n',
    "R read back": "X,year,catch,cpue\n1,1981,1200.5,2.5\n2,1982,0,NA\n3,1983,15000,0.75\n",
    "R write.table": '"year" "catch" "cpue"\n"1" 1981 1200.5 2.5\n"2" 1982 0 NA\n"3" 1983 15000 0.75\n',
    "R subset": '"year" "catch" "cpue"\n"31" 1981 1200.5 2.5\n"32" 1982 0 NA\n"47" 1983 15000 0.75\n',
    "R subset, unquoted": "year\tcatch\tcpue\n31\t1981\t1200.5\t2.5\n9\t1982\t0\tNA\n47\t1983\t15000\t0.75\n",
    "R subset below a title": "Cod\nyear catch cpue\n31 1981 1200.5 2.5\n9 1982 0 NA\n47 1983 15000 0.75\n",
    "years as row names": CLEAN.removeprefix("year"),
    "any order": "cpue,year,catch\n0.75,1983,15000\n2.5,1981,1200.5\n,1982,0\n",
    "decimal years": with_years("1981.0", "1982.0", "1983.0"),
    "seasons": with_years("1981/82", "1982-83", "1983/1984"),
    "dates": with_years("1981-07-01", "31/12/1982", "1 Jan 1983"),
    **{f"missing {code}": CLEAN.replace("0,\n", f"0,{code}\n") for code in ("NA", "NaN", "-", ".", "#N/A")},
    **{
        names: CLEAN.replace("year,catch", names)
        for names in ("YEAR,Catch (t)", "Año,Capturas", "Année,Prises [t]", "Ano,Captura total", "Yr,landings_t")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]).stocks == (STOCK,)


@pytest.mark.parametrize(
    ("form", "notice"),
    [("titles", "rows 1, 2, above"), ("notes", "rows 5, 7, 8, below"), ("seasons", "starts"), ("cp1252", "1252")],
)
def test_what_was_assumed_is_stated(read, form, notice):
    assert notice in " ".join(read(FORMS[form]).notices)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("year,catch,cpue\n", "no data"),
        (CLEAN.partition("\n")[2], "row of column names"),
        (CLEAN.replace("15000", "15,000"), "more values than its 3 column names in row 4"),
        (CLEAN.replace("1982,0,", "1982,1,000,"), "more values than its 3 column names in row 3"),
        (SPACED.replace("NA", ""), "fewer values than its 3 column names in row 3"),
        (CLEAN.replace("2.5", '"2.5'), "quote in row 2"),
        (CLEAN.replace("2.5", "2.5*"), "'cpue' .* row 2: '2.5\\*'"),
        (CLEAN.replace("2.5", "inf"), "other than a number"),
        (CLEAN.replace("2.5", "1e999"), "other than a number"),
        (CLEAN.replace("2.5", "1_000"), "other than a number"),
        (EUROPEAN.replace("2,5", "2.5"), "mixes decimal marks"),
        (CLEAN.replace("1983", "l983"), "no year in row 4"),
        ("year,catch,a,b,c\n1981,1,2,3,4\nl982,1,,,\n", "no year in row 3"),
        (CLEAN.replace("1983", "1983*"), "no year in row 4"),
        (CLEAN.replace("1983", ""), "no year in row 4"),
        (CLEAN.replace("1982", "1982.5"), "no year in row 3"),
        (CLEAN.replace("cpue", "catch"), "two columns named 'catch'"),
        (b"\xd0\xcf\x11\xe0rest", "xls"),
        (b"PK\x03\x04rest", "not a readable xlsx"),
        (b"\x89PNG\r\n\x00\x01\x02 and so on", "not a text file"),
    ],
)
def test_refusal(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_ambiguous_mark_needs_an_option(read):
    content = "year;catch;cpue\n1981;1.200;3\n1982;950;2\n"
    with pytest.raises(InputError, match=r"'1.200'.*--decimal.*read.decimal"):
        read(content)
    assert read(content, decimal="comma").stocks[0].catch == (1200, 950)
    assert read(content, decimal="point").stocks[0].catch == (1.2, 950)
    settled = read(content.replace(";3", ";3,5"))
    assert settled.stocks[0].catch == (1200, 950)
    assert "read as 1200" in settled.notices[0]


def test_encodings_of_names(read):
    assert read(CLEAN.replace("cpue", "съёмка").encode("cp1251"), encoding="cp1251").columns[2].column == "съёмка"
    assert read(CLEAN.replace("cpue", "Été à Sète").encode() + b"fin \xe9\n").columns[2].column == "Été à Sète"
    with pytest.raises(InputError, match="not a known text encoding"):
        read(CLEAN, encoding="runes")


def test_header_row_and_delimiter_can_be_given(read):
    content = "year:catch:old\n1:2:3\n4:5:6\n" + CLEAN.replace(",", ":")
    assert read(content, delimiter=":", header_row=4).stocks == (STOCK,)


def test_a_hash_disables_a_row_of_data_but_not_a_tag(read, tmp_path):
    rows = "stock,year,catch,cpue\n#cod,1980,5,9\n" + "".join(f"cod,{row}\n" for row in CLEAN.split()[1:])
    assert read(rows, years="1900-").stocks == (STOCK,)
    (tmp_path / "tags.csv").write_text("tag,length\n#2001,50\n17,60\n#A,70\n")
    assert read_table(tmp_path / "tags.csv", ReadOptions()).numbers("length").tolist() == [50, 60, 70]


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_stocks(tmp_path / "absent.csv")


def test_dataframes():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    dated = frame.assign(year=pd.to_datetime(frame["year"].astype(str), format="%Y")).set_index("year")
    for form in (frame, frame.set_index("year"), frame[::-1], frame.convert_dtypes(), frame.astype(str), dated):
        (stock,) = read_stocks(form).stocks
        assert (stock.name, stock.first_year, stock.catch, stock.indices) == ("stock", 1981, STOCK.catch, STOCK.indices)


def test_workbook_with_notes_dates_and_text_numbers(tmp_path):
    rows = [["Cod"], [], *([None, *row] for row in ROWS)]
    rows[3][1:3] = datetime.date(1981, 6, 1), "1200.5"
    path = workbook(tmp_path / "cod.xlsx", About=[["Made up"]], Data=rows)
    assert read_stocks(path).stocks == (STOCK,)
    assert read_stocks(path).columns[0].file == "cod.xlsx (sheet Data)"


def test_choice_of_sheet(tmp_path):
    path = workbook(tmp_path / "cod.xlsx", Catch=[row[:2] for row in ROWS], CPUE=[row[::2] for row in ROWS], All=ROWS)
    with pytest.raises(InputError, match=r"'Catch', 'CPUE', 'All'.*--sheet"):
        read_stocks(path)
    with pytest.raises(InputError, match="no sheet 'Other'"):
        read_stocks(path, ReadOptions(sheet="Other"))
    for options in ({"sheet": "all"}, {"sheet": 3}, {"sheet": "Catch", "index_sheet": "CPUE"}):
        assert read_stocks(path, ReadOptions(**options)).stocks == (STOCK,)


def test_formula_without_a_result_is_not_a_blank(tmp_path):
    with pytest.raises(InputError, match="cell C5"):
        read_stocks(workbook(tmp_path / "cod.xlsx", Data=[*ROWS, [1984, 1, "=C4*2"]]))


def test_workbook_that_expands_hugely(tmp_path, monkeypatch):
    monkeypatch.setattr("sphyrna.inputs.tables.workbook_formats.MAX_MEGABYTES", 2)
    path = workbook(tmp_path / "cod.xlsx", Data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x", bytes(2 * 2**20))
    with pytest.raises(InputError, match="once expanded, has more than 2 MB"):
        read_stocks(path)


def test_limits_on_size(read, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate((limits.MAX_MEGABYTES + 1) * 2**20)
    with pytest.raises(InputError, match="more than 256 MB"):
        read_stocks(tmp_path / "large.csv")
    with pytest.raises(InputError, match="more than 2,000 columns"):
        read(CLEAN + "," * limits.MAX_COLUMNS)
    with pytest.raises(InputError, match="more than 2,000 columns"):
        read(CLEAN * 100 + "ab," * 10**6)
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read(CLEAN + "\n" * limits.MAX_ROWS)


@pytest.mark.parametrize("separator", [",", "\t", "  "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_cells_are_counted_before_they_are_split(read, monkeypatch, separator, end):
    rows = [
        ["year", "catch", "cpue", "note"],
        *([str(year), "5", f"{year % 7 + 1}", '"a, b\tc"'] for year in range(1981, 1990)),
    ]
    content = "".join(separator.join(row) + " " + end for row in rows)
    monkeypatch.setattr(limits, "MAX_CELLS", 40)
    assert read(content).stocks[0].catch == (5,) * 9
    monkeypatch.setattr(limits, "MAX_CELLS", 39)
    monkeypatch.delattr("sphyrna.inputs.tables.delimited._gather")
    with pytest.raises(InputError, match="more than 39 cells"):
        read(content)


def test_readers_import_nothing_heavy():
    readers = "sphyrna.inputs.stocks.reading, sphyrna.indices.records, sphyrna.tagging.records"
    code = f"import sys, {readers}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not re.search(r"(?<!\S)(scipy|numba|statsmodels|openpyxl|xlrd|pymc)(?!\S)", loaded)
