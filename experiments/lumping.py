"""Age-structured stocks, lumped into immature and mature fish with known p1 and M.

The simulator shares no code and no model with the package: it has up to 15 ages, M that falls
with size, selectivity that rises with age, and a maturity ogive that shifts over the years.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

STAGES = ("immature", "mature")


class Lumped(NamedTuple):
    """A table for `calibrate`, and the means over years of p1 and each M."""

    table: pd.DataFrame
    truth: dict[str, float]


def lump(
    numbers: NDArray, fishing: NDArray, natural: NDArray, maturity: NDArray, catch: NDArray
) -> Lumped:
    """Tables are years by ages, with a plus group. A stage's F gives its true catch exactly."""
    total = fishing + natural
    survivors = numbers * np.exp(-total)
    caught = fishing / total * (numbers - survivors)
    columns, truth = {"year": 1950 + np.arange(len(numbers))}, {}
    for stage, share in zip(STAGES, (1 - maturity, maturity), strict=True):
        stock, left = (share * numbers).sum(axis=1), (share * survivors).sum(axis=1)
        z = np.log(stock / left)
        f = z * (share * caught).sum(axis=1) / (stock - left)
        columns |= {
            f"catch_{stage}": (share * catch).sum(axis=1),
            f"f_{stage}": f,
            f"reference_{stage}": stock,
        }
        truth[f"M[{stage}]"] = float((z - f).mean())
    a_year_older = np.column_stack([maturity[1:, 1:], maturity[1:, -1]])
    matured = (survivors[:-1] * (a_year_older - maturity[:-1])).sum(axis=1)
    p1 = matured / (survivors * (1 - maturity))[:-1].sum(axis=1)
    return Lumped(pd.DataFrame(columns), {"p1": float(p1.mean())} | truth)


def autocorrelated(random: np.random.Generator, years: int, sd: float, rho: float) -> NDArray:
    series = random.standard_normal(years)
    for year in range(1, years):
        series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return sd * series


def age_structured(random: np.random.Generator, years: int = 45) -> Lumped:
    """A stock with a life history, a fishery and errors drawn from wide ranges."""
    spin_up, ages = 25, np.arange(15)
    steps = years + spin_up
    adult_m = random.lognormal(np.log(0.2), 0.35)
    ripe = np.clip(random.uniform(0.25, 0.8) / adult_m, 1.2, 6.0)
    shift = autocorrelated(random, steps, random.uniform(0, 0.12) * ripe, 0.95)
    width = random.uniform(0.12, 0.3) * ripe
    maturity = expit((ages - ripe - shift[:, None]) / width)
    # Half of all assessments assume one M. In the rest it goes as one over length.
    length = -np.expm1(-1.5 * adult_m * (ages + random.uniform(0.7, 2.5)))
    natural = np.tile(adult_m * length ** -float(random.random() < 0.5), (steps, 1))
    selected = ripe * random.uniform(0.2, 1.1) + autocorrelated(random, steps, 0.25, 0.9)
    effort = random.uniform(0.2, 0.7) * np.exp(autocorrelated(random, steps, 0.4, 0.93))
    fishing = effort[:, None] * expit((ages - selected[:, None]) / random.uniform(0.4, 1.0))
    recruits = autocorrelated(random, steps, random.uniform(0.3, 1.0), random.uniform(0, 0.7))
    numbers = np.tile(np.exp(-0.5 * ages), (steps, 1))
    luck = np.exp(random.uniform(0.02, 0.15) * random.standard_normal(numbers.shape))
    for year in range(1, steps):
        left = numbers[year - 1] * np.exp(-fishing[year - 1] - natural[year - 1]) * luck[year]
        numbers[year] = np.r_[np.exp(recruits[year]), left[:-2], left[-2:].sum()]
    total = fishing + natural
    sd = random.uniform(0.08, 0.3) * np.where(ages == 0, 2.0, 1.0)
    errors = np.exp(sd * random.standard_normal(numbers.shape))
    catch = numbers * fishing / total * -np.expm1(-total) * errors
    return lump(*(table[spin_up:] for table in (numbers, fishing, natural, maturity, catch)))
