"""A mixture of Student-t distributions, fitted to draws so as to follow a curved posterior."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.models.arrays import Key, Leaf, Vector

_FREEDOM, _COMPONENTS = 7, 12
# One component spans all the draws, and keeps this share, so that no region is left bare.
_BROAD = 0.1


class Mixture(NamedTuple):
    """Arrays by component. Those that are not needed have no weight, so shapes never change."""

    log_weights: Leaf
    centres: Leaf
    roots: Leaf
    inverses: Leaf

    @classmethod
    def of(cls, weights: NDArray, centres: NDArray, covariances: NDArray) -> "Mixture":
        rows = np.minimum(np.arange(_COMPONENTS), len(weights) - 1)
        log_weights = np.where(rows == np.arange(_COMPONENTS), np.log(weights[rows]), -np.inf)
        roots = np.linalg.cholesky(covariances[rows])
        return cls(log_weights, centres[rows], roots, np.linalg.inv(roots))

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls.of(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    @classmethod
    def fitted(cls, points: NDArray, random: np.random.Generator) -> "Mixture":
        """By expectation and maximisation, to points of about zero mean and unit covariance."""
        count, size = points.shape
        parts = min(count // (10 * size + 40), _COMPONENTS - 1)
        if parts < 2:
            return cls.standard(size)
        seeds = points[random.choice(count, parts, replace=False)]
        shares = scipy.special.softmax(-((points[None] - seeds[:, None]) ** 2).sum(axis=2) / 2, 0)
        for _ in range(40):
            sizes = shares.sum(axis=1) + 1e-9
            centres = shares @ points / sizes[:, None]
            gaps = points[None] - centres[:, None]
            scatter = (shares[:, :, None] * gaps).transpose(0, 2, 1) @ gaps
            # A component with few points leans on the others' shape.
            pooled = scatter.sum(axis=0) / count + 1e-6 * np.eye(size)
            covariances = (scatter + size * pooled) / (sizes + size)[:, None, None]
            roots = np.linalg.cholesky(covariances)
            squares = ((gaps @ np.linalg.inv(roots).transpose(0, 2, 1)) ** 2).sum(axis=2)
            heights = np.log(sizes) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
            shares = scipy.special.softmax(heights[:, None] - squares / 2, 0)
        weights = np.sqrt(sizes)  # The thinly visited ends are where chains would stick.
        return cls.of(
            np.append(_BROAD, (1 - _BROAD) * weights / weights.sum()),
            np.vstack([np.zeros(size), centres]),
            np.concatenate([1.5 * np.eye(size)[None], covariances]),
        )

    def _squares(self, point: Vector) -> Vector:
        whitened = (self.inverses * (point[None, :] - self.centres)[:, None, :]).sum(axis=2)
        return jnp.sum(whitened**2, axis=1)

    def log_densities(self, point: Vector) -> Vector:
        """Each component's weighted density, up to one constant."""
        scales = jnp.log(jnp.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1)
        tails = (_FREEDOM + len(point)) / 2 * jnp.log1p(self._squares(point) / _FREEDOM)
        return self.log_weights + scales - tails

    def ellipse(self, point: Vector, key: Key, afresh: Array) -> tuple[Vector, Vector]:
        """A centre and a normal axis for an ellipse through a point.

        The component, and the random scale that makes a normal a Student-t, are drawn given the
        point. `afresh` ignores the point, so that centre plus axis is a draw of the mixture.
        """
        size, (choosing, drawing) = len(point), jax.random.split(key)
        heights = jnp.where(afresh, self.log_weights, self.log_densities(point))
        part = jax.random.categorical(choosing, heights)
        axis, own, added = jnp.split(
            jax.random.normal(drawing, (2 * size + _FREEDOM,)), [size, size + _FREEDOM]
        )
        spread = _FREEDOM + ~afresh * self._squares(point)[part]
        scale = jnp.sqrt(spread / (own @ own + ~afresh * (added @ added)))
        return jnp.asarray(self.centres)[part], scale * (jnp.asarray(self.roots)[part] @ axis)
