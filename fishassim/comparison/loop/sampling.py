"""The data that a true stock gives rise to, and the part of them that an assessment has."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.comparison.loop.calendar import Calendar
from fishassim.families.case import Case
from fishassim.families.future import Future
from fishassim.families.monitor import Monitor
from fishassim.models.arrays import Scalar, Vector, covariance_root
from fishassim.settings.evaluation import EvaluateSettings


class Evidence(NamedTuple):
    """All that an assessment in `row` may use, by replicate and row. The rest is NaN.

    `catch` is as reported, and `effort` is mean F as measured. Both are NaN in the fit's own years.
    """

    row: int
    observations: NDArray
    catch: NDArray
    effort: NDArray


@jax.jit
def _observed(
    monitor: Monitor, positions: Array, stocks: Future, fbar: Array, noise: Array, row: int
) -> Array:
    def one(position: Vector, stock: Future, fbar: Scalar, noise: Vector) -> Vector:
        values = monitor.problem.parameters.values(position)
        mean, covariance = monitor.expected(values, stock, fbar, row)
        if covariance.ndim == 1:
            sd = jnp.sqrt(covariance)
        else:
            sd = jnp.sqrt(jnp.diag(covariance))
            noise = covariance_root(covariance) @ noise / jnp.where(sd > 0, sd, 1.0)
        if monitor.problem.logarithmic:
            # With no fishing there is no catch, and so no logarithm of it.
            return jnp.where(mean > -600, mean + sd * noise, jnp.nan)
        variance = jnp.log1p((sd / jnp.where(mean > 0, mean, 1.0)) ** 2)
        return mean * jnp.exp(jnp.sqrt(variance) * noise - variance / 2)

    return jax.vmap(one)(positions, stocks, fbar, noise)


class Records:
    """The real data, and each replicate's simulated years after them."""

    def __init__(
        self, case: Case, calendar: Calendar, settings: EvaluateSettings, replicates: int
    ) -> None:
        self.case, self.calendar, self.settings = case, calendar, settings
        self.observations = np.full((replicates, *calendar.sampled.shape), np.nan)
        self.observations[:, : len(case.years)] = case.problem.observations
        self.catch, self.effort = np.full((2, replicates, calendar.rows), np.nan)
        self._of_catch, self._of_index = (
            np.isin([fleet for fleet, _ in case.series], fleets)
            for fleets in (case.catches, case.indices)
        )
        same = np.array([case.columns_of(fleet) for fleet, _ in case.series])
        shared = settings.survey_correlation * same * self._of_index[None, :]
        self._mixing = np.linalg.cholesky(shared + np.diag(1 - np.diag(shared)))

    def _creep(self, row: int) -> float:
        return (1 + self.settings.catchability_creep) ** (row - self.calendar.last)

    def _reported(self, row: int) -> float:
        return 1 / (1 + self.settings.unreported * (row > self.calendar.first_assessment))

    def add_fishing(self, row: int, catch: NDArray, fbar: NDArray, noise: NDArray) -> None:
        if row >= self.calendar.first_assessment:
            sd = self.settings.effort_sd * self.settings.noise
            self.catch[:, row] = catch * self._reported(row)
            self.effort[:, row] = fbar * np.exp(sd * noise - sd**2 / 2) / self._creep(row)

    def add_samples(
        self,
        row: int,
        monitor: Monitor,
        positions: NDArray,
        stocks: Future,
        fbar: NDArray,
        noise: NDArray,
    ) -> None:
        values = np.asarray(
            _observed(monitor, positions, stocks, fbar, noise @ self._mixing.T, row)
        )
        bias = self._reported(row) ** self._of_catch * self._creep(row) ** self._of_index
        values = values + np.log(bias) if self.case.problem.logarithmic else values * bias
        due = self.calendar.sampled[row]
        self.observations[:, row, due] = values[:, due]

    def evidence(self, row: int) -> Evidence:
        earlier = np.arange(self.calendar.rows) < row
        return Evidence(
            row,
            np.where(self.calendar.known(row), self.observations, np.nan),
            np.where(earlier, self.catch, np.nan),
            np.where(earlier, self.effort, np.nan),
        )
