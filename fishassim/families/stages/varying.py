"""The stage model with varying maturation as a fitting problem.

A path has the layout of `Hidden`, but holds what is reported of a year: the log of its stock, and
the maturation and readiness of its own survivors.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.families.stages.fishery import StageFishery
from fishassim.filters import ExtendedKalmanFilter, KalmanFilter
from fishassim.filters.innovations import innovations
from fishassim.filters.smoother import backward, sample_path
from fishassim.inference.parameters import Values
from fishassim.inference.problem import FilterProblem, Outputs, standard_log_density
from fishassim.models.arrays import Key, Scalar, Series, Vector, safe_log
from fishassim.models.state_space import LinearGaussianModel, simulate
from fishassim.models.varying_stages import Hidden, Variation, VaryingStageModel, Year
from fishassim.observers.by_class import ByClassObserver, Inputs


class VaryingProblem(FilterProblem):
    """The filter's likelihood, with recruitment and each p as hidden states."""

    fishery: StageFishery

    def model(self, values: Values) -> VaryingStageModel:
        scalars = [values[name] for name in Variation._fields[:-1]]
        variation = Variation._make([*scalars, values.stack(self.fishery.layout.catch_sd)])
        return VaryingStageModel(self.fishery.model(values), variation)

    @property
    def logs(self) -> Series:
        return jnp.where(self.observed > 0, safe_log(self.observed), jnp.nan)

    def possible(self, values: Values) -> Array:
        return self.fishery.possible(values)

    def pointwise(self, values: Values) -> tuple[Series, Series]:
        model, logs = self.model(values), self.logs
        seen = jnp.isfinite(logs)
        if type(self.filter) is ExtendedKalmanFilter:
            residuals, sds = innovations(model, logs, self.filter.iterations)
            log_sds = jnp.log(sds)
        else:
            update = self.gaussian.run(model, logs).update
            precisions = jnp.where(seen, update.precisions, 1.0)
            residuals, log_sds = seen * update.errors * precisions**0.5, -jnp.log(precisions) / 2
        # The last term makes this the density of the data, and not of their logs.
        density = standard_log_density(residuals, values) - log_sds - safe_log(self.observed)
        return (
            jnp.where(self.possible(values), jnp.where(seen, density, 0.0), -jnp.inf),
            jnp.where(seen, residuals, jnp.nan),
        )

    def log_likelihood(self, values: Values) -> Scalar:
        return self.pointwise(values)[0].sum()

    def path(self, values: Values, key: Key | None) -> Series:
        model = self.model(values)
        run, last = self.gaussian.run(model, self.logs), model.stages.steps - 1
        if key is None:
            states = backward(run).mean
            beyond = model.transition(states[-1], last)
        else:
            drawing, moving = jax.random.split(key)
            states = sample_path(model.initial(), run, self.logs, drawing)
            beyond = model.sample_transition(moving, states[-1], last)

        def log_stock(state: Vector, at: Vector, year: Year) -> Vector:
            # The parts are drawn from the filter's linearised model, and must be added up by it
            # too. Otherwise parts that offset each other would no longer match the catch.
            value, change = jax.jvp(lambda x: jnp.log(model.stock(x, year)), (at,), (state - at,))
            return value + change

        stock = jax.vmap(log_stock)(states, run.update.belief.mean, model.years)
        return _reported(jnp.vstack([states, beyond]), stock)

    def quantities(self, values: Values, path: Series) -> Outputs:
        """For forecasts, "net_maturation" counts mature recruits among the fish that matured."""
        model, hidden = self.model(values), Hidden.of(path)
        stock, recruits = jnp.exp(hidden.log_classes), jnp.exp(hidden.log_recruits)
        maturation = jax.nn.sigmoid(hidden.logit_maturation)
        outputs = self.fishery.quantities(model.stages, stock)
        for stage, share in enumerate(maturation.T, 1):
            outputs |= {f"p{stage}_by_year": share, f"p{stage}": share.mean()}
        skipping = model.maturing.skipping * jnp.append(recruits[1:], recruits[-1])
        survivors = stock[:, 0] * jnp.exp(model.years.log_survival[:, 0])
        return outputs | {
            "recruitment": recruits.at[0].set(jnp.nan),
            "net_maturation": jnp.minimum(maturation.at[:, 0].add(skipping / survivors), 1.0),
            "last_state": path[-1],
        }

    def _expected(self, values: Values, path: Series, shared_error: Array) -> Series:
        model, stock = self.model(values), jnp.exp(Hidden.of(path).log_classes)
        expected = jnp.exp(jax.vmap(model.expected)(stock, shared_error, model.years))
        # Only the logarithm's floor makes a closure's catch positive.
        return jnp.where(expected > 1e-90, expected, 0.0)

    def predicted(self, values: Values, path: Series) -> Series:
        return self._expected(values, path, jnp.zeros(len(path)))

    def replicate(self, values: Values, path: Series, key: Key) -> Series:
        expected = self._expected(values, path, Hidden.of(path).shared_error)
        sds = jnp.sqrt(self.model(values).error_variances)
        return expected * jnp.exp(sds[None, :] * jax.random.normal(key, expected.shape))

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        values, (moving, observing) = self._simulated(position), jax.random.split(key)
        model = self.model(values)
        states = simulate(model, model.stages.steps + 1, moving).states
        new = _reported(states, jnp.log(jax.vmap(model.stock)(states[:-1], model.years)))
        return new, self.replicate(values, new, observing)

    def _simulated(self, position: Vector) -> Values:
        return self.parameters.values(position)


def _reported(states: Series, log_stock: Series) -> Series:
    """A path, from states that run one year beyond it."""
    now, following = Hidden.of(states[:-1]), Hidden.of(states[1:])
    return now._replace(
        log_classes=log_stock,
        logit_maturation=following.logit_maturation,
        log_readiness=following.log_readiness,
    ).packed()


class ByClassProblem(VaryingProblem):
    """The observer's likelihood: the density of its unknown inputs, over their Jacobian.

    It takes catch and survival as exact, and the first year as given. The states are still drawn
    by the filter, so that their intervals allow for errors in both.
    """

    def pointwise(self, values: Values) -> tuple[Series, Series]:
        model = self.model(values)
        found = ByClassObserver(model.maturing.skipping).inputs(model.stages, self.observed)
        known = found.seen[1:] & found.seen[:-1]
        inside = (found.recruits > 0) & ((found.maturation > 0) & (found.maturation < 1)).all(1)
        usable = known & inside
        found = found._replace(
            recruits=jnp.where(usable, found.recruits, 1.0),
            maturation=jnp.where(usable[:, None], found.maturation, 0.5),
        )
        deviations = jnp.where(usable[:, None], _deviations(model, found, usable), jnp.nan)
        update = KalmanFilter().run(_deviation_model(model), deviations).update
        precisions = jnp.where(usable[:, None], update.precisions, 1.0)
        residuals = usable[:, None] * update.errors * precisions**0.5
        slopes = jnp.column_stack([found.recruits, found.maturation * (1 - found.maturation)])
        density = standard_log_density(residuals, values) + jnp.log(precisions**0.5 / slopes)
        density = density.at[:, 0].add(-found.log_jacobian)

        classes, sds = model.stages.classes, model.stages.survey_cv[None, :]
        indices = self.observed[:, classes:]
        errors = (safe_log(indices) - jnp.log(found.stock @ model.stages.survey.T)) / sds
        indexed = standard_log_density(errors, values) - jnp.log(sds) - safe_log(indices)

        def joined(inputs: Series, others: Series) -> Series:
            return jnp.column_stack([jnp.pad(inputs, ((1, 0), (0, 0))), others])

        seen = joined(jnp.tile(usable[:, None], (1, classes)), (indices > 0) & found.seen[:, None])
        possible = (inside | ~known).all() & self.possible(values)
        return (
            jnp.where(possible, jnp.where(seen, joined(density, indexed), 0.0), -jnp.inf),
            jnp.where(seen, joined(residuals, errors), jnp.nan),
        )

    def _simulated(self, position: Vector) -> Values:
        """Without the errors that the likelihood rules out."""
        values = self.parameters.values(position)
        exact = (*self.fishery.layout.catch_sd, "survival_cv", "shared_error_sd")
        kept = jnp.array([name not in exact for name in values])
        return Values(tuple(values), values.vector * kept)


def _deviations(model: VaryingStageModel, found: Inputs, usable: Array) -> Series:
    """How far log recruitment and each logit p are from what the stock leads one to expect."""
    maturing, years = model.maturing, jax.tree.map(lambda table: table[:-1], model.years)
    stayed = (1 - found.maturation) * found.survivors[:, :-1] / found.stock[1:, :-1]
    readiness = jax.lax.scan(
        lambda before, share: (maturing.readier(before, share), before),
        jnp.ones_like(maturing.usual_stay),
        jnp.where(usable[:, None], stayed, maturing.usual_stay[None, :]),
    )[1]
    logits = years.logit_level + jax.vmap(maturing.shift)(readiness, safe_log(found.survivors))
    log_recruits = jax.vmap(model.log_median_recruits)(found.stock[:-1], years)
    return jnp.column_stack(
        [jnp.log(found.recruits) - log_recruits, jax.scipy.special.logit(found.maturation) - logits]
    )


def _deviation_model(model: VaryingStageModel) -> LinearGaussianModel:
    """The deviations are recruitment's trend and each p's drift, seen through yearly noise."""
    variation, (trend, yearly) = model.variation, model.recruitment_variances
    rho, (walk, passing) = variation.recruitment_autocorrelation, model.maturation_variances
    ones, pull = jnp.ones(model.stages.classes - 1), model.years.pull[1:]

    def diagonal(recruitment: Scalar, maturation: Scalar) -> Array:
        return jnp.diag(jnp.append(recruitment, maturation * ones))

    return LinearGaussianModel(
        transition_matrix=jax.vmap(lambda kept: diagonal(rho, kept))(pull),
        process_noise=jax.vmap(lambda kept: diagonal(trend * (1 - rho**2), kept * walk))(pull),
        observation_matrix=jnp.eye(len(ones) + 1),
        observation_noise=jnp.append(yearly, passing * ones),
        initial_mean=jnp.zeros(len(ones) + 1),
        initial_covariance=diagonal(trend, (model.middle - 1) * walk),
        independent_errors=True,
    )
