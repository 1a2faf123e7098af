"""The Laplace approximation: all states at their joint mode, integrated out by their curvature."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.filters.banded import BandedFactor
from fishassim.models.arrays import Matrix, Scalar, Series, Step, Vector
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

    def renewed_slopes(self, slopes: Matrix, step: Step) -> Matrix:
        """The process error's slopes, given those at other parameters. Any guess is safe."""
        return slopes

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

    def cancelled(self, path: Series) -> Scalar:
        """Any part of the cost that moves the mode, but drops out of the marginal likelihood."""
        return jnp.zeros(())

    def _by_step(self, path: Series) -> tuple[Scalar, Series, Array]:
        """The cost, its gradient, and its Hessian as the windows that `BandedFactor` takes."""
        steps, size = jnp.arange(len(path)), path.shape[1]
        windows, gathered = jax.vjp(lambda p: self.windows(p).reshape(len(p), -1), path)
        process = _expanded(lambda w, k: self.process_cost(w.reshape(-1, size), k))
        observed = _expanded(lambda x, k: self.observation_costs(x, k).sum())
        moved, seen = jax.vmap(process)(windows, steps), jax.vmap(observed)(path, steps)
        first = _expanded(lambda x, _: self.first_cost(x))(path[0], 0)
        is_first = np.arange(len(path)) == 0
        return (
            moved[0].sum() + seen[0].sum() + first[0],
            gathered(moved[1])[0] + seen[1] + jnp.outer(is_first, first[1]),
            moved[2]
            + on_newest(seen[2] + is_first[:, None, None] * first[2][None], windows.shape[1]),
        )

    def curvature(self, path: Series) -> Array:
        return self._by_step(path)[2]


def _expansion(density: JointDensity, path: Series) -> tuple[Scalar, Series, Array]:
    """A subclass that adds to the cost or its curvature must be asked for them."""
    kind = type(density)
    if (kind.__call__, kind.curvature) == (JointDensity.__call__, JointDensity.curvature):
        return density._by_step(path)
    return *jax.value_and_grad(density)(path), density.curvature(path)


def _expanded(
    cost: Callable[[Vector, Step], Scalar],
) -> Callable[[Vector, Step], tuple[Scalar, Vector, Matrix]]:
    """A cost with its gradient and Hessian, from one trace."""

    def expand(point: Vector, step: Step) -> tuple[Scalar, Vector, Matrix]:
        def along(direction: Vector) -> tuple[Scalar, Vector, Vector]:
            both = jax.value_and_grad(lambda at: cost(at, step))
            (value, gradient), (_, row) = jax.jvp(both, (point,), (direction,))
            return value, gradient, row

        return jax.vmap(along, out_axes=(None, None, 0))(jnp.eye(len(point)))

    return expand


def on_newest(blocks: Array, width: int) -> Array:
    """Blocks that concern one step, placed in that step's window."""
    before = width - blocks.shape[1]
    return jnp.pad(blocks, ((0, 0), (before, 0), (before, 0)))


class PathMode(NamedTuple):
    path: Series
    factor: BandedFactor
    converged: Array


class _Search(NamedTuple):
    """The best path so far with its cost and derivatives, and the `trial` to be made next."""

    mode: PathMode
    expansion: tuple[Scalar, Series, Array]
    trial: Series
    damping: Scalar
    length: Scalar
    tries: Array


def path_mode(density: JointDensity, start: Series, max_iterations: int = 200) -> PathMode:
    """Newton's method, damped where the Hessian is indefinite or a step goes uphill."""
    return _search(density, start, max_iterations).mode


def _search(density: JointDensity, start: Series, max_iterations: int = 200) -> _Search:
    steps, size = start.shape
    width = size * (density.model.memory + 1)

    def iterate(last: _Search) -> _Search:
        tried, least = _expansion(density, last.trial), last.expansion[0]
        better = (last.tries == 0) | (tried[0] <= least + 1e-10 * (1 + jnp.abs(least)))
        path, (value, gradient, windows) = jax.tree.map(
            lambda new, old: jnp.where(better, new, old),
            (last.trial, tried),
            (last.mode.path, last.expansion),
        )
        eased = jnp.where((last.damping < 1e-3) | (last.length < 1e-6), 0.0, last.damping / 5)
        damping = jnp.where(better, eased, jnp.maximum(last.damping * 8, 1e-2))
        factor = BandedFactor.of(
            windows + damping * np.diag(np.arange(width) >= width - size)[None], size
        )
        step = factor.solve(gradient)
        length = jnp.abs(step).max()
        trial = path - step / jnp.maximum(1.0, length / 2)
        # With a tiny variance, rounding keeps the step from vanishing though nothing is gained.
        exhausted = (length < 1e-5) & ((gradient * step).sum() < 1e-14)
        converged = (damping == 0) & ((length < 1e-8) | exhausted)
        hopeless = ~jnp.isfinite(value) | (damping > 1e12)
        return _Search(
            PathMode(path, factor, converged),
            (value, gradient, windows),
            trial,
            damping,
            length,
            jnp.where(hopeless, max_iterations, last.tries + 1),
        )

    zero = jnp.zeros(())
    blank = BandedFactor(jnp.zeros((steps, size, size)), jnp.zeros((steps, size, width - size)))
    nothing = (zero, jnp.zeros(start.shape), jnp.zeros((steps, width, width)))
    first = _Search(
        PathMode(start, blank, jnp.asarray(False)), nothing, start, zero, zero, jnp.zeros((), int)
    )
    return jax.lax.while_loop(
        lambda search: ~search.mode.converged & (search.tries < max_iterations), iterate, first
    )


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

    search = _search(build(parameters), start)
    mode, covariances = search.mode, search.mode.factor.window_covariances()

    def marginal(parameters: Vector) -> tuple[Scalar, Scalar]:
        density = build(parameters)
        joint, slope = jax.value_and_grad(density)(mode.path)
        path = _following(mode, slope)
        trace = (covariances * density.curvature(path)).sum() / 2
        cost = joint - density.cancelled(path)
        return cost + trace, cost

    gradient, cost = jax.grad(marginal, has_aux=True)(parameters)
    value = cost + mode.factor.half_log_determinant() - start.size * jnp.log(2 * jnp.pi) / 2
    # The gradient needs the path at which the factor was taken. The step after it is nearer still.
    nearer = mode._replace(path=jnp.where(mode.converged, search.trial, mode.path))
    return Laplace(jnp.where(mode.converged, value, jnp.inf), gradient, nearer)


@jax.custom_vjp
def _following(mode: PathMode, slope: Series) -> Series:
    """The mode's path, whose derivative is a Newton step against the change in `slope`."""
    return mode.path


_following.defvjp(
    lambda mode, slope: (mode.path, mode.factor), lambda factor, pull: (None, -factor.solve(pull))
)


def path_sensitivity(
    build: Callable[[Vector], JointDensity], parameters: Vector, mode: PathMode
) -> Array:
    """How the mode moves with each parameter, as steps by states by parameters."""
    mixed = jax.jacfwd(lambda p: jax.grad(build(p))(mode.path))(parameters)
    return -jax.vmap(mode.factor.solve, 2, 2)(mixed)
