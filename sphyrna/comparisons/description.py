"""What a report says about its data and its model, from what was fitted."""

from collections.abc import Iterator, Sequence

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.tables import by_subject
from sphyrna.estimators.outputs.dating import status_time_of
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.studies.settings import StudySettings
from sphyrna.model.model import Model
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Fit
from sphyrna.tools.registry import TOOLS, tool_models


def data_statements(plan: Plan, notices: Sequence[str]) -> Iterator[Statement]:
    """The years and indices of each stock, everything that was done to them, and what they lack."""
    if simulated := [stock.name for stock, _ in plan.cases if stock.simulated]:
        yield Statement("warning", Finding("description.simulated", stocks=simulated))
    yield from (Statement("data", notice) for notice in notices)
    for stock, model in plan.cases:
        indices = [
            (own.name, year_spans(own.years), bool(own.se), bool(own.sdfac), set(own.fractions))
            for own in stock.indices
        ]
        cover = Finding("description.catches", stock=stock.name, years=year_spans(stock.years), indices=indices)
        efforts = [Finding("description.effort", name=own.name, years=year_spans(own.years)) for own in stock.efforts]
        yield from (Statement("data", line, stock.name) for line in (cover, *efforts, *stock.notices))
        if names := plan.catch_only(stock, model):
            yield Statement("warning", Finding("description.catch_only", stock=stock.name, fits=names), stock.name)


def _paragraph(model: Model, has_equations: bool, tool: str = "") -> str:
    """What a report's equations do not show of a model, or the model in short if they do not give it."""
    in_equations = {"production", "reference_points"} if model.is_random_walk else {"production"}
    given = model.settings.model_dump(exclude_defaults=True, exclude=in_equations)
    options = Finding("description.options", given=given)
    if has_equations:
        fixed = {name: model.fixed(name) for name, prior in model.priors if prior.is_fixed and prior.source != "model"}
        return joined(Finding("description.fixed", values=fixed, is_multilevel="r" in fixed), options)
    curve = {key: getattr(model.production, key) for key in ("label", "equation", "Bmsy_K")}
    fixed = {name: model.fixed(name) for name, prior in model.priors if prior.is_fixed and name not in ("C0", "shape")}
    return joined(Finding("description.curve", tool=tool, **curve), options, Finding("description.fixed", values=fixed))


def method_statements(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """The model, then each estimator. What holds for every stock is said once."""
    paragraphs: dict[str, list[str]] = {}
    for stock, model in plan.cases:
        texts = [_paragraph(model, any(own.fits_the_model for own in plan.estimators))] if plan.has_own_model else []
        texts += [_paragraph(own, False, name) for name, own in model.tools.items() if name in plan.names]
        for text in texts:
            paragraphs.setdefault(text, []).append(stock.name)
    for fit in fits:
        paragraphs.setdefault(fit.method, []).append(fit.subject)
    statements = [
        Statement("method", text, subject)
        for text, subjects in paragraphs.items()
        for subject in ([""] if len(set(subjects)) == len(plan.cases) else dict.fromkeys(subjects))
        if text
    ]
    return [*statements, Statement("method", Finding("estimation.seed", seed=plan.controls.seed))]


def timing_statements(plan: Plan, fits: Sequence[Fit]) -> Iterator[Statement]:
    """The time and the kind of F behind each fit's status, unless they are the usual; with a warning if they differ."""
    grouped = by_subject([fit for fit in fits if not fit.failure])
    for stock, model in plan.cases:
        own, readings = grouped.get(stock.name, []), dict[tuple[float, str], list[str]]()
        for fit in own:
            readings.setdefault(status_time_of(fit, stock), []).append(fit.estimator)
        if set(readings) <= {(stock.last_year, Finding("notes.harvest_rate", year=stock.last_year))}:
            continue
        parts = (Finding("verdict.read_at", fits=fits, time=time, rate=rate) for (time, rate), fits in readings.items())
        yield Statement("verdict", joined(*parts), stock.name)
        if len({time for time, _ in readings}) > 1:
            yield Statement("warning", Finding("description.times_differ"), stock.name)
        if len({model.tools.get(fit.estimator, model).dynamics().is_instantaneous for fit in own}) > 1:
            yield Statement("warning", Finding("description.rates_differ"), stock.name)


def unused_statements(plan: Plan, settings: StudySettings, fits: Sequence[Fit]) -> list[Statement]:
    """Name the priors, settings and data that do not apply to this run, so that none is passed over in silence."""
    priors = [pair for _, model in plan.cases for pair in model.priors]
    given = {name for name, prior in priors if prior.source in ("study", "stock") and not prior.is_fixed}
    used = {name for fit in fits if given and "priors" in fit.tables for name in fit.tables["priors"]["parameter"]}
    used |= {name.replace("_mean", "") for name in used}
    used |= {name.partition("[")[0] for name in used}
    unused = sorted((given - used).union(*(model.displaced for _, model in plan.cases)))
    lines: list[str] = [Finding("description.unused_priors", names=unused)] if unused and fits else []
    idle = [name for name in TOOLS if getattr(settings, name) and name not in plan.names]
    lines += [Finding("description.unused_tool", name=name) for name in idle]
    for stock, model in plan.cases:
        uses = any(own.is_random_walk or own.settings.catch_sd for own in (model, *model.tools.values()))
        if stock.catch_sdfac and not uses:
            lines.append(Finding("description.unused_catch_errors"))
        lines += [line for own in tool_models(model) for line in own.unused(stock)]
        fitted = plan.fitted_efforts(stock, model)
        for effort in stock.efforts:
            if others := [name for name in plan.names if effort not in fitted.get(name, ())]:
                lines.append(Finding("description.unused_effort", name=effort.name, fits=others))
    return [Statement("data", line) for line in dict.fromkeys(lines)]
