"""Run one study in full, and put its main table and figure into its write-up.

Usage: ``python reports/run.py NAME [--saved]``. With ``--saved`` the runs of an earlier call are read, not refitted.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import sphyrna
from sphyrna.inputs.studies.examples import example_folder
from sphyrna.reporting.wording.phrases import number

REPORTS = Path(__file__).parent
Run = Callable[..., sphyrna.Result]
Outcome = tuple[list[pd.DataFrame], sphyrna.Result, str]
"""The tables of a write-up, and the result and name of its figure."""


def cell(row: Any) -> str:
    """An estimate with its interval and any flag."""
    estimate, lower, upper = (
        "open" if pd.isna(value) else number(value) for value in (row.estimate, row.lower, row.upper)
    )
    return f"{estimate} ({lower}–{upper}) {row.flag}".strip()


def spread(table: pd.DataFrame, rows: list[str], columns: str, text: Callable[[Any], str] = cell) -> pd.DataFrame:
    """One cell for each row of a tidy table, in the table's own order."""
    cells = table.assign(cell=[text(row) for row in table.itertuples()])
    return cells.pivot_table("cell", rows, columns, aggfunc="first", sort=False).fillna("").reset_index()


def thesis(run: Run) -> Outcome:
    result = run("compare")
    ours = result.summary.query("quantity in ['r', 'K', 'MSY', 'depletion', 'F_Fmsy']")
    published = pd.read_csv(example_folder() / "hammerhead_published.csv").rename(columns={"fit": "estimator"})
    published = published.drop_duplicates(["estimator", "quantity"]).set_index(["estimator", "quantity"])["estimate"]

    def beside(row: Any) -> str:
        return f"{cell(row)} **[{published[row.estimator, row.quantity]:g}]**"

    return [spread(ours, ["estimator"], "quantity", beside)], result, "intervals"


def hammerhead_complex(run: Run) -> Outcome:
    result = run("sensitivity")
    table = result["criteria"].merge(result.summary.query("quantity == 'r'"), on=["scenario", "estimator"])
    yearly, plain = table["scenario"].str.contains("yearly"), table["estimator"] == "bayes-state-space"
    table["model"] = pd.Series("multilevel prior", table.index).mask(yearly, "yearly r").mask(plain, "state-space")
    table["scenario"] = table["scenario"].str.replace(" yearly", "").replace("base", "S1")
    return [spread(table, ["scenario"], "model", lambda row: f"{row.DIC:.1f}; r {cell(row)}")], result, "sensitivity"


def hammerhead_species(run: Run) -> Outcome:
    result, base = run("sensitivity"), run("compare")
    structures = result["structures"].replace({"scenario": {"base": "S1"}})
    dic = spread(structures, ["scenario"], "structure", lambda row: f"{row.DIC:.1f} {row.flag}".strip())
    return [dic, spread(base.summary.query("quantity == 'r'"), ["estimator"], "stock")], base, "shrinkage"


def large_coastal_sharks(run: Run) -> Outcome:
    bsp = run("compare", report={"table_style": "means"})
    winbugs = run("compare", "winbugs", estimators="bayes-state-space", model={"weighting": "equal"})
    policies = {"catch_multiple": [0, 0.5, 1], "reference_year": 2003, "Fmsy_multiple": 1, "years": [10, 20, 30]}
    decisions = run("project", data=bsp, **policies)
    named = run("sensitivity").summary
    weighted = {"model": {"weighting": "inverse_variance"}, "fit": {"importance_function": "adaptive"}}
    series = run("sensitivity", "series", scenario_sets="drop-index,single-index", **weighted).summary
    means = pd.concat([bsp.summary, winbugs.summary]).query("quantity in ['r', 'K', 'depletion', 'F_Fmsy']")
    table = spread(
        means, ["stock", "estimator"], "quantity", lambda r: f"{number(r.mean)} ({r.cv:.2f}) {r.flag}".strip()
    )
    scenarios = pd.concat([named, series[series["scenario"].str.match("without|only")]]).query("scenario != 'base'")
    counts = scenarios.query("quantity == 'B_Bmsy' and flag == '' and estimate != base_estimate").groupby(
        "stock", sort=False
    )
    reversals = counts["reverses_status"].agg(["size", "sum"]).set_axis(["scenarios", "reverse B/Bmsy"], axis=1)
    revision = named.query("scenario in ['base', 'revised 1983 catch'] and stock in ['LCS', 'LCS-PROH', 'sandbar']")
    revision = spread(revision.query("quantity in ['K', 'B_Bmsy', 'F_Fmsy']"), ["stock", "scenario"], "quantity")
    blacktip = pd.concat(
        [named.query("scenario in ['base', 'inverse variance']"), winbugs.summary.assign(scenario="WinBUGS")]
    )
    blacktip = blacktip.query("stock == 'blacktip-combined' and quantity in ['K', 'B_Bmsy', 'F_Fmsy']")
    return (
        [table, reversals.reset_index(), spread(blacktip, ["scenario"], "quantity"), revision],
        decisions,
        "fan/sandbar",
    )


def abalone_growth(run: Run) -> Outcome:
    wide = {"Linf": (50, 400), "k": (0.075, 0.575), "Linf_mean": (90, 375), "k_mean": (0.075, 0.525)}
    priors = {name: {"dist": "uniform", "lower": lower, "upper": upper} for name, (lower, upper) in wide.items()}
    results = {
        "paper's priors": run("growth"),
        "wider priors": run("growth", "wider", priors=priors),
        "negative increments dropped": run("growth", "positive", read={"drop_negative": True}),
    }
    estimates, structures = (
        pd.concat({name: result[table] for name, result in results.items()}, names=["run"]).reset_index("run")
        for table in ("summary", "structures")
    )
    dic = spread(structures, ["run"], "structure", lambda row: f"{row.DIC:.1f} {row.flag}".strip())
    curves = spread(estimates.query("structure == 'M1' and quantity in ['Linf', 'k']"), ["quantity", "group"], "run")
    return [dic, curves], results["paper's priors"], "joint_posteriors"


def which_estimator(run: Run) -> Outcome:
    result = run("simulate", replicates=200)
    table = result.summary.query("quantity in ['r', 'MSY', 'B_Bmsy', 'F_Fmsy']")
    keys = ["scenario", "estimator"]
    scores = spread(table, keys, "quantity", lambda r: f"{r.median_bias:+.0%} / {r.rmse:.0%} / {r.coverage:.0%}")
    status = table.query("quantity == 'F_Fmsy'")
    wrong = [f"{row.wrong_status:.0%} ± {row.wrong_status_se:.0%}" for row in status.itertuples()]
    counts = status[[*keys, "collapsed", "failed", "flagged", "no_estimate"]].assign(**{"wrong on overfishing": wrong})
    return [scores, counts], result, "coverage"


STUDIES = {
    study.__name__.replace("_", "-"): study
    for study in (thesis, hammerhead_complex, hammerhead_species, large_coastal_sharks, abalone_growth, which_estimator)
}


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def fill_in(write_up: Path, tables: list[pd.DataFrame]) -> None:
    """Put each table between its marks in a write-up."""
    remaining = iter(tables)
    text = re.sub(
        r"(<!-- table -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}{markdown(next(remaining))}\n{match[2]}",
        write_up.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    write_up.write_text(text, encoding="utf-8")


def main(name: str, saved: bool) -> None:
    folder = REPORTS / name

    def run(command: str, label: str = "", data: Any = folder / "study.toml", **arguments: Any) -> sphyrna.Result:
        out = folder / "results" / (label or command)
        print(f"{name}: {command} in {out.relative_to(REPORTS)}", flush=True)
        return sphyrna.load(out) if saved else getattr(sphyrna, command)(data, out=out, **arguments)

    tables, result, figure = STUDIES[name](run)
    result.figure(figure).savefig(folder / "figure.png", dpi=110)
    fill_in(folder / "README.md", tables)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in STUDIES:
        sys.exit(f"{__doc__}\nStudies: {', '.join(STUDIES)}")
    main(sys.argv[1], "--saved" in sys.argv)
