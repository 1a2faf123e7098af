"""The joint density of an assessment, whose fleets each have their own kind of errors."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.filters.laplace import JointDensity, Laplace, laplace
from fishassim.models.arrays import Key, Scalar, Series, Step, Vector
from fishassim.models.catch_at_age import CatchAtAgeModel
from fishassim.models.fleet_errors import FleetErrors
from fishassim.models.state_space import Whitening

# Of the parts' first log ratios. It is all but flat, yet holds them when the index is left out.
_PART_SD = 300.0


class FleetWhitening(NamedTuple):
    """Errors over their `sd`, and then whitened in runs of series; None where independent."""

    sd: Vector
    seen: Array
    runs: tuple[tuple[slice, Whitening | None], ...]

    def __call__(self, errors: Array) -> Array:
        scaled = jnp.expand_dims(self.seen / self.sd, range(1, errors.ndim)) * errors
        return jnp.concatenate([scaled[at] if w is None else w(scaled[at]) for at, w in self.runs])

    def cost(self, residual: Vector) -> Vector:
        given_others = [
            jnp.zeros_like(self.sd[at]) if w is None else w.log_scale for at, w in self.runs
        ]
        scale = jnp.log(self.sd) + jnp.concatenate(given_others) + np.log(2 * np.pi) / 2
        return residual**2 / 2 + self.seen * scale


class AssessmentDensity(JointDensity):
    """`errors` are those of consecutive runs of series, whose lengths are `sizes`."""

    model: CatchAtAgeModel
    errors: tuple[FleetErrors, ...] = eqx.field(kw_only=True)
    sizes: tuple[int, ...] = eqx.field(kw_only=True, static=True)

    @property
    def _runs(self) -> list[tuple[slice, FleetErrors]]:
        ends = itertools.pairwise(itertools.accumulate(self.sizes, initial=0))
        return [(slice(*at), errors) for at, errors in zip(ends, self.errors, strict=True)]

    def _observed(self, step: Step) -> tuple[Vector, Array]:
        seen = jnp.isfinite(self.observations[step])
        return jnp.where(seen, self.observations[step], 0.0), seen

    def _error(self, predicted: Vector, step: Step) -> Vector:
        observed, seen = self._observed(step)
        return jnp.concatenate(
            [e.error(observed[at], predicted[at], seen[at]) for at, e in self._runs]
        )

    def _whitening(self, predicted: Vector, state: Vector, step: Step) -> FleetWhitening:
        seen, catches = self._observed(step)[1], self.model.fleet_catches(state, step)
        sds, runs = [], []
        for at, errors in self._runs:
            sd, correlation = errors.spread(predicted[at], catches, seen[at], step)
            sds.append(sd)
            runs.append((at, None if correlation is None else Whitening.of(correlation, seen[at])))
        return FleetWhitening(jnp.concatenate(sds), seen, tuple(runs))

    def observation_error(self, state: Vector, step: Step) -> Vector:
        return self._error(self.model.observe(state, step), step)

    def observation_whitening(self, state: Vector, step: Step) -> FleetWhitening:
        return self._whitening(self.model.observe(state, step), state, step)

    def observation_costs(self, state: Vector, step: Step) -> Vector:
        predicted, (observed, seen) = self.model.observe(state, step), self._observed(step)
        whitening = self._whitening(predicted, state, step)
        normal = whitening.cost(whitening(self._error(predicted, step)))
        exact = [(at, e.exact_costs(observed[at], predicted[at], step)) for at, e in self._runs]
        if all(costs is None for _, costs in exact):
            return normal
        return jnp.concatenate([normal[at] if own is None else seen[at] * own for at, own in exact])

    def replicate(self, key: Key, state: Vector, step: Step) -> Vector:
        predicted, seen = self.model.observe(state, step), self._observed(step)[1]
        catches, keys = (
            self.model.fleet_catches(state, step),
            jax.random.split(key, len(self.sizes)),
        )
        return jnp.concatenate(
            [
                errors.sample(key, predicted[at], catches, seen[at], step)
                for key, (at, errors) in zip(keys, self._runs, strict=True)
            ]
        )

    def process_whitening(self, previous: Vector, step: Step) -> Whitening:
        """Built from its blocks, of which only the fields' are factorised year by year."""
        model, everything = self.model, jnp.ones(len(previous), bool)
        root, log_scale, _ = Whitening.of(
            model.process_noise, everything[: len(model.process_noise)]
        )
        if model.noise_scale is not None:
            root, log_scale = (
                root / model.noise_scale[step][None, :],
                log_scale + jnp.log(model.noise_scale[step]),
            )
        if model.fields is not None:
            blocks = model.fields.whitening[:, step]
            root = jax.scipy.linalg.block_diag(root, *blocks)
            log_scale = jnp.append(log_scale, _log_scales(blocks))
        return Whitening(root, log_scale, everything)

    def first_cost(self, state: Vector) -> Scalar:
        model = self.model
        cost = (
            super().first_cost(state)
            + ((state[model.structure.part_span] / _PART_SD) ** 2).sum() / 2
        )
        if model.f_step is not None:
            # SAM's first F is flat in its level and departures, which have this Jacobian.
            cost += np.log(len(model.f_step[1]))
        if model.fields is not None:
            blocks = model.fields.whitening[:, 0]
            residual = jnp.matvec(blocks, model.levels(state) - model.fields.mean).ravel()
            cost += (residual**2 / 2 + _log_scales(blocks) + np.log(2 * np.pi) / 2).sum()
        return cost


class ImputingDensity(AssessmentDensity):
    """As SAM has it: missing values are hidden states, here at their most likely values.

    That adds the log of their sds, which matters where those move with the stock.
    """

    gaps: Array = eqx.field(kw_only=True)

    def gap_costs(self, state: Vector, step: Step) -> Vector:
        return self.gaps[step] * jnp.log(self.observation_whitening(state, step).sd)

    def observation_costs(self, state: Vector, step: Step) -> Vector:
        return super().observation_costs(state, step) + self.gap_costs(state, step)


def laplace_with_gaps(
    build: Callable[[Vector], ImputingDensity], position: Vector, start: Series
) -> Laplace:
    """The gaps' own curvature cancels their cost, but not the pull that it had on the mode."""
    value, gradient, mode = laplace(build, position, start)

    def cost(position: Vector, path: Series) -> Scalar:
        return jax.vmap(build(position).gap_costs)(path, jnp.arange(len(path))).sum()

    extra, (direct, through_path) = jax.value_and_grad(cost, (0, 1))(position, mode.path)
    shift = mode.factor.solve(through_path)
    moved = jax.grad(lambda at: jax.jvp(build(at), (mode.path,), (shift,))[1])(position)
    return Laplace(value - extra, gradient - direct + moved, mode)


def _log_scales(blocks: Series) -> Vector:
    return -jnp.log((blocks * np.eye(blocks.shape[1])[None]).sum(axis=2)).ravel()
