"""The settings of a study file, which the Python functions take under the same names."""

# pydantic copies each default.
# ruff: noqa: RUF012

import difflib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field, InstanceOf, ValidationError, ValidationInfo, field_validator, model_validator

from sphyrna.errors import InputError
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.model_options import FeatureSettings
from sphyrna.inputs.studies.section import Section as Section

SHAPE_LIMITS = (0.05, 0.9)
"""Of Bmsy/K."""
Shape = Annotated[float, Field(ge=SHAPE_LIMITS[0], le=SHAPE_LIMITS[1])]
Depletion = Annotated[float, Field(gt=0, le=2)]
_NUMBERS = {
    "shape": f"Bmsy/K as a number from {SHAPE_LIMITS[0]} to {SHAPE_LIMITS[1]}",
    "initial_depletion": "B/K in the first year as a number above 0 and at most 2",
    "creep": "a share from -0.2 to 0.25, such as 0.02 for 2% a year",
}


class CurveSettings(Section):
    """A user's production curve: its name, and f in G = rB·f(B/K) as a formula in p."""

    name: str
    formula: str


class ModelSettings(FeatureSettings):
    """The ``[model]`` table."""

    production: str | CurveSettings = Field(
        default="schaefer", description="schaefer (the default), fox or pella-tomlinson."
    )
    shape: Shape | Literal["estimate"] | None = Field(
        default=None, description="Bmsy/K of the Pella-Tomlinson curve; or estimate."
    )
    initial_depletion: Depletion | Literal["estimate"] = Field(
        default=1.0, description="B/K in the first year, 1 unless given; or estimate."
    )
    first_year: int | None = Field(
        default=None, description="Start before the catch record, with an estimated constant catch C0."
    )
    errors: Literal["lognormal", "gamma", "student-t", "robust"] = Field(
        default="lognormal", description="lognormal (the default), gamma, student-t or robust."
    )
    degrees_of_freedom: float = Field(default=4.0, ge=2, le=1000, description="Of student-t errors; 4 unless given.")
    weighting: Literal["by_index", "equal", "fixed", "inverse_variance"] = Field(
        default="by_index", description="by_index (the default), equal, fixed or inverse_variance."
    )
    fixed_variance: float | None = Field(default=None, gt=0, description="Of fixed weighting; 1 unless given.")
    catchability: Literal["estimate", "closed_form"] = Field(
        default="estimate", description="How Bayesian fits treat q: estimate (the default) or closed_form."
    )
    r_hierarchy: Literal["cv", "variance", "yearly"] = Field(
        default="cv", description="The multilevel prior on r: cv (the default), variance or yearly."
    )
    share: tuple[Literal["r", "K", "q"], ...] = Field(
        default=("r",), description="What several stocks share: r (the default), with K or q or both; or none."
    )
    compare_structures: bool = Field(default=False, description="Fit every shared structure, and average them.")

    @field_validator("share", mode="before")
    @classmethod
    def _none_is_empty(cls, value: Any) -> Any:
        return () if value in ("none", ["none"], ("none",)) else value

    @field_validator("production", "errors", mode="before")
    @classmethod
    def _one_spelling(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return validated(CurveSettings, value, "production")
        return value.lower().replace("_", "-") if isinstance(value, str) else value

    @field_validator(*_NUMBERS, mode="wrap")
    @classmethod
    def _number_or_estimate(cls, value: Any, convert: Any, info: ValidationInfo) -> Any:
        try:
            return convert(value)
        except ValidationError:
            raise ValueError(f'give {_NUMBERS[str(info.field_name)]}, or "estimate"') from None


class FitSettings(Section):
    """The ``[fit]`` table."""

    level: float = Field(default=0.95, ge=0.5, le=0.999, description="Level of the intervals; 0.95 unless given.")
    bootstrap: int = Field(default=1000, ge=20, le=100_000, description="Bootstrap refits; 1000 unless given.")
    bootstrap_interval: Literal["percentile", "bias_corrected"] = Field(
        default="percentile", description="The interval in the summary: percentile (the default) or bias_corrected."
    )
    profile_cutoff: Literal["auto", "chi2", "bootstrap"] = Field(
        default="auto",
        description="Of profile intervals: chi2, bootstrap, or auto (the default): bootstrap for short indices.",
    )
    wald: bool = Field(default=False, description="Add Wald intervals to the likelihood fits' intervals.csv.")
    runs_test: Literal["two-sided", "one-sided"] = Field(
        default="two-sided", description="For diagnose: two-sided (the default), or one-sided as in JABBA."
    )
    target_ess: int = Field(default=1000, ge=50, le=100_000, description="Effective draws to reach; 1000 unless given.")
    chains: int = Field(default=4, ge=2, le=64, description="MCMC chains; 4 unless given.")
    max_draws: int = Field(
        default=20_000, ge=50, le=1_000_000, description="Most draws in a chain; 20000 unless given."
    )
    sampler: Literal["auto", "nuts", "nutpie", "pymc"] = Field(
        default="auto",
        description="auto (the default): importance sampling where it is sound, else NUTS; nuts; or pymc, far slower.",
    )
    observation_sampler: Literal["importance", "mcmc"] = Field(
        default="importance", description="For bayes-observation: importance (the default) or mcmc."
    )
    importance_function: Literal["adaptive", "t", "prior"] = Field(
        default="adaptive", description="adaptive (the default), t or prior."
    )
    variance_expansion: float = Field(default=2.0, ge=1, le=100, description="Widens the t function; 2 unless given.")
    max_importance_draws: int = Field(
        default=1_000_000, ge=1000, le=20_000_000, description="Most importance draws; a million unless given."
    )


class FormatSettings(Section):
    """The documents and figure files to write, under the same names on the command line and in Python."""

    formats: tuple[Literal["docx", "xlsx", "latex"], ...] = Field(
        default=(), description="Also write report.docx, results.xlsx or report.tex: any of docx, xlsx and latex."
    )
    figure_formats: tuple[Literal["png", "pdf", "svg"], ...] = Field(
        default=("png", "pdf"), min_length=1, description="Any of png, pdf and svg; png and pdf unless given."
    )
    figure_width: float = Field(default=7.0, ge=3, le=20, description="In inches; 7 unless given.")
    figure_dpi: int = Field(default=170, ge=50, le=1200, description="Dots per inch of PNG figures; 170 unless given.")

    @field_validator("formats", "figure_formats", mode="wrap")
    @classmethod
    def _known_formats(cls, value: Any, convert: Any, info: ValidationInfo) -> Any:
        known = get_args(get_args(cls.model_fields[str(info.field_name)].annotation)[0])
        given = ",".join(map(str, value)) if isinstance(value, list | tuple | set) else str(value or "")
        names = dict.fromkeys(name.strip().lower() for name in given.split(",") if name.strip())
        if others := [name for name in names if name not in known]:
            raise ValueError(unknown("format", others[0], list(known)).removesuffix("."))
        return convert(tuple(names))


class ReportSettings(FormatSettings):
    """How a run is written."""

    table: Literal["intervals", "means"] = Field(
        default="intervals", description="The main table's style: intervals (the default), or means with CVs."
    )
    no_figures: bool = Field(default=False, description="Write the tables and the report without figures.")

    def for_saving(self) -> dict[str, Any]:
        """The same, as arguments of `Result.save`."""
        shared = self.model_dump(include=set(FormatSettings.model_fields))
        return {"table_style": self.table, "figures": not self.no_figures, **shared}


class SaveSettings(FormatSettings):
    """The arguments of `Result.save`."""

    table_style: Literal["intervals", "means"] = "intervals"
    figures: bool = True


class RunSettings(Section):
    """The arguments of the Python functions that are no part of a study."""

    out: Path | None = None
    report: SaveSettings = SaveSettings()
    workers: int | None = Field(default=None, ge=1)
    scheduler: str | None = None
    peels: int = Field(default=5, ge=1)
    replicates: int = Field(default=100, ge=1, le=1_000_000)


class StockSettings(Section):
    """A ``[stocks.NAME]`` table: what differs for one stock."""

    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}


class CatchChange(Section):
    """A ``[catch]`` table: changes to the catch series that was read."""

    multiply: float = Field(default=1.0, gt=0)
    from_year: int | None = None
    to_year: int | None = None
    values: dict[int, float] = {}


class StockDesign(Section):
    """How one stock's replicates are generated. What is left out follows the user's stock."""

    history: Literal["catches", "harvest_rates", "one_way", "contrast"] = "catches"
    r: float | None = Field(default=None, gt=0, le=2)
    K: float | None = Field(default=None, gt=0)
    initial_depletion: Depletion | None = None
    production: str | CurveSettings | None = None
    shape: Shape | None = None
    process_sd: float = Field(default=0.0, ge=0, le=2)
    observation_sd: float | None = Field(default=None, gt=0, le=3)
    catchability_drift: float = Field(default=0.0, gt=-0.5, lt=0.5)


class Design(StockDesign):
    """A ``[simulation.NAME]`` table: the design of every stock, and under `stocks` what differs for some."""

    stocks: dict[str, StockDesign] = {}

    def for_stock(self, name: str) -> StockDesign:
        """With the stock's own keys laid over the common ones."""
        tables = (self, self.stocks.get(name, StockDesign()))
        return StockDesign(**{key: getattr(own, key) for own in tables for key in own.model_fields_set - {"stocks"}})


class PublishedSettings(Section):
    """The ``[published]`` table: values to set beside the run's own. A path alone stands for its `file`."""

    file: str | None = None
    values: dict[str, Any] = {}
    rel: float = Field(default=0.0, ge=0, lt=1)

    @model_validator(mode="before")
    @classmethod
    def _one_source(cls, given: Any) -> Any:
        if isinstance(given, str | Path):
            return {"file": str(given)}
        if not isinstance(given, Mapping):
            return given
        own = {key: value for key, value in given.items() if not isinstance(value, Mapping) or key == "values"}
        values = {key: value for key, value in given.items() if key not in own}
        if values:
            own["values"] = {**own.get("values", {}), **values}
        if isinstance(own.get("file"), Path):
            own["file"] = str(own["file"])
        return own


class Scenario(Section):
    """A ``[scenarios.NAME]`` table: the part of a study that a scenario may override."""

    data: str | None = None
    read: dict[str, Any] = {}
    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    stocks: dict[str, StockSettings] = {}
    fit: dict[str, Any] = {}
    jabba: dict[str, Any] = {}
    spict: dict[str, Any] = {}
    aspic: dict[str, Any] = {}
    indices: tuple[str, ...] = ()
    drop_indices: tuple[str, ...] = ()
    catch: CatchChange | None = None


class StudySettings(Scenario):
    """A whole study file."""

    format: Literal[1] = 1
    title: str = ""
    estimators: tuple[InstanceOf[str] | Callable[..., Any], ...] = ()
    seed: int = Field(default=1, ge=0)
    scenarios: dict[str, Scenario] = {}
    scenario_sets: tuple[str, ...] = ()
    simulation: dict[str, Design] = {}
    published: PublishedSettings | None = None
    advice: AdviceSettings | None = None


class GrowthModelSettings(Section, coerce_numbers_to_str=True):
    """The ``[model]`` table of a growth study."""

    legal_size: float | None = Field(default=None, gt=0, description="Report the years it takes to reach this length.")
    start_length: float = Field(default=0.0, ge=0, description="The length those years count from; 0 unless given.")
    merge: dict[str, tuple[str, ...]] = {}
    variance_by_group: bool = Field(
        default=False, description="Give each group of M1 and M2 its own residual variance."
    )
    new_covariate: float | None = Field(
        default=None, description="The covariate of the new group; the mean unless given."
    )


class GrowthScenario(Section):
    """A ``[scenarios.NAME]`` table of a growth study."""

    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    fit: dict[str, Any] = {}


class GrowthSettings(Section):
    """A whole growth study."""

    format: Literal[1] = 1
    title: str = ""
    data: str | None = None
    estimators: tuple[str, ...] = ()
    seed: int = Field(default=1, ge=0)
    read: dict[str, Any] = {}
    model: GrowthModelSettings = GrowthModelSettings()
    priors: dict[str, Any] = {}
    fit: FitSettings = FitSettings()
    published: PublishedSettings | None = None
    scenarios: dict[str, GrowthScenario] = {}


SectionType = TypeVar("SectionType", bound=BaseModel)


def validated(section: type[SectionType], values: Any, place: str) -> SectionType:
    """Check settings, and turn the first fault into a message that names its place and the fix."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            fields = _section_at(section, fault["loc"][:-1]).model_fields
            known = [field.alias or name for name, field in fields.items()]
            raise InputError(f"{place}: {unknown('key', str(fault['loc'][-1]), known, key)}") from None
        advice = fault["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
        raise InputError(f"{place}: {key or 'the value'} is {fault['input']!r}; {advice}.") from None


def _section_at(section: type[BaseModel], path: tuple[Any, ...]) -> type[BaseModel]:
    for part in path:
        if field := section.model_fields.get(part):
            inner = [field.annotation, *get_args(field.annotation)]
            section = next((kind for kind in inner if isinstance(kind, type) and issubclass(kind, BaseModel)), section)
    return section


def unknown(kind: str, name: str, known: list[str], shown: str | None = None) -> str:
    """A sentence about an unknown name, with the nearest known one and the full list."""
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(known[:40]) + (", …" if len(known) > 40 else "")
    return f"unknown {kind} '{shown or name}'.{hint} Choose from: {listed}."


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`, table by table. A prior is replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping) and "dist" not in value
        result[key] = merged(result[key], value) if nested else value
    return result
