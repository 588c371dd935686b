"""The result that every public function returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import SaveSettings, unknown, validated
from sphyrna.progress import preview
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Fit
from sphyrna.results.tables import public
from sphyrna.runs.folder import Origin, current_versions, load_run, write_run
from sphyrna.runs.saving import NotInPlaceError, check_destination, put_right, save_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sphyrna.model.posterior import Posterior

TableStyle = Literal["intervals", "means"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables, statements, fits and figures of one analysis.

    ``result["checks"]`` is a copy of the table that `save` writes as ``checks.csv``. In a notebook, a result shows as
    its verdict and main table. `versions` has those of Python and the packages that made it.
    """

    _analysis: Analysis
    versions: Mapping[str, str] = field(default_factory=current_versions)
    _origin: Origin = field(default_factory=Origin)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._analysis.tables:
            raise KeyError(unknown("table", table, self.table_names))
        return public(self._analysis.tables[table]).copy()

    @property
    def table_names(self) -> list[str]:
        """The names of the tidy tables, the main one first."""
        return list(self._analysis.tables)

    @property
    def summary(self) -> pd.DataFrame:
        """The main tidy table: the estimates, or the analysis's own decisions, checks, performance or index."""
        return self[self.table_names[0]]

    @property
    def verdict(self) -> str:
        """The conclusions in plain language, one to a line."""
        return "\n".join(line.text for line in self._analysis.statements if line.topic == "verdict")

    @property
    def warnings(self) -> list[str]:
        """Everything that needs care."""
        return [str(line.text) for line in self._analysis.statements if line.topic == "warning"]

    @property
    def notices(self) -> list[str]:
        """What was read, and how the data were treated."""
        return [str(line.text) for line in self._analysis.statements if line.topic == "data"]

    @property
    def failures(self) -> list[str]:
        """One line for each fit that failed."""
        return list(self._analysis.failures)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The study and the options that the analysis ran with."""
        return self._analysis.settings

    def table(self, style: TableStyle = "intervals") -> pd.DataFrame:
        """The main table as it reads in the report, with ``intervals`` or with ``means`` and CVs."""
        from sphyrna.reporting.catalogue import main_table

        return main_table(self._analysis, style)

    @property
    def figure_names(self) -> list[str]:
        """What `figure` can draw."""
        from sphyrna.reporting.catalogue import figure_makers

        return list(figure_makers(self._analysis))

    def figure(self, name: str, *, width: float = 7.0, heading: bool = True) -> Figure:
        """Draw one of `figure_names` as a new matplotlib figure, `width` inches wide, with or without its heading."""
        from sphyrna.reporting.catalogue import figure_makers
        from sphyrna.reporting.layout import FigureStyle

        makers = figure_makers(self._analysis, FigureStyle(width=width, heading=heading))
        if name not in makers:
            raise KeyError(unknown("figure", name, list(makers)))
        return makers[name]()

    def fit(self, estimator: str, subject: str | None = None) -> Fit:
        """One estimator's fit. Name the stock or group as `subject` if there are several."""
        fits = {fit.subject: fit for fit in self._analysis.fits if fit.estimator == estimator}
        if not fits:
            known = list(dict.fromkeys(fit.estimator for fit in self._analysis.fits))
            raise KeyError(unknown("estimator", estimator, known))
        if subject is None:
            if len(fits) > 1:
                raise KeyError(f"Name the stock or group as well. Choose from: {', '.join(fits)}.")
            (subject,) = fits
        if subject not in fits:
            raise KeyError(unknown("stock or group", subject, list(fits)))
        return fits[subject]

    def to_arviz(self, estimator: str = "bayes-state-space", subject: str | None = None) -> Any:
        """A fit's stored draws in ArviZ's container: ``InferenceData`` with ArviZ 0.x, a ``DataTree`` with 1.x.

        For a Bayesian production fit it also holds the observed indices, and every variable of `pymc_model`.
        """
        from sphyrna.estimators.sampling.arviz_draws import arviz_draws

        fit = self.fit(estimator, subject)
        if not fit.draws:
            raise InputError(f"The {estimator} fit has no draws. Choose least-squares or a Bayesian estimator.")
        fits = {other.subject: other for other in self._analysis.fits if other.estimator == estimator}
        return arviz_draws(fit, self._posterior(fit), fits)

    def pymc_model(self, estimator: str = "bayes-state-space", subject: str | None = None) -> Any:
        """The ``pm.Model`` of a Bayesian fit of a production model, with its data and priors."""
        if not self._analysis.stocks:
            raise InputError("A PyMC model is available for production models only.")
        if (posterior := self._posterior(self.fit(estimator, subject))) is None:
            known = "bayes-observation, bayes-state-space or bayes-hierarchical"
            raise InputError(f"{estimator} has no PyMC model. Choose {known}.")
        from sphyrna.estimators.sampling.pymc_model import production_model

        return production_model(posterior)

    def _posterior(self, fit: Fit) -> Posterior | None:
        from sphyrna.comparisons.plan import saved_plan

        return saved_plan(self._analysis).posterior(fit) if self._analysis.stocks else None

    def save(
        self,
        folder: str | Path,
        *,
        table_style: TableStyle = "intervals",
        figures: bool = True,
        formats: str | Sequence[str] = (),
        figure_formats: str | Sequence[str] = ("png", "pdf"),
        figure_width: float = 7.0,
        figure_dpi: int = 170,
    ) -> Path:
        """Write the run folder: CSV, Markdown and LaTeX tables, figures, ``report.html``, and what `load` reads.

        A run already in the folder moves to its subfolder ``previous``, and the one before that to ``earlier``. Each
        move is a warning of the ``sphyrna`` logger. Returns the path of the report.

        Parameters
        ----------
        formats
            Any of ``docx``, ``xlsx`` and ``latex``, for ``report.docx``, ``results.xlsx`` and ``report.tex``.
        figure_formats
            Any of ``png``, ``pdf`` and ``svg``.
        figure_width, figure_dpi
            In inches, and in dots per inch of a PNG.

        Raises
        ------
        InputError
            If the run had to be saved somewhere else. The error's ``folder`` says where, and its ``result`` is this.
        """
        given = {"table_style": table_style, "figures": figures, "formats": formats, "figure_formats": figure_formats}
        options = validated(SaveSettings, given | {"figure_width": figure_width, "figure_dpi": figure_dpi}, "Arguments")
        check_destination(Path(folder))
        return self._save(Path(folder), options)

    def _save(self, folder: Path, options: SaveSettings) -> Path:
        from sphyrna.reporting.folder import write_report

        render = partial(write_report, self._analysis, versions=self.versions, **options.model_dump())
        # Whoever is watching need not wait for the figures, and a closed pipe must not cost them the run.
        try:
            preview(lambda: self._analysis)
        finally:
            try:
                save_run(partial(write_run, self._analysis, self.versions, self._origin, render), folder, self._origin)
            except NotInPlaceError as error:
                error.result = self
                raise
        return folder / "report.html"

    def _repr_html_(self) -> str:
        from sphyrna.reporting.page import html_fragment

        return html_fragment(self._analysis)

    def __repr__(self) -> str:
        lines = [f"<Result of {self._analysis.kind}: {self._analysis.title}>", *self.notices[:10], self.verdict]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])


def load(folder: str | Path) -> Result:
    """Open a run folder that a command or `Result.save` wrote. Nothing is refitted."""
    put_right(Path(folder))
    return Result(*load_run(Path(folder)))
