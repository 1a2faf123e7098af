"""Compiled results beside a plain evaluation, one operation at a time.

Our tests vouch for our own programs. A user's code makes new ones, which XLA may compile wrongly.
"""

import functools
import inspect
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree
from numpy.typing import NDArray

from fishassim.inference.mode import Mode, evaluate
from fishassim.inference.problem import DirectProblem, Outputs, draw_outputs
from fishassim.models.arrays import Leaf

# Far above rounding, which a filter can amplify, and far below any wrong operand.
_TOLERANCE = 1e-4
# Over more, a chaotic model could grow rounding beyond that.
_FIRST_STEPS = 12
# In standard errors.
_STEP = 1e-3


def unfused(function: Callable[..., PyTree], *arguments: PyTree) -> jax.stages.Compiled:
    """With no two operations compiled together, and none optimised.

    Switching `jit` off would do that too, but takes many times as long, and changes what a loop
    hands to its body.
    """
    options = {"xla_disable_hlo_passes": "fusion", "xla_backend_optimization_level": 0}
    return jax.jit(function, compiler_options=options).lower(*arguments).compile()


def plainly(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`function(*arguments)`, traced anew, by `unfused`. A `jit` around it is taken off."""
    anew = functools.partial(inspect.unwrap(function))
    return jax.device_get(unfused(anew, *arguments)(*arguments))


def differing(compiled: Mapping[str, Leaf], plain: Mapping[str, Leaf]) -> list[str]:
    """The names whose first steps differ. Each column is judged against its own largest value."""

    def agree(ours: NDArray, theirs: NDArray) -> bool:
        ours, theirs = ours[:_FIRST_STEPS], theirs[:_FIRST_STEPS]
        sizes = np.where(np.isfinite(theirs), np.abs(theirs), 0.0)
        floor = _TOLERANCE * sizes.max(axis=0) + 1e-9 * (1 + sizes.max())
        return bool(np.isclose(ours, theirs, rtol=0, atol=floor, equal_nan=True).all())

    return [name for name in plain if not agree(*np.atleast_1d(compiled[name], plain[name]))]


def miscompiled(what: str, names: list[str]) -> list[str]:
    """The fault in words, if any `names` differ."""
    fault = (
        f"Compiled, {what} gives another {', '.join(names)} than when it is evaluated plainly."
        " Make sure that it is pure: no global state, and no random numbers but from its key. If it"
        f" is, JAX {jax.__version__} compiles it wrongly: try another version, and report it."
    )
    return [fault] if names else []


def compilation_faults(
    problem: DirectProblem, mode: Mode, records: Mapping[str, NDArray] | None = None
) -> list[str]:
    """Tries the likelihood, its gradient and a batch of draws at the mode, and a sampler's `lp`."""

    def first_draw(problem: DirectProblem, position: jax.Array) -> tuple[Outputs, jax.Array]:
        key = jax.random.fold_in(jax.random.key(0), 0)
        return problem.outputs(position, jnp.zeros(0), key), problem.potential(position)

    plain, potential = plainly(first_draw, problem, mode.position)
    batch = draw_outputs(problem, mode.position[None], None, 0)
    names = differing({name: values[0] for name, values in batch.items()}, plain)
    if not np.isclose(mode.value, potential, rtol=1e-8, atol=1e-3):
        names.append("likelihood")
    if not _gradient_is_sound(problem, mode):
        names.append("gradient")
    if records is not None:
        again = -evaluate(problem, records["position"][0, -1]).value
        if not np.isclose(records["lp"][0, -1], again, rtol=1e-8, atol=1e-3):
            names.append("likelihood in the sampler")
    return miscompiled("your model", names)


def _gradient_is_sound(problem: DirectProblem, mode: Mode) -> bool:
    """It must lie between the slopes on either side, which differ where the model has a kink."""
    step = _STEP * np.linalg.cholesky(mode.covariance).sum(axis=1) / np.sqrt(len(mode.position))
    before, after = (evaluate(problem, mode.position + side * step).value for side in (-1, 1))
    low, high = sorted([mode.value - before, after - mode.value])
    return bool(low - 0.1 * _STEP <= mode.gradient @ step <= high + 0.1 * _STEP)
