"""Surplus production: one biomass, driven by known catches."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Leaf, Operand, Scalar, Step, Vector, floats
from fishassim.models.state_space import Gaussian, StateSpaceModel

# A catch larger than the stock leaves this share of K, as in Meyer and Millar (1999).
FLOOR = 0.001


class ProductionModel(StateSpaceModel):
    """P[k+1] = P + r P (1 - P^(m-1)) / (m-1) - C/K with P = B/K (Pella and Tomlinson).

    The shape m is 2 for Schaefer and 1 for Fox, whose surplus is -r P log P. The state is
    log P. The observations are the logs of indices q B, with the variance
    (index_factor index_sd)^2 + index_cv^2, where factor and CV are by year and index. With a
    `catch_sd` by year, the state also has the log of the true catch over the reported one.
    """

    growth_rate: Scalar = eqx.field(converter=floats)
    carrying_capacity: Scalar = eqx.field(converter=floats)
    catch: Vector = eqx.field(converter=floats)
    catchability: Vector = eqx.field(converter=floats)
    index_sd: Vector = eqx.field(converter=floats)
    shape: Operand = 2.0
    initial_depletion: Operand = 1.0
    process_sd: Operand = 0.0
    index_cv: Leaf | None = None
    index_factor: Leaf | None = None
    catch_sd: Leaf | None = None

    @property
    def steps(self) -> int:
        return len(self.catch)

    def surplus(self, depletion: Array) -> Array:
        """Yearly production as a share of K."""
        return self.growth_rate * depletion * relative_growth(jnp.log(depletion), self.shape)

    @property
    def bmsy(self) -> Scalar:
        return self.carrying_capacity * best_depletion(self.shape)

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
        mean = self._state(jnp.log(floats(self.initial_depletion)))
        return Gaussian(mean, self.process_covariance(mean, -1))

    def _state(self, log_depletion: Scalar) -> Vector:
        return jnp.pad(log_depletion[None], (0, int(self.catch_sd is not None)))

    def removed(self, state: Vector, step: Step) -> Scalar:
        """The true catch."""
        return self.catch[step] * (1.0 if self.catch_sd is None else jnp.exp(state[1]))

    def transition(self, state: Vector, step: Step) -> Vector:
        grown = jnp.exp(state[0]) * (1 + self.growth_rate * relative_growth(state[0], self.shape))
        after = grown - self.removed(state, step) / self.carrying_capacity
        return self._state(jnp.log(jnp.maximum(after, FLOOR)))

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        own = floats(self.process_sd)[None] ** 2
        return (
            own if self.catch_sd is None else jnp.append(own, floats(self.catch_sd)[step + 1] ** 2)
        )

    def observe(self, state: Vector, step: Step) -> Vector:
        return jnp.log(self.catchability * self.carrying_capacity) + state[0]

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        factor = 1.0 if self.index_factor is None else floats(self.index_factor)[step]
        known = 0.0 if self.index_cv is None else floats(self.index_cv)[step]
        return (factor * self.index_sd) ** 2 + known**2


def relative_growth(log_depletion: Array, shape: Operand) -> Array:
    """(1 - P^(m-1)) / (m-1): production for each unit of biomass, over r."""
    return -log_depletion * _expm1_over((shape - 1) * log_depletion)


def best_depletion(shape: Operand) -> Scalar:
    """Bmsy / K."""
    return jnp.exp(-1 / _expm1_over(jnp.log(floats(shape))))


def _expm1_over(x: Array) -> Array:
    """(exp(x) - 1) / x, smooth through 0, which makes Fox the limit of Pella-Tomlinson."""
    tiny = jnp.abs(x) < 1e-6
    safe = jnp.where(tiny, 1.0, x)
    return jnp.where(tiny, 1 + x / 2 + x**2 / 6, jnp.expm1(safe) / safe)
