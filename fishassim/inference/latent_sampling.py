"""The exact joint posterior of parameters and states, through a linearised model.

The model linearised about its Laplace mode is Gaussian in the states at any parameters, so
x = mean(theta) + U(theta)^-1 z turns standard normal z into a path. In (theta, z) the exact
posterior is nearly a product, and free of the funnels that variances make. Two kernels use that.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from numpyro.infer.hmc import HMCState

from fishassim import runtime, traces
from fishassim.filters.banded import BandedFactor
from fishassim.inference.linearised import Conditional, Tangent, tangent_at
from fishassim.inference.mode import Mode
from fishassim.inference.problem import LatentProblem
from fishassim.inference.rotation import Phase, adapted, chance_of, chosen, recorded, turned
from fishassim.inference.sampling import (
    UNVISITED,
    Chains,
    Kernel,
    Progress,
    SamplerOptions,
    gradient_at_centre,
    run_chains,
    sample_carefully,
)
from fishassim.inference.warp import Warp, fitted_warp, measured_warp, widest_first
from fishassim.models.arrays import Scalar, Series, Vector

# Below this share of accepted proposals the joint kernel, dear as its draws are, does better.
MIN_ACCEPTANCE = 0.25
_PATH_ACCEPTANCE = 0.8
_tangent = runtime.jit_quickly(traces.kept(tangent_at))


class _Carried(NamedTuple):
    """The model linearised at the chain's parameters, and the noise with its cost and path."""

    tangent: Tangent
    conditional: Conditional
    noise: Phase
    level: Scalar
    step: Scalar


class MarginalKernel(Kernel):
    """The linearised likelihood moves the parameters, and the exact density accepts or refuses.

    Then the states move by Hamiltonian steps at fixed parameters. The linearised model only
    affects how often proposals are accepted: the draws are from the exact posterior. Its path
    follows the parameters by the mode's `moves`.
    """

    problem: LatentProblem
    tangent: Tangent
    tilt: NDArray
    moves: NDArray
    warp: Warp

    dense_mass = False
    first_step = 0.7
    least_efficiency = 0.03

    def position(self, point: Vector) -> Vector:
        return super().position(self.warp(point))

    def _log_prior(self, point: Vector) -> Scalar:
        return self.problem.parameters.log_prior(self.position(point)) + self.warp.log_jacobian(
            point
        )

    def potential(self, point: Vector) -> Scalar:
        return self._potential_and_mean(point)[0]

    def _potential_and_mean(self, point: Vector) -> tuple[Scalar, Series]:
        position = self.position(point)
        path = self.tangent.path + self.moves @ (position - self.centre)
        value, mean = dataclasses.replace(self.tangent, path=path).marginal_and_mean(
            self.problem, position
        )
        return value + self.tilt @ self.warp(point) - self._log_prior(point), mean

    def first(self, whitened: NDArray, random: np.random.Generator) -> tuple[NDArray, _Carried]:
        steps, size, width = self.tangent.process.shape
        path, zero = np.zeros((steps, size)), np.zeros(())
        factor = BandedFactor(
            *jax.device_put([np.zeros((steps, size, n)) for n in (size, width - size)])
        )
        noise = Phase(*jax.device_put([random.standard_normal(path.shape), path, zero, path, path]))
        level, step = jax.device_put([np.array(UNVISITED), np.array(self.first_step)])
        blank = Conditional(noise.besides, factor, noise.value)
        return whitened, _Carried(self.tangent, blank, noise, level, step)

    def _cost(
        self, point: Vector, tangent: Tangent, conditional: Conditional, noise: Series
    ) -> tuple[Scalar, Series]:
        position = self.position(point)
        path = tangent.path_of(self.problem, position, conditional, noise)
        return self.problem.density(position)(path), path

    def transition(
        self, before: HMCState, carried: _Carried, warmup: int, target: float
    ) -> tuple[HMCState, _Carried, dict[str, Array]]:
        keys = jax.random.split(jax.random.fold_in(before.rng_key, 0), 4)
        size, luck = len(before.z), jax.random.uniform(keys[0], (2,))
        pushes = jax.random.normal(keys[1], (size + carried.noise.point.size,))
        cost = jax.jit(lambda *arguments: self._cost(*arguments))  # Traced once for both uses.

        step, path = before.adapt_state.step_size, self.tangent.path
        start = Phase(before.z, pushes[:size], before.potential_energy, before.z_grad, path)
        end, count = turned(self._potential_and_mean, start, step, keys[2])
        proposed = self._linearised(cost, end, carried)
        rise = proposed.noise.value + proposed.level + end.kinetic
        rise -= carried.noise.value + carried.level + start.kinetic
        accepted = luck[0] < chance_of(rise)
        now, carried = chosen(accepted, (end, proposed), (start, carried))
        error = end.energy - start.energy
        step = adapted(step, chance_of(error), target, before.i, warmup)

        noise = carried.noise._replace(momentum=pushes[size:].reshape(path.shape))
        at_these = functools.partial(cost, now.point, carried.tangent, carried.conditional)
        moved = turned(at_these, noise, carried.step, keys[3])[0]
        chance = chance_of(moved.energy - noise.energy)
        carried = carried._replace(
            noise=chosen(luck[1] < chance, moved, noise),
            step=adapted(carried.step, chance, _PATH_ACCEPTANCE, before.i, warmup),
        )
        extra = {
            "path": carried.noise.besides,
            "exact_accepted": accepted,
            "path_acceptance": chance,
        }
        return recorded(before, now, error, count, step), carried, extra

    def _linearised(
        self, cost: Callable[..., tuple[Scalar, Series]], end: Phase, carried: _Carried
    ) -> _Carried:
        """Anew at a proposal, since catchability moves a path further than the mode's slopes hold.

        `level` is what the exact potential has beyond the cost: the prior and the path's Jacobian.
        """
        position, noise = self.position(end.point), carried.noise
        tangent = tangent_at(self.problem, position, end.besides)
        conditional = tangent.conditional(self.problem, position)
        (value, path), gradient = jax.value_and_grad(cost, 3, has_aux=True)(
            end.point, tangent, conditional, noise.point
        )
        level = conditional.factor.half_log_determinant() - self._log_prior(end.point)
        noise = noise._replace(value=value, gradient=gradient, besides=path)
        return _Carried(tangent, conditional, noise, level, carried.step)


class JointKernel(Kernel):
    """NUTS on parameters and whitened states together. Slower, and sure where the other is not."""

    problem: LatentProblem
    tangent: Tangent

    dense_mass = False

    def _path(self, point: Vector) -> tuple[Series, BandedFactor]:
        position, noise = self.position(point), point[len(self.centre) :]
        conditional = self.tangent.conditional(self.problem, position)
        noise = noise.reshape(conditional.mean.shape)
        return self.tangent.path_of(self.problem, position, conditional, noise), conditional.factor

    def potential(self, point: Vector) -> Scalar:
        position, (path, factor) = self.position(point), self._path(point)
        value = self.problem.density(position)(path) + factor.half_log_determinant()
        value -= self.problem.parameters.log_prior(position)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def first(self, whitened: NDArray, random: np.random.Generator) -> tuple[NDArray, tuple[()]]:
        return np.append(whitened, random.standard_normal(self.tangent.path.size)), ()

    def transition(
        self, before: HMCState, carried: tuple[()], warmup: int, target: float
    ) -> tuple[HMCState, tuple[()], dict[str, Array]]:
        after = super().transition(before, carried, warmup, target)[0]
        return after, carried, {"path": self._path(after.z)[0]}


def _matched(
    problem: LatentProblem, mode: Mode, tangent: Tangent, options: SamplerOptions
) -> MarginalKernel:
    """With the tilt that gives the linearised model the Laplace approximation's mode."""
    root, level = widest_first(mode.covariance), np.zeros(len(mode.position))
    assert mode.moves is not None
    kernel = MarginalKernel(
        problem, mode.position, root, tangent, level, mode.moves, Warp.skewed(level + 1, level)
    )
    tilt = -gradient_at_centre(kernel, options)
    return dataclasses.replace(kernel, tilt=tilt, warp=measured_warp(problem, mode, root))


def _taught(kernel: MarginalKernel, chains: Chains) -> MarginalKernel:
    """In coordinates that suit these draws, which may have gone far beyond the mode's curvature."""
    changes = np.vstack(list(chains.records["position"])) - kernel.centre
    root = widest_first(0.9 * np.cov(changes.T) + 0.1 * kernel.root @ kernel.root.T)
    tilt = kernel.tilt @ np.linalg.solve(kernel.root, root)
    warp = fitted_warp(np.linalg.solve(root, changes.T).T)
    return dataclasses.replace(kernel, root=root, tilt=tilt, warp=warp)


def sample_latent(
    problem: LatentProblem,
    mode: Mode,
    options: SamplerOptions,
    seed: int,
    progress: Progress | None = None,
    *,
    joint: bool = False,
) -> Chains:
    """The marginal kernel, or the joint one where that is asked for or the marginal one fails."""
    tangent = _tangent(problem, mode.position, mode.path)
    if not joint:
        kernel = _matched(problem, mode, tangent, options)
        chains = run_chains(
            kernel,
            mode,
            options,
            seed,
            progress,
            lambda records: records["exact_accepted"].mean() > MIN_ACCEPTANCE,
        )
        short = options.chains * options.max_draws < 2000  # Too few draws for any kernel to pass.

        def sound(chains: Chains) -> bool:
            return not chains.divergences and (chains.mixed or short)

        if chains.records["position"].shape[1] >= options.draws:
            if not sound(chains):
                target = max(options.target_accept, 0.95 if chains.divergences else 0.9)
                careful = dataclasses.replace(options, target_accept=target)
                kernel = kernel if short else _taught(kernel, chains)
                chains = run_chains(kernel, mode, careful, seed, progress)
            if sound(chains):
                return chains
        # The joint kernel learns its own scales, and each of its draws is worth more.
        fewer = options.draws // 2 if options.max_draws > options.draws else options.draws
        options = dataclasses.replace(options, warmup=max(options.warmup, 150), draws=fewer)
    whole = JointKernel(problem, mode.position, np.linalg.cholesky(mode.covariance), tangent)
    return sample_carefully(whole, mode, options, seed, progress)
