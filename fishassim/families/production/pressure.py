"""A prior on how hard a stock has been fished, which sets the scale of the yearly models.

Catch and an index often fit a large stock that is hardly fished as well as a depleted one. Priors
on r and K alone favour the first, since it takes the catches over a wide range of both, and the
second over a narrow one. So the belief about scale is put on F/Fmsy, where it takes neither side.
"""

import math
from typing import TYPE_CHECKING

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.families.case import Trust
from fishassim.families.production.state_priors import Aims
from fishassim.models.arrays import Leaf
from fishassim.models.production import ProductionModel

if TYPE_CHECKING:
    import pandas as pd

# A year without catch gets this weight, since its F has no logarithm.
_NO_WEIGHT = 1e-12
# The default priors alone give the biomass a 95% interval that spans a factor of about 60.
_VAGUE = 15


class Pressure(eqx.Module):
    """log F/Fmsy is normal, with each year's density raised to that year's share of all catch.

    The years together so count as one observation. `weight` multiplies the whole log density.
    """

    mean: Leaf
    sd: Leaf
    weight: Leaf

    def aims(self, model: ProductionModel) -> Aims:
        """The same prior, as one on each year's log B/K."""
        shares = jnp.maximum(self.weight * model.catch / model.catch.sum(), _NO_WEIGHT)
        catch = jnp.maximum(model.catch, _NO_WEIGHT * model.catch.sum())
        means = jnp.log(catch / (model.fmsy * model.carrying_capacity)) - self.mean
        rows, constant = np.arange(model.steps), jnp.log(self.sd * math.sqrt(2 * math.pi))
        return Aims(rows, 0 * rows, means, self.sd / jnp.sqrt(shares), shares * constant)

    def log_density(self, catch: NDArray, f_over_fmsy: NDArray) -> NDArray:
        """For each draw of F/Fmsy by year, without its constant."""
        caught = catch > 0
        gaps = (np.log(f_over_fmsy[:, caught]) - np.asarray(self.mean)) / np.asarray(self.sd)
        return -(gaps**2) @ catch[caught] / catch.sum() / 2


def resting_on_it(summary: "pd.DataFrame", nll: float | None) -> Trust:
    """This prior narrows K even where the data do not, so K's own prior cannot show that."""
    last = summary[summary.quantity == "total_biomass"].iloc[-1]
    if (span := last.upper / last.lower) < _VAGUE:
        return Trust()
    warning = (
        f"The data say little of the stock's size: its interval spans a factor of {span:.0f}, so"
        " MSY and F/Fmsy rest on the priors of r and f_over_fmsy. Give those what you know."
    )
    return Trust(warnings=[warning])
