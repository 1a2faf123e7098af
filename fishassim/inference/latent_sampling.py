"""The exact joint posterior of parameters and states, through a linearised model.

The model linearised about its Laplace mode is Gaussian in the states at any parameters, so
x = mean(theta) + U(theta)^-1 z turns standard normal z into a path. In (theta, z) the exact
posterior is nearly a product, and free of the funnels that variances make. Two kernels use that.
"""

import dataclasses
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from numpyro.infer.hmc import HMCState

from fishassim import runtime, traces
from fishassim.filters.banded import BandedFactor
from fishassim.filters.laplace import on_newest
from fishassim.inference.mode import Mode
from fishassim.inference.problem import LatentProblem
from fishassim.inference.sampling import (
    UNVISITED,
    Chains,
    Kernel,
    Progress,
    SamplerOptions,
    run_chains,
    sample_carefully,
)
from fishassim.models.arrays import Key, Scalar, Series, Vector

# Below this share of accepted proposals the joint kernel, dear as its draws are, does better.
MIN_ACCEPTANCE = 0.25
_Tree = TypeVar("_Tree")
_Excess = tuple[Scalar, Series, Series]
_Motion = tuple[Series, Series, _Excess]


class Conditional(NamedTuple):
    """The linearised model's states given the parameters, and its least cost."""

    mean: Series
    factor: BandedFactor
    cost: Scalar


class Tangent(eqx.Module):
    """The slopes of the errors at the mode. Only weights and offsets move with the parameters."""

    path: Series
    process: Array
    observation: Array

    def quadratic(self, problem: LatentProblem, position: Vector) -> tuple[Scalar, Series, Array]:
        """The cost at the mode's path, its gradient there, and Gauss-Newton's Hessian windows."""
        density = problem.density(position)

        def step_parts(
            window: Series, process: Array, observation: Array, k: Array
        ) -> tuple[Array, Array]:
            moved = density.process_whitening(window[-2], k)(process)
            seen = density.observation_whitening(window[-1], k)(observation)
            return moved.T @ moved, seen.T @ seen

        moved, seen = jax.vmap(step_parts)(
            density.windows(self.path), self.process, self.observation, jnp.arange(len(self.path))
        )
        own = seen.at[0].add(jax.hessian(density.first_cost)(self.path[0]))
        # The gradient is the exact one, since variances may move with the states.
        return *jax.value_and_grad(density)(self.path), moved + on_newest(own, moved.shape[1])

    def conditional(self, problem: LatentProblem, position: Vector) -> Conditional:
        return self._solved(*self.quadratic(problem, position))

    def _solved(self, cost: Scalar, gradient: Series, windows: Array) -> Conditional:
        factor = BandedFactor.of(windows, self.path.shape[1])
        pulled = factor.pull(gradient)
        return Conditional(self.path - factor.colour(pulled), factor, cost - (pulled**2).sum() / 2)

    def marginal(self, problem: LatentProblem, position: Vector) -> Scalar:
        """-log p(data | parameters) of the linearised model, up to a constant.

        Its gradient is that of the expected cost under the states' distribution, held fixed, so
        nothing is differentiated through the factorisation.
        """
        cost, gradient, windows = parts = self.quadratic(problem, position)
        mean, factor, least = self._solved(*jax.lax.stop_gradient(parts))
        shift = mean - self.path
        flat = problem.density(position).windows(shift).reshape(len(shift), -1)
        moments = factor.window_covariances() + flat[:, :, None] * flat[:, None, :]
        expected = cost + (gradient * shift).sum() + (moments * windows).sum() / 2
        return least + factor.half_log_determinant() + (expected - jax.lax.stop_gradient(expected))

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
            missed = moved - error - process[:, :-size] @ earlier.ravel()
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


def _tangent_at(problem: LatentProblem, position: Vector, path: Series) -> Tangent:
    density, steps = problem.density(position), jnp.arange(len(path))
    process = jax.vmap(jax.jacfwd(density.process_error))(density.windows(path), steps)
    observation = jax.vmap(jax.jacfwd(density.observation_error))(path, steps)
    return Tangent(path, process.reshape(*path.shape, -1), observation)


_tangent = runtime.jit_quickly(traces.kept(_tangent_at))


class _Guide(NamedTuple):
    """The model linearised anew, about the path that the first tangent expects at some parameters.

    `level` is the cost under which those parameters were proposed, less this one's log volume.
    """

    tangent: Tangent
    conditional: Conditional
    level: Scalar


class _Carried(NamedTuple):
    noise: Series
    guide: _Guide
    log_weight: Scalar
    log_step: Scalar


class MarginalKernel(Kernel):
    """NUTS on the parameters alone proposes, and the exact joint density accepts or refuses.

    Then the states move by Hamiltonian steps at fixed parameters. The linearised model only
    affects how often proposals are accepted: the draws are from the exact posterior.
    """

    problem: LatentProblem
    tangent: Tangent
    tilt: NDArray

    nearly_normal = True
    least_efficiency = 0.03

    def potential(self, point: Vector) -> Scalar:
        position = self.position(point)
        value = self.tangent.marginal(self.problem, position) + self.tilt @ point
        value -= self.problem.parameters.log_prior(position)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def first(self, whitened: NDArray, random: np.random.Generator) -> tuple[NDArray, _Carried]:
        steps, size, width = self.tangent.process.shape
        shapes = [(steps, size), (steps, size, size), (steps, size, width - size), ()]
        mean, root, slope, cost = jax.device_put([np.zeros(shape) for shape in shapes])
        blank = _Guide(self.tangent, Conditional(mean, BandedFactor(root, slope), cost), cost)
        parts = (random.standard_normal((steps, size)), blank, np.array(-UNVISITED), np.log(0.3))
        return whitened, _Carried(*jax.device_put(parts))

    def _guide(self, point: Vector) -> _Guide:
        """Catchability moves the whole path, further than slopes at the mode hold."""
        position = self.position(point)
        expected = self.tangent.conditional(self.problem, position)
        tangent = _tangent_at(self.problem, position, expected.mean)
        conditional = tangent.conditional(self.problem, position)
        volumes = expected.factor.half_log_determinant() - conditional.factor.half_log_determinant()
        return _Guide(tangent, conditional, expected.cost + volumes + self.tilt @ point)

    def _excess(self, point: Vector, guide: _Guide, noise: Series) -> _Excess:
        """The exact cost less the linearised one, its gradient in the noise, and the path."""
        position = self.position(point)

        def excess(noise: Series) -> tuple[Scalar, Series]:
            path = guide.tangent.path_of(self.problem, position, guide.conditional, noise)
            return self.problem.density(position)(path) - (noise**2).sum() / 2, path

        (value, path), gradient = jax.value_and_grad(excess, has_aux=True)(noise)
        return value - guide.level, gradient, path

    def finish(
        self, before: HMCState, after: HMCState, carried: _Carried, key: Key, warming: Array
    ) -> tuple[HMCState, _Carried, dict[str, Array]]:
        keys = jax.random.split(key, 4)
        excess = jax.jit(lambda *arguments: self._excess(*arguments))  # Traced once for all uses.
        proposed = self._guide(after.z)
        log_ratio = -excess(after.z, proposed, carried.noise)[0] - carried.log_weight
        accepted = jnp.log(jax.random.uniform(keys[0])) < log_ratio
        (point, value, gradient), guide = _choose(
            accepted,
            ((after.z, after.potential_energy, after.z_grad), proposed),
            ((before.z, before.potential_energy, before.z_grad), carried.guide),
        )
        state = after._replace(z=point, potential_energy=value, z_grad=gradient)

        # The Gaussian part of the motion is a rotation, done exactly; only the excess kicks.
        duration = jnp.pi / 2 * jax.random.uniform(keys[1], minval=0.7, maxval=1.3)
        count = jnp.ceil(duration / jnp.exp(carried.log_step)).astype(int)
        angle = duration / count

        def leap(_: Array, motion: _Motion) -> _Motion:
            noise, momentum, (_, force, _) = motion
            momentum = momentum - angle / 2 * force
            cos, sin = jnp.cos(angle), jnp.sin(angle)
            noise, momentum = cos * noise + sin * momentum, cos * momentum - sin * noise
            there = excess(point, guide, noise)
            return noise, momentum - angle / 2 * there[1], there

        def energy(motion: _Motion) -> Scalar:
            return motion[2][0] + (motion[0] ** 2 + motion[1] ** 2).sum() / 2

        momentum = jax.random.normal(keys[2], carried.noise.shape)
        start = (carried.noise, momentum, excess(point, guide, carried.noise))
        end = jax.lax.fori_loop(0, count, leap, start)
        chance = jnp.nan_to_num(jnp.exp(jnp.minimum(energy(start) - energy(end), 0.0)))
        noise, _, (surplus, _, path) = _choose(jax.random.uniform(keys[3]) < chance, end, start)
        log_step = carried.log_step + warming * (chance - 0.85) / jnp.sqrt(4.0 + before.i)
        carried = _Carried(noise, guide, -surplus, jnp.clip(log_step, -4.0, 0.5))
        return state, carried, {"path": path, "exact_accepted": accepted, "path_acceptance": chance}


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

    def finish(
        self, before: HMCState, after: HMCState, carried: tuple[()], key: Key, warming: Array
    ) -> tuple[HMCState, tuple[()], dict[str, Array]]:
        return after, carried, {"path": self._path(after.z)[0]}


def _choose(condition: Array, chosen: _Tree, otherwise: _Tree) -> _Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


@runtime.jit_quickly
@traces.kept
def _slope_at_mode(kernel: MarginalKernel) -> Vector:
    return jax.grad(kernel.potential)(jnp.zeros(len(kernel.centre)))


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
    whitening = (problem, mode.position, np.linalg.cholesky(mode.covariance))
    if not joint:
        level = MarginalKernel(*whitening, tangent, np.zeros(len(mode.position)))
        # The tilt gives the linearised model the same mode as the Laplace approximation.
        kernel = MarginalKernel(*whitening, tangent, -np.asarray(_slope_at_mode(level)))
        chains = run_chains(
            kernel,
            mode,
            options,
            seed,
            progress,
            lambda records: records["exact_accepted"].mean() > MIN_ACCEPTANCE,
        )
        if chains.mixed and chains.divergences and options.target_accept < 0.95:
            careful = dataclasses.replace(options, target_accept=0.95)
            chains = run_chains(kernel, mode, careful, seed, progress)
        poor = chains.records["position"].shape[1] < options.draws
        short = options.chains * options.max_draws < 2000  # Too few draws for any kernel to pass.
        if not poor and not chains.divergences and (chains.mixed or short):
            return chains
        # The joint kernel learns its own scales, and each of its draws is worth more.
        fewer = options.draws // 2 if options.max_draws > options.draws else options.draws
        options = dataclasses.replace(options, warmup=max(options.warmup, 150), draws=fewer)
    return sample_carefully(JointKernel(*whitening, tangent), mode, options, seed, progress)
