"""The Laplace approximation: all states at their joint mode, integrated out by their curvature."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.filters.banded import BandedFactor
from fishassim.models.arrays import Scalar, Series, Step, Vector
from fishassim.models.state_space import StateSpaceModel, Whitening


class Whitens(Protocol):
    """What is asked of a `Whitening`."""

    @property
    def seen(self) -> Array: ...

    def __call__(self, errors: Array) -> Array: ...

    def cost(self, residual: Vector) -> Vector: ...


class JointDensity(eqx.Module):
    """The negative log density of a model's whole path and its observations.

    `first_weight` is 1 to use the model's initial distribution, and 0 for a flat prior there.
    """

    model: StateSpaceModel
    observations: Series
    first_weight: Scalar | float = 1.0

    def windows(self, path: Series) -> Array:
        """For each step, the states from `memory` steps back; the first stands for earlier ones."""
        memory = self.model.memory
        padded = jnp.concatenate([jnp.broadcast_to(path[0], (memory, path.shape[1])), path])
        return jnp.stack([padded[lag : lag + len(path)] for lag in range(memory + 1)], axis=1)

    def process_error(self, window: Series, step: Step) -> Vector:
        memory = self.model.memory
        if memory > 1:
            # Reading the first state in place of stand-ins keeps its curvature in the band.
            early = (jnp.arange(memory + 1) < memory - step)[:, None]
            window = jnp.where(early, window[jnp.maximum(memory - step, 0)][None, :], window)
        error = window[-1] - self.model.predict(window, jnp.maximum(step, 1))
        return jnp.where(step > 0, error, 0.0)

    def observation_error(self, state: Vector, step: Step) -> Vector:
        observed = self.observations[step]
        return jnp.where(jnp.isfinite(observed), observed, 0.0) - self.model.observe(state, step)

    def process_whitening(self, previous: Vector, step: Step) -> Whitening:
        covariance = self.model.process_covariance(previous, jnp.maximum(step - 1, 0))
        return Whitening.of(covariance, jnp.ones(len(previous), bool))

    def observation_whitening(self, state: Vector, step: Step) -> Whitens:
        covariance = self.model.observation_covariance(state, step)
        return Whitening.of(covariance, jnp.isfinite(self.observations[step]))

    def process_cost(self, window: Series, step: Step) -> Scalar:
        whitening = self.process_whitening(window[-2], step)
        return (step > 0) * whitening.cost(whitening(self.process_error(window, step))).sum()

    def observation_costs(self, state: Vector, step: Step) -> Vector:
        whitening = self.observation_whitening(state, step)
        return whitening.cost(whitening(self.observation_error(state, step)))

    def first_cost(self, state: Vector) -> Scalar:
        mean, covariance = self.model.initial()
        whitening = Whitening.of(covariance, jnp.ones(len(state), bool))
        return self.first_weight * whitening.cost(whitening(state - mean)).sum()

    def __call__(self, path: Series) -> Scalar:
        steps = jnp.arange(len(path))
        process = jax.vmap(self.process_cost)(self.windows(path), steps).sum()
        return (
            process + jax.vmap(self.observation_costs)(path, steps).sum() + self.first_cost(path[0])
        )

    def curvature(self, path: Series) -> Array:
        """The exact Hessian, as the windows that `BandedFactor` takes."""
        steps, size = jnp.arange(len(path)), path.shape[1]
        flat = self.windows(path).reshape(len(path), -1)
        process = jax.hessian(lambda w, k: self.process_cost(w.reshape(-1, size), k))
        observed = jax.hessian(lambda x, k: self.observation_costs(x, k).sum())
        own = jax.vmap(observed)(path, steps)
        own = own + (steps == 0)[:, None, None] * jax.hessian(self.first_cost)(path[0])[None]
        return jax.vmap(process)(flat, steps) + on_newest(own, flat.shape[1])


def on_newest(blocks: Array, width: int) -> Array:
    """Blocks that concern one step, placed in that step's window."""
    before = width - blocks.shape[1]
    return jnp.pad(blocks, ((0, 0), (before, 0), (before, 0)))


class PathMode(NamedTuple):
    path: Series
    factor: BandedFactor
    converged: Array


def path_mode(density: JointDensity, start: Series, max_iterations: int = 200) -> PathMode:
    """Newton's method, damped where the Hessian is indefinite or a step goes uphill."""
    size = start.shape[1]

    def iterate(carry: tuple[PathMode, Scalar, Array]) -> tuple[PathMode, Scalar, Array]:
        mode, damping, count = carry
        value, gradient = jax.value_and_grad(density)(mode.path)
        windows = density.curvature(mode.path)
        factor = BandedFactor.of(
            windows + damping * on_newest(jnp.eye(size)[None], windows.shape[1]), size
        )
        step = factor.solve(gradient)
        length = jnp.abs(step).max()
        proposal = mode.path - step / jnp.maximum(1.0, length / 2)
        better = density(proposal) <= value + 1e-10 * (1 + jnp.abs(value))
        # With a tiny variance, rounding keeps the step from vanishing though nothing is gained.
        exhausted = (length < 1e-5) & ((gradient * step).sum() < 1e-14)
        converged = (damping == 0) & ((length < 1e-8) | exhausted)
        eased = jnp.where((damping < 1e-3) | (length < 1e-6), 0.0, damping / 5)
        damping = jnp.where(better, eased, jnp.maximum(damping * 8, 1e-2))
        hopeless = ~jnp.isfinite(value) | (damping > 1e12)
        path = jnp.where(better & ~converged, proposal, mode.path)
        return (
            PathMode(path, factor, converged),
            damping,
            jnp.where(hopeless, max_iterations, count + 1),
        )

    blank = BandedFactor(
        jnp.zeros((len(start), size, size)),
        jnp.zeros((len(start), size, size * density.model.memory)),
    )
    first = (PathMode(start, blank, jnp.asarray(False)), jnp.zeros(()), jnp.zeros((), int))
    return jax.lax.while_loop(lambda c: ~c[0].converged & (c[2] < max_iterations), iterate, first)[
        0
    ]


class Laplace(NamedTuple):
    """-log p(observations), its gradient in the parameters, and the mode of the states."""

    value: Scalar
    gradient: Vector
    mode: PathMode


def laplace(build: Callable[[Vector], JointDensity], parameters: Vector, start: Series) -> Laplace:
    """The marginal likelihood and its exact gradient, without differentiating any iteration.

    Half the log determinant changes by half the trace of H^-1 dH, which needs H^-1 only inside
    the band. The mode moves with the parameters as the implicit function theorem says.
    """
    mode = path_mode(build(parameters), start)
    covariances = mode.factor.window_covariances()

    def trace(parameters: Vector, path: Series) -> Scalar:
        return (covariances * build(parameters).curvature(path)).sum() / 2

    direct, through_path = jax.grad(trace, (0, 1))(parameters, mode.path)
    shift = mode.factor.solve(through_path)

    def adjusted(parameters: Vector) -> tuple[Scalar, Scalar]:
        value, slope = jax.jvp(build(parameters), (mode.path,), (shift,))
        return value - slope, value

    gradient, joint = jax.grad(adjusted, has_aux=True)(parameters)
    value = joint + mode.factor.half_log_determinant() - start.size * jnp.log(2 * jnp.pi) / 2
    return Laplace(jnp.where(mode.converged, value, jnp.inf), gradient + direct, mode)


def path_sensitivity(
    build: Callable[[Vector], JointDensity], parameters: Vector, mode: PathMode
) -> Array:
    """How the mode moves with each parameter, as steps by states by parameters."""
    mixed = jax.jacfwd(lambda p: jax.grad(build(p))(mode.path))(parameters)
    return -jax.vmap(mode.factor.solve, 2, 2)(mixed)
