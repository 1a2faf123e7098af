"""Running an observer or a filter at given parameters."""

import time

import jax
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.errors import InputError
from fishassim.families.case import Z95
from fishassim.families.estimators import holds_own_code
from fishassim.families.request import AnyRequest
from fishassim.families.table import build_case
from fishassim.fitting import draws, results, verdicts
from fishassim.fitting.fit import Fit
from fishassim.inference.problem import Outputs, Problem
from fishassim.inference.verification import differing, miscompiled, plainly
from fishassim.io.runs.run_folder import plain
from fishassim.models.arrays import Vector
from fishassim.models.estimate import Estimate, Estimator, Status, shaped_estimate


@runtime.jit_quickly
def _run(problem: Problem, estimator: Estimator, seed: int) -> tuple[Estimate, Outputs, Outputs]:
    """The estimate, the quantities at its mean, and their sds where it has a covariance."""
    values = problem.parameters.values(np.zeros(0))
    estimate = shaped_estimate(
        estimator, problem.model(values), problem.observed, jax.random.key(seed)
    )

    def quantities(shift: Vector) -> Outputs:
        path = estimate.mean + shift[None, :]
        return problem.quantities(values, path) | {"predicted": problem.predicted(values, path)}

    zero, spreads = jax.numpy.zeros(estimate.mean.shape[1]), {}
    if estimate.covariance is not None:
        # Each quantity is linear in its own year's state, but for recruitment, which spans two.
        for name, slope in jax.jacfwd(quantities)(zero).items():
            if name != "recruitment":
                variance = jax.numpy.einsum(
                    "t...i,tij,t...j->t...", slope, estimate.covariance, slope
                )
                spreads[name] = jax.numpy.sqrt(jax.numpy.maximum(variance, 0.0))
    return estimate, quantities(zero), spreads


def observe(request: AnyRequest, seed: int) -> Fit:
    began, case = time.perf_counter(), build_case(request)
    parameters = case.problem.parameters
    if parameters.free:
        raise InputError(
            f"`observe` takes numbers, but {parameters.free[0]} has a prior. Fix it, or use"
            " `calibrate`."
        )
    estimate, quantities, spreads = jax.device_get(_run(case.problem, case.estimator, seed))
    tables = results.yearly_tables(
        case, {name: _bounds(v, spreads.get(name)) for name, v in quantities.items()}
    )
    faults, warnings = verdicts.negative_stock(tables["states"])
    warnings += verdicts.negative_recruitment(tables["summary"])
    if estimate.status > Status.NEGATIVE:
        faults.append(
            f"The run failed: {estimate.message}. Check the parameters, or use another estimator."
        )
    if holds_own_code(case.settings):
        plain_quantities = plainly(_run, case.problem, case.estimator, seed)[1]
        faults += miscompiled("your code", differing(quantities, plain_quantities))
    trust = case.judge(estimate)
    faults, warnings = [*request.doubts.faults, *faults, *trust.faults], warnings + trust.warnings
    rows = [
        [name, value, *[np.nan] * 5]
        for name, value in zip(parameters.names, parameters.fixed, strict=True)
    ]
    fit = Fit(
        "observe",
        request.data,
        results.stored_settings(case),
        seed,
        pd.DataFrame(rows, columns=results.PARAMETER_COLUMNS),
        **tables,
        posterior=xr.DataTree.from_dict(
            {"observed_data": draws.observation_group(case, case.problem.observations)}
        ),
        converged=not faults,
        divergences=0,
        warnings=faults + warnings + case.warnings + list(request.data.notes),
        assumptions=case.assumptions,
        seconds=time.perf_counter() - began,
        details=plain(results.common_details(case, request) | {"trust": trust.figures}),
    )
    fit._case = case
    return fit


def _bounds(mean: NDArray, sd: NDArray | None) -> NDArray:
    if sd is None:
        return results.without_bounds(mean)
    return np.stack([mean, mean - Z95 * sd, mean + Z95 * sd])
