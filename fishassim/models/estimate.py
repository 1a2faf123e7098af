"""What every observer and filter is, and what it returns."""

import abc
import enum

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.models.arrays import Key, Numbers, Series, floats
from fishassim.models.state_space import StateSpaceModel


class Status(enum.IntEnum):
    OK = 0
    NEGATIVE = 1
    NO_CATCH = 2
    BLOW_UP = 3
    SOLVER_FAILED = 4


_MESSAGES = {
    Status.OK: "the estimate is finite",
    Status.NEGATIVE: "the estimate is negative",
    Status.NO_CATCH: "the observer has no catch to work from",
    Status.BLOW_UP: "the estimate blew up",
    Status.SOLVER_FAILED: "the differential equation solver gave up",
}


class Estimate(eqx.Module):
    """States by step, with whatever else the estimator knows. Unknown parts are None.

    Attributes:
        mean: the states.
        covariance: their covariance.
        innovations: each observation less its prediction from earlier steps; NaN where missing.
            For an observer, what its estimate leaves unexplained.
        residuals: innovations conditioned on earlier entries of their step too, at variance 1.
        log_likelihood: the log density of each observation given those before; 0 where missing.
        recruitment: the recruits that the catch implies; NaN at step 0.
        status: a `Status`.
        failed_at: the step (or time, in continuous time) of the first fault; NaN without one.
    """

    mean: Series
    status: Array
    failed_at: Array
    covariance: Array | None = None
    innovations: Series | None = None
    residuals: Series | None = None
    log_likelihood: Series | None = None
    recruitment: Array | None = None

    @property
    def message(self) -> str:
        status = Status(int(self.status))
        where = "" if status is Status.OK else f" at {float(self.failed_at):g}"
        return _MESSAGES[status] + where

    @classmethod
    def checked(
        cls, mean: Series, faults: dict[Status, Array] | None = None, **parts: Array | None
    ) -> "Estimate":
        """An estimate whose status is the gravest fault found. `faults` flags steps."""
        faults = {**(faults or {}), Status.BLOW_UP: ~jnp.isfinite(mean).all(axis=1)}
        status, failed_at = jnp.asarray(int(Status.OK)), floats(jnp.nan)
        for fault, flagged in sorted(faults.items()):
            status = jnp.where(flagged.any(), int(fault), status)
            failed_at = jnp.where(flagged.any(), flagged.argmax(), failed_at)
        return cls(mean, status, failed_at, **parts)


class Estimator(eqx.Module):
    """Maps a model and observations to an estimate. It is pure, and never sees the truth."""

    @abc.abstractmethod
    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        """`observations` has a row a step, and NaN where missing. Random methods need `key`."""


def observation_table(model: StateSpaceModel, observations: Numbers) -> Series:
    """Observations as steps by series, checked against what the model observes."""
    table = floats(observations)
    table = table[:, None] if table.ndim == 1 else table
    series = eqx.filter_eval_shape(lambda m: m.observe(m.initial().mean, 0), model).shape[0]
    steps = getattr(model, "steps", len(table))
    if table.shape != (steps, series):
        raise InputError(
            f"The observations have shape {table.shape}, but the model observes {series} series "
            f"over {steps} steps. Give a row for each step, with NaN where a value is missing."
        )
    return table
