"""A fitting problem: parameters, observations and a likelihood that joins them."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.filters.gaussian import GaussianFilter, estimate_from
from fishassim.filters.laplace import JointDensity, Laplace, laplace
from fishassim.filters.smoother import backward, sample_path
from fishassim.inference.parameters import Parameters, Values
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Vector, gaussian_noise
from fishassim.models.estimate import Estimator, Status
from fishassim.models.state_space import StateSpaceModel, simulate

Outputs = dict[str, Array]
_BATCH = 125


class Problem(eqx.Module):
    """Observations are steps by series, NaN where missing. Masking more compiles nothing anew."""

    parameters: Parameters
    observations: NDArray

    # Whether observations are logs of the data, and how many starts the search for a mode makes.
    logarithmic: ClassVar[bool] = False
    starts: ClassVar[int] = 8

    @property
    def observed(self) -> Series:
        """The observations, for traced code."""
        return jnp.asarray(self.observations)

    @abc.abstractmethod
    def model(self, values: Values) -> StateSpaceModel: ...

    def quantities(self, values: Values, path: Series) -> Outputs:
        """What is reported of a path. Entries have a leading axis of steps, or are scalars."""
        return {"state": path}

    @abc.abstractmethod
    def objective(self, position: Vector, path: Series) -> tuple[Scalar, Vector, Series | None]:
        """Minus the log posterior, its gradient, and the best path. `path` is where to search."""

    @abc.abstractmethod
    def outputs(self, position: Vector, path: Series, key: Key) -> Outputs:
        """For one draw: `quantities`, "predicted", "replicated" and pointwise "log_likelihood"."""

    @abc.abstractmethod
    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        """A new path and new observations at these parameters."""

    @abc.abstractmethod
    def numpyro_model(self, predict: bool = False) -> None:
        """The posterior as a plain NumPyro model, for `MCMC`, `SVI` or `Predictive`."""

    def _record_predictions(self, values: Values, path: Series) -> None:
        replicated = self.replicate(values, path, _next_key())
        replicated = jnp.exp(replicated) if self.logarithmic else replicated
        for name, value in (self.quantities(values, path) | {"replicated": replicated}).items():
            numpyro.deterministic(name, value)

    def predicted(self, values: Values, path: Series) -> Series:
        return jax.vmap(self.model(values).observe)(path, jnp.arange(len(path)))

    def replicate(self, values: Values, path: Series, key: Key) -> Series:
        """New observations of the same path."""
        keys = jax.random.split(key, len(path))
        return jax.vmap(self.model(values).sample_observation)(keys, path, jnp.arange(len(path)))

    def with_observations(self, observations: NDArray) -> Self:
        return eqx.tree_at(lambda p: p.observations, self, np.asarray(observations, dtype=float))

    def first_path(self) -> NDArray | None:
        return None

    def general(self) -> "General | None":
        """The same likelihood in a form that like problems share, and with it their programs."""
        return None


class General(NamedTuple):
    """A problem whose position is a list of another's values, and whose last steps may be padding.

    `sources` says which of the other's parameters each of its own is.
    """

    problem: "LatentProblem"
    sources: NDArray

    def padded(self, paths: Leaf) -> NDArray:
        steps = np.minimum(np.arange(len(self.problem.observations)), paths.shape[-2] - 1)
        return np.asarray(paths)[..., steps, :]


class DirectProblem(Problem):
    """An observer or filter gives the likelihood outright, and the states follow from it."""

    forward_mode: ClassVar[bool] = False

    @abc.abstractmethod
    def pointwise(self, values: Values) -> tuple[Series, Series]:
        """Each observation's log density given the earlier ones, and its standardised residual."""

    @abc.abstractmethod
    def path(self, values: Values, key: Key | None) -> Series:
        """A draw of the states given all observations, or their mean without a key."""

    def log_likelihood(self, values: Values) -> Scalar:
        return self.pointwise(values)[0].sum()

    @jax.jit  # So the search for a mode and the sampler share one trace.
    def potential(self, position: Vector) -> Scalar:
        total = self.log_likelihood(self.parameters.values(position))
        total += self.parameters.log_prior(position)
        return jnp.where(jnp.isnan(total), jnp.inf, -total)

    def objective(self, position: Vector, path: Series) -> tuple[Scalar, Vector, Series | None]:
        differentiate: Callable[..., Callable[[Vector], tuple[Vector, Scalar]]] = (
            jax.jacfwd if self.forward_mode else jax.grad
        )
        gradient, value = differentiate(lambda p: (self.potential(p),) * 2, has_aux=True)(position)
        return value, gradient, None

    def outputs(self, position: Vector, path: Series, key: Key) -> Outputs:
        values, (drawing, observing) = self.parameters.values(position), jax.random.split(key)
        path = self.path(values, drawing)
        return self.quantities(values, path) | {
            "predicted": self.predicted(values, path),
            "replicated": self.replicate(values, path, observing),
            "log_likelihood": self.pointwise(values)[0],
        }

    def numpyro_model(self, predict: bool = False) -> None:
        values = self.parameters.sample_sites()
        total = self.log_likelihood(values)
        numpyro.factor("observations", jnp.where(jnp.isnan(total), -jnp.inf, total))
        if predict:
            self._record_predictions(values, self.path(values, _next_key()))


class FilterProblem(DirectProblem):
    """The likelihood of a Gaussian filter's innovations.

    With a parameter named `degrees_of_freedom` the standardised innovations are Student-t.
    """

    # `observe` runs any estimator. Only a Gaussian filter has a likelihood.
    filter: Estimator

    @property
    def gaussian(self) -> GaussianFilter:
        if not isinstance(self.filter, GaussianFilter):
            raise InputError("This estimator gives no likelihood. Use a Gaussian filter.")
        return self.filter

    def possible(self, values: Values) -> Array:
        """False where the parameters make no sense together."""
        return jnp.asarray(True)

    def pointwise(self, values: Values) -> tuple[Series, Series]:
        estimate = estimate_from(
            self.gaussian.run(self.model(values), self.observed), self.observed
        )
        assert estimate.log_likelihood is not None and estimate.residuals is not None
        density, used = estimate.log_likelihood, jnp.isfinite(estimate.residuals)
        if "degrees_of_freedom" in values:
            residuals = jnp.where(used, estimate.residuals, 0.0)
            heavier = standard_log_density(residuals, values) - dist.Normal().log_prob(residuals)
            density += used * heavier
        usable = (estimate.status == Status.OK) & self.possible(values)
        return jnp.where(usable, density, -jnp.inf), estimate.residuals

    def log_likelihood(self, values: Values) -> Scalar:
        if "degrees_of_freedom" in values:
            return super().log_likelihood(values)
        total = self.gaussian.log_likelihood(self.model(values), self.observed)
        return jnp.where(self.possible(values), total, -jnp.inf)

    def path(self, values: Values, key: Key | None) -> Series:
        model = self.model(values)
        run = self.gaussian.run(model, self.observed)
        if key is None:
            return backward(run).mean
        return sample_path(model.initial(), run, self.observed, key)

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        return simulate(self.model(self.parameters.values(position)), len(self.observations), key)


class CustomProblem(FilterProblem):
    """A user's model: `build` takes the parameters' values and returns a `StateSpaceModel`."""

    build: Callable[[Values], StateSpaceModel] = eqx.field(static=True)

    def model(self, values: Values) -> StateSpaceModel:
        return self.build(values)


class LatentProblem(Problem):
    """The states are unknowns beside the parameters, starting from the guess `guessed_path`.

    `first_weight` is 1 where the model's initial distribution counts, 0 where it is flat.
    """

    guessed_path: NDArray
    first_weight: float

    logarithmic = True

    def first_path(self) -> NDArray:
        return self.guessed_path

    def density(self, position: Vector) -> JointDensity:
        return self.density_at(self.parameters.values(position))

    def density_at(self, values: Values) -> JointDensity:
        return JointDensity(self.model(values), self.observed, self.first_weight)

    def marginal_density(self, position: Vector) -> JointDensity:
        """The one whose states Laplace's method integrates out."""
        return self.density(position)

    def marginal(self, position: Vector, path: Series) -> Laplace:
        """With the priors."""
        value, gradient, mode = laplace(self.marginal_density, position, path)
        log_prior, slope = jax.value_and_grad(self.parameters.log_prior)(position)
        return Laplace(value - log_prior, gradient - slope, mode)

    def objective(self, position: Vector, path: Series) -> tuple[Scalar, Vector, Series | None]:
        value, gradient, mode = self.marginal(position, path)
        return value, gradient, mode.path

    def outputs(self, position: Vector, path: Series, key: Key) -> Outputs:
        values, steps = self.parameters.values(position), jnp.arange(len(path))
        return self.quantities(values, path) | {
            "predicted": self.predicted(values, path),
            "replicated": self.replicate(values, path, key),
            "log_likelihood": -jax.vmap(self.density(position).observation_costs)(path, steps),
        }

    def simulate(self, position: Vector, path: Series, key: Key) -> tuple[Series, Series]:
        """Starts from the first state of `path`, since the first state may have no prior."""
        values, (moving, observing) = self.parameters.values(position), jax.random.split(key)
        model = self.model(values)

        def advance(window: Series, inputs: tuple[Array, Key]) -> tuple[Series, Vector]:
            step, key = inputs
            noise = gaussian_noise(key, model.process_covariance(window[-1], step - 1))
            window = jnp.concatenate([window[1:], window[-1:]])
            # Twice, because recruits of age 0 depend on the spawners of their own year.
            for _ in range(2):
                window = window.at[-1].set(model.predict(window, step) + noise)
            return window, window[-1]

        start = jnp.broadcast_to(path[0], (model.memory + 1, path.shape[1]))
        inputs = (jnp.arange(1, len(path)), jax.random.split(moving, len(path) - 1))
        new = jnp.concatenate([path[:1], jax.lax.scan(advance, start, inputs)[1]])
        return new, self.replicate(values, new, observing)

    def numpyro_model(self, predict: bool = False) -> None:
        values = self.parameters.sample_sites()
        anywhere = dist.ImproperUniform(dist.constraints.real, (), self.guessed_path.shape)
        path = jnp.asarray(numpyro.sample("path", anywhere))
        numpyro.factor("joint", -self.density_at(values)(path))
        if predict:
            self._record_predictions(values, path)


def numpyro_function(problem: Problem) -> Callable[..., None]:
    # Outside `jit` the problem's NumPy arrays would stay NumPy, which tracers cannot index.
    on_device = eqx.tree_at(lambda p: p.parameters, jax.device_put(problem), problem.parameters)

    def model(predict: bool = False) -> None:
        on_device.numpyro_model(predict)

    return model


def _next_key() -> Key:
    return jnp.asarray(numpyro.prng_key())


def standard_log_density(residuals: Array, values: Values) -> Array:
    """Normal, or Student-t where there is a parameter `degrees_of_freedom`."""
    if "degrees_of_freedom" in values:
        return jax.scipy.stats.t.logpdf(residuals, values["degrees_of_freedom"])
    return jax.scipy.stats.norm.logpdf(residuals)


@runtime.jit_quickly
@traces.kept
def _outputs(problem: Problem, positions: Array, paths: Array, seed: int, first: int) -> Outputs:
    def one(position: Vector, path: Series, number: Array) -> Outputs:
        outputs = problem.outputs(position, path, jax.random.fold_in(jax.random.key(seed), number))
        return outputs | {"values": problem.parameters.values(position).vector}

    return jax.vmap(one)(positions, paths, first + jnp.arange(len(positions)))


@runtime.jit_quickly
@traces.kept
def _simulations(
    problem: Problem, positions: Array, paths: Array, seed: int, first: int
) -> Outputs:
    def one(position: Vector, path: Series, number: Array) -> Outputs:
        key = jax.random.fold_in(jax.random.key(seed), number)
        path, observations = problem.simulate(position, path, key)
        quantities = problem.quantities(problem.parameters.values(position), path)
        return quantities | {"observations": observations}

    return jax.vmap(one)(positions, paths, first + jnp.arange(len(positions)))


def _in_batches(
    function: Callable[..., Outputs],
    problem: Problem,
    draws: tuple[NDArray, NDArray | None],
    seed: int,
) -> dict[str, NDArray]:
    """Batches have one size, so any number of draws uses one compiled program."""
    count, parts = len(draws[0]), []
    for first in range(0, count, _BATCH):
        rows = np.minimum(np.arange(first, first + _BATCH), count - 1)
        batch = [None if array is None else array[rows] for array in draws]
        parts.append(function(problem, *batch, seed, first))
    return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}


def draw_outputs(
    problem: Problem, positions: NDArray, paths: NDArray | None, seed: int
) -> dict[str, NDArray]:
    """`Problem.outputs` for each draw, and every parameter's value under "values"."""
    general = problem.general()
    if general is None or paths is None:
        return _in_batches(_outputs, problem, (positions, paths), seed)
    values, steps = problem.parameters.everything(positions), paths.shape[1]
    draws = (values[:, general.sources], general.padded(paths))
    outputs = _in_batches(_outputs, general.problem, draws, seed)
    return {n: a[:, :steps] if a.ndim > 1 else a for n, a in outputs.items()} | {"values": values}


def draw_simulations(
    problem: Problem, positions: NDArray, path: NDArray | None, seed: int
) -> dict[str, NDArray]:
    """For each position, the quantities of a new path and its "observations"."""
    paths = None if path is None else np.broadcast_to(path, (len(positions), *path.shape))
    return _in_batches(_simulations, problem, (positions, paths), seed)
