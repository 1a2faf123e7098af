"""The catch-at-age model as a fitting problem."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fishassim.families.catch_at_age.density import (
    AssessmentDensity,
    ImputingDensity,
)
from fishassim.families.catch_at_age.errors import KnownErrors, errors_of
from fishassim.families.catch_at_age.general import general_form
from fishassim.families.catch_at_age.places import AgeLayout, ErrorCorrelation
from fishassim.inference.parameters import Values
from fishassim.inference.problem import General, LatentProblem, Outputs
from fishassim.models.age_structure import BY_FLEET, AgeStructure, Biology
from fishassim.models.arrays import Key, Leaf, Matrix, Scalar, Series, Vector
from fishassim.models.biology_field import Field
from fishassim.models.catch_at_age import CatchAtAgeModel
from fishassim.models.recruitment import (
    BevertonHolt,
    ConstantRecruitment,
    HockeyStick,
    Recruitment,
    Ricker,
)
from fishassim.models.state_space import Gaussian

_CURVES: dict[str, Callable[[Scalar, Scalar], Recruitment]] = {
    "ricker": Ricker,
    "beverton-holt": BevertonHolt,
    "hockey-stick": HockeyStick,
}


class CatchAtAgeProblem(LatentProblem):
    """The fields beyond a latent problem's own.

    Attributes:
        known_offset: what is added to log catchability, by year and series.
        noise_scale: as in `CatchAtAgeModel`.
        gap_lags: for each value that is listed as missing under a variance power, how many years
            after its fleet's last value it lies, if any; NaN elsewhere.
        field_years: for each field, how many years its table has.
        fleet_names: those of the catch fleets, if there are several.
        real_years: how many of the years are not padding, if any may be.
    """

    structure: AgeStructure = eqx.field(static=True)
    layout: AgeLayout = eqx.field(static=True)
    biology: Biology
    timing: Leaf
    known_errors: KnownErrors
    known_offset: Leaf
    noise_scale: Leaf | None
    gap_lags: Leaf
    field_years: Leaf
    fleet_names: tuple[str, ...] = eqx.field(static=True)
    real_years: Leaf | None = None

    starts = 1

    def model(self, values: Values) -> CatchAtAgeModel:
        layout, biology = self.layout, self.biology
        mortality = biology.natural_mortality * values.get("m_multiplier", 1.0)
        if "M" in values:
            mortality = jnp.broadcast_to(values["M"], mortality.shape)
        power, (f_step, noise) = values.stack(layout.power, 1.0), self._process(values)
        first, constant = jnp.asarray(self.guessed_path[0]), layout.recruitment == "constant"
        return CatchAtAgeModel(
            structure=self.structure,
            biology=biology._replace(natural_mortality=mortality),
            timing=jnp.asarray(self.timing),
            offset=self._offset(values, power),
            power=power,
            process_noise=noise,
            observation_noise=values.stack(layout.observation_sd, 1.0) ** 2,
            recruitment=self._curve(values.stack(layout.curve)),
            first_state=Gaussian(first, jnp.full(first.shape, 100.0)),
            recruitment_levels=values.stack(layout.curve) if constant else None,
            f_step=f_step,
            noise_scale=None if self.noise_scale is None else jnp.asarray(self.noise_scale),
            fields=self._fields(values) if layout.fields else None,
        )

    def density_at(self, values: Values) -> AssessmentDensity:
        model = self.model(values)
        errors, sizes = errors_of(model, self.layout, self.known_errors, values)
        years = None if self.real_years is None else jnp.asarray(self.real_years)
        return AssessmentDensity(
            model, self.observed, self.first_weight, errors=errors, sizes=sizes, years=years
        )

    def marginal_density(self, position: Vector) -> AssessmentDensity:
        imputes = any(self.layout.variance_power)
        return (
            self._imputing(position)
            if imputes
            else self.density_at(self.parameters.values(position))
        )

    def general(self) -> General:
        return general_form(self)

    def _imputing(self, position: Vector) -> ImputingDensity:
        """A fleet that is cut short loses the gaps of the years that went."""
        sizes = [errors.size for errors in self.layout.correlations]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        active = jnp.isfinite(self.observed) @ np.equal.outer(owner, owner).astype(float)
        rows = np.arange(len(active))[:, None]
        last = jnp.where(active > 0, rows, -np.inf).max(axis=0, keepdims=True)
        density = self.density_at(self.parameters.values(position))
        return ImputingDensity(**vars(density), gaps=jnp.asarray(rows - self.gap_lags <= last))

    def replicate(self, values: Values, path: Series, key: Key) -> Series:
        keys, steps = jax.random.split(key, len(path)), jnp.arange(len(path))
        return jax.vmap(self.density_at(values).replicate)(keys, path, steps)

    def _curve(self, parameters: Vector) -> Recruitment | None:
        if self.layout.recruitment == "constant":
            return ConstantRecruitment(parameters[-1])
        kind = _CURVES.get(self.layout.recruitment)
        return None if kind is None else kind(parameters[0], parameters[1])

    def _offset(self, values: Values, power: Vector) -> Series:
        layout, fleets = self.layout, self.structure.fleets
        offset = jnp.log(values.stack(layout.catchability, 1.0))
        if self.structure.parts:
            sizes = [errors.size for errors in layout.correlations]
            owner = np.repeat(np.arange(len(fleets)), sizes)
            partial = np.repeat([fleet.follows == "part" for fleet in fleets], sizes)
            ratios = values.stack(layout.period_ratio, 1.0)
            shares = ratios / (np.equal.outer(owner, owner).astype(float) @ ratios)
            # The power of a partial index is on its catchability too.
            offset = jnp.where(partial, power * (offset + jnp.log(shares)), offset)
        offset = offset[None, :] + self.known_offset
        scaled = [name for year in layout.catch_multiplier for name in year]
        if any(scaled):
            offset -= jnp.log(values.stack(scaled, 1.0)).reshape(offset.shape)
        return offset

    def _process(self, values: Values) -> tuple[tuple[Matrix, Vector] | None, Matrix]:
        """The step of a separable F, if there is one, and the covariance of the process noise."""
        layout, ages = self.layout, len(self.structure.f_states)
        walking = [
            _step_correlation(form, values) for form in layout.steps if form.kind != "separable"
        ]
        sd = values.stack(layout.process_sd)
        noise = jax.scipy.linalg.block_diag(jnp.eye(ages), *walking) * jnp.outer(sd, sd)
        if layout.separable is None:
            return None, noise
        # Each state but the last has a departure from the mean level, and the departures sum to 0.
        count = layout.steps[0].size
        apart = np.vstack([np.eye(count)[:-1] - 1 / count, np.full(count, 1 / count)])
        together, kinds = jnp.asarray(np.linalg.inv(apart)), np.arange(count) == count - 1
        rho, sds = (values.stack(names)[kinds.astype(int)] for names in layout.separable[1:])
        step = (
            together @ (rho[:, None] * apart),
            together @ jnp.log(values.stack(layout.separable.factors)),
        )
        own = together @ (sds[:, None] ** 2 * together.T)
        return step, jax.scipy.linalg.block_diag(noise[:ages, :ages], own, noise[ages:, ages:])

    def _fields(self, values: Values) -> Field:
        """One year longer than the data, for the step into a forecast."""
        means = [
            jax.scipy.special.logit(mean) if name == "maturity" else jnp.log(mean)
            for (name, _), field in zip(self.structure.fields, self.layout.fields, strict=True)
            for mean in [values.stack(field.mean)]
        ]
        sds = values.stack([field.sd for field in self.layout.fields])
        links = jnp.stack([values.stack(field.links) for field in self.layout.fields])
        steps = len(self.observations) + 1
        return jax.vmap(functools.partial(Field.of, steps=steps))(
            jnp.stack(means), sds, links, jnp.asarray(self.field_years)
        )

    def fleet_output(self, quantity: str, fleet: int) -> str:
        """The name under which one catch fleet's quantity is reported."""
        return f"{quantity}[{self.fleet_names[fleet]}]" if self.fleet_names else quantity

    def field_output(self, name: str, fleet: int) -> str:
        return self.fleet_output(name, fleet) if name in BY_FLEET else name

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.model(values)

        def year(state: Vector, step: jax.Array) -> Outputs:
            found = model.summary(state, step)
            found |= {"abundance": model.numbers(state), "f": model.fishing(state)}
            biology, fishing = model.year(state, step), model.fleet_fishing(state)
            yields = (model.fleet_catches(state, step) * biology.catch_weight).sum(axis=1)
            for fleet in range(len(self.fleet_names)):
                found[self.fleet_output("f", fleet)] = fishing[fleet]
                found[self.fleet_output("fbar", fleet)] = fishing[
                    fleet, np.array(self.structure.fbar)
                ].mean()
                found[self.fleet_output("catch", fleet)] = yields[fleet]
            for name, fleet in self.structure.fields:
                found[self.field_output(name, fleet)] = jnp.atleast_2d(getattr(biology, name))[
                    fleet
                ]
            return found

        return jax.vmap(year)(path, jnp.arange(len(path)))


def _step_correlation(form: ErrorCorrelation, values: Values) -> Matrix:
    if form.kind == "none":
        return jnp.eye(form.size)
    states = np.arange(form.size)
    lags = np.abs(states[:, None] - states[None, :])
    powers = jnp.cumprod(jnp.append(1.0, jnp.full(form.size, values.stack(form.names)[0])))
    return powers[np.minimum(lags, 1) if form.kind == "equal" else lags]
