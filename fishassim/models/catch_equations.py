"""The four catch equations. Each gives the fractions that survive a year and are caught."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

CatchEquation = Callable[[Array, Array, Array], tuple[Array, Array]]


def baranov(natural: Array, fishing: Array, season: Array) -> tuple[Array, Array]:
    """Fishing and natural death compete all year (Ngom et al. 2008, eq. 2)."""
    fishing = fishing * season
    return jnp.exp(-natural - fishing), fishing * mean_survival(natural + fishing)


def seasonal(natural: Array, fishing: Array, season: Array) -> tuple[Array, Array]:
    """They compete during a season at the start of the year (Guiro et al. 2012, eq. 5)."""
    caught = fishing * season * mean_survival((natural + fishing) * season)
    return jnp.exp(-natural - fishing * season), caught


def pulse(natural: Array, fishing: Array, season: Array) -> tuple[Array, Array]:
    """All fishing follows all natural death (Iggidr et al. 2000).

    Ngom et al. (2008) call this incorrect as a count of fish caught over a season.
    """
    fishing = fishing * season
    return jnp.exp(-natural - fishing), -jnp.exp(-natural) * jnp.expm1(-fishing)


def harvest_ratio(natural: Array, fishing: Array, season: Array) -> tuple[Array, Array]:
    """F is catch divided by stock, taken before natural death."""
    return jnp.exp(-natural) * (1 - fishing), fishing


CATCH_EQUATIONS: dict[str, CatchEquation] = {
    "baranov": baranov,
    "season": seasonal,
    "pulse": pulse,
    "harvest-ratio": harvest_ratio,
}


def mean_survival(total: Array) -> Array:
    """(1 - exp(-Z)) / Z, continued smoothly through Z = 0."""
    tiny = total < 1e-8
    safe = jnp.where(tiny, 1.0, total)
    return jnp.where(tiny, 1 - total / 2, -jnp.expm1(-safe) / safe)
