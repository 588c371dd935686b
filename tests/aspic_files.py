"""A simulated stock, and its ASPIC input file."""

import numpy as np
from scipy.integrate import solve_ivp

from tests.stocks import schaefer

R, K, YEARS = 0.4, 1000.0, 24
RATES = np.interp(np.arange(YEARS), [0, 8, 12, 15, 23], [0.05, 0.45, 0.45, 0.05, 0.15])


def history(production, rates=RATES):
    """By SciPy's integrator: B at the start of each year and the one after, and each year's average."""
    starts, averages = [0.9 * K], []
    for F in rates:
        end = solve_ivp(
            lambda _, y, F=F: [production(y[0], R, K) - F * y[0], y[0]], (0, 1), [starts[-1], 0], rtol=1e-10
        )
        starts.append(end.y[0, -1])
        averages.append(end.y[1, -1])
    return np.array(starts), np.array(averages)


def lines(model="LOGISTIC YLD SSE", mode="FIT", production=schaefer, noise=1.0):
    B, average = history(production)
    catch, years = RATES * average, range(1981, 1981 + YEARS)
    head = [mode, '"Simulated"', model, "2", "60 50", "0 1000", "1d-8", "3d-8 6", "1d-4 12", "8.0  ## Maximum F", "0"]
    head += ["4", "1 1 1 2", "0.5", "50", "3000", "1 1 1 1", "1 1 1 1 1 1 1", "10 500", "100 9000", "7", str(YEARS)]
    series = {
        "CC": zip(0.01 * average * noise, 0.7 * catch, strict=True),
        "CE": zip(0.3 * RATES / 0.002, 0.3 * catch, strict=True),
        "I2": zip(3 * B[1:], strict=True),
        "B0": zip(np.where(np.arange(YEARS) % 2, -1, B[:-1]), strict=True),
    }
    for kind, rows in series.items():
        head += [f'"{kind} series"', kind]
        head += [" ".join(map(str, (year, *row))) for year, row in zip(years, rows, strict=True)]
    return head


def saved(path, rows, encoding="utf-8"):
    path.write_bytes("\r\n".join(rows).encode(encoding))
    return path
