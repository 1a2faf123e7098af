"""SPiCT's model as a fitting problem."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.production.spict.layout import Timing
from fishassim.families.production.state_priors import AimedDensity, StatePriors
from fishassim.filters.guide import Guide
from fishassim.inference.guided import GuidedProblem
from fishassim.inference.parameters import Parameters, Values
from fishassim.inference.problem import Outputs
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Step, Vector, floats
from fishassim.models.continuous_production import (
    WIDE,
    ContinuousProduction,
    Dynamics,
    Points,
    Schedule,
)

# Every other prior on a derived quantity is a density of its log, as in SPiCT.
_ON_THEIR_OWN_SCALE = ("bmsy_over_k", "log_n")


class _Density(AimedDensity):
    """`extra` is the cost of the priors on derived quantities.

    `outliers` holds their share among the catches, and how much wider their errors are.
    """

    model: ContinuousProduction
    extra: Scalar = eqx.field(kw_only=True)
    outliers: Vector | None = eqx.field(kw_only=True)

    def first_cost(self, state: Vector) -> Scalar:
        """The first year's own steps. Its first biomass and F have only the priors on states."""
        steps, whitening = self.model.dynamics.steps, self.process_whitening(state, 0)
        costs = whitening.cost(whitening(state - self.model.predict(jnp.stack([state, state]), 0)))
        return costs @ ~np.isin(np.arange(len(state)), [0, steps]) + self.extra

    def observation_costs(self, state: Vector, step: Step) -> Vector:
        costs = super().observation_costs(state, step)
        if self.outliers is None:
            return costs
        (share, scale), whitening = self.outliers, self.observation_whitening(state, step)
        wide = whitening.cost(whitening(self.observation_error(state, step)) / scale)
        mixed = -jnp.logaddexp(jnp.log1p(-share) - costs, jnp.log(share / scale) - wide)
        catches = np.arange(len(costs)) >= len(self.model.schedule.index_of)
        return jnp.where(catches & whitening.seen, mixed, costs)


class _FineGuide(Guide):
    """At each Euler step: log P, log F, and the log of the current catch so far, over K."""

    dynamics: Dynamics
    continues: Leaf

    def move(self, state: Vector, step: Step) -> Vector:
        x, f, caught = state
        taken = x + f - np.log(self.dynamics.steps)
        caught = taken + jnp.log(1 + floats(self.continues)[step] * jnp.exp(caught - taken))
        return jnp.stack([self.dynamics.grown(x, jnp.exp(f)), f, caught])


class SpictProblem(GuidedProblem):
    """A row of the path is a year of Euler steps, so that Laplace's method gives SPiCT's objective.

    Attributes:
        variances: for each index, the label of its sd.
        derived: the priors of quantities that follow from the parameters.
        constant: the terms of SPiCT's objective that no parameter moves.
        stochastic: whether status is judged by the stochastic reference points.
    """

    schedule: Schedule
    timing: Timing
    state_priors: StatePriors
    derived: Parameters
    constant: float
    indices: tuple[str, ...] = eqx.field(static=True)
    variances: tuple[str, ...] = eqx.field(static=True)
    stochastic: bool = eqx.field(static=True)

    starts = 1

    def model(self, values: Values) -> ContinuousProduction:
        r, capacity, n, sd, f_sd = (values[key] for key in ("r", "K", "n", "process_sd", "f_sd"))
        return ContinuousProduction(
            Dynamics(r, capacity, n, sd, f_sd, self.schedule.f_shift.shape[1]),
            values.stack([f"q[{name}]" for name in self.indices]),
            values.stack([f"index_sd[{label}]" for label in self.variances]),
            values["catch_sd"],
            self.schedule,
        )

    def points(self, dynamics: Dynamics) -> Points:
        """The deterministic ones stand in wherever the stochastic ones do not exist."""
        plain, noisy = dynamics.deterministic, dynamics.stochastic
        exist = self.stochastic & (jnp.stack(noisy) > 0).all()
        return Points(*(jnp.where(exist, a, b) for a, b in zip(noisy, plain, strict=True)))

    def _derived(self, values: Values, dynamics: Dynamics) -> Outputs:
        ratios = {
            f"alpha[{label}]": values[f"index_sd[{label}]"] / values["process_sd"]
            for label in self.variances
        }
        return ratios | {
            "m": dynamics.deterministic.msy,
            "beta": values["catch_sd"] / values["f_sd"],
            "bmsy_over_k": dynamics.deterministic.bmsy / values["K"],
        }

    def density_at(self, values: Values) -> _Density:
        model, extra = self.model(values), floats(self.constant)
        known = self._derived(values, model.dynamics) | {"log_n": jnp.log(values["n"])}
        for place, name in enumerate(self.derived.free):
            value = known[name]
            inside = (value > self.derived.lower[place]) & (value < self.derived.upper[place])
            extra -= jnp.where(inside, self.derived.prior(name).log_prob(value), -jnp.inf)
            extra -= 0.0 if name in _ON_THEIR_OWN_SCALE else jnp.log(value)
        aims = self.state_priors.at(values["K"], *self.points(model.dynamics)[:2])
        robust = "outlier_share" in values
        outliers = values.stack(["outlier_share", "outlier_scale"]) if robust else None
        return _Density(model, self.observed, aims=aims, extra=extra, outliers=outliers)

    def quantities(self, values: Values, path: Series) -> Outputs:
        """Biomass is at a year's start and F is its mean. Status is at its last step with data."""
        model = self.model(values)
        (x, f), dynamics, points = model.parts(path), model.dynamics, self.points(model.dynamics)
        biomass, fishing = values["K"] * jnp.exp(x), jnp.exp(f)
        status = jax.nn.one_hot(self.timing.status_step, dynamics.steps)
        listed = self._derived(values, dynamics)
        for kind, three in (("d", dynamics.deterministic), ("s", dynamics.stochastic)):
            names = (f"{name}{kind}" for name in ("Bmsy", "Fmsy", "MSY"))
            listed |= {n: jnp.where(v > 0, v, jnp.nan) for n, v in zip(names, three, strict=True)}
        return {f"derived {name}": value for name, value in listed.items()} | {
            "biomass": biomass[:, :1],
            "f": fishing.mean(axis=1, keepdims=True),
            "total_biomass": biomass[:, 0],
            "fbar": fishing.mean(axis=1),
            "catch": values["K"] * model.removals(path).sum(axis=1),
            "b_over_bmsy": (status * biomass).sum(axis=1) / points.bmsy,
            "f_over_fmsy": (status * fishing).sum(axis=1) / points.fmsy,
            "MSY": points.msy,
            "Bmsy": points.bmsy,
            "Fmsy": points.fmsy,
        }

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        values, (moving, observing) = self.parameters.values(position), jax.random.split(key)
        model = self.model(values)

        def advance(state: Vector, step: Array) -> tuple[Vector, Vector]:
            return model.sample_transition(jax.random.fold_in(moving, step), state, step), state

        new = jax.lax.scan(advance, path[0], jnp.arange(len(path)))[1]
        return new, self.replicate(values, new, observing)

    def guide(self, position: Vector) -> Guide:
        """It has one step more than the path, where the last catch is read."""
        density, timing = self.density_at(self.parameters.values(position)), self.timing
        model, aims, seen = density.model, density.aims, jnp.isfinite(self.observed)
        steps, blank = model.dynamics.steps, jnp.zeros((len(timing.continues), 3))
        variances = jax.vmap(model.observation_covariance)(seen, jnp.arange(len(seen)))
        implied = jnp.where(seen, self.observed, 0.0) - model.log_scales[None, :]
        entries = 2 * (np.arange(seen.shape[1]) >= len(self.schedule.index_of))[None, :]
        aimed = (aims.rows * steps + aims.columns % steps, aims.columns // steps)
        precision, pull = (
            blank.at[timing.read_at, entries].add(seen * data / variances).at[aimed].add(known)
            for data, known in ((1.0, aims.sds**-2), (implied, aims.means / aims.sds**2))
        )
        sd = jnp.tile(model.dynamics.step_sds, (len(blank), 1)).at[0].set(WIDE).at[-1].set(0.0)
        return _FineGuide(blank[0], sd, precision, pull, model.dynamics, timing.continues)

    def guide_states(self, path: NDArray) -> NDArray:
        steps = self.schedule.f_shift.shape[1]
        x, f = (np.append(part, part[-1, -1]) for part in np.split(path[:, : 2 * steps], 2, axis=1))
        caught = np.zeros(len(x))
        for step, taken in enumerate(np.exp(x + f)[:-1] / steps):
            caught[step + 1] = taken + self.timing.continues[step] * caught[step]
        return np.column_stack([x, f, np.log(np.append(1.0, caught[1:]))])

    def path_of(self, states: Series) -> Series:
        years = states[:-1].reshape(len(self.observations), -1, 3)
        path = jnp.concatenate([years[..., 0], years[..., 1]], axis=1)
        if not self.schedule.crossing:
            return path
        still_open = floats(self.timing.continues)[:-1].reshape(len(years), -1)[:, :1]
        return jnp.concatenate([path, still_open * years[:, :1, 2]], axis=1)
