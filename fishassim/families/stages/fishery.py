"""The known side of a stage model, and where each parameter goes in it."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.families.stages.covariates import Covariates
from fishassim.inference.parameters import Values
from fishassim.inference.problem import Outputs
from fishassim.models.arrays import Leaf, Series, Vector
from fishassim.models.recruitment import CURVES, CustomRecruitment, Recruitment
from fishassim.models.stages import StageModel
from fishassim.observers.kalman_form import implied_recruitment

Names = tuple[str | None, ...]


class StageLayout(NamedTuple):
    """Which parameter goes where. None, or an empty tuple, means that the data give the value."""

    mortality: Names
    maturation: Names
    drift: Names
    catchability: Names
    initial: Names
    index_catchability: Names
    index_sd: Names
    curve: str | Callable[..., object]
    curve_arguments: tuple[str, ...]
    recruitment_noise: str
    catch_equation: str
    plus_group: bool
    observed: str
    stock: str
    # Named only in the model with varying maturation.
    catch_sd: Names = ()
    # Whether drift or a covariate moves a p1 that has no noise of its own.
    moving: bool = False

    @property
    def varying(self) -> bool:
        return bool(self.catch_sd)


class StageFishery(eqx.Module):
    """The known side of a stage model. Tables are years by classes.

    `fishing` is F, or effort repeated for each class where the layout names catchabilities.
    `weight` turns the state into biomass, and `maturity` marks the spawners; either may be None.
    """

    layout: StageLayout = eqx.field(static=True)
    fishing: Leaf
    mortality: Leaf
    maturation: Leaf
    season: Leaf | np.float64
    catch_weight: Leaf
    weight: Leaf | None
    maturity: Leaf | None
    index_rows: Leaf
    covariates: Covariates | None = None

    def model(self, values: Values) -> StageModel:
        layout = self.layout
        fishing = jnp.asarray(self.fishing) * values["f_multiplier"]
        if layout.catchability:
            fishing *= values.stack(layout.catchability)[None, :]
        maturation = jnp.asarray(self.maturation) * values.stack(layout.maturation, 1.0)[None, :]
        if layout.drift:
            knots = np.linspace(0, len(fishing) - 1, len(layout.drift) + 1)
            steps = values.stack(layout.drift) * values["p1_drift_sd"] * np.sqrt(knots[1])
            walk = (
                np.clip(np.subtract.outer(np.arange(len(fishing)), knots[:-1]) / knots[1], 0, 1)
                @ steps
            )
            drifting = jax.nn.sigmoid(jax.scipy.special.logit(values["p1"]) + walk - walk.mean())
            maturation = maturation.at[:, 0].set(drifting)
        mortality = jnp.asarray(self.mortality) * values.stack(layout.mortality)[None, :]
        multiplier = jnp.ones(len(fishing))
        if self.covariates is not None:
            on_mortality, on_maturation, on_recruits = self.covariates.effects(values)
            mortality, odds = mortality * jnp.exp(on_mortality), jnp.exp(on_maturation)
            maturation = maturation * odds / (1 - maturation + maturation * odds)
            # A year's multiplier acts on the next year's recruits.
            multiplier = jnp.exp(jnp.append(on_recruits[1:], 0.0))
        initial = values.stack(layout.initial)
        fecundity = jnp.ones_like(fishing) if self.weight is None else self.weight
        return StageModel(
            natural_mortality=mortality,
            fishing_mortality=fishing,
            maturation=maturation,
            plus_group=layout.plus_group,
            catch_equation=layout.catch_equation,
            season=self.season,
            catch_weight=self.catch_weight,
            recruitment=self._curve(values),
            recruitment_multiplier=multiplier,
            fecundity=fecundity if self.maturity is None else fecundity * self.maturity[None, :],
            observed=layout.observed,
            survey=values.stack(layout.index_catchability)[:, None] * self.index_rows,
            initial_state=initial,
            initial_sd=values.get("initial_cv", 0.0) * initial,
            catch_cv=values.get("catch_sd", 0.0),
            survey_cv=values.stack(layout.index_sd),
            survival_cv=values.get("survival_cv", 0.0),
        )

    def possible(self, values: Values) -> Array:
        """A harvest ratio above 1 would leave a negative stock."""
        rates = self.model(values).yearly_rates()
        return (rates.stay >= 0).all() & (rates.move >= 0).all()

    def _curve(self, values: Values) -> Recruitment:
        layout = self.layout
        arguments = {
            name: values.get(f"recruitment_{name}", 0.0) for name in layout.curve_arguments
        }
        sd, noise = values.get("recruitment_sd", 0.0), layout.recruitment_noise
        if callable(layout.curve):
            return CustomRecruitment(layout.curve, arguments, sd=sd, noise=noise)
        return CURVES[layout.curve](**arguments, sd=sd, noise=noise)

    def autocorrelation(self, values: Values, model: StageModel) -> Vector:
        """For each observed series."""
        indices = len(self.layout.index_sd)
        catches = len(model.observation_cv) - indices
        names = ["catch_autocorrelation"] * catches + ["index_autocorrelation"] * indices
        return values.stack([name if name in values else None for name in names])

    def quantities(self, model: StageModel, states: Series) -> Outputs:
        outputs = {
            self.layout.stock: states,
            "f": model.fishing_mortality,
            "fbar": model.fishing_mortality.mean(axis=1),
            "recruitment": implied_recruitment(model, states),
            "catch": (model.yearly_rates().caught * states).sum(axis=1),
        }
        if self.layout.stock == "abundance":
            outputs["total_abundance"] = states.sum(axis=1)
        if self.weight is not None:
            outputs["biomass"] = states * self.weight
            outputs["total_biomass"] = outputs["biomass"].sum(axis=1)
            if self.maturity is not None:
                outputs["ssb"] = outputs["biomass"] @ self.maturity
        if self.layout.moving:
            outputs["p1_by_year"] = model.maturation[:, 0]
        return outputs
