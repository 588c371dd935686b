"""The report of the diagnostic checklist."""

from dataclasses import replace

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import diagnostics, series
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.layout import Layout, Section, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, crossing, listing, shown_as
from sphyrna.reporting.text import decimals, formatted, interval, percent, printable
from sphyrna.reporting.view import View


def _any_failure(view: View) -> bool:
    return bool((view.rows("checks")["status"] == "fail").any())


@tabled("The checks that fail", need=_any_failure, main=True)
def _failed_checks(view: View) -> Table:
    rows = view.rows("checks")
    return checks.check_listing(view, rows[rows["status"] == "fail"], {"Estimator": cells.estimator})


@tabled("Each peel's last year against the full fit")
def _retrospective(view: View) -> Table:
    def difference(row: Record) -> Cell:
        text = percent(row["relative_difference"], 1)
        return Cell(text, row["peel_flag"], printable(row["note"]), "warn" if row["peel_flag"] else "")

    stubs: dict[str, Column] = {"Quantity": cells.quantity, "Peel ends in": "last_year"}
    rows = view.rows("retrospective").sort_values("quantity", kind="stable")
    return crossing(view, rows, stubs, cells.estimator, difference).remarking(
        "Each cell is (peel − full fit)/full fit in the peel's last year. Mohn's rho, in the checklist, is their mean "
        "over the peels that are not marked."
    )


@tabled("Forecasts of each index one year ahead")
def _hindcast(view: View) -> Table:
    stubs = {"Index": "index", "Year": "year", "Observed": "observed", "Last observation": "naive"}
    return crossing(view, view.rows("hindcast"), stubs, cells.estimator, "predicted")


@tabled("Tests of the log residuals")
def _residual_tests(view: View) -> Table:
    def p_value(value: float) -> str:
        return "<0.001" if value < 0.001 else decimals(value, 3)

    names = "runs", "autocorrelation", "normality"
    tests = {f"{name.capitalize()} p": shown_as(p_value, f"{name}_p") for name in names}
    stubs: dict[str, Column] = {"Index": "index", "Estimator": cells.estimator}
    return listing(view, view.rows("residual_tests"), stubs, {"n": "n", "RMSE": "rmse", **tests}).remarking(
        "Runs, Ljung-Box (lag 1) and Shapiro-Wilk tests. A small p says that the residuals are not independent "
        "normal errors."
    )


@tabled("Process deviations of log biomass", folded=True)
def _process_deviations(view: View) -> Table:
    def deviation(row: Record) -> Cell:
        ends = f"{decimals(row['lower'], 3)} to {decimals(row['upper'], 3)}"
        return Cell(decimals(row["estimate"], 3), ends if row["lower"] <= row["upper"] else "")

    return crossing(view, view.rows("process_deviations"), {"Year": "year"}, cells.estimator, deviation)


@tabled("Posterior predictive medians and intervals", folded=True)
def _predictive(view: View) -> Table:
    def predicted(row: Record) -> Cell:
        median, ends = formatted(row["median"]), interval(row["lower"], row["upper"])
        is_inside = row["lower"] <= row["observed"] <= row["upper"]
        return Cell(median, ends) if is_inside else Cell(f"{median}*", ends, tone="warn")

    stubs = {"Index": "index", "Year": "year", "Observed": "observed"}
    table = crossing(view, view.rows("predictive"), stubs, cells.estimator, predicted)
    return table.remarking(f"* The observation is outside the {100 * view.level:g}% interval.")


LAYOUT = Layout(
    "Diagnostic checks of each estimator's fit.",
    body=(
        Section("Checklist", *common.VERDICT.blocks, *common.WARNINGS.blocks, replace(checks.CHECKS, main=True)),
        common.COLUMNS,
        Section("Retrospective analysis", _retrospective, diagnostics.retrospective),
        Section("Hindcast", _hindcast, diagnostics.hindcast),
        Section("Residuals", _residual_tests, series.index_fits, series.index_fits_log),
        Section("Process deviations", _process_deviations, diagnostics.process_deviations),
        Section("Predictive checks", _predictive, diagnostics.predictive),
        Section("The fits", common.ESTIMATORS, common.SUMMARY, diagnostics.traces, diagnostics.autocorrelation),
    ),
    overview=(Section("Checklist", *common.VERDICT.blocks, *common.WARNINGS.blocks, _failed_checks), common.COLUMNS),
)
