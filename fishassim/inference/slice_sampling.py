"""The exact posterior of a few parameters and a guided path, by elliptical slices.

A `Guide` turns standard normal noise into a path, so that parameters and noise are nearly
independent and the funnels of the variances are gone. Each is then moved along an ellipse, whose
arc shrinks until it meets the posterior (Murray, Adams and MacKay 2010). The parameters' ellipses
come from a mixture of Student-t distributions that is fitted in warm-up, after Nishihara, Murray
and Adams (2014). There is no step size and no gradient, so a cliff such as a stock's collapse
cannot make a move diverge.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.filters.guide import Feedback
from fishassim.inference.guided import GuidedProblem
from fishassim.inference.mixture import Mixture
from fishassim.inference.mode import Mode
from fishassim.inference.problem import DirectProblem, Outputs
from fishassim.inference.sampling import Chains, Progress, SamplerOptions, ess_and_r_hat
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Vector

_CHUNK, _TRIES = 25, 40
# Before each slice, the parameters try this many leaps to anywhere in the mixture.
_LEAPS = 6
# The shares of warm-up after which the ellipses and the guide are fitted again.
_WINDOWS = (0.05, 0.15, 0.3, 0.5, 0.75, 1.0)
# A draw takes as many sweeps as make it worth this share of an independent one.
_WORTH, _MOST_SWEEPS = 0.3, 12


class _Frame(NamedTuple):
    """Parameters are `centre + root @ point`. The guide starts from `base + trend @ point`."""

    centre: Leaf
    root: Leaf
    base: Leaf
    trend: Leaf
    mixture: Mixture


class _Visit(NamedTuple):
    """`weight` is the log posterior, over the standard normal density of the noise."""

    weight: Scalar
    point: Vector
    noise: Series
    feedback: Feedback
    path: Series


class _Target(eqx.Module):
    """A direct problem has no path to draw, so its noise and feedback are empty."""

    problem: GuidedProblem | DirectProblem
    frame: _Frame

    def position(self, point: Vector) -> Vector:
        return self.frame.centre + self.frame.root @ point

    def at_point(self, point: Vector, noise: Series) -> _Visit:
        if isinstance(self.problem, DirectProblem):
            weight = -self.problem.potential(self.position(point))
            return _Visit(weight, point, noise, Feedback(noise, noise, noise, noise), noise)
        guide = self.problem.guide(self.position(point))
        reference = self.frame.base + jnp.tensordot(point, self.frame.trend, 1)
        return self.at_noise(point, guide.feedback(guide.feedback(reference)[1])[0], noise)

    def at_noise(self, point: Vector, feedback: Feedback, noise: Series) -> _Visit:
        problem, position = self.problem, self.position(point)
        assert isinstance(problem, GuidedProblem)
        path = problem.path_of(problem.guide(position).states(feedback, noise))
        weight = problem.parameters.log_prior(position) - problem.density(position)(path)
        weight += feedback.log_jacobian + ((feedback.scale > 0) * noise**2).sum() / 2
        return _Visit(
            jnp.where(jnp.isfinite(weight), weight, -jnp.inf), point, noise, feedback, path
        )

    def sweep(self, here: _Visit, key: Key) -> tuple[_Visit, Array]:
        """Move the parameters, then the noise. Also returns how many points were tried."""
        mixture, (moving, drawing, slicing) = self.frame.mixture, jax.random.split(key, 3)

        def over_mixture(visit: _Visit) -> Scalar:
            return visit.weight - jax.nn.logsumexp(mixture.log_densities(visit.point))

        def move(turn: Array, carry: tuple[_Visit, Array]) -> tuple[_Visit, Array]:
            start, keys = carry[0], jax.random.split(jax.random.fold_in(moving, turn))
            leap = turn < _LEAPS
            centre, axis = mixture.ellipse(start.point, keys[0], leap)

            def visit(cos: Scalar, sin: Scalar) -> _Visit:
                along = jnp.where(leap, axis, cos * (start.point - centre) + sin * axis)
                return self.at_point(centre + along, start.noise)

            # A leap has one try, which makes it a Metropolis step with an independent proposal.
            end, tries = _slice(visit, over_mixture, start, keys[1], jnp.where(leap, 1, _TRIES))
            return end, carry[1] + tries

        there, tries = jax.lax.fori_loop(0, _LEAPS + 1, move, (here, jnp.zeros((), int)))
        if not here.noise.size:
            return there, tries
        fresh = jax.random.normal(drawing, here.noise.shape)

        def turned(cos: Scalar, sin: Scalar) -> _Visit:
            return self.at_noise(there.point, there.feedback, cos * there.noise + sin * fresh)

        end, more = _slice(turned, lambda visit: visit.weight, there, slicing, _TRIES)
        return end, tries + more


def _slice(
    visit: Callable[[Scalar, Scalar], _Visit],
    height: Callable[[_Visit], Scalar],
    here: _Visit,
    key: Key,
    most: Array | int,
) -> tuple[_Visit, Array]:
    """A point of the ellipse above a random level under `here`, which lies at the angle zero."""
    uniform = jax.random.uniform(key, (_TRIES + 2,))
    level, first = height(here) + jnp.log(uniform[-1]), 2 * jnp.pi * uniform[-2]

    def attempt(carry: PyTree) -> PyTree:
        count, angle, low, high, _, _ = carry
        there = visit(jnp.cos(angle), jnp.sin(angle))
        low, high = jnp.where(angle < 0, angle, low), jnp.where(angle < 0, high, angle)
        following = low + (high - low) * uniform[count]
        return count + 1, following, low, high, height(there) > level, there

    start = (jnp.zeros((), int), first, first - 2 * jnp.pi, first, jnp.asarray(False), here)
    count, *_, found, there = jax.lax.while_loop(
        lambda carry: ~carry[4] & (carry[0] < most), attempt, start
    )
    return jax.tree.map(lambda new, old: jnp.where(found, new, old), there, here), count


@jax.jit
@traces.kept
def _advance(
    target: _Target, point: Vector, noise: Series, seed: int, count: int, sweeps: int
) -> tuple[Vector, Series, Outputs]:
    """`count` draws, at most a chunk. Records beyond `count` are zero."""

    def record(here: _Visit, tries: Array) -> Outputs:
        return {
            "position": target.position(here.point),
            "path": here.path,
            "reference": here.feedback.reference,
            "lp": here.weight - (here.noise**2).sum() / 2,
            "n_steps": tries,
        }

    def draw(i: Array, carry: tuple[_Visit, Outputs]) -> tuple[_Visit, Outputs]:
        def sweep(j: Array, moving: tuple[_Visit, Array]) -> tuple[_Visit, Array]:
            key = jax.random.fold_in(jax.random.key(seed), i * sweeps + j)
            there, tries = target.sweep(moving[0], key)
            return there, moving[1] + tries

        here, tries = jax.lax.fori_loop(0, sweeps, sweep, (carry[0], jnp.zeros((), int)))
        return here, jax.tree.map(
            lambda all_, one: all_.at[i].set(one), carry[1], record(here, tries)
        )

    here = target.at_point(point, noise)
    blank = jax.tree.map(
        lambda one: jnp.zeros((_CHUNK, *one.shape), one.dtype), record(here, jnp.zeros((), int))
    )
    here, records = jax.lax.fori_loop(0, count, draw, (here, blank))
    return here.point, here.noise, records


class _Walk:
    """The chains as they stand. Each has its own random numbers, whatever the number of cores."""

    def __init__(
        self, problem: GuidedProblem | DirectProblem, mode: Mode, chains: int, seed: int
    ) -> None:
        base, shape, size = np.zeros((0, 0)), (0, 0), len(mode.position)
        if isinstance(problem, GuidedProblem) and mode.path is not None:
            base = problem.guide_states(mode.path)
            shape = jax.eval_shape(lambda p: p.guide(mode.position).sd, problem).shape
        root = np.linalg.cholesky(mode.covariance)
        self.target = _Target(
            problem,
            _Frame(
                mode.position, root, base, np.zeros((size, *base.shape)), Mixture.standard(size)
            ),
        )
        self.randoms = np.random.default_rng(seed).spawn(chains)
        self.points = [random.standard_normal(size) for random in self.randoms]
        self.noises = [np.zeros(shape)] * chains
        _advance(
            self.target, self.points[0], self.noises[0], 0, 0, 1
        )  # Compile before the threads.

    def run(
        self, draws: int, sweeps: int, tell: Callable[[int], None], keep: str
    ) -> dict[str, NDArray]:
        """Records by chain and draw. Of "path" and "reference", only `keep` is kept."""
        stop, dropped = threading.Event(), {"path", "reference"} - {keep}

        def extend(chain: int) -> dict[str, NDArray]:
            parts = []
            for done in range(0, draws, _CHUNK):
                count, seed = min(_CHUNK, draws - done), int(self.randoms[chain].integers(2**62))
                start = (self.points[chain], self.noises[chain])
                point, noise, records = jax.device_get(
                    _advance(self.target, *start, seed, count, sweeps)
                )
                self.points[chain], self.noises[chain] = point, noise
                parts.append({k: v[:count] for k, v in records.items() if k not in dropped})
                tell(count)
                if stop.is_set():
                    break
            return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

        with ThreadPoolExecutor(min(len(self.points), runtime.cores())) as pool:
            try:
                chains = list(pool.map(extend, range(len(self.points))))
            except BaseException:
                stop.set()  # Or Ctrl-C would wait for every chain to finish.
                raise
        return {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}

    def adapt(self, records: dict[str, NDArray], earlier: NDArray) -> NDArray:
        """Fit the frame to some draws and `earlier` positions, and return them all."""
        old, usable = self.target.frame, np.isfinite(records["lp"])
        latest, references = records["position"][usable], records["reference"][usable]
        positions = np.vstack([earlier, latest])
        count, size = positions.shape
        if len(latest) < 2:
            return positions
        share = count / (count + 3 * size)  # Few draws lean on the old frame.
        spread = np.atleast_2d(np.cov(positions.T))
        root = np.linalg.cholesky(share * spread + (1 - share) * old.root @ old.root.T)
        centre = positions.mean(axis=0)
        points = np.linalg.solve(root, (positions - centre).T).T
        design = np.column_stack([np.ones(len(latest)), points[len(earlier) :]])
        ridge = np.diag([0.0] + [1.0] * size)
        fit = np.tensordot(np.linalg.solve(design.T @ design + ridge, design.T), references, 1)
        frame = _Frame(centre, root, fit[0], fit[1:], Mixture.fitted(points, self.randoms[0]))
        self.points = [np.linalg.solve(root, at - centre) for at in records["position"][:, -1]]
        self.target = _Target(self.target.problem, frame)
        return positions


def sample_slices(
    problem: GuidedProblem | DirectProblem,
    mode: Mode,
    options: SamplerOptions,
    seed: int,
    progress: Progress | None = None,
) -> Chains:
    walk, done = _Walk(problem, mode, options.chains, seed), 0
    planned = options.warmup + options.draws

    def tell(count: int) -> None:
        nonlocal done
        done += count
        if progress is not None:
            progress(done, options.chains * planned)

    sweeps, seen = 1, np.zeros((0, len(mode.position)))
    ends = np.unique([0, *(round(share * options.warmup) for share in _WINDOWS)])
    for window, length in enumerate(np.diff(ends).tolist()):
        records = walk.run(length, sweeps, tell, "reference")
        seen = walk.adapt(records, seen if window > 2 else seen[:0])
        if length >= 50:
            worth = np.nan_to_num(ess_and_r_hat(records["position"])[0]).min() / records["lp"].size
            wanted = np.ceil(sweeps * _WORTH / max(worth, 1e-3))
            sweeps = int(np.clip(wanted, 1, min(sweeps + 1, _MOST_SWEEPS)))
    kept = "path" if isinstance(problem, GuidedProblem) else ""
    records = walk.run(options.draws, sweeps, tell, kept)
    while True:
        chains = Chains(records | {"diverging": ~np.isfinite(records["lp"])}, np.nan)
        draws = records["lp"].shape[1]
        if chains.mixed or draws >= options.max_draws:
            return chains
        more = min(draws // 2, options.max_draws - draws)
        planned, sweeps = planned + more, min(sweeps + 2, _MOST_SWEEPS)
        added = walk.run(more, sweeps, tell, kept)
        records = {name: np.concatenate([records[name], added[name]], axis=1) for name in added}
