"""What the tables say, and the files that they are written to."""

import csv
import io
import math
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console

from sphyrna.comparisons.validate.reproduction import reproduction_table
from sphyrna.inputs.studies.published import read_published
from sphyrna.reporting import text
from sphyrna.reporting.catalogue import figure_makers, main_table
from sphyrna.reporting.document import Document
from sphyrna.reporting.exports import latex_text
from sphyrna.reporting.exports.plain import write_csv
from sphyrna.reporting.folder import write_report
from sphyrna.reporting.kinds.checks import PUBLISHED
from sphyrna.reporting.kinds.common import ESTIMATORS
from sphyrna.reporting.page import render_page
from sphyrna.reporting.tabulate import interval_of
from sphyrna.reporting.terminal import show_analysis, show_statements, show_table
from sphyrna.reporting.view import View
from sphyrna.results.analysis import Statement
from sphyrna.results.tables import MARKS

MARKED = "bayes-state-space (not converged)"


def test_main_table_shows_open_ends_flags_failures_kinds_and_the_year(stated):
    table = main_table(stated("cod"), "intervals")
    assert list(table.columns) == ["likelihood", MARKED, "bayes-hierarchical (failed)"]
    assert list(table.loc["r"]) == [
        "0.0500 (open to 0.160) [lower end open: r runs to 0]",
        "0.300 (0.100–0.500)",
        "failed [No luck.]",
    ]
    assert list(table[MARKED][["P(overfished)", "Interval", "Probability"]]) == [
        ">0.99",
        "95% credible",
        "some probability",
    ]
    assert "B/Bmsy 2002" in table.index
    assert "status year 2002" in table.attrs["caption"]


def test_means_come_with_cvs_and_an_optimum_is_called_so(stated):
    row = main_table(stated("cod"), "means").loc["r"]
    assert row[MARKED] == "0.320 (CV 0.25)"
    assert row["likelihood"].startswith("0.0500 (optimum)")


def test_only_a_declared_chance_is_shown_as_one(stated):
    analysis = stated("cod")
    summary = analysis.tables["summary"].replace({"quantity": {"K": "p_shape"}})
    assert main_table(replace(analysis, tables={"summary": summary})).loc["p_shape", MARKED] == "2.00 (1.50–2.50)"


def test_the_glossary_says_which_fits_an_option_changes(stated):
    model = {"likelihood_priors": "all", "objective": "absolute"}
    study = {"estimators": ["least-squares"], "model": model}
    table = ESTIMATORS.table(View.of(replace(stated("cod"), settings={"study": study})))
    assumes = table.frame().set_index("In the CSV files")["What it assumes"]
    assert assumes["likelihood"].startswith("Priors multiply the likelihood.")
    assert assumes.index[assumes.str.contains("absolute")].tolist() == ["least-squares"]


def test_a_published_value_that_the_run_lacks_has_the_reason_as_its_note(stated):
    analysis = stated("cod")
    rows = reproduction_table(analysis, read_published({"likelihod": {"K": "2.0"}, "likelihood": {"K": "2.0"}}))
    missing, found = PUBLISHED.table(View.of(replace(analysis, tables={"published": rows}))).rows
    assert "Did you mean 'likelihood'?" in missing[-1].note
    assert found[-1].text == "yes"


def test_unknown_style_is_refused(stated):
    with pytest.raises(ValueError, match="'medians'"):
        main_table(stated("cod"), "medians")


def test_flag_is_in_every_table_that_names_the_fit(compared, tmp_path):
    name, tables = "bayes-observation", dict(compared.tables)
    for key, table in tables.items():
        if "flag" in table:
            tables[key] = table.assign(flag=table["flag"].mask(table["estimator"] == name, "doubtful"))
    fits = tuple(replace(fit, flag="doubtful") if fit.estimator == name else fit for fit in compared.fits)
    write_report(replace(compared, tables=tables, fits=fits), tmp_path, figures=False)
    for path in (tmp_path / "tables").glob("*.md"):
        content = path.read_text("utf-8")
        assert "status year 1989" in content
        assert "(doubtful)" in content or path.stem in ("columns", "data", "settings"), path.name


def test_reversal_is_marked_in_words(analyses):
    rows = analyses["sensitivity"].tables["sensitivity"]
    turned = (rows["scenario"] != "base") & (rows["quantity"] == "B_Bmsy") & (rows["estimator"] == "likelihood")
    tables = {**analyses["sensitivity"].tables, "sensitivity": rows.assign(reverses_status=turned)}
    table = main_table(replace(analyses["sensitivity"], tables=tables))
    assert table.map(lambda cell: "REVERSED" in cell).to_numpy().sum() == 1


def test_csv_keeps_numbers_and_guards_text(tmp_path):
    texts = ["=1+1", "+a", "-a", "@a", "\ta", "\ra", "a\r=b", "ñ"]
    numbers = [-1 / 3, math.nan, 1e-300, -2.0, 0.1 + 0.2, 5.0, 6.0, 7.0]
    table = pd.DataFrame({"=name": texts, "value": numbers, "mixed": [-1, "-x"] * 4})
    write_csv(table, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "value", "mixed"]
    assert [row[0] for row in rows] == [f"'{own}" for own in texts[:6]] + texts[6:]
    assert [row[1] for row in rows] == ["" if math.isnan(value) else repr(value) for value in numbers]
    assert [row[2] for row in rows[:2]] == ["-1", "'-x"]
    assert list(table["=name"]) == texts


def test_names_stay_inside_the_folder_and_apart(stated, tmp_path):
    names = ["../../up", "a/b", "a\\b", "Cod", "cod", "鮪", "鯖", "x" * 400, ".."]
    write_report(stated(*names), tmp_path / "run", figures=False)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert len({path.name.lower() for path in (tmp_path / "run" / "tables").glob("summary-*.md")}) == len(names)


def test_many_stocks_keep_the_page_bounded_and_say_so(stated):
    names = [f"s{number}" for number in range(110)]
    statements = tuple(Statement("warning", "Take care.", name) for name in names)
    analysis = replace(stated(*names), statements=statements)
    page = render_page(Document.of(analysis, figures=False), {})
    assert "Only the first 30 of the 110 stocks" in page
    assert "Only the first 300 rows" in page
    assert "110 warnings" in page
    assert "110 of all 330 fits are marked &#39;failed&#39;" in page
    assert "s109" not in page
    assert "intervals/s109" in figure_makers(analysis)


def test_only_the_simulated_stock_is_called_so(stated, tmp_path):
    analysis = stated("real", "made")
    stocks = (analysis.stocks[0], replace(analysis.stocks[1], simulated=True))
    write_report(replace(analysis, stocks=stocks), tmp_path, figures=False)
    assert "Simulated" in (tmp_path / "tables" / "summary-made.md").read_text("utf-8")
    assert "Simulated" not in (tmp_path / "tables" / "summary-real.md").read_text("utf-8")
    labels = pd.read_csv(tmp_path / "data.csv").groupby("stock")["data"].first()
    assert labels.to_dict() == {"made": "simulated", "real": "observed"}


def test_terminal_obeys_no_markup_or_control_codes(stated):
    name = "[red]:smile:\x1b[2J\x9b\u202e"
    console = Console(file=io.StringIO(), width=100)
    show_analysis(replace(stated(name, "other"), title=name), console)
    show_statements([Statement("warning", name, name), Statement("data", "Fine.", "other")], console)
    show_table(pd.DataFrame({name: [name], "n": [2.0]}), console, name)
    show_table(pd.DataFrame(), console, "Empty")
    shown = console.file.getvalue()
    assert shown.count(r"[red]:smile:\x1b[2J") >= 6
    assert not set(shown) & set("\x1b\x9b\u202e")


def test_nothing_heavy_is_imported_without_figures(tmp_path):
    script = (
        "import sys, pathlib, sphyrna.reporting.terminal\n"
        "from sphyrna.results.analysis import Analysis\n"
        "from sphyrna.reporting.folder import write_report\n"
        "write_report(Analysis('compare', 'Title', {}), pathlib.Path(sys.argv[1]), figures=False)\n"
        "assert not {'matplotlib', 'seaborn', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, str(tmp_path)], check=True)


@pytest.mark.parametrize(
    ("plain", "expected"),
    [("≥ 1 × 2", r"$\geq$ 1 $\times$ 2"), ("Año", r"A\~{n}o"), ("a--b", "a-{}-b")],
)
def test_latex_escapes(plain, expected):
    assert latex_text.escape(plain) == expected


def test_interval_ends_in_words():
    assert text.interval(-0.5, 2.0) == "−0.500 to 2.00"
    assert text.interval(math.nan, math.nan, marks=["upper"]) == "open to bound"


def test_a_simulation_does_not_call_its_real_input_simulated(analyses, tmp_path):
    stocks = tuple(replace(stock, simulated=False) for stock in analyses["simulate"].stocks)
    write_report(replace(analyses["simulate"], stocks=stocks, statements=()), tmp_path, figures=False)
    assert set(pd.read_csv(tmp_path / "performance.csv")["data"]) == {"simulated"}
    assert "simulated" not in (tmp_path / "data.csv").read_text("utf-8")


def test_a_rows_marks_decide_its_interval_whatever_its_note_says():
    row = {"lower": math.nan, "upper": math.nan, "interval": "95%", "note": "upper end at a bound", MARKS: "lower"}
    assert interval_of(row) == "bound to open"
    assert interval_of(row | {"interval": ""}) == ""
