"""Every quantity that a fit reports: one row each, with its formula and all that tables and figures need to know."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production
from sphyrna.model.model import Model

NO_SURPLUS = 1e9
"""Stands in for the catch over the replacement yield where the stock produces nothing."""


class Moment:
    """A stock at one time. ``moment["MSY"]`` is a value that is `known`, or else follows by its quantity's formula.

    Parameters
    ----------
    known
        The model's parameters, ``depletion``, ``F``, that year's ``catch``, and the ``first`` year's depletion.
    factors
        What turns each deterministic reference point into the stochastic one, if those are wanted.
    """

    def __init__(
        self,
        model: Model,
        production: Production,
        known: Mapping[str, Any],
        factors: Mapping[str, Any] | None = None,
        xp: Arrays = NUMPY,
    ) -> None:
        self.model, self.production, self.xp = model, production, xp
        self._known, self._factors, self._has_Bmsy = dict(known), factors or {}, "Bmsy" in known

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = QUANTITIES[name].formula(self)
        return self._known[name]

    def allowing(self, point: str, deterministic: Any) -> Any:
        """A reference point, or what is in proportion to it, with any allowance for process error."""
        return deterministic * self._factors[point] if self._factors else deterministic

    @property
    def Bmsy_K(self) -> Any:
        return self["Bmsy"] / self["K"] if self._has_Bmsy else self.allowing("Bmsy", self.production.Bmsy_K)

    @property
    def peak(self) -> Any:
        """The most that the curve produces in a year."""
        return self.production.Bmsy_K * self["K"] * self.production.Fmsy(self["r"], self.xp)


class Chance(NamedTuple):
    """The chance that a ratio is on its bad `side` of 1, which is −1 for below. The stock is then in that `state`."""

    name: str
    side: int
    label: str
    state: str
    words: str

    def holds(self, ratio: Any) -> Any:
        return self.side * (ratio - 1) > 0


def _given(moment: Moment) -> Any:
    raise KeyError("This quantity has no formula: a moment must be given it.")


@dataclass(frozen=True)
class Quantity:
    """One number about a stock.

    Attributes
    ----------
    label, meaning
        As the field writes it, and in a few plain words. Without a label it stays out of the summary.
    unit
        ``catch`` for the unit of the catch, ``rate`` for a share each year, or empty for a ratio.
    option
        The setting of ``[model]`` without which it does not exist.
    is_main, is_yearly, is_dated
        Whether every fit has a row for it; whether it has a trajectory; whether it belongs to the year of status.
    needs_catch, is_signed
        Whether it is zero in a year without a catch; and whether it can be negative.
    follows
        The quantity that it is a monotone function of, while nothing else that is listed here varies. The two then
        share one profile. See `reported`.
    rests_on
        Of ``r``, ``K``, ``level`` (of the whole path of depletion) and ``shape``, those without whose estimate it has
        none either.
    """

    name: str
    label: str
    meaning: str = ""
    formula: Callable[[Moment], Any] = _given
    unit: str = ""
    option: str = ""
    is_main: bool = False
    is_yearly: bool = False
    is_dated: bool = False
    needs_catch: bool = False
    is_signed: bool = False
    follows: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()
    chance: Chance | None = None


def _over_limit(moment: Moment) -> Any:
    share, reference = moment.model.settings.limit.split()
    return moment["B_last"] / (float(share) * moment[reference])


_ROWS = (
    Quantity("r", "r", "intrinsic growth rate", unit="rate", is_main=True, rests_on=("r", "shape")),
    Quantity("K", "K", "carrying capacity", unit="catch", is_main=True, rests_on=("K",)),
    Quantity(
        "MSY",
        "MSY",
        "maximum sustainable yield",
        lambda at: at.allowing("MSY", at.peak),
        unit="catch",
        is_main=True,
        follows=("r", "K", "curve"),
        rests_on=("r", "K"),
    ),
    Quantity(
        "Bmsy",
        "Bmsy",
        "abundance that gives MSY",
        lambda at: at.allowing("Bmsy", at.production.Bmsy_K * at["K"]),
        unit="catch",
        is_main=True,
        follows=("K", "curve"),
        rests_on=("K", "shape"),
    ),
    Quantity(
        "Fmsy",
        "Fmsy",
        "fishing mortality that gives MSY",
        lambda at: at.allowing("Fmsy", at.production.Fmsy(at["r"], at.xp)),
        unit="rate",
        is_main=True,
        follows=("r", "curve"),
        rests_on=("r", "shape"),
    ),
    Quantity(
        "depletion",
        "B/K",
        "share of carrying capacity left",
        is_main=True,
        is_yearly=True,
        is_dated=True,
        rests_on=("level",),
    ),
    Quantity(
        "B_Bmsy",
        "B/Bmsy",
        "overfished if below 1",
        lambda at: at["depletion"] / at.Bmsy_K,
        is_main=True,
        is_yearly=True,
        is_dated=True,
        follows=("depletion", "curve"),
        rests_on=("level", "shape"),
        chance=Chance("p_overfished", -1, "P(overfished)", "overfished", "chance of being overfished"),
    ),
    Quantity(
        "F_Fmsy",
        "F/Fmsy",
        "overfishing if above 1",
        lambda at: at["F"] / at["Fmsy"],
        is_main=True,
        is_yearly=True,
        is_dated=True,
        needs_catch=True,
        rests_on=("r", "K", "shape"),
        chance=Chance("p_overfishing", 1, "P(overfishing)", "subject to overfishing", "chance of overfishing"),
    ),
    Quantity(
        "B_Blim",
        "B/Blim",
        "below the study's limit if below 1",
        _over_limit,
        option="limit",
        is_yearly=True,
        is_dated=True,
        rests_on=("level", "shape"),
        chance=Chance("p_below_limit", -1, "P(below limit)", "below its limit", "chance of being below the limit"),
    ),
    Quantity("initial_depletion", "Initial B/K", rests_on=("level",)),
    Quantity("C0", "C0", "yearly catch before the record", unit="catch"),
    Quantity("shape", "Bmsy/K", "shape of the production curve", lambda at: at.production.shape, rests_on=("shape",)),
    Quantity("creep_factor", "", option="creep"),
    Quantity(
        "creep",
        "Creep",
        "yearly growth of catchability",
        lambda at: at["creep_factor"] - 1,
        unit="rate",
        option="creep",
        is_signed=True,
        follows=("creep_factor",),
    ),
    Quantity(
        "replacement_yield",
        "Replacement yield",
        "catch that keeps the stock level",
        lambda at: at["K"] * at.production.surplus(at["depletion"], at["r"], at.xp),
        unit="catch",
        is_signed=True,
        rests_on=("r", "K"),
    ),
    Quantity(
        "C_MSY",
        "C/MSY",
        "catch over MSY",
        lambda at: at["catch"] / at["MSY"],
        is_dated=True,
        needs_catch=True,
        follows=("MSY", "time"),
        rests_on=("r", "K"),
    ),
    Quantity(
        "B_Binit",
        "B/Binit",
        "abundance over the first year's",
        lambda at: at["depletion"] / at["first"],
        is_dated=True,
        follows=("depletion", "first"),
    ),
    Quantity(
        "B_first",
        "Initial abundance",
        formula=lambda at: at["K"] * at["first"],
        unit="catch",
        follows=("K", "first"),
        rests_on=("K",),
    ),
    Quantity(
        "B_last",
        "Final abundance",
        formula=lambda at: at["K"] * at["depletion"],
        unit="catch",
        is_dated=True,
        rests_on=("K",),
    ),
    Quantity(
        "F",
        "F",
        "catch over abundance",
        unit="rate",
        is_yearly=True,
        is_dated=True,
        needs_catch=True,
        follows=("B_last", "time", "rate"),
        rests_on=("K",),
    ),
    Quantity(
        "C_RY",
        "C/replacement yield",
        "the stock falls if above 1",
        lambda at: at["catch"] / at.xp.maximum(at["replacement_yield"], at["catch"] / NO_SURPLUS + 1e-300),
        is_dated=True,
        needs_catch=True,
        follows=("replacement_yield", "catch"),
        rests_on=("r", "K"),
    ),
)

QUANTITIES = {row.name: row for row in _ROWS}
CHANCES = {row.name: row.chance for row in _ROWS if row.chance}
"""By the ratio that each is about. A fit has the chance of each ratio that it has."""
STATUS = {chance.name: (ratio, chance.side) for ratio, chance in CHANCES.items() if QUANTITIES[ratio].is_main}
"""The chances that every fit has, each with its ratio and that ratio's bad side of 1."""
MAIN = tuple(row.name for row in _ROWS if row.is_main)
MAIN_QUANTITIES = (*MAIN, *STATUS)
SUMMARY_QUANTITIES = (
    *MAIN_QUANTITIES,
    *(name for row in _ROWS if row.label and not row.is_main for name in (row.name, *(row.chance or ())[:1])),
)
"""In the order of the summary, each further chance after its ratio."""
LABELS = {row.name: row.label for row in _ROWS if row.label} | {
    chance.name: chance.label for chance in CHANCES.values()
}


def quantities_of(model: Model) -> list[Quantity]:
    """Those that exist under a model's options."""
    return [row for row in _ROWS if not row.option or getattr(model.settings, row.option)]


def chances_of(ratios: Collection[str]) -> dict[str, tuple[str, int]]:
    """Like `STATUS`, for those of these quantities that have a chance."""
    return {chance.name: (ratio, chance.side) for ratio, chance in CHANCES.items() if ratio in ratios}


def signed_scales(largest_catch: float) -> dict[str, float]:
    """A small but telling size for each quantity that has no log."""
    return {row.name: 0.1 * largest_catch if row.unit == "catch" else 0.01 for row in _ROWS if row.is_signed}


def resting_on(*names: str) -> tuple[str, ...]:
    """The quantities that have no estimate if one of these has none."""
    return tuple(row.name for row in _ROWS if set(names) & set(row.rests_on))


def reported(model: Model, is_fished: bool, process_error: bool = False) -> dict[str, str | None]:
    """Each quantity that a fit reports, and the one that it is a monotone function of, or None if it cannot vary.

    `is_fished` says whether the year of status has a catch.
    """
    settings, free = model.settings, {name for name in model.parameters if model.fixed(name) is None}
    varies = {name: name in free for name in model.parameters} | {
        "curve": "shape" in free or (process_error and settings.reference_points == "stochastic"),
        "first": "initial_depletion" in free or process_error,
        "time": settings.status_time is not None,
        "catch": settings.status_time is not None and "C0" in free,
        "rate": model.dynamics().is_instantaneous,
    }

    def source(row: Quantity) -> str | None:
        if (row.needs_catch and not is_fished) or not varies.get(row.name, True):
            return None
        if row.follows and not any(varies[name] for name in row.follows[1:]):
            return source(QUANTITIES[row.follows[0]])
        return row.name

    # A parameter that is fixed has a row only if every fit has one for it.
    return {row.name: source(row) for row in quantities_of(model) if row.is_main or varies.get(row.name, True)}
