"""Surplus production in continuous time, with F as a hidden state (Pedersen and Berg 2017)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Leaf, Scalar, Series, Step, Vector, floats
from fishassim.models.production import best_depletion, relative_growth
from fishassim.models.state_space import Gaussian, StateSpaceModel

# The catch that is carried into a year is known exactly, but a state needs some noise.
_CARRIED_SD = 1e-3
WIDE = 10.0


class Points(NamedTuple):
    bmsy: Scalar
    fmsy: Scalar
    msy: Scalar


class Dynamics(eqx.Module):
    """d log P = [r (1 - P^(n-1)) / (n-1) - F - sd^2 / 2] dt + sd dW, with P = B/K.

    log F is a random walk. Both move by Euler's method, `steps` times a year.
    """

    growth_rate: Scalar
    carrying_capacity: Scalar
    shape: Scalar
    process_sd: Scalar
    f_sd: Scalar
    steps: int = eqx.field(static=True)

    def grown(self, log_depletion: Array, f: Array) -> Array:
        """The mean of log P one step later."""
        growth = self.growth_rate * relative_growth(log_depletion, self.shape)
        return log_depletion + (growth - f - self.process_sd**2 / 2) / self.steps

    @property
    def step_sds(self) -> Vector:
        return jnp.stack([self.process_sd, self.f_sd]) / self.steps**0.5

    @property
    def deterministic(self) -> Points:
        bmsy = self.carrying_capacity * best_depletion(self.shape)
        fmsy = self.growth_rate / self.shape
        return Points(bmsy, fmsy, bmsy * fmsy)

    @property
    def stochastic(self) -> Points:
        """After Bordet and Rivest (2014). They turn negative where the noise is large for Fmsy."""
        (bmsy, f, msy), n, variance = self.deterministic, self.shape, self.process_sd**2
        return Points(
            bmsy * (1 - (1 + f * (n - 2) / 2) * variance / (f * (2 - f) ** 2)),
            f - (n - 1) * (1 - f) * variance / (2 - f) ** 2,
            msy * (1 - n / 2 * variance / (1 - (1 - f) ** 2)),
        )


class Schedule(eqx.Module):
    """When each observation is made. Arrays are by year; a year's indices come before its catches.

    Attributes:
        index_of: for each column of indices, the index that it belongs to.
        index_step: by column, the step within the year.
        catch_steps: by column and step, whether the catch that ends in this year covers it.
        catch_carried: by column, whether that catch began in an earlier year.
        open_steps, open_carried: the same, for a catch that runs on into the next year.
        factors: by column, what its sd is multiplied by.
        f_shift: by step, a known change in log F.
        crossing: whether any catch runs over the end of a year.
    """

    index_of: tuple[int, ...] = eqx.field(static=True)
    index_step: Leaf
    catch_steps: Leaf
    catch_carried: Leaf
    open_steps: Leaf
    open_carried: Leaf
    factors: Leaf
    f_shift: Leaf
    crossing: bool = eqx.field(static=True)


class ContinuousProduction(StateSpaceModel):
    """A step is a year. Its state is log P at each of the year's Euler steps, then log F at each.

    If catches cross the end of a year, a last entry is the log of what the open one has taken so
    far, as a share of K. The observations are the logs of indices q B, and of catches.
    """

    dynamics: Dynamics
    catchability: Vector
    index_sd: Vector
    catch_sd: Scalar
    schedule: Schedule

    def parts(self, state: Array) -> tuple[Array, Array]:
        """log P and log F, along the last axis."""
        steps = self.dynamics.steps
        return state[..., :steps], state[..., steps : 2 * steps]

    def removals(self, state: Array) -> Array:
        """Each Euler step's catch, as a share of K."""
        return jnp.exp(jnp.add(*self.parts(state))) / self.dynamics.steps

    def _caught(self, state: Vector, steps: Array, carried: Array) -> Array:
        earlier = carried * jnp.exp(state[-1]) if self.schedule.crossing else 0.0
        return steps @ self.removals(state) + earlier

    def carried(self, state: Vector, step: Step) -> Vector:
        """The last entry of the next year's state, if there is such an entry."""
        if not self.schedule.crossing:
            return jnp.zeros(0)
        steps = floats(self.schedule.open_steps)[step]
        caught = self._caught(state, steps, floats(self.schedule.open_carried)[step])
        return jnp.log(caught + (steps.sum() == 0))[None]

    def predict(self, window: Series, step: Step) -> Vector:
        """Each entry's mean given the one before it, which for most lies in the same year."""
        x, f = (jnp.append(part[-2, -1], part[-1, :-1]) for part in self.parts(window))
        shifted = f + floats(self.schedule.f_shift)[step]
        grown = self.dynamics.grown(x, jnp.exp(f))
        return jnp.concatenate([grown, shifted, self.carried(window[-2], step - 1)])

    def following(self, state: Vector, step: Step, noise: Series) -> Vector:
        """The next year's state, with standard normal noise by Euler step for log P and log F."""

        def advance(now: Vector, shock: Vector) -> tuple[Vector, Vector]:
            moved = jnp.stack([self.dynamics.grown(now[0], jnp.exp(now[1])), now[1]]) + shock
            return moved, moved

        shocks = noise * self.dynamics.step_sds[None, :]
        shocks = shocks.at[:, 1].add(floats(self.schedule.f_shift)[step + 1])
        year = jax.lax.scan(advance, jnp.stack(self.parts(state))[:, -1], shocks)[1]
        return jnp.append(year.T, self.carried(state, step))

    def transition(self, state: Vector, step: Step) -> Vector:
        return self.following(state, step, jnp.zeros((self.dynamics.steps, 2)))

    def sample_transition(self, key: Array, state: Vector, step: Step) -> Vector:
        return self.following(state, step, jax.random.normal(key, (self.dynamics.steps, 2)))

    def initial(self) -> Gaussian:
        size = 2 * self.dynamics.steps + self.schedule.crossing
        return Gaussian(jnp.zeros(size), jnp.full(size, WIDE**2))

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        own = jnp.repeat(self.dynamics.step_sds, self.dynamics.steps)
        return jnp.append(own, jnp.full(int(self.schedule.crossing), _CARRIED_SD)) ** 2

    @property
    def log_scales(self) -> Vector:
        """For each column, what turns a log share of K into the log of an observation."""
        own = jnp.log(self.catchability)[jnp.array(self.schedule.index_of)]
        catches = self.schedule.catch_steps.shape[1]
        return jnp.pad(own, (0, catches)) + jnp.log(self.dynamics.carrying_capacity)

    def observe(self, state: Vector, step: Step) -> Vector:
        schedule = self.schedule
        chosen = jax.nn.one_hot(jnp.asarray(schedule.index_step)[step], self.dynamics.steps)
        steps, carried = floats(schedule.catch_steps)[step], floats(schedule.catch_carried)[step]
        shares = [chosen @ self.parts(state)[0], jnp.log(self._caught(state, steps, carried))]
        return jnp.concatenate(shares) + self.log_scales

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        catches = jnp.full(self.schedule.catch_steps.shape[1], self.catch_sd)
        sds = jnp.append(self.index_sd[jnp.array(self.schedule.index_of)], catches)
        return (sds * floats(self.schedule.factors)[step]) ** 2
