"""The catch-at-age model as a fitting problem."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.inference.parameters import Values
from fishassim.inference.problem import LatentProblem, Outputs
from fishassim.models.arrays import Matrix, Series, Vector
from fishassim.models.catch_at_age import AgeStructure, Biology, CatchAtAgeModel
from fishassim.models.recruitment import CURVES
from fishassim.models.state_space import Gaussian

Names = tuple[str | None, ...]


class ErrorCorrelation(NamedTuple):
    """How one fleet's errors are correlated between ages.

    `names` are the correlations of neighbouring ages for "ar", and the partial correlations of
    all pairs, row by row below the diagonal, for "unstructured".
    """

    kind: str
    size: int
    names: Names = ()


class AgeLayout(NamedTuple):
    """Which parameter goes where. The first four run over the series, or years and series."""

    catchability: Names
    power: Names
    observation_sd: Names
    catch_multiplier: tuple[Names, ...]
    process_sd: Names
    f_correlation: str
    correlations: tuple[ErrorCorrelation, ...]
    recruitment: str


class CatchAtAgeProblem(LatentProblem):
    structure: AgeStructure = eqx.field(static=True)
    layout: AgeLayout = eqx.field(static=True)
    biology: Biology
    timing: Any

    starts = 1

    def model(self, values: Values) -> CatchAtAgeModel:
        layout, biology = self.layout, self.biology
        mortality = (
            values["M"] if "M" in values else values["m_multiplier"] * biology.natural_mortality
        )
        mortality = jnp.broadcast_to(mortality, biology.natural_mortality.shape)
        offset = jnp.log(values.stack(layout.catchability, 1.0))[None, :]
        scaled = [name for year in layout.catch_multiplier for name in year]
        if any(scaled):
            offset -= jnp.log(values.stack(scaled, 1.0)).reshape(self.observations.shape)
        curve = None
        if layout.recruitment != "random-walk":
            kind: Any = CURVES[layout.recruitment]
            curve = kind(values["recruitment_alpha"], values["recruitment_beta"])
        first = self.guessed_path[0]
        return CatchAtAgeModel(
            structure=self.structure,
            biology=biology._replace(natural_mortality=mortality),
            timing=self.timing,
            offset=jnp.broadcast_to(offset, self.observations.shape),
            power=values.stack(layout.power, 1.0),
            process_noise=self._process_noise(values),
            observation_noise=self._observation_noise(values),
            recruitment=curve,
            first_state=Gaussian(first, jnp.full(first.shape, 100.0)),
        )

    def _process_noise(self, values: Values) -> Matrix:
        sd, ages = values.stack(self.layout.process_sd), len(self.structure.f_states)
        states = np.arange(len(sd) - ages)
        lags = np.abs(states[:, None] - states[None, :])
        if self.layout.f_correlation == "equal":
            lags = np.minimum(lags, 1)
        rho = values.get("f_correlation", 0.0)
        powers = jnp.cumprod(jnp.append(1.0, jnp.full(len(states), rho)))
        return jax.scipy.linalg.block_diag(jnp.eye(ages), powers[lags]) * jnp.outer(sd, sd)

    def _observation_noise(self, values: Values) -> Array:
        sd = values.stack(self.layout.observation_sd)
        if all(fleet.kind == "independent" for fleet in self.layout.correlations):
            return sd**2
        blocks = [
            _correlation(fleet, values.stack(fleet.names)) for fleet in self.layout.correlations
        ]
        return jax.scipy.linalg.block_diag(*blocks) * jnp.outer(sd, sd)

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.model(values)
        return jax.vmap(model.summary)(path, jnp.arange(len(path))) | {
            "abundance": jax.vmap(model.numbers)(path),
            "f": jax.vmap(model.fishing)(path),
        }


def _correlation(fleet: ErrorCorrelation, parameters: Vector) -> Matrix:
    if fleet.kind == "independent":
        return jnp.eye(fleet.size)
    if fleet.kind == "ar":
        place = jnp.cumsum(jnp.append(0.0, -jnp.log(parameters)))
        order = np.sign(np.subtract.outer(np.arange(fleet.size), np.arange(fleet.size)))
        return jnp.exp(-order * (place[:, None] - place[None, :]))
    # Any partial correlations between -1 and 1 make a valid matrix (Lewandowski et al. 2009).
    partial = (
        jnp.zeros((fleet.size, fleet.size)).at[np.tril_indices(fleet.size, -1)].set(parameters)
    )
    left = jnp.cumprod(jnp.sqrt(1 - partial**2), axis=1)
    root = (partial + jnp.eye(fleet.size)) * jnp.pad(
        left[:, :-1], ((0, 0), (1, 0)), constant_values=1
    )
    return root @ root.T
