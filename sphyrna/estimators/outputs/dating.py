"""Say what time, and what kind of F, a fit's status refers to, where that is not the usual."""

from dataclasses import replace

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Estimate, Fit

STATUS_TIME = "status_time"
"""The estimate that holds the time. Its note says what F is."""


def with_status_time(fit: Fit, time: float, rate: str) -> Fit:
    """The fit with a row for the time, and a note on each row of status. `rate` describes F."""
    notes: dict[str, str] = dict.fromkeys(("depletion", "B_Bmsy", "B_last"), Finding("fits.at_time", time=time))
    notes |= {"F_Fmsy": rate, "F": rate}
    rows = [
        replace(row, note=joined(row.note, notes[row.quantity], by="; ")) if row.quantity in notes else row
        for row in fit.estimates
    ]
    return replace(fit, estimates=(*rows, Estimate(STATUS_TIME, time, note=rate)))


def status_time_of(fit: Fit, stock: Stock) -> tuple[float, str]:
    """The time at which a fit reads biomass, and what its F is."""
    row = next((row for row in fit.estimates if row.quantity == STATUS_TIME), None)
    return (row.estimate, row.note) if row else (stock.last_year, Finding("notes.harvest_rate", year=stock.last_year))


def dated(fit: Fit, stock: Stock, model: Model) -> Fit:
    """A fit marked with the time of its status and its kind of F, unless they are the usual ones or it has said."""
    time, is_rate = model.settings.status_time, model.dynamics().is_instantaneous
    if (time is None and not is_rate) or any(row.quantity == STATUS_TIME for row in fit.estimates):
        return fit
    time = min(time or stock.last_year, stock.last_year + 1)
    year = min(int(time), stock.last_year)
    return with_status_time(fit, time, Finding("notes.instantaneous_F" if is_rate else "notes.harvest_rate", year=year))
