"""Surplus production as a fitting problem, with or without process error."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from fishassim.inference.parameters import Values
from fishassim.inference.problem import DirectProblem, LatentProblem, Outputs
from fishassim.models.arrays import Key, Series, Vector
from fishassim.models.production import ProductionModel
from fishassim.models.state_space import open_loop


class ProductionFishery(eqx.Module):
    catch: Any
    indices: tuple[str, ...] = eqx.field(static=True)

    def model(self, values: Values) -> ProductionModel:
        def sd(name: str, label: str = "") -> Any:
            if f"{name}_variance{label}" in values:
                return jnp.sqrt(values[f"{name}_variance{label}"])
            return values.get(f"{name}_sd{label}", 0.0)

        return ProductionModel(
            growth_rate=values["r"],
            carrying_capacity=values["K"],
            catch=self.catch,
            catchability=values.stack([f"q[{index}]" for index in self.indices]),
            index_sd=jnp.stack([sd("index", f"[{index}]") for index in self.indices]),
            shape=values["shape"],
            initial_depletion=values["initial_depletion"],
            process_sd=sd("process"),
        )

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.model(values)
        biomass = model.biomass(path)
        harvest = self.catch / biomass
        return {
            "biomass": biomass[:, None],
            "f": harvest[:, None],
            "total_biomass": biomass,
            "fbar": harvest,
            "catch": jnp.asarray(self.catch),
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
        sd, seen = self.model(values).index_sd[None, :], jnp.isfinite(self.observations)
        predicted = self.predicted(values, self.path(values, None))
        residuals = (jnp.where(seen, self.observations, 0.0) - predicted) / sd
        density = jax.scipy.stats.norm.logpdf(residuals) - jnp.log(sd)
        return jnp.where(seen, density, 0.0), jnp.where(seen, residuals, jnp.nan)

    def simulate(self, position: Vector, path: Any, key: Key) -> tuple[Series, Series]:
        values = self.parameters.values(position)
        path = self.path(values, None)
        return path, self.replicate(values, path, key)


class StateSpaceProductionProblem(LatentProblem):
    fishery: ProductionFishery

    def model(self, values: Values) -> ProductionModel:
        return self.fishery.model(values)

    def quantities(self, values: Values, path: Series) -> Outputs:
        return self.fishery.quantities(values, path)
