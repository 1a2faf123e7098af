"""Future recruitment about a hockey stick, fitted to each replicate's own past."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.advice.stock_recruit import segmented
from fishassim.errors import InputError
from fishassim.models.arrays import Leaf, Scalar


class Recruits(NamedTuple):
    """`plateau` above the SSB `breakpoint`, in proportion below it, times each year's `luck`."""

    plateau: Leaf
    breakpoint: Leaf
    luck: Leaf

    def at(self, spawners: Scalar, step: int) -> Scalar:
        median = self.plateau * jnp.minimum(spawners / self.breakpoint, 1.0)
        return median * jnp.asarray(self.luck)[step]


def fitted_recruits(
    spawners: NDArray, recruits: NDArray, picks: NDArray, blur: NDArray, sloping: bool
) -> Recruits:
    """Least squares on the log scale, by replicate, with the break within the SSB seen.

    Luck is a resampled residual, blurred by a normal kernel of Silverman's bandwidth. `picks` are
    uniform and `blur` standard normal. Without `sloping`, recruitment ignores SSB.
    """
    if not ((spawners > 0) & (recruits > 0)).all():
        raise InputError(
            "Some draws have recent recruitment or SSB of zero or less, so no curve fits them. Set"
            " recruitment=model, or fit with recruitment_noise=lognormal."
        )
    if sloping:
        curves = segmented(spawners, recruits)
        breakpoint, plateau = curves.plateau, curves.slope * curves.plateau
    else:
        breakpoint, plateau = 1e-12 * spawners.min(axis=1), np.exp(np.log(recruits).mean(axis=1))
    medians = plateau[:, None] * np.minimum(spawners / breakpoint[:, None], 1.0)
    residuals, count = np.log(recruits / medians), recruits.shape[1]
    quartiles = np.subtract(*np.quantile(residuals, [0.75, 0.25], axis=1))
    bandwidth = 0.9 * np.minimum(residuals.std(axis=1, ddof=1), quartiles / 1.34) * count**-0.2
    drawn = np.take_along_axis(residuals, (picks * count).astype(int), axis=1)
    luck = np.exp(drawn + bandwidth[:, None] * blur)
    return Recruits(plateau, breakpoint, luck)
