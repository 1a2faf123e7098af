"""A latent problem linearised about a path, which makes its states Gaussian at any parameters."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.filters.banded import BandedFactor
from fishassim.filters.laplace import JointDensity, on_newest
from fishassim.inference.problem import LatentProblem
from fishassim.models.arrays import Scalar, Series, Vector


class Conditional(NamedTuple):
    """The linearised model's states given the parameters, and its least cost."""

    mean: Series
    factor: BandedFactor
    cost: Scalar


class _Whitened(NamedTuple):
    """A path's whitened errors with their slopes, and the curvature of its start."""

    moved: Array
    seen: Array
    process_errors: Series
    observation_errors: Series
    first: Array

    @property
    def windows(self) -> Array:
        """Gauss-Newton's Hessian."""
        is_first = np.arange(len(self.seen))[:, None, None] == 0
        own = self.seen.mT @ self.seen + is_first * self.first[None]
        return self.moved.mT @ self.moved + on_newest(own, self.moved.shape[2])

    def gradient(self, density: JointDensity) -> Series:
        """That of the squared errors alone, at these slopes."""
        path = jnp.zeros(self.process_errors.shape)
        gathered = jax.vjp(lambda p: density.windows(p).reshape(len(p), -1), path)[1]
        process = gathered(jnp.vecmat(self.process_errors, self.moved))[0]
        return process + jnp.vecmat(self.observation_errors, self.seen)


class Tangent(eqx.Module):
    """The slopes of the errors along a path. Only weights and offsets move with the parameters.

    `pull` is what the cost's gradient has there beyond that of the squared errors, as where
    variances move with the states.
    """

    path: Series
    process: Array
    observation: Array
    pull: Series | float = 0.0

    def _whitened(self, density: JointDensity) -> _Whitened:
        def step(window: Series, process: Array, observation: Array, k: Array) -> tuple[Array, ...]:
            moved = density.process_whitening(window[-2], k)
            seen = density.observation_whitening(window[-1], k)
            errors = density.process_error(window, k), density.observation_error(window[-1], k)
            process = density.renewed_slopes(process, k)
            return moved(process), seen(observation), moved(errors[0]), seen(errors[1])

        moved, seen, *errors = jax.vmap(step)(
            density.windows(self.path), self.process, self.observation, jnp.arange(len(self.path))
        )
        first = jax.jacfwd(jax.grad(density.first_cost))(self.path[0])
        return _Whitened(moved, seen, errors[0], errors[1], first)

    def quadratic(self, problem: LatentProblem, position: Vector) -> tuple[Scalar, Series, Array]:
        """The cost at the path, its exact gradient there, and Gauss-Newton's Hessian windows."""
        density = problem.density(position)
        return *jax.value_and_grad(density)(self.path), self._whitened(density).windows

    def conditional(self, problem: LatentProblem, position: Vector) -> Conditional:
        return self._solved(*self.quadratic(problem, position))

    def _solved(self, cost: Scalar, gradient: Series, windows: Array) -> Conditional:
        factor = BandedFactor.of(windows, self.path.shape[1])
        pulled = factor.pull(gradient)
        return Conditional(self.path - factor.colour(pulled), factor, cost - (pulled**2).sum() / 2)

    def marginal(self, problem: LatentProblem, position: Vector) -> Scalar:
        return self.marginal_and_mean(problem, position)[0]

    def marginal_and_mean(self, problem: LatentProblem, position: Vector) -> tuple[Scalar, Series]:
        """-log p(data | parameters) of the linearised model, up to a constant, and its best path.

        Its gradient is that of the expected cost under the states' distribution, held fixed, so
        nothing is differentiated through the factorisation.
        """
        density = problem.density(position)
        cost, parts = density(self.path), self._whitened(density)
        # With the exact gradient, this would have no lower bound as a variance fell.
        gradient = parts.gradient(density) + self.pull
        held_cost, held_gradient, held = jax.lax.stop_gradient((cost, gradient, parts))
        mean, factor, least = self._solved(held_cost, held_gradient, held.windows)
        shift, size = mean - self.path, self.path.shape[1]
        flat = density.windows(shift).reshape(len(shift), -1)
        moments = factor.window_covariances() + flat[:, :, None] * flat[:, None, :]
        own = moments[:, -size:, -size:]
        # Only its gradient counts, and that of half a square is the change times the thing itself.
        expected = cost + (gradient * shift).sum() + (own[0] * parts.first).sum() / 2
        expected += (held.moved @ moments * parts.moved).sum() + (
            held.seen @ own * parts.seen
        ).sum()
        value = least + factor.half_log_determinant()
        return value + (expected - jax.lax.stop_gradient(expected)), mean

    def path_of(
        self, problem: LatentProblem, position: Vector, conditional: Conditional, noise: Series
    ) -> Series:
        """The path that standard normal noise stands for.

        Each step also follows what the true dynamics add to the linearised ones, as far as the
        later data allow. Without that, small process noise confines paths to a curved ridge. The
        correction depends on earlier steps alone, so it leaves the Jacobian as it was.
        """
        density, (steps, size) = problem.density(position), self.path.shape
        mean, (root, slope), _ = conditional
        bases = density.windows(self.path)
        errors = jax.vmap(density.process_error)(bases, jnp.arange(steps))

        def advance(earlier: Series, inputs: tuple[Array, ...]) -> tuple[Series, Vector]:
            k, base, error, process, root, slope, start = inputs
            moved = density.process_error(base + jnp.pad(earlier, ((0, 1), (0, 0))), k)
            missed = moved - error - density.renewed_slopes(process, k)[:, :-size] @ earlier.ravel()
            whitening = density.process_whitening(base[-2], k)
            force = jax.linear_transpose(whitening.__call__, missed)(whitening(missed))[0]
            current = start - slope @ earlier.ravel() - root @ (force @ root)
            return jnp.concatenate([earlier[1:], current[None]]), current

        shift = density.windows(mean - self.path)
        starts = shift[:, -1] + jnp.matvec(slope, shift[:, :-1].reshape(steps, -1))
        inputs = (
            jnp.arange(steps),
            bases,
            errors,
            self.process,
            root,
            slope,
            starts + jnp.matvec(root, noise),
        )
        return self.path + jax.lax.scan(advance, jnp.zeros_like(bases[0, 1:]), inputs)[1]


def tangent_at(problem: LatentProblem, position: Vector, path: Series) -> Tangent:
    density, steps = problem.density(position), jnp.arange(len(path))
    process = jax.vmap(jax.jacfwd(density.process_error))(density.windows(path), steps)
    observation = jax.vmap(jax.jacfwd(density.observation_error))(path, steps)
    tangent = Tangent(path, process.reshape(*path.shape, -1), observation)
    pull = jax.grad(density)(path) - tangent._whitened(density).gradient(density)
    return dataclasses.replace(tangent, pull=pull)
