"""Stock-recruitment curves, in the forms of Guiro et al. (2012), each with optional noise."""

import abc
from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError, suggest
from fishassim.models.arrays import Key, Operand, require_non_negative, safe_log


class Recruitment(eqx.Module):
    """Mean recruits for a number of spawners (or eggs).

    With "lognormal" noise `sd` is that of log recruitment, and the curve stays the mean.
    With "normal" noise it is in the units of recruitment.
    """

    sd: Operand = eqx.field(default=0.0, kw_only=True)
    noise: str = eqx.field(default="lognormal", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_non_negative(sd=self.sd)
        if self.noise not in ("lognormal", "normal"):
            raise InputError(
                f"noise '{self.noise}': " + suggest(self.noise, ["lognormal", "normal"])
            )

    @abc.abstractmethod
    def __call__(self, spawners: Array) -> Array: ...

    def variance(self, mean: Array) -> Array:
        if self.noise == "normal":
            return self.sd**2 * jnp.ones_like(mean)
        return mean**2 * jnp.expm1(self.sd**2)

    def perturb(self, mean: Array, deviate: Array) -> Array:
        """Recruitment at a standard normal deviate."""
        if self.noise == "normal":
            return mean + self.sd * deviate
        return mean * jnp.exp(self.sd * deviate - self.sd**2 / 2)

    def deviate(self, mean: Array, recruits: Array) -> tuple[Array, Array, Array]:
        """The inverse of `perturb`, its log derivative, and where it exists."""
        if self.noise == "normal":
            log_slope = -jnp.log(self.sd) * jnp.ones_like(mean)
            return (recruits - mean) / self.sd, log_slope, jnp.isfinite(recruits)
        deviate = (safe_log(recruits) - safe_log(mean)) / self.sd + self.sd / 2
        return deviate, -jnp.log(self.sd) - safe_log(recruits), (recruits > 0) & (mean > 0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """The largest recruitment that replaces itself from above, or 0 where none does."""

        def surplus(log_recruits: Array) -> Array:
            recruits = self(spawners_per_recruit * jnp.exp(log_recruits))
            return jnp.log(jnp.maximum(recruits, 1e-300)) - log_recruits

        grid = jnp.linspace(-50.0, 50.0, 2001)
        growing = jax.vmap(surplus)(grid) > 0
        crossings = growing[:-1] & ~growing[1:]
        below = grid[len(crossings) - 1 - crossings[::-1].argmax()]

        def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, width = bracket[0], bracket[1] / 2
            return jnp.where(surplus(low + width) > 0, low + width, low), width

        root = jax.lax.stop_gradient(jax.lax.fori_loop(0, 45, halve, (below, grid[1] - grid[0]))[0])
        # A Newton step at the root changes nothing but carries the implicit derivative.
        value, slope = jax.value_and_grad(surplus)(root)
        slope = jnp.where(crossings.any(), jax.lax.stop_gradient(slope), 1.0)
        return jnp.where(
            crossings.any(), jnp.exp(root - jnp.where(crossings.any(), value, 0) / slope), 0.0
        )


class ConstantRecruitment(Recruitment):
    """The same mean whatever the spawners."""

    mean: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.mean * jnp.ones_like(spawners)


class BevertonHolt(Recruitment):
    """alpha S / (1 + beta S)."""

    alpha: Operand
    beta: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners / (1 + self.beta * spawners)


class Ricker(Recruitment):
    """alpha S exp(-beta S)."""

    alpha: Operand
    beta: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners * jnp.exp(-self.beta * spawners)


class HockeyStick(Recruitment):
    """`level` min(S / `breakpoint`, 1)."""

    level: Operand
    breakpoint: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.level * jnp.minimum(spawners / self.breakpoint, 1.0)


class Power(Recruitment):
    """alpha S^(1 - beta)."""

    alpha: Operand
    beta: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * _power(spawners, 1 - self.beta)


class Shepherd(Recruitment):
    """alpha S / (1 + beta S^gamma)."""

    alpha: Operand
    beta: Operand
    gamma: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners / (1 + self.beta * _power(spawners, self.gamma))


class DerisoSchnute(Recruitment):
    """alpha S (1 - beta S)^(1 / gamma), which reaches zero at S = 1 / beta and stays there."""

    alpha: Operand
    beta: Operand
    gamma: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners * _power(1 - self.beta * spawners, 1 / self.gamma)


class SailaLorda(Recruitment):
    """alpha S^gamma exp(-beta S)."""

    alpha: Operand
    beta: Operand
    gamma: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * _power(spawners, self.gamma) * jnp.exp(-self.beta * spawners)


class Depensatory(Recruitment):
    """alpha S^2 / (1 + beta S^2) (Ngom et al. 2008, eq. 3)."""

    alpha: Operand
    beta: Operand

    def __call__(self, spawners: Array) -> Array:
        return self.alpha * spawners**2 / (1 + self.beta * spawners**2)


class CustomRecruitment(Recruitment):
    """`function(spawners, **parameters)`, written with `jax.numpy`."""

    function: Callable[..., object] = eqx.field(static=True)
    parameters: Mapping[str, Operand] = eqx.field(default_factory=dict)

    def __call__(self, spawners: Array) -> Array:
        return jnp.asarray(self.function(spawners, **self.parameters))


CURVES: dict[str, type[Recruitment]] = {
    "constant": ConstantRecruitment,
    "beverton-holt": BevertonHolt,
    "ricker": Ricker,
    "power": Power,
    "shepherd": Shepherd,
    "deriso-schnute": DerisoSchnute,
    "saila-lorda": SailaLorda,
    "depensatory": Depensatory,
}


def sample_recruits(curve: Recruitment, key: Key, mean: Array) -> Array:
    return curve.perturb(mean, jax.random.normal(key))


def _power(base: Array, exponent: Operand) -> Array:
    """A power that is 0, with a finite gradient, where the base is not positive."""
    return jnp.where(base > 0, jnp.exp(exponent * safe_log(base)), 0.0)
