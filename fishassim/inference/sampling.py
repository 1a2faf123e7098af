"""NUTS in whitened coordinates, with chains on threads and one compiled program for all."""

import abc
import dataclasses
import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from numpy.typing import NDArray
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from fishassim import runtime, traces
from fishassim.inference.mode import Mode, evaluate
from fishassim.inference.problem import DirectProblem, Outputs, Problem
from fishassim.models.arrays import Key, Scalar, Vector
from fishassim.runtime import Progress as Progress

MAX_R_HAT, MIN_ESS = 1.01, 400
_CHUNK = 50
# A chain's state, and whatever else its kernel carries.
_Carry = tuple[HMCState, PyTree]
# Where a kernel's potential is not yet known: any real point beats it, so the first step leaves.
UNVISITED = 1e10


class Kernel(eqx.Module):
    """What NUTS samples. Its first coordinates are the parameters, whitened about the mode."""

    problem: Problem
    centre: NDArray
    root: NDArray

    dense_mass: ClassVar[bool] = True
    first_step: ClassVar[float] = 0.3
    # With fewer effective draws per draw than this, sampling on is not worth it.
    least_efficiency: ClassVar[float] = 0.01

    @abc.abstractmethod
    def potential(self, point: Vector) -> Scalar: ...

    def position(self, point: Vector) -> Vector:
        return self.centre + self.root @ point[: len(self.centre)]

    def first(self, whitened: NDArray, random: np.random.Generator) -> tuple[NDArray, PyTree]:
        """A chain's first point, and whatever else it carries."""
        return whitened, ()

    def transition(
        self, before: HMCState, carried: PyTree, warmup: int, target: float
    ) -> tuple[HMCState, PyTree, dict[str, Array]]:
        """The next state, and what to record of the draw beside its position."""
        return _nuts(self, before.z, warmup, target, before.rng_key)[1](before), carried, {}


class DirectKernel(Kernel):
    problem: DirectProblem

    def log_jacobian(self, point: Vector) -> Scalar | float:
        """Of `position`, up to a constant."""
        return 0.0

    def potential(self, point: Vector) -> Scalar:
        return self.problem.potential(self.position(point)) - self.log_jacobian(point)

    def transition(
        self, before: HMCState, carried: PyTree, warmup: int, target: float
    ) -> tuple[HMCState, PyTree, dict[str, Array]]:
        after = super().transition(before, carried, warmup, target)[0]
        return after, carried, {"lp": -after.potential_energy - self.log_jacobian(after.z)}


@dataclasses.dataclass(frozen=True)
class SamplerOptions:
    """Sampling goes on, to at most `max_draws` a chain, while R-hat or either ESS falls short."""

    chains: int = 4
    warmup: int = 500
    draws: int = 1000
    max_draws: int = 4000
    target_accept: float = 0.9


@dataclasses.dataclass(frozen=True)
class Chains:
    """Arrays of chains by draws: "position", sampler statistics and perhaps "path"."""

    records: dict[str, NDArray]
    target_accept: float

    @property
    def divergences(self) -> int:
        return int(self.records["diverging"].sum())

    @functools.cached_property
    def diagnostics(self) -> tuple[NDArray, NDArray]:
        """Each parameter's bulk ESS and R-hat."""
        return ess_and_r_hat(self.records["position"])

    @functools.cached_property
    def tails(self) -> NDArray:
        """Each parameter's tail ESS."""
        return np.nan_to_num(tail_ess(self.records["position"]))

    @property
    def health(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS among the parameters."""
        ess, r_hat = self.diagnostics
        return float(np.nan_to_num(r_hat, nan=np.inf).max()), float(np.nan_to_num(ess).min())

    @property
    def least_ess(self) -> float:
        return min(self.health[1], self.tails.min())

    @property
    def mixed(self) -> bool:
        return self.health[0] <= MAX_R_HAT and self.least_ess >= MIN_ESS


def ess_and_r_hat(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Bulk ESS and rank-normalised R-hat for draws of chains by draws by quantities."""
    from arviz_stats.base import array_stats  # A second to import, which a mode fit is spared.

    by_quantity = np.moveaxis(draws, 2, 0)
    half = draws.shape[1] // 2
    halves = by_quantity[:, :, : 2 * half].reshape(len(by_quantity), -1, half)
    with np.errstate(all="ignore"):
        r_hat = array_stats.rhat(by_quantity if len(draws) > 1 else halves)
        return array_stats.ess(by_quantity), r_hat


def tail_ess(draws: NDArray) -> NDArray:
    """The lesser ESS of the 5% and 95% quantiles, for draws of chains by draws by quantities."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return array_stats.ess(np.moveaxis(draws, 2, 0), method="tail", prob=0.05)


def _nuts(
    kernel: Kernel, point: Vector, warmup: int, target: float, key: Key
) -> tuple[HMCState, Callable[[HMCState], HMCState]]:
    start, step = hmc(kernel.potential)
    state = start(
        ParamInfo(point, jnp.asarray(UNVISITED, float), jnp.zeros_like(point)),
        warmup,
        step_size=kernel.first_step,
        dense_mass=kernel.dense_mass,
        target_accept_prob=target,
        trajectory_length=None,
        forward_mode_differentiation=getattr(kernel.problem, "forward_mode", False),
        rng_key=key,
    )
    return state, step


@functools.partial(jax.jit, static_argnames="warmup")
@traces.kept
def _first_state(kernel: Kernel, point: Vector, warmup: int, seed: int) -> HMCState:
    state = _nuts(kernel, point, warmup, 0.8, jax.random.key(seed))[0]
    # Weak types would turn strong in the first chunk, and the second would compile again.
    return jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), state)


@functools.partial(jax.jit, static_argnames="warmup")
@traces.kept
def _advance(
    kernel: Kernel, carry: _Carry, count: int, warmup: int, target: float
) -> tuple[_Carry, Outputs]:
    """`count` iterations, at most a chunk. Records beyond `count` are zero."""

    @jax.jit
    def iterate(carry: _Carry) -> tuple[_Carry, Outputs]:
        before = carry[0]
        after, carried, extra = kernel.transition(*carry, warmup, target)
        return (after, carried), extra | {
            "position": kernel.position(after.z),
            "diverging": after.diverging,
            "energy": after.energy,
            "n_steps": after.num_steps,
            "acceptance_rate": after.accept_prob,
            "step_size": before.adapt_state.step_size,
        }

    def store(i: Array, both: tuple[_Carry, Outputs]) -> tuple[_Carry, Outputs]:
        carry, record = iterate(both[0])
        return carry, jax.tree.map(lambda all_, one: all_.at[i].set(one), both[1], record)

    shapes = jax.eval_shape(iterate, carry)[1]
    blank = jax.tree.map(lambda s: jnp.zeros((_CHUNK, *s.shape), s.dtype), shapes)
    return jax.lax.fori_loop(0, count, store, (carry, blank))


def gradient_at_centre(kernel: Kernel, options: SamplerOptions) -> NDArray:
    """For a rotating kernel, by one step of no length. That needs no program beyond its own."""
    point, carried = kernel.first(np.zeros(len(kernel.centre)), np.random.default_rng(0))
    state = _first_state(kernel, point, options.warmup, 0)
    still = state.adapt_state._replace(step_size=jax.device_put(np.float64(0)))
    carry = (state._replace(adapt_state=still), carried)
    return np.asarray(
        _advance(kernel, carry, 1, options.warmup, options.target_accept)[0][0].z_grad
    )


def run_chains(
    kernel: Kernel,
    mode: Mode,
    options: SamplerOptions,
    seed: int,
    progress: Progress | None = None,
    worth_continuing: Callable[[dict[str, NDArray]], bool] = lambda records: True,
) -> Chains:
    """Warm up and sample. The draws depend on the seed, and not on the number of cores."""
    random, target = np.random.default_rng(seed), options.target_accept
    carries = []
    for _ in range(options.chains):
        point, carried = kernel.first(_dispersed(kernel.problem, mode, kernel.root, random), random)
        state = _first_state(kernel, point, options.warmup, int(random.integers(2**31)))
        carries.append((state, carried))
    _advance(kernel, carries[0], 0, options.warmup, target)  # Compile once, before the threads.
    stop, done = threading.Event(), [0] * options.chains
    kept: list[list[dict[str, NDArray]]] = [[] for _ in carries]

    def extend(chain: int, until: int) -> None:
        while done[chain] < until and not stop.is_set():
            count = min(_CHUNK, until - done[chain])
            carries[chain], records = _advance(
                kernel, carries[chain], count, options.warmup, target
            )
            kept[chain].append({name: np.asarray(r)[:count] for name, r in records.items()})
            done[chain] += count
            if progress is not None:
                progress(sum(done), options.chains * max(until, options.warmup + options.draws))

    def run(draws: int, since: int) -> dict[str, NDArray]:
        with ThreadPoolExecutor(min(options.chains, runtime.cores())) as pool:
            try:
                list(
                    pool.map(
                        extend, range(options.chains), [options.warmup + draws] * options.chains
                    )
                )
            except BaseException:
                stop.set()  # Or Ctrl-C would wait for every chain to finish.
                raise
        return {
            name: np.stack(
                [np.concatenate([part[name] for part in parts])[since:] for parts in kept]
            )
            for name in kept[0][0]
        }

    draws = (
        options.draws if worth_continuing(run(0, options.warmup // 2)) else min(options.draws, 10)
    )
    while True:
        chains = Chains(run(draws, options.warmup), target)
        slow = chains.least_ess < kernel.least_efficiency * draws * options.chains
        hopeless = slow or draws < options.draws
        if chains.mixed or hopeless or draws >= options.max_draws:
            return chains
        draws = min(draws + draws // 2, options.max_draws)


def _dispersed(problem: Problem, mode: Mode, root: NDArray, random: np.random.Generator) -> NDArray:
    """A start as far out as the mode's curvature says, or as near that as has a likelihood."""
    for shrink in 0.7 ** np.arange(30):
        whitened = shrink * random.standard_normal(len(mode.position))
        point = evaluate(problem, mode.position + root @ whitened, mode.path)
        if point.finite and point.value < mode.value + 10 + 2 * len(whitened):
            break
    return whitened


def sample_carefully(
    kernel: Kernel, mode: Mode, options: SamplerOptions, seed: int, progress: Progress | None
) -> Chains:
    """`run_chains`, and once more with shorter steps if a few transitions diverged."""
    chains = run_chains(kernel, mode, options, seed, progress)
    if 0 < chains.records["diverging"].mean() < 0.05 and options.target_accept < 0.99:
        careful = dataclasses.replace(options, target_accept=0.99)
        return run_chains(kernel, mode, careful, seed, progress)
    return chains


def sample_direct(
    problem: DirectProblem,
    mode: Mode,
    options: SamplerOptions,
    seed: int,
    progress: Progress | None = None,
) -> Chains:
    kernel = DirectKernel(problem, mode.position, np.linalg.cholesky(mode.covariance))
    return sample_carefully(kernel, mode, options, seed, progress)
