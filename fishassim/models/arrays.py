"""Array types, and checks that run on concrete values and step aside under `jit`."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from fishassim.errors import InputError

Scalar = Float[Array, ""]
Vector = Float[Array, " n"]
Matrix = Float[Array, "rows columns"]
Series = Float[Array, "steps n"]
Step = Int[Array, ""] | int
Key = PRNGKeyArray
# Data are NumPy arrays until `jit` takes them in.
Leaf = Array | NDArray
# What can be computed with as it is, and what `floats` can make so.
Operand = float | Leaf
Numbers = Operand | Sequence["Numbers"]


def floats(values: Numbers) -> Array:
    return jnp.asarray(values, dtype=float)


def spread(name: str, values: Numbers, shape: tuple[int, ...], meaning: str) -> Array:
    """Broadcast `values` to `shape`, or say what was expected."""
    array = floats(values)
    try:
        return jnp.broadcast_to(array, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}, which does not fit {shape} ({meaning}). "
            "Give one number, or one for each entry."
        ) from None


def is_concrete(values: object) -> bool:
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def require(
    name: str, values: Numbers, holds: Callable[[NDArray], NDArray | np.bool_], rule: str
) -> None:
    """Refuse concrete values that break a rule, naming the first of them."""
    if not is_concrete(values):
        return
    array = np.asarray(values, dtype=float)
    broken = np.argwhere(~np.atleast_1d(holds(array)))
    if len(broken):
        place = f"[{', '.join(map(str, broken[0]))}]" if array.ndim else ""
        raise InputError(f"{name}{place} is {np.atleast_1d(array)[*broken[0]]:g}. It must {rule}.")


def require_non_negative(**named: Numbers) -> None:
    for name, values in named.items():
        require(name, values, lambda x: np.isfinite(x) & (x >= 0), "be zero or more")


def as_matrix(covariance: Array) -> Matrix:
    """A covariance may be given as its diagonal."""
    return jnp.diag(covariance) if covariance.ndim == 1 else covariance


def safe_log(values: Array) -> Array:
    """The log where it exists and 0 elsewhere, so that masked entries keep gradients finite."""
    return jnp.log(jnp.where(values > 0, values, 1.0))


def elementwise(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function of each entry, whose derivatives of any order are each one product.

    Otherwise every operation inside it would be done again for each direction of a Hessian.
    """
    wrapped = jax.custom_jvp(function)

    @functools.cache
    def slope() -> Callable[[Array], Array]:
        return elementwise(lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1])

    wrapped.defjvp(lambda point, change: (wrapped(*point), slope()(*point) * change[0]))
    return wrapped


def gaussian_noise(key: Key, covariance: Array) -> Vector:
    """A zero-mean draw. The covariance may be singular, or given as its diagonal."""
    normal = jax.random.normal(key, covariance.shape[:1])
    if covariance.ndim == 1:
        return jnp.sqrt(covariance) * normal
    return covariance_root(covariance) @ normal


def covariance_root(covariance: Matrix) -> Matrix:
    """The lower Cholesky factor, with a zero column wherever the matrix is singular."""
    index = jnp.arange(len(covariance))
    floor = 1e-13 * jnp.diag(covariance)

    def eliminate(rest: Matrix, j: Array) -> tuple[Matrix, Vector]:
        usable = rest[j, j] > floor[j]
        pivot = jnp.sqrt(jnp.where(usable, rest[j, j], 1.0))
        column = jnp.where(usable & (index >= j), rest[j] / pivot, 0.0)
        return rest - jnp.outer(column, column), column

    return jax.lax.scan(eliminate, covariance, index)[1].T


def lognormal_factor(key: Key, cv: Array) -> Array:
    """Multiplicative noise with mean 1 and the given coefficient of variation."""
    variance = jnp.log1p(cv**2)
    return jnp.exp(jnp.sqrt(variance) * jax.random.normal(key, cv.shape) - variance / 2)
