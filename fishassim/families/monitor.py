"""How a stock is sampled in years to come, and what an estimate from those samples means."""

import abc

import equinox as eqx
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.future import Future
from fishassim.inference.parameters import Values
from fishassim.inference.problem import Problem
from fishassim.models import Estimate, Estimator
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Step, Vector
from fishassim.models.estimate import shaped_estimate
from fishassim.models.state_space import Gaussian


class Monitor(eqx.Module):
    """`problem` is the fit's own, with further rows that have recent biology and no data yet."""

    problem: Problem

    @abc.abstractmethod
    def expected(self, values: Values, truth: Future, fbar: Scalar, row: Step) -> Gaussian:
        """The mean and covariance of a year's observations, on the problem's scale."""

    def noise(self, problem: Problem, values: Values, state: Vector, row: Step) -> Array:
        """The covariance of a year's observations, or their variances."""
        return problem.model(values).observation_covariance(state, row)

    def informed(self, catch: Vector, effort: Vector) -> Problem:
        """The problem with whichever of these it takes as inputs.

        They are the reported catch and the measured mean F by row, and NaN where the problem's
        own value stands.
        """
        return self.problem

    def filtered(
        self, estimator: Estimator, problem: Problem, values: Values, key: Key
    ) -> Estimate:
        """A filter's run over all rows, with a mean that is laid out as the problem's path."""
        return shaped_estimate(estimator, problem.model(values), problem.observed, key)

    @abc.abstractmethod
    def stock(
        self, assumed: Future, problem: Problem, values: Values, states: Series, row: Step
    ) -> Future:
        """The `assumed` stock, moved to an estimate of the model's state in a row.

        `states` holds two: that of the row before, whose F is the status quo, and the row's own.
        """


def continued(table: Leaf, extra: int, row: Leaf | float | None = None) -> NDArray:
    """A table by year, with `extra` more of a row: by default its last."""
    table = np.asarray(table)
    more = np.broadcast_to(table[-1] if row is None else row, (extra, *table.shape[1:]))
    return np.concatenate([table, more])


def last_seen(table: Leaf, observations: NDArray) -> NDArray:
    """From a table by year and series, the value at each series' last observation."""
    rows = len(observations) - 1 - np.isfinite(observations)[::-1].argmax(axis=0)
    return np.asarray(table)[rows, np.arange(len(rows))]
