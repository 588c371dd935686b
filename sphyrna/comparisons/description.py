"""What a report says about its data and its model, written from what was fitted."""

from __future__ import annotations

from collections.abc import Sequence

from sphyrna.comparisons.plan import Plan
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import StudySettings
from sphyrna.model.effort import efforts_of
from sphyrna.model.equations import EARLY_PROCESS_SD
from sphyrna.model.model import Model
from sphyrna.reporting.wording.phrases import listed, span
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.tools.registry import TOOLS, tool_models

_WEIGHTINGS = {
    "by_index": "one fitted variance for each index, added to any given standard errors",
    "equal": "one fitted variance for all observations, whatever their standard errors",
    "fixed": "one fixed variance for all observations, whatever their standard errors",
    "inverse_variance": "variances in proportion to the given ones, scaled to each index's fitted mean variance",
}


def data_statements(stocks: Sequence[Stock], notices: Sequence[str] = ()) -> list[Statement]:
    """The years and indices of each stock, and everything that was done to them."""
    statements = [Statement("data", notice) for notice in notices]
    for stock in stocks:
        indices = [
            f"{index.name} ({year_spans(index.years)}"
            + ("; with standard errors" if index.se else "")
            + ("; with multipliers of its error" if index.sdfac else "")
            + (f"; at {span(index.fractions)} of the year)" if any(index.fractions) else ")")
            for index in stock.indices
        ]
        lines = [
            f"Catches of {stock.name} cover {year_spans(stock.years)}. "
            + (f"Indices: {listed(indices)}." if indices else "There is no abundance index."),
            *(f"Effort: {effort.name} ({year_spans(effort.years)})." for effort in stock.efforts),
            *stock.notices,
        ]
        statements += [Statement("data", line, stock.name) for line in lines]
    if simulated := [stock.name for stock in stocks if stock.simulated]:
        whose = listed(simulated) if len(simulated) < 6 else f"{len(simulated)} stocks"
        statements.insert(0, Statement("warning", f"The data for {whose} are simulated, in whole or in part."))
    return statements


def _model_paragraph(model: Model) -> str:
    curve, settings = model.production, model.settings
    shape = f", with n = {curve.n:.4g} so that Bmsy/K = {curve.Bmsy_K:g}" if curve.n else ""
    shape += ", with n estimated through the shape, Bmsy/K = n^(−1/(n−1))" * (curve.Bmsy_K is None)
    initial = model.fixed("initial_depletion")
    dynamics = "at the start of each year followed B[t+1] = B[t] + G − C[t]"
    dynamics = "followed dB/dt = G − F·B in continuous time" if model.is_continuous else dynamics
    sentences = [
        f"Biomass {dynamics}, with {curve.label} production, {curve.equation}{shape}.",
        "Initial depletion was estimated." if initial is None else f"Initial depletion was fixed at {initial:g}.",
        f"Each index was q·B with {settings.errors} error. Estimators other than least squares used "
        f"{_WEIGHTINGS[settings.weighting]}.",
    ]
    if settings.errors == "student-t":
        sentences.append(
            f"Those errors were in the log, with {settings.degrees_of_freedom:g} degrees of freedom and the variance "
            "as their squared scale. Process errors were lognormal."
        )
    if "robust" in (settings.errors, settings.catch_errors):
        sentences.append(
            f"Robust errors were lognormal, but a share of {settings.outlier_share:g} had {settings.outlier_spread:g} "
            "times the spread."
        )
    if settings.weighting == "fixed":
        sentences.append(f"That variance was {model.fixed('observation_variance'):g}.")
    if settings.first_year:
        sentences.append(f"From {settings.first_year} until the catch record starts, the catch was a constant, C0.")
    if settings.catchability == "closed_form":
        sentences.append("Bayesian fits took each q at its closed-form maximum-likelihood value, without a prior.")
    if fixed := [f"{name} = {model.fixed(name):g}" for name, p in model.priors if p.is_fixed and p.source != "model"]:
        level = " In a hierarchical fit the fixed r is r_mean, about which r varies." * (model.fixed("r") is not None)
        sentences.append(f"Fixed values: {listed(fixed)}.{level}")
    sentences += _features(model)
    if settings.status_time is None and not model.is_random_walk:
        rate = "that year's F" if model.is_continuous else "F = C[T]/B[T]"
        sentences.append(f"Status refers to the last catch year T, with depletion B[T]/K and {rate}.")
    return " ".join(sentences)


def _features(model: Model) -> list[str]:
    """A sentence for each further option that is on."""
    own = model.settings
    bounds = [f"{name} ({ends[0]:g} to {ends[1]:g})" for name, ends in own.soft_bounds if ends]
    sds = own.catch_sd if isinstance(own.catch_sd, tuple) else (own.catch_sd,)
    start = "the first index" if own.process_from == "first_index" else own.process_from
    sentences = {
        f"{listed(own.average_indices or [''])} followed the year's average biomass.": own.average_indices,
        f"A known error of {own.added_sd:g} was added to that of every index value.": own.added_sd,
        f"Below B/K = {own.depensation:g}, production fell in proportion to biomass.": own.depensation,
        **{f"{listed(group)} shared one q.": True for group in own.same_q if group},
        **{f"{listed(group)} shared one variance.": True for group in own.same_variance if group},
        f"True catches were lognormal about the recorded ones, with a log-scale sd of {span(sds)}.": any(sds),
        "They were never below the recorded ones.": own.catch_errors == "under",
        "The catches' errors were robust.": own.catch_errors == "robust",
        "Fits with process error had stochastic reference points.": own.reference_points == "stochastic"
        and not model.is_random_walk,
        f"Before {start}, the process error had an sd of {EARLY_PROCESS_SD:g}.": start,
        "The process precision was multiplied by x/(1 + x/100), with x the year before's B/Bmsy.": own.process_scaling,
        f"Expected B/K was at least {own.depletion_floor:g}.": own.depletion_floor,
        f"Soft bounds held on {listed(bounds or [''])}.": bounds,
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _peer_paragraph(estimator: str, model: Model) -> str:
    curve = model.production
    shape = ", with its shape estimated" if curve.Bmsy_K is None else f", with Bmsy/K = {curve.Bmsy_K:.4g}"
    sentences = [f"For {estimator}, production was {curve.label}, {curve.equation}{shape}.", *_features(model)]
    names = [name for name, prior in model.priors if prior.is_fixed and name not in ("C0", "shape")]
    if fixed := [f"{name} = {model.fixed(name):g}" for name in names]:
        sentences.append(f"Fixed values: {listed(fixed)}.")
    return " ".join(sentences)


def method_statements(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """The model, then each estimator. What holds for every stock is said once."""
    paragraphs: dict[str, list[str]] = {}
    for stock, model in plan.cases:
        texts = [_model_paragraph(model)] * plan.has_own_model
        for text in texts + [_peer_paragraph(*pair) for pair in model.tools.items() if pair[0] in plan.names]:
            paragraphs.setdefault(text, []).append(stock.name)
    for fit in fits:
        paragraphs.setdefault(fit.method, []).append(fit.subject)
    statements = [
        Statement("method", text, subject)
        for text, subjects in paragraphs.items()
        for subject in ([""] if len(set(subjects)) == len(plan.cases) else dict.fromkeys(subjects))
        if text
    ]
    return [*statements, Statement("method", f"The random seed was {plan.controls.seed}.")]


def unused_settings(plan: Plan, settings: StudySettings) -> list[Statement]:
    """Name the settings and data that do not apply to this run."""
    lines = [
        f"The settings for {name} do not apply, as it is not among the estimators."
        for name in TOOLS
        if getattr(settings, name) and name not in plan.names
    ]
    for stock, model in plan.cases:
        uses = any(own.is_random_walk or own.settings.catch_sd for own in (model, *model.tools.values()))
        if stock.catch_sdfac and not uses:
            lines.append("catch_sdfac does not apply, as every estimator in this run takes the catches as exact.")
        lines += [line for own in tool_models(model) for line in own.unused(stock)]
        for effort in stock.efforts:
            if others := [name for name in plan.names if effort not in efforts_of(stock, model.tools.get(name, model))]:
                lines.append(f"The effort '{effort.name}' is not used by {listed(others)}, as an index or otherwise.")
    return [Statement("data", line) for line in dict.fromkeys(lines)]


def catch_only_warnings(plan: Plan) -> list[Statement]:
    """For each stock that jabba fits to its catches alone."""
    text = (
        "The results of jabba for {} rest on the priors, not on data. There is no abundance index, and catches alone "
        "cannot tell the status of a stock: it comes from b.prior. Justify that prior and those on r and K, and "
        "try others."
    )
    return [
        Statement("warning", text.format(stock.name), stock.name)
        for stock, model in plan.cases
        if "jabba" in plan.names and not stock.indices and not efforts_of(stock, model.tools["jabba"])
    ]


def unused_priors(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """Name the study's priors that no fit used, so that none is passed over in silence."""
    given = {
        name
        for _, model in plan.cases
        for name, prior in model.priors
        if prior.source in ("study", "stock") and not prior.is_fixed
    }
    used = {name for fit in fits if given and "priors" in fit.tables for name in fit.tables["priors"]["parameter"]}
    used |= {name.replace("_mean", "") for name in used}
    used |= {name.partition("[")[0] for name in used}
    displaced = {name for _, model in plan.cases for name in model.displaced}
    if not (unused := sorted((given - used) | displaced)):
        return []
    return [Statement("data", f"No estimator in this run uses the study's prior on {listed(unused)}.")]
