"""Surplus production: one biomass, driven by known catches."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Numbers, Scalar, Step, Vector, floats
from fishassim.models.state_space import Gaussian, StateSpaceModel

# A catch larger than the stock leaves this share of K, as in Meyer and Millar (1999).
FLOOR = 0.001


class ProductionModel(StateSpaceModel):
    """P[k+1] = P + r P (1 - P^(m-1)) / (m-1) - C/K with P = B/K (Pella and Tomlinson).

    The shape m is 2 for Schaefer and 1 for Fox, whose surplus is -r P log P. The state is
    log P. The observations are the logs of indices q B.
    """

    growth_rate: Scalar = eqx.field(converter=floats)
    carrying_capacity: Scalar = eqx.field(converter=floats)
    catch: Vector = eqx.field(converter=floats)
    catchability: Vector = eqx.field(converter=floats)
    index_sd: Vector = eqx.field(converter=floats)
    shape: Numbers = 2.0
    initial_depletion: Numbers = 1.0
    process_sd: Numbers = 0.0

    @property
    def steps(self) -> int:
        return len(self.catch)

    def surplus(self, depletion: Array) -> Array:
        """Yearly production as a share of K."""
        log = jnp.log(depletion)
        return -self.growth_rate * depletion * log * _expm1_over((self.shape - 1) * log)

    @property
    def bmsy(self) -> Scalar:
        excess = floats(self.shape) - 1
        return self.carrying_capacity * jnp.exp(-1 / _expm1_over(jnp.log1p(excess)))

    @property
    def fmsy(self) -> Scalar:
        """The harvest ratio at maximum sustainable yield."""
        return self.growth_rate / self.shape

    @property
    def msy(self) -> Scalar:
        return self.fmsy * self.bmsy

    def biomass(self, states: Array) -> Array:
        return self.carrying_capacity * jnp.exp(states[..., 0])

    def initial(self) -> Gaussian:
        return Gaussian(jnp.log(floats(self.initial_depletion))[None], self._variance)

    @property
    def _variance(self) -> Vector:
        return floats(self.process_sd)[None] ** 2

    def transition(self, state: Vector, step: Step) -> Vector:
        depletion = jnp.exp(state)
        after = depletion + self.surplus(depletion) - self.catch[step] / self.carrying_capacity
        return jnp.log(jnp.maximum(after, FLOOR))

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        return self._variance

    def observe(self, state: Vector, step: Step) -> Vector:
        return jnp.log(self.catchability * self.carrying_capacity) + state[0]

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        return self.index_sd**2


def _expm1_over(x: Array) -> Array:
    """(exp(x) - 1) / x, smooth through 0, which makes Fox the limit of Pella-Tomlinson."""
    tiny = jnp.abs(x) < 1e-6
    safe = jnp.where(tiny, 1.0, x)
    return jnp.where(tiny, 1 + x / 2 + x**2 / 6, jnp.expm1(safe) / safe)
