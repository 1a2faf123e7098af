"""The observer with maturation as a further unknown input. It extends Guiro et al. (2012).

Catch by class gives each class's stock. What the whole stock gained on its survivors is
recruitment, and what a class then lacks has matured.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.models.arrays import Key, Operand, Series, safe_log
from fishassim.models.estimate import Estimate, Estimator, Status, observation_table
from fishassim.models.stages import StageModel
from fishassim.models.state_space import StateSpaceModel


class Inputs(NamedTuple):
    """A row of inputs leads from one year to the next, so they have one row fewer than `stock`.

    `seen` flags the years whose stock the catch gives; in the others it is a placeholder.
    `log_jacobian` is that of the map from a year's inputs to the next year's catches.
    """

    stock: Series
    seen: Array
    survivors: Series
    recruits: Array
    maturation: Series
    log_jacobian: Array


class ByClassObserver(Estimator):
    """Needs every class's catch, and neither the model's maturation nor its start.

    Attributes:
        skipping: the share of recruits that enter the second class.
    """

    skipping: Operand = 0.0

    def inputs(self, model: StageModel, observations: Series) -> Inputs:
        if model.observed != "by-class" or model.classes < 2:
            raise InputError("This observer needs the catch of each of two or more classes.")
        catch, caught = observations[:, : model.classes], model.yearly_rates().caught
        seen = ((catch > 0) & (caught > 0)).all(axis=1)
        catch, caught = (jnp.where(seen[:, None], table, 1.0) for table in (catch, caught))
        stock = catch / caught
        survivors = (stock * model.yearly_survival())[:-1]
        lost = 0.0 if model.plus_group else survivors[:, -1]
        recruits = (stock[1:] - survivors).sum(axis=1) + lost
        moving = jnp.cumsum(survivors - stock[1:], axis=1)[:, :-1] + recruits[:, None]
        moving = moving.at[:, 0].add(-self.skipping * recruits)
        log_jacobian = safe_log(survivors[:, :-1]).sum(axis=1) + jnp.log(caught[1:]).sum(axis=1)
        return Inputs(stock, seen, survivors, recruits, moving / survivors[:, :-1], log_jacobian)

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        if not isinstance(model, StageModel):
            raise InputError("This observer takes a StageModel.")
        found = self.inputs(model, observation_table(model, observations))
        recruits = jnp.where(found.seen[1:] & found.seen[:-1], found.recruits, jnp.nan)
        estimate = Estimate.checked(
            found.stock, {Status.NO_CATCH: ~found.seen}, recruitment=jnp.append(jnp.nan, recruits)
        )
        return dataclasses.replace(
            estimate, mean=jnp.where(found.seen[:, None], found.stock, jnp.nan)
        )
