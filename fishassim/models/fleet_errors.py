"""How each fleet's observations scatter about their predictions. All are on the log scale."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.models.arrays import (
    Key,
    Matrix,
    Scalar,
    Series,
    Step,
    Vector,
    elementwise,
    gaussian_noise,
)

# A share of 0 or 1 has no beta density, so shares are drawn in by this much, as in SAM.
EDGE = 5e-7
_root_softplus = elementwise(lambda x: jnp.sqrt(jax.nn.softplus(x)))


class ChainWhitening(NamedTuple):
    """Each error less what the `previous` one that was seen foretells, over what sd is left."""

    previous: Matrix
    correlation: Vector
    log_scale: Vector

    def __call__(self, errors: Array) -> Array:
        correlation, scale = (
            jnp.expand_dims(vector, range(1, errors.ndim))
            for vector in (self.correlation, jnp.exp(-self.log_scale))
        )
        return scale * (errors - correlation * (self.previous @ errors))


class Chain(NamedTuple):
    """Errors that are `linked` have the correlation exp(-distance) between their `places`."""

    places: Vector
    linked: NDArray

    @property
    def matrix(self) -> Matrix:
        order = np.sign(np.subtract.outer(*[np.arange(len(self.places))] * 2)) * self.linked
        return self.linked * jnp.exp(-order * (self.places[:, None] - self.places[None, :]))

    def whitening(self, seen: Array) -> ChainWhitening:
        """In closed form, since such errors are a Markov chain whichever of them are missing."""
        counts = np.tri(len(seen)) @ seen
        next_seen = (counts[:, None] - counts[None, :] == 1) & seen[:, None] & seen[None, :]
        previous = (next_seen & self.linked).astype(float)
        follows = previous.sum(axis=1) > 0
        distance = jnp.where(follows, self.places - previous @ self.places, 1.0)
        left = jnp.log(-jnp.expm1(-2 * distance)) / 2
        return ChainWhitening(previous, follows * jnp.exp(-distance), follows * left)

    def draw(self, key: Key) -> Vector:
        fresh = jnp.exp(self.whitening(jnp.ones(len(self.places), bool)).log_scale)
        return jnp.tril(self.matrix) @ (fresh * jax.random.normal(key, fresh.shape))


Correlation = Matrix | Chain | None


def correlation_matrix(correlation: Correlation, size: int) -> Matrix:
    if correlation is None:
        return jnp.eye(size)
    return correlation.matrix if isinstance(correlation, Chain) else correlation


class FleetErrors(eqx.Module):
    """Errors that are not normal still give `spread`, as the normal that is nearest to them.

    `catches` is the year's catch in numbers, by catch fleet and age.
    """

    @abc.abstractmethod
    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        """The standard deviations of `error`, and its correlation if it has any."""

    def error(self, observed: Vector, predicted: Vector, seen: Array) -> Vector:
        return observed - predicted

    def exact_costs(self, observed: Vector, predicted: Vector, step: Step) -> Vector | None:
        """Minus the log densities, where they are not those of a normal `error`."""
        return None

    def sample(
        self, key: Key, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> Vector:
        sd, correlation = self.spread(predicted, catches, seen, step)
        if isinstance(correlation, Chain):
            return predicted + sd * correlation.draw(key)
        unit = jnp.ones_like(sd) if correlation is None else correlation
        return predicted + sd * gaussian_noise(key, unit)


class Lognormal(FleetErrors):
    sd: Vector
    correlation: Correlation = None

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        return self.sd, self.correlation


class Rescaled(FleetErrors):
    """Other errors, changed year by year, in tables of years by series.

    The sd is multiplied by `factor`, or is `factor` itself where `absolute`. Where `linked`, the
    variance is log(1 + sd m^(power - 1)) for a prediction m (Breivik et al. 2021). A year's
    matrix in `correlations` replaces the other errors' own, unless it holds NaN.
    """

    base: FleetErrors
    factor: Series
    absolute: Array
    linked: Array
    power: Vector | None
    correlations: Array | None

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        sd, correlation = self.base.spread(predicted, catches, seen, step)
        if self.correlations is not None:
            own = correlation_matrix(correlation, len(sd))
            correlation = jnp.where(
                jnp.isnan(self.correlations[step]).any(), own, self.correlations[step]
            )
        scaled = self.factor[step] * jnp.where(self.absolute[step], 1.0, sd)
        if self.power is None:
            return scaled, correlation
        linked = _root_softplus(jnp.log(sd) + (self.power - 1) * predicted)
        return jnp.where(self.linked[step], linked, scaled), correlation


class Inherited(FleetErrors):
    """Those of a sum of catches, from its terms' own, by the delta method.

    Attributes:
        covariances: each catch fleet's, over all ages; or its variances, if none is correlated.
        weights: what a fish of each fleet and age counts for in the sum, by year.
        ages: the ages that are observed apart, or none for one total.
    """

    covariances: Array
    weights: Array
    ages: tuple[int, ...] = eqx.field(static=True)

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        terms, covariances = catches * self.weights[step], self.covariances
        if not self.ages:
            return jnp.sqrt((terms**2 * covariances).sum())[None] / terms.sum(), None
        picked = np.eye(terms.shape[1])[list(self.ages)]
        terms = terms @ picked.T
        shares = terms / terms.sum(axis=0)
        if covariances.ndim == 2:
            return jnp.sqrt((shares**2 * (covariances @ picked.T)).sum(axis=0)), None
        pairs = shares[:, :, None] * shares[:, None, :]
        return _standardised((pairs * (picked @ covariances @ picked.T)).sum(axis=0))


class LogisticNormal(FleetErrors):
    """The log ratios to the oldest age are normal, and apart from them so is the log total.

    The errors are shifted together until their mean is the total's error, a change of variables
    with Jacobian 1. Where ages are missing, ratios and total are those of the others.
    """

    ratio_covariance: Matrix
    total_sd: Scalar

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        centring = jnp.eye(len(seen)) - _mean_weights(seen)[None, :]
        ratios = centring @ jnp.pad(self.ratio_covariance, (0, 1)) @ centring.T
        return _standardised(ratios + self.total_sd**2)

    def error(self, observed: Vector, predicted: Vector, seen: Array) -> Vector:
        weights, each = _mean_weights(seen), observed - predicted
        total = jnp.log((weights @ jnp.exp(observed)) / (weights @ jnp.exp(predicted)))
        return each - weights @ each + total

    def sample(
        self, key: Key, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> Vector:
        drawn, weights = super().sample(key, predicted, catches, seen, step), _mean_weights(seen)
        total = jnp.log((weights @ jnp.exp(drawn)) / (weights @ jnp.exp(predicted)))
        return drawn + weights @ (drawn - predicted) - total


class Recaptures(FleetErrors):
    """Negative binomial counts, whose variance is their mean over `evenness`.

    What is observed of a release is log(1 + all its recaptures). `counts` holds them sample by
    sample, and `shares` each sample's part of the expected total, by year, series and sample. Any
    other total, such as a simulated one, counts as one sample.
    """

    evenness: Vector
    shares: Array
    counts: Array

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        return jnp.sqrt(jnp.expm1(predicted) / self.evenness) * jnp.exp(-predicted), None

    def exact_costs(self, observed: Vector, predicted: Vector, step: Step) -> Vector:
        total, counts = jnp.round(jnp.expm1(observed))[:, None], self.counts[step]
        itemised = total == counts.sum(axis=1, keepdims=True)
        first = (np.arange(counts.shape[1]) == 0)[None, :]
        counts = jnp.where(itemised, counts, first * total)
        shares, chance = jnp.where(itemised, self.shares[step], first), self.evenness[:, None]
        size = jnp.where(shares > 0, shares, 1.0) * self._size(predicted)[:, None]
        ways = log_gamma(counts + size) - log_gamma(size) - log_gamma(counts + 1)
        each = ways + size * jnp.log(chance) + counts * jnp.log1p(-chance)
        return -((shares > 0) * each).sum(axis=1)

    def _size(self, predicted: Vector) -> Vector:
        return jnp.expm1(predicted) * self.evenness / (1 - self.evenness)

    def sample(
        self, key: Key, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> Vector:
        mixing, counting = jax.random.split(key)
        rate = jax.random.gamma(mixing, self._size(predicted)) * (1 / self.evenness - 1)
        return jnp.log1p(jax.random.poisson(counting, rate).astype(float))


class Shares(FleetErrors):
    """Beta errors about a predicted share."""

    precision: Scalar

    def spread(
        self, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> tuple[Vector, Correlation]:
        return jnp.sqrt(jnp.expm1(-predicted) / (1 + self.precision)), None

    def _shapes(self, predicted: Vector) -> tuple[Vector, Vector]:
        return self.precision * jnp.exp(predicted), -self.precision * jnp.expm1(predicted)

    def exact_costs(self, observed: Vector, predicted: Vector, step: Step) -> Vector:
        a, b = self._shapes(predicted)
        rest = jnp.log(jnp.maximum(-jnp.expm1(observed), EDGE / 2))
        scale = log_gamma(a) + log_gamma(b) - log_gamma(self.precision)
        return scale - (a - 1) * observed - (b - 1) * rest

    def sample(
        self, key: Key, predicted: Vector, catches: Matrix, seen: Array, step: Step
    ) -> Vector:
        return jnp.log(jnp.clip(jax.random.beta(key, *self._shapes(predicted)), EDGE, 1 - EDGE))


@elementwise
def log_gamma(x: Array) -> Array:
    """By Stirling's series, to 1e-10. JAX's own has third derivatives that are far slower."""
    z = x + 6
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / z**2) / z**2) / z**2) / z
    rising = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5)
    return (z - 0.5) * jnp.log(z) - z + np.log(2 * np.pi) / 2 + series - jnp.log(rising)


def _mean_weights(seen: Array) -> Vector:
    counted = seen | ~seen.any()
    return counted / counted.sum()


def _standardised(covariance: Matrix) -> tuple[Vector, Matrix]:
    sd = jnp.sqrt((covariance * np.eye(len(covariance))).sum(axis=1))
    return sd, covariance / jnp.outer(sd, sd)
