"""Calibrate cod on 1946-1975, then estimate 1976-2000 from total catch alone.

Each year's estimate uses the catch up to that year only. Scores are against ICES's biomasses: the
share inside the 95% intervals, and the CRPS of log biomass, for which lower is better.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

import fishassim as fa
from fishassim.families.request import Request
from fishassim.families.table import build_case
from fishassim.filters.gaussian import tangent
from fishassim.inference.problem import Problem, draw_outputs
from fishassim.io.runs.stored_draws import positions_of
from fishassim.models.arrays import Step, gaussian_noise
from fishassim.models.varying_stages import VaryingStageModel, Year

COD = fa.datasets.ices_cod()
LATER, DRAWS = COD.years > 1975, 500


class WithTotal(VaryingStageModel):
    """The total catch as a third series, with the error of the first class, which is most of it."""

    def measure(self, state: Array, year: Year) -> Array:
        logs = super().measure(state, year)
        return jnp.append(logs, jax.nn.logsumexp(logs))

    def observation_covariance(self, state: Array, step: Step) -> Array:
        return jnp.append(self.error_variances, self.error_variances[0])


def draws_of(fit: fa.Fit) -> NDArray:
    positions = positions_of(fit._case.problem.parameters, fit.posterior["posterior"])
    return positions[:: len(positions) // DRAWS][:DRAWS]


def on_all_years(fit: fa.Fit) -> Problem:
    return build_case(Request("calibrate", COD, fit._case.settings)).problem


def varying() -> NDArray:
    """The filter runs on from 1975 at each draw of the parameters."""
    fit = fa.calibrate(COD.between(1946, 1975))
    problem, middle = jax.device_put(on_all_years(fit)), int((~LATER).sum()) // 2
    logs = np.log(np.column_stack([COD.by_class("catch"), COD.total_catch]))
    logs[LATER, :2] = logs[~LATER, 2] = np.nan

    def one(position: Array, key: Array) -> Array:
        own = problem.model(problem.parameters.values(position))
        model = WithTotal(own.stages, own.variation, middle)
        belief = problem.filter.run(model, logs).update.belief

        def log_stock(mean: Array, covariance: Array, step: Array, key: Array) -> Array:
            at, slope = tangent(lambda x, k: jnp.log(model.stock(x, model.year(k))), mean, step)
            return at + gaussian_noise(key, slope @ covariance @ slope.T)

        steps = len(logs)
        return jax.vmap(log_stock)(*belief, jnp.arange(steps), jax.random.split(key, steps))

    return np.exp(jax.jit(jax.vmap(one))(draws_of(fit), jax.random.split(jax.random.key(0), DRAWS)))


def constant(model_error: bool) -> NDArray:
    """The total-catch observer at each draw. It never reads the catch by class."""
    fit = fa.calibrate(COD.between(1946, 1975), maturation="constant", model_error=model_error)
    outputs = draw_outputs(on_all_years(fit), draws_of(fit), None, 0)
    return outputs["biomass"]


def papers(**settings: object) -> NDArray:
    """The observer at p1 = 0.1 and M = 0.2, as one draw."""
    columns = {k: v for k, v in COD.columns.items() if not k.startswith("catch_")}
    totals = dataclasses.replace(COD, columns=columns | {"catch": COD.total_catch})
    states = fa.observe(totals, settings=settings).states.query("quantity == 'biomass'")
    return states.estimate.to_numpy().reshape(1, -1, 2)


def scores(biomass: NDArray) -> dict[str, float]:
    draws, truth = np.log(biomass[:, LATER]), np.log(COD.by_class("reference")[LATER])
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    ranks = (2 * np.arange(1, len(draws) + 1) - len(draws) - 1) / len(draws) ** 2
    crps = np.abs(draws - truth).mean(axis=0) - np.tensordot(ranks, np.sort(draws, axis=0), 1)
    figures = {"held": (lower <= truth) & (truth <= upper), "CRPS": crps}
    return {
        f"{name}, {stage}": by_year[:, column].mean()
        for name, by_year in figures.items()
        for column, stage in enumerate(COD.classes)
    }


if __name__ == "__main__":
    runs = {
        "varying": varying(),
        "constant": constant(model_error=False),
        "constant, with model_error": constant(model_error=True),
        "the paper's values": papers(),
        "the paper's values, Baranov": papers(catch_equation="baranov"),
    }
    print(pd.DataFrame({name: scores(run) for name, run in runs.items()}).T.round(3).to_string())
