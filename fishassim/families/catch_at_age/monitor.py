"""Catch at age and surveys in years to come."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.families.future import Future
from fishassim.families.monitor import Monitor, continued, last_seen
from fishassim.families.structured import StructuredFuture
from fishassim.inference.parameters import Values
from fishassim.inference.problem import Problem
from fishassim.models.age_structure import Biology
from fishassim.models.arrays import Leaf, Scalar, Series, Step, Vector
from fishassim.models.linear_algebra import inverse_root
from fishassim.models.state_space import Gaussian


class AgeMonitor(Monitor):
    problem: CatchAtAgeProblem

    def expected(self, values: Values, truth: Future, fbar: Scalar, row: Step) -> Gaussian:
        assert isinstance(truth, StructuredFuture)
        model, regime, states = (
            self.problem.model(values),
            truth.regime,
            self.problem.structure.f_states,
        )
        first_ages = [states.index(k) for k in range(1 + max(k or 0 for k in states))]
        fishing = fbar * regime.selectivity[np.array(first_ages)]
        state = jnp.log(jnp.maximum(jnp.append(truth.numbers, fishing), 1e-300))
        # The truth's own year, as a model of one step.
        year = Biology(*(table[row] for table in model.biology))
        year = year._replace(
            natural_mortality=regime.mortality,
            catch_weight=regime.catch_weight,
            landed_fraction=regime.landed_fraction,
            maturity=regime.spawning_weight / jnp.maximum(year.stock_weight, 1e-300),
        )
        true = dataclasses.replace(
            model, biology=Biology(*(x[None] for x in year)), offset=model.offset[row][None]
        )
        return Gaussian(true.observe(state, 0), self.noise(self.problem, values, state, row))

    def noise(self, problem: Problem, values: Values, state: Vector, row: Step) -> Array:
        forms = self.problem.layout.correlations
        if all(form.kind == "independent" and not form.rescaled for form in forms):
            return super().noise(problem, values, state, row)
        seen = jnp.zeros(self.problem.observations.shape)
        density = eqx.tree_at(lambda p: p.observations, self.problem, seen).density_at(values)
        whitened = density.observation_whitening(state, row)(jnp.eye(seen.shape[1]))
        root = inverse_root(whitened.T @ whitened)
        return root.T @ root

    def stock(
        self, assumed: Future, problem: Problem, values: Values, states: Series, row: Step
    ) -> Future:
        assert isinstance(assumed, StructuredFuture)
        model = self.problem.model(values)
        # The row has no catch yet, so its F is a prediction. Only a random walk's is last year's F.
        fished = states[1] if model.f_step is None else states[0]
        fbar = model.fbar(fished)
        regime = dataclasses.replace(
            assumed.regime,
            selectivity=model.fishing(fished) / fbar,
            mortality=model.biology.natural_mortality[-1],
        )
        return dataclasses.replace(
            assumed, fbar=fbar, numbers=model.numbers(states[1]), regime=regime
        )


def monitor(problem: Problem, extra: int, recent: NDArray) -> AgeMonitor:
    """Catches to come are not scaled, and each series keeps the weight of its last observation."""
    assert isinstance(problem, CatchAtAgeProblem)
    structure, layout, errors = problem.structure, problem.layout, problem.known_errors
    unusual = {form.likelihood for form in layout.correlations} - {"lognormal"}
    if structure.other_f_states or structure.parts or structure.fields or unusual:
        raise InputError(
            "Data cannot yet be simulated for a fit with several catch fleets, tags, partial"
            " indices, models of biology or the ALN likelihood. Use estimator=shortcut or perfect."
        )

    def as_last_seen(table: Leaf) -> NDArray:
        return continued(table, extra, last_seen(table, problem.observations))

    longer = dataclasses.replace(
        problem,
        observations=continued(problem.observations, extra, np.nan),
        guessed_path=continued(problem.guessed_path, extra),
        layout=layout.lengthened(extra),
        biology=jax.tree.map(lambda t: continued(t, extra, recent @ t), problem.biology),
        known_errors=errors._replace(
            factor=as_last_seen(errors.factor),
            absolute=as_last_seen(errors.absolute),
            correlations=jax.tree.map(lambda t: continued(t, extra), errors.correlations),
        ),
        known_offset=as_last_seen(problem.known_offset),
        noise_scale=None
        if problem.noise_scale is None
        else continued(problem.noise_scale, extra, 1.0),
    )
    return AgeMonitor(longer)
