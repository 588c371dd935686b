"""The report of a comparison of estimators."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sphyrna.comparisons.sensitivity.overlays import smoothed
from sphyrna.estimators.registry import ASSESSMENT
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import abundance, diagnostics, distributions, intervals, series, status
from sphyrna.reporting.figures.marks import GREY, RATIOS, estimator_colour, groups, log_range, nothing, reference
from sphyrna.reporting.kinds import checks, common, glossary, ranking
from sphyrna.reporting.layout import Layout, Plot, Section, Statements, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing
from sphyrna.reporting.text import chance, decimals, formatted, interval, label, percent, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import parameter_words

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_SHOWN = (*CHANCES, *(chance.name for chance in CHANCES.values()), "depletion", "MSY", "initial_depletion", "shape")
_SENSITIVE = 0.05
_FEW_STOCKS = 12


def _status(view: View) -> Table:
    rows = cells.among(view.rows("status"), _SHOWN)
    return common.estimates(
        view, rows.sort_values("quantity", key=lambda names: names.map(_SHOWN.index), kind="stable")
    )


def _quadrants(view: View) -> Table:
    columns: dict[str, cells.Column] = {
        "The stock was": "meaning",
        "Probability": cells.shown_as(chance, "probability"),
    }
    return cells.listing(view, view.rows("kobe_quadrants"), {"Quadrant": cells.flagged("quadrant")}, columns)


def _prior_status(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("prior_status"), "quantity")
    sheet.key("priors and catches alone", color=GREY, alpha=0.45, linewidth=6, solid_capstyle="butt")
    line = sheet.key("with the indices", color=estimator_colour(ASSESSMENT.name), linewidth=1.3)
    for axes, ratio in zip(sheet.panels(2, 2, 1.6), RATIOS, strict=True):
        rows = found[ratio]
        axes.set_title(label(ratio))
        if not rows["posterior"].max() > 0:
            nothing(axes, "no catch in the last year")
            continue
        limits = log_range(rows.loc[rows["probability"].between(0.01, 0.99), ["prior", "posterior"]].stack(), 0.05)
        sheet.log(axes)
        x, density = smoothed(rows["prior"].to_numpy(), limits)
        axes.fill([x[0], *x, x[-1]], [0, *density, 0], color=GREY, alpha=0.45, linewidth=0)
        axes.plot(*smoothed(rows["posterior"].to_numpy(), limits), **line)
        reference(axes, x=1)
        axes.set(xlim=limits, ylim=(0, None), yticks=[])
    sheet.flags_shown = all(name != ASSESSMENT.name for _, name in view.flags)


def _steps(view: View) -> Table:
    def effect(row: Record) -> Cell:
        error = f" ±{formatted(row['mcse'], 1)}" if row["mcse"] > 0 else ""
        change = percent(row["ratio"] - 1, 1)
        detail = f"+{change}" if row["ratio"] >= 1.0005 else "" if change == "–" else change
        return Cell(formatted(row["after"]) + error, detail, tone="" if row["beyond_noise"] else "quiet")

    rows = among(view.rows("explanation"), intervals.STEPPED)
    table = crossing(view, rows, {"Step": cells.flagged("step")}, cells.quantity, effect)
    start = (Cell("before the first step"), *map(Cell, map(formatted, rows.drop_duplicates("quantity")["before"])))
    return replace(table, rows=(start, *table.rows)).remarking(
        "Each cell is the estimate after the step, ± the Monte Carlo error of the change, and then the change "
        "in percent. A change under twice its error may be noise. A step is marked if the fit before or after it is."
    )


def _power_scaling(view: View) -> Table:
    def value(row: Record) -> Cell:
        text = decimals(row["sensitivity"], 3)
        matters = row["sensitivity"] >= _SENSITIVE and row["factor"] != "likelihood"
        return Cell(f"{text}*", tone="warn") if matters else Cell(text)

    def factor(row: Record) -> Cell:
        _, prior_on, name = row["factor"].partition("prior on ")
        return Cell(printable(prior_on + parameter_words(name) or row["factor"]))

    stubs: dict[str, Column] = {"Estimator": cells.estimator, "What is scaled": factor}
    return crossing(view, view.rows("prior_sensitivity"), stubs, cells.quantity, value).remarking(
        f"* At least {_SENSITIVE}: the result moves when this prior is made a little stronger or weaker. If it moves "
        "with the likelihood too, prior and data pull apart; if not, the data say little (Kallioinen et al. 2024)."
    )


def _shrinkage(view: View) -> Table:
    def side(name: str) -> Column:
        def cell(row: Record) -> Cell:
            ends = interval(row[f"{name}_lower"], row[f"{name}_upper"])
            return Cell(formatted(row[name]), "" if row["flag"] == "failed" else ends)

        return lambda row: cells.with_flag(cell)({**row, "flag": row[f"{name}_flag"]})

    columns = {"Alone": side("unpooled"), "Fitted jointly": side("pooled"), "Ratio of log widths": "width_ratio"}
    return listing(view, view.rows("shrinkage"), {"Quantity": cells.quantity}, columns)


def _has_several_indices(view: View) -> bool:
    return view.has("profile_parts") and len(view.stocks[0].indices) > 1


def _ranking_suffices(view: View) -> bool:
    """Whether a line for each stock and estimator would be too much to take in."""
    return view.has("ranking") and len(view.stocks) > _FEW_STOCKS


_STATUS = Tabled("status", "status", _status, "Stock status by the assessment")
_QUADRANTS = Tabled("kobe_quadrants", "kobe_quadrants", _quadrants, "The probability of each Kobe quadrant")
_PRIOR_STATUS = Plot(
    "prior_status",
    "prior_status",
    _prior_status,
    "Status as the assessment's priors alone imply it, among stocks that could supply the catches (grey), and once the "
    "indices are fitted (line), as densities of the logarithm. Where the two are alike, the priors set the answer.",
)
_WHY = (
    Statements("explanation"),
    Tabled("steps", "explanation", _steps, "From one estimator to the next, one change at a time"),
    Plot(
        "waterfall",
        "explanation",
        intervals.waterfall,
        "What each change does to the estimates. Read down: each bar starts where the one above ended, and its tip is "
        "the new estimate. Whiskers are two Monte Carlo errors either side; a shorter bar may be noise.",
    ),
    Plot(
        "index_profiles",
        _has_several_indices,
        distributions.index_profiles,
        "What each index contributes to the likelihood profiles. Each line is an index's deviance less its value at "
        "the best fit, so an index pulls towards where its line is lowest. Lines that slope opposite ways conflict.",
    ),
    Plot(
        "priors",
        "prior_densities",
        distributions.priors_and_posteriors,
        "Priors (grey) against posteriors, as densities of the logarithm. A posterior that repeats its prior has "
        "learnt little from the data. Improper priors cannot be drawn.",
    ),
    Tabled(
        "prior_sensitivity",
        "prior_sensitivity",
        _power_scaling,
        "Power-scaling sensitivity to the priors and the likelihood",
        folded=True,
    ),
)
_AT_A_GLANCE = Plot(
    "status",
    lambda view: status.leading_fit(view) is not None,
    status.at_a_glance,
    "The stock's status and abundance. The Kobe plot follows it from the first year to the last, whose intervals and "
    "draws are shown. The lower right is neither overfished nor subject to overfishing, and a number in a corner is "
    "the chance of that quadrant. Abundance is at the start of each year, inside its interval.",
)
_COMPARISON = (
    replace(common.SUMMARY, main=True),
    glossary.ESTIMATORS,
    common.STATISTICS,
    Plot(
        "intervals",
        "summary",
        intervals.by_estimator,
        "Estimates and intervals, on log scales. An arrow is an end that the data do not close, and a hollow point a "
        "marked fit. Intervals that cross the line at 1 leave the status in doubt.",
    ),
    abundance.BIOMASS,
    abundance.FISHING_MORTALITY,
    Plot(
        "trajectories",
        "trajectory",
        status.trajectories,
        "Biomass and fishing mortality relative to their values at MSY. Bands are each year's intervals, and may run "
        "off the top. The stock is overfished below 1 on the left, and subject to overfishing above 1 on "
        "the right.",
        main=True,
    ),
    Plot(
        "kobe",
        "trajectory",
        status.kobe,
        "Kobe plot. Left: each estimator's path from the first year (dot) to the status year (marker). Right: that "
        "year's estimates and intervals over a sample of draws. Upper left is overfished with overfishing; lower "
        "right is neither. An arrow is an open end; a closed one may lie beyond the frame.",
    ),
    Plot(
        "status_probabilities",
        status.has_probabilities,
        status.probabilities,
        "The chance in each year that the stock was overfished (B below Bmsy) and subject to overfishing (F above "
        "Fmsy). It is a posterior probability or, for least squares, a share of bootstrap refits. Likelihood fits "
        "give it for the status year alone, in the main table.",
    ),
    Plot(
        "distributions",
        distributions.has_any,
        distributions.profiles_and_densities,
        distributions.CAPTION,
    ),
    abundance.FINAL_BIOMASS,
    abundance.YEARLY_R,
)
_DATA = (
    Plot(
        "data", "data", series.data, "The catches and indices as read. Whiskers, if any, are one given standard error."
    ),
    series.CATCH_BY_FLEET,
)
_POOLING = (
    Statements("explanation"),
    common.STRUCTURES,
    common.estimates_of("hyperparameters", "What the stocks share"),
    Plot(
        "shrinkage",
        "shrinkage",
        intervals.shrinkage,
        "Each stock's estimates and intervals when fitted alone and jointly. Stocks whose own data say least move "
        "furthest towards the others, and their intervals narrow most.",
    ),
    Tabled("shrinkage", "shrinkage", _shrinkage, "Each stock fitted alone and jointly", folded=True),
)
_CRITERIA = Tabled(
    "criteria", "criteria", lambda view: common.criteria(view, view.rows("criteria")), "Information criteria"
)
_CHECKS = (
    checks.DOUBTS,
    replace(checks.CHECKS, folded=True),
    _PRIOR_STATUS,
    series.INDEX_FITS,
    series.LOG_INDEX_FITS,
    series.EFFORT_FITS,
    diagnostics.TRACES,
    diagnostics.AUTOCORRELATION,
    _CRITERIA,
    replace(common.estimates_of("parameters", "Other parameters"), folded=True),
)
_OVERVIEW = (
    replace(common.OVERVIEW, need=lambda view: view.has("summary") and not _ranking_suffices(view), main=True),
    replace(common.OVERVIEW, need=lambda view: view.has("summary") and _ranking_suffices(view), folded=True),
)

LAYOUT = Layout(
    "One surplus-production model, compared across estimators.",
    body=(
        Section("Status", (*common.VERDICT.blocks, _AT_A_GLANCE)),
        common.WARNINGS,
        Section("Assessment", (_STATUS, _QUADRANTS)),
        Section("The estimators compared", _COMPARISON),
        Section("Why the estimators differ", _WHY),
        Section("Checks", _CHECKS),
        Section("Catches and indices", _DATA),
        common.COLUMNS,
    ),
    overview=(
        ranking.SECTION,
        common.VERDICT,
        common.WARNINGS,
        Section("Assessment", tuple(replace(table, folded=True) for table in (_STATUS, _QUADRANTS))),
        Section("Overview", (*_OVERVIEW, glossary.ESTIMATORS)),
        Section("Across stocks", _POOLING),
        common.COLUMNS,
    ),
)
