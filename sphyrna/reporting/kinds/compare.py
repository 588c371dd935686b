"""The report of a comparison of estimators."""

from dataclasses import replace
from functools import partial

from sphyrna.model.quantities import CHANCES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import diagnostics, estimates, series, status
from sphyrna.reporting.kinds import checks, common, ranking
from sphyrna.reporting.layout import Layout, Section, Statements, Tabled, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing
from sphyrna.reporting.text import chance, decimals, formatted, interval, percent
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import parameter_words
from sphyrna.results.finding import joined

_SHOWN = (*CHANCES, *cells.CHANCE_NAMES, "depletion", "MSY", "initial_depletion", "shape")
_SENSITIVE = 0.05


@tabled("Stock status by the assessment")
def _status(view: View) -> Table:
    rows = among(view.rows("status"), _SHOWN)
    return common.estimates(view, rows.iloc[rows["quantity"].map(_SHOWN.index).argsort(kind="stable")])


@tabled("The probability of each Kobe quadrant")
def _kobe_quadrants(view: View) -> Table:
    columns = {"The stock was": "meaning", "Probability": cells.shown_as(chance, "probability")}
    return listing(view, view.rows("kobe_quadrants"), {"Quadrant": cells.flagged("quadrant")}, columns)


@tabled("From one estimator to the next, one change at a time", need="explanation")
def _steps(view: View) -> Table:
    def effect(row: Record) -> Cell:
        error = f" ±{formatted(row['mcse'], 1)}" if row["mcse"] > 0 else ""
        change = percent(row["ratio"] - 1, 1)
        detail = f"+{change}" if row["ratio"] >= 1.0005 else "" if change == "–" else change
        return Cell(formatted(row["after"]) + error, detail, tone="" if row["beyond_noise"] else "quiet")

    rows = among(view.rows("explanation"), estimates.STEPPED)
    table = crossing(view, rows, {"Step": cells.flagged("step")}, cells.quantity, effect)
    start = (Cell("before the first step"), *map(Cell, map(formatted, rows.drop_duplicates("quantity")["before"])))
    return replace(table, rows=(start, *table.rows)).remarking(
        "Each cell is the estimate after the step, ± the Monte Carlo error of the change, and then the change "
        "in percent. A change under twice its error may be noise. A step is marked if the fit before or after it is."
    )


@tabled("Power-scaling sensitivity to the priors and the likelihood", folded=True)
def _prior_sensitivity(view: View) -> Table:
    def value(row: Record) -> Cell:
        text = decimals(row["sensitivity"], 3)
        matters = row["sensitivity"] >= _SENSITIVE and row["factor"] != "likelihood"
        return Cell(f"{text}*", tone="warn") if matters else Cell(text)

    parameters = {name.partition("[")[0] for name in view.rows("priors")["parameter"]} if view.has("priors") else ()
    factors = {f"prior on {name}": f"prior on {parameter_words(name)}" for name in parameters}
    rows = view.rows("prior_sensitivity")
    rows = rows.assign(scaled=rows["factor"].replace(factors))
    stubs: dict[str, Column] = {"Estimator": cells.estimator, "What is scaled": "scaled"}
    return crossing(view, rows, stubs, cells.quantity, value).remarking(
        f"* At least {_SENSITIVE}: the result moves when this prior is made a little stronger or weaker. If it moves "
        "with the likelihood too, prior and data pull apart; if not, the data say little (Kallioinen et al. 2024)."
    )


@tabled("Each stock fitted alone and jointly", folded=True)
def _shrinkage(view: View) -> Table:
    def side(name: str, row: Record) -> Cell:
        flag = row[f"{name}_flag"]
        ends = "" if flag == "failed" else interval(row[f"{name}_lower"], row[f"{name}_upper"])
        return Cell(formatted(row[name]), joined(ends, flag, by="; "), tone="warn" if flag else "")

    sides: dict[str, Column] = {"Alone": partial(side, "unpooled"), "Fitted jointly": partial(side, "pooled")}
    columns = sides | {"Ratio of log widths": "width_ratio"}
    return listing(view, view.rows("shrinkage"), {"Quantity": cells.quantity}, columns)


def _ranking_suffices(view: View) -> bool:
    """Whether a line for each stock and estimator would be too much to take in."""
    return view.has("ranking") and len(view.stocks) > 12


_WHY = (_steps, estimates.waterfall, estimates.index_profiles, estimates.priors, _prior_sensitivity)
_COMPARISON = (
    replace(common.SUMMARY, main=True),
    common.ESTIMATORS,
    common.statistics,
    estimates.intervals,
    series.biomass,
    series.fishing_mortality,
    status.trajectories,
    status.kobe,
    status.status_probabilities,
    estimates.distributions,
    series.final_biomass,
    series.yearly_r,
)
_SHARED = common.estimates_of("hyperparameters", "What the stocks share")
_CHECKS = (
    checks.DOUBTS,
    replace(checks.CHECKS, folded=True),
    estimates.prior_status,
    series.index_fits,
    series.index_fits_log,
    series.effort_fits,
    diagnostics.traces,
    diagnostics.autocorrelation,
    Tabled("criteria", "criteria", common.criteria, "Information criteria"),
    replace(common.estimates_of("parameters", "Other parameters"), folded=True),
)
_OVERVIEW = (
    replace(common.OVERVIEW, need=lambda view: view.has("summary") and not _ranking_suffices(view), main=True),
    replace(common.OVERVIEW, need=lambda view: view.has("summary") and _ranking_suffices(view), folded=True),
)

LAYOUT = Layout(
    "One surplus-production model, compared across estimators.",
    body=(
        Section("Status", *common.VERDICT.blocks, status.status),
        common.WARNINGS,
        Section("Assessment", _status, _kobe_quadrants),
        Section("The estimators compared", *_COMPARISON),
        Section("Why the estimators differ", Statements("explanation"), *_WHY),
        Section("Checks", *_CHECKS),
        Section("Catches and indices", series.data, series.catch),
        common.COLUMNS,
    ),
    overview=(
        ranking.SECTION,
        common.VERDICT,
        common.WARNINGS,
        Section("Assessment", *(replace(table, folded=True) for table in (_status, _kobe_quadrants))),
        Section("Overview", *_OVERVIEW, common.ESTIMATORS),
        Section(
            "Across stocks", Statements("explanation"), common.STRUCTURES, _SHARED, estimates.shrinkage, _shrinkage
        ),
        common.COLUMNS,
    ),
)
