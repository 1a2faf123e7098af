"""The discrete stage model as a fitting problem, with an observer or a filter as its likelihood."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.families.stages.fishery import StageFishery
from fishassim.filters.kalman import KalmanFilter, linearised
from fishassim.inference.parameters import Values
from fishassim.inference.problem import DirectProblem, FilterProblem, Outputs, standard_log_density
from fishassim.models.arrays import Key, Series, Step, Vector, safe_log
from fishassim.models.stages import StageModel
from fishassim.models.state_space import Gaussian, StateSpaceModel, simulate
from fishassim.observers.discrete import UnknownInputObserver
from fishassim.observers.kalman_form import implied_recruitment

_Moments = tuple[Vector, Vector]


class ObserverProblem(DirectProblem):
    """The observer's likelihood: implied recruitment, catch by class, and indices.

    The observer reproduces the catch that it uses at any parameters, so that catch has no
    residual. It maps one to one onto recruitment instead: log p(y) = log p(r) - log C1.

    The likelihood puts all misfit by class down to the record. With `model_error`, the stock's
    intervals allow that it is the model's.
    """

    fishery: StageFishery
    uses: str = eqx.field(static=True)
    model_error: bool = eqx.field(static=True, default=False)

    @property
    def observer(self) -> UnknownInputObserver:
        return UnknownInputObserver(uses=self.uses, bridge=True)

    def model(self, values: Values) -> StageModel:
        return self.fishery.model(values)

    def path(self, values: Values, key: Key | None) -> Series:
        return self.observer(self.model(values), self.observed).mean

    def quantities(self, values: Values, path: Series) -> Outputs:
        return self.fishery.quantities(self.model(values), path)

    def _shares(self, model: StageModel) -> int:
        """How many leading series are split from one exact total."""
        return model.classes if self.uses == "total" and model.observed == "by-class" else 1

    def pointwise(self, values: Values) -> tuple[Series, Series]:
        model, observed = self.model(values), self.observed
        states, shares = self.path(values, None), self._shares(model)
        measured = self.observer.measured(model, observed)
        leverage = self.observer.outputs(model)[1:, 0]
        caught = jnp.isfinite(measured[1:]) & (leverage > 0)
        expected = jax.vmap(model.mean_recruits)(states[:-1], jnp.arange(model.steps - 1))
        deviate, log_slope, exists = model.recruitment.deviate(
            expected, implied_recruitment(model, states)[1:]
        )
        recruits = jax.scipy.stats.norm.logpdf(deviate) + log_slope - safe_log(leverage)

        predicted = self.predicted(values, states)
        errors, seen = safe_log(observed) - safe_log(predicted), observed > 0
        errors = errors.at[:, 1:shares].add(-errors[:, :1])
        seen = seen.at[:, 1:shares].set(seen[:, 1:shares] & seen[:, :1])
        rho = self.fishery.autocorrelation(values, model)
        residuals, log_scale = _decorrelate(
            errors[:, 1:], seen[:, 1:], model.observation_cv[1:], rho[1:]
        )
        # The Jacobians of the logs are constants. They make this the density of the data itself.
        others = standard_log_density(residuals, values) - log_scale - safe_log(observed[:, 1:])
        splitting = jnp.where(
            seen[:, 1:shares].any(axis=1), safe_log(measured) - safe_log(observed[:, 0]), 0.0
        )
        first = jnp.append(0.0, jnp.where(caught, recruits, 0.0)) + splitting
        density = jnp.column_stack([first, jnp.where(seen[:, 1:], others, 0.0)])
        possible = (states > 0).all() & (exists | ~caught).all() & self.fishery.possible(values)
        residuals = jnp.column_stack(
            [
                jnp.append(jnp.nan, jnp.where(caught, deviate, jnp.nan)),
                jnp.where(seen[:, 1:], residuals, jnp.nan),
            ]
        )
        return jnp.where(possible, density, -jnp.inf), residuals

    def outputs(self, position: Vector, path: Series, key: Key) -> Outputs:
        outputs = super().outputs(position, path, key)
        if not self.model_error:
            return outputs
        values = self.parameters.values(position)
        model, states = self.model(values), self.path(values, None)
        errors = self._errors(values, jax.random.fold_in(key, 1), model.observation_cv)
        errors, caught = errors[:, : model.classes], model.yearly_rates().caught
        if self.uses == "total":
            errors = errors.at[:, 0].set(0.0)
        doubted = states * jnp.exp(errors)
        if self.uses == "total":
            doubted *= ((caught * states).sum(1) / (caught * doubted).sum(1))[:, None]
        kept = {name: outputs[name] for name in ("recruitment", "catch")}
        return outputs | self.quantities(values, doubted) | kept

    def _errors(self, values: Values, key: Key, sd: Vector) -> Series:
        """A stationary AR(1) for each series, whose innovations have the scales `sd`."""
        shape = self.observations.shape
        if "degrees_of_freedom" in values:
            shocks = jax.random.t(key, values["degrees_of_freedom"], shape)
        else:
            shocks = jax.random.normal(key, shape)
        rho = self.fishery.autocorrelation(values, self.model(values))
        shocks = shocks.at[0].divide(jnp.sqrt(1 - rho**2)) * sd[None, :]
        return jax.lax.scan(lambda e, new: (rho * e + new,) * 2, jnp.zeros_like(rho), shocks)[1]

    def replicate(self, values: Values, path: Series, key: Key) -> Series:
        model, predicted = self.model(values), self.predicted(values, path)
        errors = self._errors(values, key, model.observation_cv.at[0].set(0.0))
        noisy, shares = predicted * jnp.exp(errors), self._shares(model)
        total = predicted[:, :shares].sum(axis=1, keepdims=True)
        return noisy.at[:, :shares].multiply(total / noisy[:, :shares].sum(axis=1, keepdims=True))

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        """Keeps the first year's catch, on which the likelihood is conditional."""
        values, (moving, observing) = self.parameters.values(position), jax.random.split(key)
        model = eqx.tree_at(
            lambda m: m.initial_state, self.model(values), self.path(values, None)[0]
        )
        states = simulate(model, model.steps, moving).states
        return states, jnp.where(
            (states > 0).all(), self.replicate(values, states, observing), jnp.nan
        )


def _decorrelate(errors: Series, seen: Array, sd: Vector, rho: Vector) -> tuple[Series, Series]:
    """The standardised innovations of stationary AR(1) errors with gaps, and their log scales."""

    def advance(carry: _Moments, inputs: tuple[Vector, Array]) -> tuple[_Moments, _Moments]:
        (mean, variance), (error, is_seen) = carry, inputs
        following = (rho * jnp.where(is_seen, error, mean), 1 + rho**2 * variance * ~is_seen)
        return following, carry

    mean, variance = jax.lax.scan(advance, (jnp.zeros_like(rho), 1 / (1 - rho**2)), (errors, seen))[
        1
    ]
    scale = sd[None, :] * jnp.sqrt(variance)
    return (errors - mean) / scale, jnp.log(scale)


class StageFilterProblem(FilterProblem):
    """The Kalman form, and its nonlinear relatives. The initial state is integrated out."""

    fishery: StageFishery
    correlated: bool = eqx.field(static=True)

    def model(self, values: Values) -> StateSpaceModel:
        model = self.fishery.model(values)
        if not self.correlated:
            return model
        return _CorrelatedErrors(model, self.fishery.autocorrelation(values, model))

    def possible(self, values: Values) -> Array:
        return self.fishery.possible(values)

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.fishery.model(values)
        return self.fishery.quantities(model, path[:, : model.classes])

    def predicted(self, values: Values, path: Series) -> Series:
        model = self.fishery.model(values)
        return jax.vmap(model.observe)(path[:, : model.classes], jnp.arange(model.steps))

    def _generator(self, values: Values) -> StateSpaceModel:
        """The model that the filter assumes."""
        model = self.model(values)
        return (
            linearised(model, len(self.observations))
            if isinstance(self.filter, KalmanFilter)
            else model
        )

    def replicate(self, values: Values, path: Series, key: Key) -> Series:
        model, (moving, observing) = self._generator(values), jax.random.split(key)
        if self.correlated:
            classes = self.fishery.fishing.shape[1]
            path = path.at[:, classes:].set(simulate(model, len(path), moving).states[:, classes:])
        keys = jax.random.split(observing, len(path))
        return jax.vmap(model.sample_observation)(keys, path, jnp.arange(len(path)))

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        return simulate(
            self._generator(self.parameters.values(position)), len(self.observations), key
        )


class _CorrelatedErrors(StateSpaceModel):
    """A stage model whose state also carries each series' AR(1) error, in innovation sds."""

    stock: StageModel
    rho: Vector

    def _split(self, state: Vector) -> tuple[Vector, Vector]:
        return state[: self.stock.classes], state[self.stock.classes :]

    def initial(self) -> Gaussian:
        mean, variance = self.stock.initial()
        return Gaussian(jnp.append(mean, 0 * self.rho), jnp.append(variance, 1 / (1 - self.rho**2)))

    def transition(self, state: Vector, step: Step) -> Vector:
        stock, errors = self._split(state)
        return jnp.append(self.stock.transition(stock, step), self.rho * errors)

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        own = self.stock.process_covariance(self._split(state)[0], step)
        return jnp.append(own, jnp.ones_like(self.rho))

    def observe(self, state: Vector, step: Step) -> Vector:
        stock, errors = self._split(state)
        return self.stock.observe(stock, step) * (1 + self.stock.observation_cv * errors)

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        # A sliver of independent error keeps the unscented filter's factorisation defined.
        return 1e-6 * self.stock.observation_covariance(self._split(state)[0], step)
