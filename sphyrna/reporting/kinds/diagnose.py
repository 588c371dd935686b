"""The report of the diagnostic checklist."""

from dataclasses import replace

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import diagnostics, series
from sphyrna.reporting.kinds import checks, common, glossary
from sphyrna.reporting.layout import Layout, Plot, Section, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, crossing, listing, shown_as
from sphyrna.reporting.text import decimals, formatted, interval, percent
from sphyrna.reporting.view import View


def _any_failure(view: View) -> bool:
    return bool((view.rows("checks")["status"] == "fail").any())


def _failures(view: View) -> Table:
    rows = view.rows("checks")
    return checks.check_listing(view, rows[rows["status"] == "fail"], {"Estimator": cells.estimator})


def _retrospective(view: View) -> Table:
    def difference(row: Record) -> Cell:
        text = percent(row["relative_difference"], 1)
        return Cell(text, row["peel_flag"], row["note"], "warn" if row["peel_flag"] else "")

    stubs: dict[str, Column] = {"Quantity": cells.quantity, "Peel ends in": "last_year"}
    rows = view.rows("retrospective").sort_values("quantity", kind="stable")
    return crossing(view, rows, stubs, cells.estimator, difference).remarking(
        "Each cell is (peel − full fit)/full fit in the peel's last year. Mohn's rho, in the checklist, is their mean "
        "over the peels that are not marked."
    )


def _hindcast(view: View) -> Table:
    stubs = {"Index": "index", "Year": "year", "Observed": "observed", "Last observation": "naive"}
    return crossing(view, view.rows("hindcast"), stubs, cells.estimator, "predicted")


def _residual_tests(view: View) -> Table:
    def p_value(value: float) -> str:
        return "<0.001" if value < 0.001 else decimals(value, 3)

    names = "runs", "autocorrelation", "normality"
    tests = {f"{name.capitalize()} p": shown_as(p_value, f"{name}_p") for name in names}
    stubs = {"Index": "index", "Estimator": cells.estimator}
    return listing(view, view.rows("residual_tests"), stubs, {"n": "n", "RMSE": "rmse", **tests}).remarking(
        "Runs, Ljung-Box (lag 1) and Shapiro-Wilk tests. A small p says that the residuals are not independent "
        "normal errors."
    )


def _deviations(view: View) -> Table:
    def deviation(row: Record) -> Cell:
        ends = f"{decimals(row['lower'], 3)} to {decimals(row['upper'], 3)}"
        return Cell(decimals(row["estimate"], 3), ends if row["lower"] <= row["upper"] else "")

    return crossing(view, view.rows("process_deviations"), {"Year": "year"}, cells.estimator, deviation)


def _predictive(view: View) -> Table:
    def predicted(row: Record) -> Cell:
        median, ends = formatted(row["median"]), interval(row["lower"], row["upper"])
        is_inside = row["lower"] <= row["observed"] <= row["upper"]
        return Cell(median, ends) if is_inside else Cell(f"{median}*", ends, tone="warn")

    stubs = {"Index": "index", "Year": "year", "Observed": "observed"}
    table = crossing(view, view.rows("predictive"), stubs, cells.estimator, predicted)
    return table.remarking(f"* The observation is outside the {100 * view.level:g}% interval.")


_RETROSPECTIVE = (
    Tabled("retrospective", "retrospective", _retrospective, "Each peel's last year against the full fit"),
    Plot(
        "retrospective",
        "retrospective_paths",
        diagnostics.retrospective,
        "The full fit with its interval, and peels: refits without the last years. Peels that all end on one side "
        "of the full fit mean that the latest estimate tends to be revised in one direction.",
        main=True,
    ),
)
_HINDCAST = (
    Tabled("hindcast", "hindcast", _hindcast, "Forecasts of each index one year ahead"),
    Plot(
        "hindcast",
        "hindcast",
        diagnostics.hindcast,
        "Each peel's forecast of the next year's index. A model has skill, with MASE under 1, if its "
        "forecasts are nearer to the observations than the grey dashes are. Marked peels make no forecast.",
    ),
)
_DEVIATIONS = (
    Tabled("process_deviations", "process_deviations", _deviations, "Process deviations of log biomass", folded=True),
    Plot(
        "process_deviations",
        "process_deviations",
        diagnostics.process_deviations,
        "How far each year's biomass is from what production and catch would give. Long runs on one side of zero "
        "mean that process error is standing in for something that the model lacks.",
    ),
)
_PREDICTIVE = (
    Tabled("predictive", "predictive", _predictive, "Posterior predictive medians and intervals", folded=True),
    Plot(
        "predictive",
        "predictive",
        diagnostics.predictive,
        "The indices inside their posterior predictive intervals. Many points outside mean that the model allows too "
        "little error, and all of them near the line, too much.",
    ),
)
_RESIDUAL_TESTS = Tabled("residual_tests", "residual_tests", _residual_tests, "Tests of the log residuals")
_FAILURES = Tabled("failed_checks", _any_failure, _failures, "The checks that fail", main=True)

LAYOUT = Layout(
    "Diagnostic checks of each estimator's fit.",
    body=(
        Section("Checklist", (*common.VERDICT.blocks, *common.WARNINGS.blocks, replace(common.CHECKS, main=True))),
        common.COLUMNS,
        Section("Retrospective analysis", _RETROSPECTIVE),
        Section("Hindcast", _HINDCAST),
        Section("Residuals", (_RESIDUAL_TESTS, series.INDEX_FITS, series.LOG_INDEX_FITS)),
        Section("Process deviations", _DEVIATIONS),
        Section("Predictive checks", _PREDICTIVE),
        Section("The fits", (glossary.ESTIMATORS, common.SUMMARY, diagnostics.TRACES, diagnostics.AUTOCORRELATION)),
    ),
    overview=(Section("Checklist", (*common.VERDICT.blocks, *common.WARNINGS.blocks, _FAILURES)), common.COLUMNS),
)
