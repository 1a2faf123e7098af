"""What a fit's pairs of spawners and recruits say: about Blim, and about density dependence."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice import stock_recruit
from fishassim.advice.msy_points import Point
from fishassim.advice.spawners import spawner_draws, spawner_quantity, yearly_estimates
from fishassim.errors import InputError, listed
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws

FEWEST_PAIRS = 10
# The 5% point of twice the log-likelihood ratio, for one parameter that may be at its edge.
_SIGNIFICANT = 2.71
# A curve whose recruits per spawner fall by less than this over the data is a straight line.
STRAIGHT = 0.1
BREAK, LOWEST, LARGE = (
    "the break of the segmented curve",
    "the lowest SSB in the series",
    "the lowest SSB that gave a year class in the top quarter",
)


class Pairs(NamedTuple):
    """`spawners` and `recruits` are by replicate and pair; `table` holds the fit's estimates.

    A pair's year is that of spawning. `used` marks those that the curves are fitted to.
    """

    table: pd.DataFrame
    spawners: NDArray
    recruits: NDArray
    warnings: list[str]

    @property
    def best(self) -> tuple[NDArray, NDArray]:
        """The estimates that are used, as one replicate."""
        used = self.table[self.table.used]
        return used.ssb.to_numpy()[None], used.recruitment.to_numpy()[None]

    @property
    def usable(self) -> NDArray:
        return self.table.used.to_numpy()[None] & (self.spawners > 0) & (self.recruits > 0)


def pairs_of(fit: Fit, lag: int, excluded: list[int], draws: NDArray | None, count: int) -> Pairs:
    """Recruits after the last catch are left out, since little has yet been seen of them."""
    case = fit._case
    spawners = yearly_estimates(fit, spawner_quantity(fit)).set_index("year").estimate
    recruits = yearly_estimates(fit, "recruitment").set_index("year").estimate
    recruits = recruits.loc[: case.years[case.caught][-1]]
    table = pd.DataFrame({"ssb": spawners, "recruitment": recruits.set_axis(recruits.index - lag)})
    table = table.dropna().reset_index()
    if unknown := sorted(set(excluded) - set(table.year)):
        raise InputError(
            f"Setting 'excluded_years': there is no pair spawned in {listed(unknown)}. Give years"
            f" from {table.year.min()} to {table.year.max()}."
        )
    positive, kept = (table.ssb > 0) & (table.recruitment > 0), ~table.year.isin(excluded)
    warnings = []
    if lost := table.year[kept & ~positive].tolist():
        warnings.append(
            f"The year classes of {listed(lost)} are not positive and are left out of the curves,"
            " which overstates recruitment."
        )
    rows = np.searchsorted(case.years, table.year)
    ssb, recruitment = (np.tile(table[name], (count, 1)) for name in ("ssb", "recruitment"))
    pairs = Pairs(table.assign(used=positive & kept), ssb, recruitment, warnings)
    if draws is None:
        return pairs
    drawn = pairs._replace(
        spawners=spawner_draws(fit)[draws][:, rows],
        recruits=flat_draws(fit.posterior["posterior"], "recruitment")[draws][:, rows + lag],
    )
    # A draw with hardly any positive year class has no curve of its own.
    own = drawn.usable.sum(axis=1, keepdims=True) >= pairs.table.used.sum() / 2
    return pairs._replace(
        spawners=np.where(own, drawn.spawners, pairs.spawners),
        recruits=np.where(own, drawn.recruits, pairs.recruits),
    )


def _gain(simpler_sd: float, sd: float, count: int) -> float:
    """Twice the log-likelihood ratio."""
    return 2 * count * np.log(max(simpler_sd, 1e-9) / max(sd, 1e-9))


def blim_candidates(pairs: Pairs, lowest: float) -> dict[str, float]:
    spawners, recruits = pairs.best
    if spawners.size < FEWEST_PAIRS:
        return {LOWEST: lowest}
    return {
        BREAK: float(stock_recruit.segmented(spawners, recruits).plateau[0]),
        LOWEST: lowest,
        LARGE: float(spawners[recruits >= np.quantile(recruits, 0.75)].min()),
    }


def assumed_blim(pairs: Pairs, candidates: dict[str, float], random: np.random.Generator) -> Point:
    """ICES's type 2 where recruitment is clearly impaired at low SSB, and otherwise its type 5."""
    spawners, recruits = pairs.best
    if BREAK not in candidates:
        return Point(f"assumed: {LOWEST}", candidates[LOWEST])
    sd = stock_recruit.segmented(spawners, recruits).sd[0]
    if _gain(np.log(recruits).std(), sd, spawners.size) < _SIGNIFICANT:
        return Point(f"assumed: {LOWEST}, as recruitment shows no impairment", candidates[LOWEST])
    again = stock_recruit.resampled(pairs.spawners, pairs.recruits, pairs.usable, random)
    bounds = np.quantile(stock_recruit.segmented(*again).plateau, [0.025, 0.975])
    return Point(f"assumed: {BREAK}", candidates[BREAK], *bounds)


def density_dependence(pairs: Pairs) -> tuple[bool, bool]:
    """Whether the best curve bends at all within the data, and whether that is beyond chance."""
    spawners, recruits = pairs.best
    names = ("ricker", "beverton-holt", "segmented")
    curve = stock_recruit.best_curves(names, spawners, recruits, np.inf)[0]
    line = stock_recruit.proportional(spawners, recruits)
    return (
        bool(stock_recruit.compensation(curve, spawners.max(axis=1))[0] > STRAIGHT),
        bool(_gain(line.sd[0], curve.sd[0], spawners.size) > _SIGNIFICANT),
    )
