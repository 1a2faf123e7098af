"""Default priors under which a stock's young and old fish have like natural mortalities."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpy.typing import NDArray

from fishassim.inference.parameters import Parameters, Values
from fishassim.models.arrays import Vector

CORRELATION = 0.7
_REST = math.sqrt(1 - CORRELATION**2)


def mortality_priors(classes: int) -> tuple[NDArray, NDArray]:
    """The median and log sd of each M. It falls with size (Lorenzen 1996), by an unknown amount."""
    return np.geomspace(0.3, 0.2, classes).round(3), np.linspace(0.7, 0.5, classes).round(3)


class LinkedMortality(Parameters):
    """Each younger class's log M is correlated with the last's. Each alone keeps its prior."""

    rows: tuple[int, ...] = eqx.field(static=True)

    def __init__(self, independent: Parameters, names: tuple[str | None, ...]) -> None:
        for field in dataclasses.fields(independent):
            setattr(self, field.name, getattr(independent, field.name))
        self.rows = tuple(independent.free.index(str(name)) for name in names)

    def _link(self, log_mortality: Vector) -> Vector:
        """The log of each younger M's density given the last M, over its density alone."""
        medians, sds = mortality_priors(len(self.rows))
        scores, normal = (log_mortality - np.log(medians)) / sds, jax.scipy.stats.norm.logpdf
        return normal(scores[:-1], CORRELATION * scores[-1], _REST) - normal(scores[:-1])

    def log_priors(self, position: Vector) -> tuple[Vector, Vector]:
        (densities, log_jacobians), rows = super().log_priors(position), np.array(self.rows)
        link = self._link(position[rows]) * self.weights[rows[:-1]] * self.weights[rows[-1]]
        return densities.at[rows[:-1]].add(link), log_jacobians

    def draw(self, seed: int, count: int = 4000) -> NDArray:
        drawn, rows = super().draw(seed, count), list(self.rows)
        medians, sds = mortality_priors(len(rows))
        scores = np.log(drawn[:, rows] / medians) / sds
        scores[:, :-1] = CORRELATION * scores[:, -1:] + _REST * scores[:, :-1]
        drawn[:, rows] = medians * np.exp(sds * scores)
        return drawn

    def sample_sites(self) -> Values:
        values = super().sample_sites()
        log_mortality = jnp.log(values.vector[np.array(self.rows)])
        numpyro.factor("linked_mortality", self._link(log_mortality).sum())
        return values
