"""Surplus production as a fitting problem, with or without process error."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.families.production.pressure import Pressure
from fishassim.families.production.state_priors import AimedDensity, Aims, StatePriors
from fishassim.filters.guide import Guide
from fishassim.filters.laplace import JointDensity
from fishassim.inference.guided import GuidedProblem
from fishassim.inference.parameters import Values
from fishassim.inference.problem import DirectProblem, Outputs
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Step, Vector
from fishassim.models.production import FLOOR, ProductionModel, relative_growth
from fishassim.models.state_space import open_loop

# The guide follows the model up to this share of a stock lost at once, and up to this B/K.
_HEAVY, _CROWDED = 0.7, 1.5


class ProductionFishery(eqx.Module):
    """The catches, and what is known of the data's errors.

    Attributes:
        variances: for each index, the label of its estimated variance, if not its own name.
        index_cv, index_factor: by year and index, as in `ProductionModel`.
        catch_cv: by year, if the catch has errors.
        pressure: the prior on F/Fmsy over all years, if there is one.
        open_ended: whether the last year has no catch yet. It gets the year before's F.
    """

    catch: Leaf
    indices: tuple[str, ...] = eqx.field(static=True)
    variances: tuple[str, ...] = eqx.field(static=True, default=())
    index_cv: Leaf | None = None
    index_factor: Leaf | None = None
    catch_cv: Leaf | None = None
    state_priors: StatePriors | None = None
    open_ended: bool = eqx.field(static=True, default=False)
    pressure: Pressure | None = None

    def model(self, values: Values) -> ProductionModel:
        def sd(name: str, label: str = "") -> Scalar:
            if f"{name}_variance{label}" in values:
                return jnp.sqrt(values[f"{name}_variance{label}"])
            return jnp.asarray(values.get(f"{name}_sd{label}", 0.0))

        labels = self.variances or self.indices
        return ProductionModel(
            growth_rate=values["r"],
            carrying_capacity=values["K"],
            catch=jnp.asarray(self.catch),
            catchability=values.stack([f"q[{index}]" for index in self.indices]),
            index_sd=jnp.stack([sd("index", f"[{label}]") for label in labels]),
            shape=values["shape"],
            initial_depletion=values["initial_depletion"],
            process_sd=sd("process"),
            index_cv=self.index_cv,
            index_factor=self.index_factor,
            catch_sd=None
            if self.catch_cv is None
            else jnp.sqrt(self.catch_cv**2 + sd("catch") ** 2),
        )

    def aims(self, model: ProductionModel) -> Aims | None:
        parts = [] if self.pressure is None else [self.pressure.aims(model)]
        if self.state_priors is not None:
            parts.append(self.state_priors.at(model.carrying_capacity, model.bmsy, model.fmsy))
        return Aims(*map(jnp.concatenate, zip(*parts, strict=True))) if parts else None

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.model(values)
        biomass, catch = model.biomass(path), jax.vmap(model.removed)(path, jnp.arange(len(path)))
        harvest = catch / biomass
        if self.open_ended:
            harvest = harvest.at[-1].set(harvest[-2])
        return {
            "biomass": biomass[:, None],
            "f": harvest[:, None],
            "total_biomass": biomass,
            "fbar": harvest,
            "catch": catch,
            "b_over_bmsy": biomass / model.bmsy,
            "f_over_fmsy": harvest / model.fmsy,
            "MSY": model.msy,
            "Bmsy": model.bmsy,
            "Fmsy": model.fmsy,
        }


class ObservationErrorProblem(DirectProblem):
    """Biomass follows the catches exactly, and all error is in the indices."""

    fishery: ProductionFishery

    logarithmic = True
    starts = 16

    def model(self, values: Values) -> ProductionModel:
        return self.fishery.model(values)

    def quantities(self, values: Values, path: Series) -> Outputs:
        return self.fishery.quantities(values, path)

    def path(self, values: Values, key: Key | None) -> Series:
        return open_loop(self.model(values), len(self.observations))

    def pointwise(self, values: Values) -> tuple[Series, Series]:
        path, seen = self.path(values, None), jnp.isfinite(self.observations)
        sd = jnp.sqrt(_variances(self.model(values), path))
        residuals = (jnp.where(seen, self.observations, 0.0) - self.predicted(values, path)) / sd
        density = jax.scipy.stats.norm.logpdf(residuals) - jnp.log(sd)
        return jnp.where(seen, density, 0.0), jnp.where(seen, residuals, jnp.nan)

    def log_likelihood(self, values: Values) -> Scalar:
        total = super().log_likelihood(values)
        if (aims := self.fishery.aims(self.model(values))) is None:
            return total
        return total - aims.cost(self.path(values, None))

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        values = self.parameters.values(position)
        path = self.path(values, None)
        return path, self.replicate(values, path, key)


def _variances(model: ProductionModel, path: Series) -> Series:
    return jax.vmap(model.observation_covariance)(path, jnp.arange(len(path)))


class _YearlyGuide(Guide):
    model: ProductionModel

    def move(self, state: Vector, step: Step) -> Vector:
        """The model's step, without its cliffs: a catch that takes all, and a crash from above K.

        A path that is linearised on a cliff gives wild feedback, and chains stick there. The
        sampler weighs each path by the model itself, so the posterior is the same.
        """
        model, x = self.model, state[0]
        rate = model.growth_rate * relative_growth(jnp.minimum(x, np.log(_CROWDED)), model.shape)
        grown = x + jnp.log1p(jnp.maximum(rate, -_HEAVY))
        catch = jnp.maximum(model.removed(state, step) / model.carrying_capacity, 1e-30)
        # Beyond a heavy harvest, log survival goes on along its tangent in the log of the share.
        held = jnp.minimum(share := jnp.log(catch) - grown, np.log(_HEAVY))
        left = jnp.log1p(-jnp.exp(held)) - (share - held) * _HEAVY / (1 - _HEAVY)
        return jnp.zeros_like(state).at[0].set(jnp.maximum(grown + left, np.log(FLOOR)))


class StateSpaceProductionProblem(GuidedProblem):
    fishery: ProductionFishery

    def model(self, values: Values) -> ProductionModel:
        return self.fishery.model(values)

    def quantities(self, values: Values, path: Series) -> Outputs:
        return self.fishery.quantities(values, path)

    def density_at(self, values: Values) -> JointDensity:
        model = self.model(values)
        if (aims := self.fishery.aims(model)) is None:
            return JointDensity(model, self.observed, self.first_weight)
        return AimedDensity(model, self.observed, self.first_weight, aims=aims)

    def guide(self, position: Vector) -> Guide:
        values, blank = self.parameters.values(position), jnp.zeros(self.guessed_path.shape)
        model, seen = self.model(values), jnp.isfinite(self.observed)
        weights = seen / _variances(model, blank)
        implied = jnp.where(seen, self.observed, 0.0) - self.predicted(values, blank)
        precision = blank.at[:, 0].set(weights.sum(axis=1))
        pull = blank.at[:, 0].set((weights * implied).sum(axis=1))
        if (aims := self.fishery.aims(model)) is not None:
            precision = precision.at[aims.rows, 0].add(aims.sds**-2)
            pull = pull.at[aims.rows, 0].add(aims.means / aims.sds**2)
        variance: Array = jax.vmap(model.process_covariance)(blank, jnp.arange(len(blank)) - 1)
        return _YearlyGuide(model.initial().mean, jnp.sqrt(variance), precision, pull, model)
