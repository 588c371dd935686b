"""Write the simulated data of the studies. The papers published their indices and tags only as figures.

Each series comes from its paper's estimates, without process error, with seed 1 and no other tried. What a paper does
not give is assumed, and named so here.
"""

from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sphyrna.model.building import production_curve
from sphyrna.tagging.model import increment

REPORTS = Path(__file__).parent
DATA = REPORTS.parent / "data"
SCALLOPED = pd.read_csv(DATA / "hammerhead_catch.csv", index_col="year")["total"] / 1000
# First years from Table 2.4 of the thesis. NCLL began in 1972, before the catch record.
SURVEYS = {"NMFS_LL": 1995, "PCGN": 1996, "NCLL": 1981, "CSFOP": 1994, "GNOP": 1994, "PLLOP": 1992}
ASSUMED_SD, ASSUMED_Q = 0.4, 0.02
SCHAEFER = production_curve("schaefer", None, "")


def biomass(catch: pd.Series, r: float, K: float, initial: float) -> pd.Series:
    """Schaefer biomass at the start of each catch year."""
    path = accumulate(catch.iloc[:-1], lambda depletion, taken: SCHAEFER.step(depletion, r, taken / K), initial=initial)
    return pd.Series(K * np.array(list(path)), catch.index)


def surveyed(catch: pd.Series, stock: pd.Series, starts: Mapping[str, int], rng: np.random.Generator) -> pd.DataFrame:
    """The catches beside an index from each first year to the end."""
    table = pd.DataFrame({"catch": catch})
    for name, first_year in starts.items():
        seen = stock.loc[first_year:]
        table[name] = ASSUMED_Q * seen * rng.lognormal(0, ASSUMED_SD, len(seen))
    return table.rename_axis("year").reset_index()


def thesis(rng: np.random.Generator) -> pd.DataFrame:
    """The likelihood column of Table 2.5, with the K within its rounding that gives its depletion of 0.14."""
    return surveyed(SCALLOPED, biomass(SCALLOPED, 0.31, 131.8, 1), SURVEYS, rng)


def hammerhead_complex(rng: np.random.Generator) -> pd.DataFrame:
    """Jiao et al. 2009, Table 1, S1 medians. Assumed: the scalloped catch, scaled to give their depletion."""
    r, K, initial, final = 0.30, 352, 282 / 352, 0.14 / 2
    scale = brentq(lambda scale: biomass(scale * SCALLOPED, r, K, initial).iloc[-1] / K - final, 1, 4, xtol=1e-10)
    catch = (scale * SCALLOPED).round(4)
    starts = {"NMFS": 1995, "PLL": 1986, "PLLOP": 1992, "BLLOP": 1994}
    return surveyed(catch, biomass(catch, r, K, initial), starts, rng)


def hammerhead_species(rng: np.random.Generator) -> pd.DataFrame:
    """Jiao et al. 2011, Table 3, M2 medians under S1.

    Assumed: the great and smooth catches are shares of the scalloped one, which is then 75% of the total; and every
    species starts at the depletion that leaves scalloped hammerhead at 0.14 in 2005.
    """
    initial = brentq(lambda initial: biomass(SCALLOPED, 0.24, 246, initial).iloc[-1] / 246 - 0.14, 0.2, 1, xtol=1e-10)
    species = {
        "scalloped": (1.0, 0.24, 246, list(SURVEYS)),
        "great": (0.2, 0.19, 374, ["NMFS_LL", "CSFOP"]),
        "smooth": (0.13, 0.20, 57, ["PLLOP"]),
    }
    tables = {
        name: surveyed(share * SCALLOPED, biomass(share * SCALLOPED, r, K, initial), {s: SURVEYS[s] for s in seen}, rng)
        for name, (share, r, K, seen) in species.items()
    }
    return pd.concat(tables, names=["stock"]).reset_index("stock")


def large_coastal_sharks(rng: np.random.Generator) -> pd.DataFrame:
    """SEDAR 11, Tables 1 and 6, posterior means, with its numbers of series and each stock's first index year.

    Assumed: catches run in a straight line to C2004 = (C2004/MSY)·MSY, through their 1981–2004 mean where the report
    gives it and from 1.5 times C2004 where not; all but one series start in the 1990s; CVs are between 0.2 and 0.6.
    The report does not give the very high catch of 1983 that three stocks have, mostly of sandbar sharks. It is assumed
    to lie 340 above the line, which is how far revising it lowers sandbar's initial numbers (Tables 1 and 9). The
    column ``revised_catch`` replaces it with the geometric mean of its neighbours.
    """
    stocks = {  # r, K, initial numbers, C0, first year, mean catch, C2004, series, first index year
        "LCS": (0.048, 35830, 32713, 423.6, 1972, 534.9, 0.79 * 398.5, 11, 1972),
        "LCS-PROH": (0.050, 51056, 45263, 460.7, 1972, 494.6, 0.57 * 613.4, 7, 1992),
        "LCS-PROH-SB-BT": (0.048, 31249, 27770, 134.8, 1972, 136.1, 0.37 * 359.3, 7, 1992),
        "sandbar": (0.038, 4584, 4050, 95.8, 1975, 128.1, 1.39 * 41.3, 8, 1975),
        "blacktip-GOM": (0.082, 29425, 26530, 0, 1981, None, 0.52 * 574.4, 5, 1992),
        "blacktip-ATL": (0.070, 5219, 4814, 0, 1981, None, 0.86 * 97.8, 4, 1992),
        "blacktip-combined": (0.094, 37423, 32795, 0, 1981, None, 0.33 * 782.1, 5, 1993),
    }
    excess_of_1983 = dict.fromkeys(("LCS", "LCS-PROH", "sandbar"), 340)
    tables = {}
    for name, (r, K, start, C0, first_year, mean, last, series, first_index) in stocks.items():
        excess = excess_of_1983.get(name, 0)
        first = 2 * (mean - excess / 24) - last if mean else 1.5 * last
        recorded = pd.Series(np.linspace(first, last, 24), range(1981, 2005))
        recorded[1983] += excess
        revised = recorded.copy()
        if excess:
            revised[1983] = np.sqrt(recorded[1982] * recorded[1984])
        stock = biomass(recorded.reindex(range(first_year, 2005), fill_value=C0), r, K, start / K)
        table = pd.DataFrame({"catch": recorded, "revised_catch": revised}, index=stock.index)
        for number in range(series):
            seen = stock.loc[1992 + number % 6 if number else first_index :]
            cv = pd.Series(rng.uniform(0.2, 0.6, len(seen)), seen.index)
            table[f"series{number + 1}"] = seen / K * rng.lognormal(0, np.sqrt(np.log1p(cv**2)))
            table[f"series{number + 1}_cv"] = cv
        tables[name] = table.dropna(how="all").rename_axis("year").reset_index()
    return pd.concat(tables, names=["stock"]).reset_index("stock")


def three_stocks(rng: np.random.Generator) -> pd.DataFrame:
    """The manual's example, from no paper: alike stocks that were fished down and left to recover. One is data-poor."""
    stocks = {"north": (0.35, 1000, 1996, 0.15), "south": (0.45, 600, 1996, 0.15), "bay": (0.40, 300, 2013, 0.3)}
    years, q = np.arange(1996, 2021), 0.5
    F_Fmsy = np.interp(years, [1996, 2003, 2008, 2010, 2016, 2020], [0.3, 2.0, 2.0, 0.4, 0.4, 0.9])
    tables = {}
    for name, (r, K, first_survey, sd) in stocks.items():
        rates, depletion = F_Fmsy * r / 2, np.ones(len(years))
        for at, rate in enumerate(rates[:-1]):
            depletion[at + 1] = SCHAEFER.step(depletion[at], r, rate * depletion[at])
        survey = q * K * depletion * rng.lognormal(0, sd, len(years))
        survey[years < first_survey] = np.nan
        columns = {"year": years, "catch": rates * K * depletion, "survey": survey}
        tables[name] = pd.DataFrame(columns).round(1)
    return pd.concat(tables, names=["stock"]).reset_index("stock")


def abalone_growth(rng: np.random.Generator) -> pd.DataFrame:
    """Jiao et al. 2010, Table 1, M1 means, with the paper's sample sizes.

    Assumed: release lengths are uniform from 60 to 200 mm, and the residual SD is 7 mm, which is what M1's DIC of
    5938.7 over 874 animals implies.
    """
    periods = {
        "1978-1979": (158, 1, 223.0, 0.285),
        "1979-1980": (86, 1, 205.6, 0.217),
        "1980-1981": (210, 1, 196.8, 0.212),
        "1981-1982": (361, 1, 194.8, 0.293),
        "1982-1984": (59, 2, 177.3, 0.172),
    }
    tables = []
    for name, (count, years, Linf, k) in periods.items():
        release = rng.uniform(60, 200, count).round()
        recapture = (release + increment(release, years, Linf, k) + rng.normal(0, 7, count)).round()
        columns = {"group": name, "release_length": release, "recapture_length": recapture, "years_at_liberty": years}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def example_tags(rng: np.random.Generator) -> pd.DataFrame:
    """The manual's tags: 30 animals at each of four sites. Every value is made up, and the residual SD is 4 mm."""
    sites = {"north": (11, 205, 0.20), "east": (12, 195, 0.24), "west": (13, 190, 0.26), "south": (14, 180, 0.30)}
    tables = []
    for site, (temperature, Linf, k) in sites.items():
        release, days = rng.uniform(60, 180, 30).round(), rng.integers(200, 900, 30)
        recapture = (release + increment(release, days / 365.25, Linf, k) + rng.normal(0, 4, 30)).round()
        lengths = {"release_mm": release, "recapture_mm": recapture, "days_at_liberty": days}
        tables.append(pd.DataFrame({"site": site, "temperature": temperature, **lengths}))
    return pd.concat(tables)


def example_sets(rng: np.random.Generator) -> pd.DataFrame:
    """The manual's longline sets, 40 a year on the stock of `thesis`. Every effect is made up.

    The fleet moves offshore, where catch rates are three times as high, which hides part of the decline.
    """
    depletion = biomass(SCALLOPED, 0.31, 131.8, 1).loc[1991:].repeat(40) / 131.8
    count, years = len(depletion), depletion.index.to_numpy()
    offshore = rng.random(count) < np.interp(years, [1991, 2005], [0.15, 0.85])
    vessel, depth, hooks = rng.integers(3, size=count), rng.integers(30, 200, count), 100 * rng.integers(4, 11, count)
    rate = 0.4 * depletion.to_numpy() * 3.0**offshore * 1.2**vessel * np.exp(-0.002 * depth)
    catch = hooks * rate * rng.lognormal(0, 0.5, count) * (rng.random(count) < 0.7)
    place = {"area": np.where(offshore, "offshore", "inshore"), "vessel": np.array(list("ABC"))[vessel], "depth": depth}
    return pd.DataFrame({"year": years, **place, "hooks": hooks, "catch_kg": catch.round(1)})


FILES = {
    DATA / "sets_simulated.csv": example_sets,
    DATA / "tags_simulated.csv": example_tags,
    DATA / "hammerhead_simulated.csv": thesis,
    DATA / "three_stocks_simulated.csv": three_stocks,
    REPORTS / "hammerhead-complex" / "simulated_complex.csv": hammerhead_complex,
    REPORTS / "hammerhead-species" / "simulated_species.csv": hammerhead_species,
    REPORTS / "large-coastal-sharks" / "simulated_stocks.csv": large_coastal_sharks,
    REPORTS / "abalone-growth" / "simulated_tags.csv": abalone_growth,
}

if __name__ == "__main__":
    for path, make in FILES.items():
        make(np.random.default_rng(1)).to_csv(path, index=False, float_format="%.6g")
