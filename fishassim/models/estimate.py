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
        if jnp.ndim(mean) != 2:
            raise InputError(
                f"An estimate's mean has the shape {jnp.shape(mean)}. Give it steps by states."
            )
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


def shaped_estimate(
    estimator: Estimator, model: StateSpaceModel, observations: Series, key: Key | None
) -> Estimate:
    """The estimator's result, once it is known to have a state for each step.

    Arrays of another shape could be broadcast, and pass for an estimate. This costs nothing once
    compiled.
    """
    estimate, name = estimator(model, observations, key), type(estimator).__name__
    if not isinstance(estimate, Estimate):
        raise InputError(
            f"The estimator {name} returned a {type(estimate).__name__}. Return an `Estimate`, as"
            " `Estimate.checked(mean)` makes."
        )
    steps, states = len(observations), len(model.initial().mean)
    for part, shape, axes in [
        ("mean", (steps, states), "steps by states"),
        ("covariance", (steps, states, states), "steps by states by states"),
    ]:
        if (found := getattr(estimate, part)) is not None and jnp.shape(found) != shape:
            raise InputError(
                f"The estimator {name} returned a {part} of shape {jnp.shape(found)}. Return the"
                f" shape {shape}: {axes}."
            )
    return estimate
