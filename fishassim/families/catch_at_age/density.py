"""The joint density of an assessment, whose fleets each have their own kind of errors."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.filters.laplace import JointDensity
from fishassim.models.arrays import Key, Matrix, Scalar, Series, Step, Vector
from fishassim.models.catch_at_age import CatchAtAgeModel
from fishassim.models.fleet_errors import Chain, ChainWhitening, Correlation, FleetErrors
from fishassim.models.linear_algebra import place, take
from fishassim.models.state_space import Whitening

# Of the parts' first log ratios. It is all but flat, yet holds them when the index is left out.
_PART_SD = 300.0


class FleetWhitening(NamedTuple):
    """Errors over their `sd`, and then whitened in runs of series; None where independent."""

    sd: Vector
    seen: Array
    runs: tuple[tuple[range, Whitening | ChainWhitening | None], ...]

    def __call__(self, errors: Array) -> Array:
        scaled = jnp.expand_dims(self.seen / self.sd, range(1, errors.ndim)) * errors
        if all(w is None for _, w in self.runs):
            return scaled
        parts = [(at, take(scaled, at), w) for at, w in self.runs]
        return _joined((at, part if w is None else w(part)) for at, part, w in parts)

    def cost(self, residual: Vector) -> Vector:
        scale = jnp.log(self.sd) + np.log(2 * np.pi) / 2
        scale += sum(place(w.log_scale, at, len(scale)) for at, w in self.runs if w is not None)
        return residual**2 / 2 + self.seen * scale


def _joined(parts: Iterable[tuple[range, Array]]) -> Array:
    parts = list(parts)
    first, *others = (place(part, at, parts[-1][0].stop) for at, part in parts)
    return sum(others, first)


def _whitening_of(correlation: Correlation, seen: Array) -> Whitening | ChainWhitening | None:
    if isinstance(correlation, Chain):
        return correlation.whitening(seen)
    return None if correlation is None else Whitening.of(correlation, seen)


class AssessmentDensity(JointDensity):
    """The fields beyond a joint density's own.

    Attributes:
        errors: those of consecutive runs of series, whose lengths are `sizes`.
        years: how many steps are real, if the rest are padding. That is a plain random walk which
            nothing observes, so it leaves the marginal likelihood exactly as it was.
    """

    model: CatchAtAgeModel
    errors: tuple[FleetErrors, ...] = eqx.field(kw_only=True)
    sizes: tuple[int, ...] = eqx.field(kw_only=True, static=True)
    years: Array | None = eqx.field(kw_only=True, default=None)

    @property
    def _runs(self) -> list[tuple[range, FleetErrors]]:
        ends = itertools.pairwise(itertools.accumulate(self.sizes, initial=0))
        return [(range(*at), errors) for at, errors in zip(ends, self.errors, strict=True)]

    def _observed(self, at: range, step: Step) -> tuple[Vector, Array]:
        observed = self.observations[step, at.start : at.stop]
        seen = jnp.isfinite(observed)
        return jnp.where(seen, observed, 0.0), seen

    def _error(self, predicted: Vector, step: Step) -> Vector:
        parts = []
        for at, errors in self._runs:
            observed, seen = self._observed(at, step)
            parts.append((at, errors.error(observed, take(predicted, at), seen)))
        return _joined(parts)

    def _whitening(self, predicted: Vector, state: Vector, step: Step) -> FleetWhitening:
        seen, sds, runs = jnp.isfinite(self.observations[step]), [], []
        catches = self._catches(state, step)
        for at, errors in self._runs:
            own = seen[at.start : at.stop]
            sd, correlation = errors.spread(take(predicted, at), catches, own, step)
            sds.append((at, sd))
            runs.append((at, _whitening_of(correlation, own)))
        return FleetWhitening(_joined(sds), seen, tuple(runs))

    def _catches(self, state: Vector, step: Step) -> Array:
        """Only a sum of catches needs them, which is a run of its own. Tracing is dear."""
        return self.model.fleet_catches(state, step) if len(self.sizes) > 1 else jnp.zeros((0, 0))

    def observation_error(self, state: Vector, step: Step) -> Vector:
        return self._error(self.model.observe(state, step), step)

    def observation_whitening(self, state: Vector, step: Step) -> FleetWhitening:
        return self._whitening(self.model.observe(state, step), state, step)

    def observation_costs(self, state: Vector, step: Step) -> Vector:
        predicted = self.model.observe(state, step)
        whitening = self._whitening(predicted, state, step)
        return self._costs(whitening, predicted, step)

    def _costs(self, whitening: FleetWhitening, predicted: Vector, step: Step) -> Vector:
        costs = whitening.cost(whitening(self._error(predicted, step)))
        for at, errors in self._runs:
            observed, seen = self._observed(at, step)
            if (own := errors.exact_costs(observed, take(predicted, at), step)) is not None:
                costs = costs * ~np.isin(range(len(costs)), at) + place(seen * own, at, len(costs))
        return costs

    def replicate(self, key: Key, state: Vector, step: Step) -> Vector:
        predicted, catches = self.model.observe(state, step), self._catches(state, step)
        keys = jax.random.split(key, len(self.sizes))
        return jnp.concatenate(
            [
                errors.sample(key, take(predicted, at), catches, self._observed(at, step)[1], step)
                for key, (at, errors) in zip(keys, self._runs, strict=True)
            ]
        )

    def process_error(self, window: Series, step: Step) -> Vector:
        error = super().process_error(window, step)
        if self.years is None:
            return error
        return jnp.where(step < self.years, error, window[-1] - window[-2])

    def renewed_slopes(self, slopes: Matrix, step: Step) -> Matrix:
        """A field's steps are linear, and their slopes are all that its links do."""
        if self.model.fields is None:
            return slopes
        (size, width), span = slopes.shape, self.model.structure.field_span
        edges = (
            (span.start, size - span.stop),
            (width - 2 * size + span.start, 2 * size - span.stop),
        )
        steps = jax.scipy.linalg.block_diag(*self.model.fields.transition[:, step])
        inside = np.pad(np.ones(steps.shape, bool), edges)
        return jnp.where(inside & (step > 0), -jnp.pad(steps, edges), slopes)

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
        cost, parts = super().first_cost(state), model.structure.part_span
        if parts.stop > parts.start:
            cost += ((take(state, range(parts.start, parts.stop)) / _PART_SD) ** 2).sum() / 2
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

    def _costs(self, whitening: FleetWhitening, predicted: Vector, step: Step) -> Vector:
        return super()._costs(whitening, predicted, step) + self.gaps[step] * jnp.log(whitening.sd)

    def cancelled(self, path: Series) -> Scalar:
        """The gaps' own curvature cancels their cost, but not the pull that it had on the mode."""
        sds = jax.vmap(lambda x, k: self.observation_whitening(x, k).sd)(
            path, jnp.arange(len(path))
        )
        return (self.gaps * jnp.log(sds)).sum()


def _log_scales(blocks: Series) -> Vector:
    return -jnp.log((blocks * np.eye(blocks.shape[1])[None]).sum(axis=2)).ravel()
