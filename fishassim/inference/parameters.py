"""Named scalar parameters, each fixed or under a prior, and the real vector that moves them."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.models.arrays import Key, Leaf, Scalar, Vector


class Domain(NamedTuple):
    lower: float = -math.inf
    upper: float = math.inf


REAL, POSITIVE, UNIT, CORRELATION = Domain(), Domain(0.0), Domain(0.0, 1.0), Domain(-1.0, 1.0)


class Values(Mapping[str, Scalar]):
    """Every parameter's value, by name."""

    def __init__(self, names: tuple[str, ...], vector: Vector) -> None:
        self._index, self.vector = {name: i for i, name in enumerate(names)}, vector

    def __getitem__(self, name: str) -> Scalar:
        return self.vector[self._index[name]]

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def stack(self, names: Sequence[str | None], absent: float = 0.0) -> Vector:
        """Several values as a vector, with `absent` wherever the name is None."""
        index = np.array([-1 if name is None else self._index[name] for name in names], int)
        if (index < 0).all():
            return jnp.full(len(index), absent)
        return jnp.append(self.vector, absent)[index]


class _Family(eqx.Module):
    """Priors of one kind, evaluated together to keep the traced program short.

    NumPyro orders a distribution's numbers differently in each process, which would defeat the
    compilation cache. Here they stand in the order of their names.
    """

    structure: jax.tree_util.PyTreeDef = eqx.field(static=True)
    columns: tuple[int, ...] = eqx.field(static=True)
    numbers: list[NDArray]

    def __init__(self, priors: Sequence[dist.Distribution]) -> None:
        self.structure = jax.tree.structure(priors[0])
        leaves = range(self.structure.num_leaves)
        named = jax.tree.leaves(_by_name(self.structure.unflatten(leaves)))
        order = named if sorted(named) == list(leaves) else list(leaves)
        self.columns = tuple(order.index(leaf) for leaf in leaves)
        self.numbers = [
            np.array([jax.tree.leaves(prior)[leaf] for prior in priors], dtype=float)
            for leaf in order
        ]

    def member(self, numbers: Sequence[object]) -> dist.Distribution:
        return self.structure.unflatten([numbers[column] for column in self.columns])

    def traced_as(self) -> tuple[dist.Distribution, list[NDArray]]:
        return self.member(range(len(self.columns))), self.numbers

    def map(
        self, function: Callable[[dist.Distribution, Array], ArrayLike], arguments: Array
    ) -> Array:
        return jax.vmap(lambda numbers, x: jnp.asarray(function(self.member(numbers), x)))(
            self.numbers, arguments
        )


def _by_name(tree: object) -> object:
    """The tree with each distribution as a dictionary of its fields, which JAX sorts."""

    def opened(node: object) -> object:
        if not isinstance(node, dist.Distribution):
            return node
        return {name: _by_name(vars(node).get(name)) for name in node.gather_pytree_data_fields()}

    return jax.tree.map(opened, tree, is_leaf=lambda node: isinstance(node, dist.Distribution))


class Parameters(eqx.Module):
    """Priors and fixed values. Their numbers are leaves, so changing them compiles nothing.

    Args:
        priors: for each name, a number or a NumPyro distribution of one continuous variable.
        domains: where a parameter makes sense. A prior that reaches further is cut off there.
        flat: names whose prior is only a place to start; they are flat on the sampling scale.
    """

    free: tuple[str, ...] = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    families: tuple[_Family, ...]
    fixed: NDArray
    lower: NDArray
    upper: NDArray
    weights: NDArray

    def __init__(
        self,
        priors: Mapping[str, dist.Distribution | float],
        domains: Mapping[str, Domain] | None = None,
        flat: Sequence[str] = (),
    ) -> None:
        free = {name: p for name, p in priors.items() if isinstance(p, dist.Distribution)}
        fixed = {
            name: float(value)
            for name, value in priors.items()
            if not isinstance(value, dist.Distribution)
        }
        self.free, self.names = tuple(free), (*free, *fixed)
        self.fixed = np.array(list(fixed.values()), dtype=float)
        bounds = [_bounds(name, p, (domains or {}).get(name, REAL)) for name, p in free.items()]
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.weights = np.array([name not in flat for name in free], dtype=float)
        shapes = [jax.tree.structure(prior) for prior in free.values()]
        firsts = [shapes.index(shape) for shape in shapes]
        self.members = tuple(
            tuple(i for i, first in enumerate(firsts) if first == leader)
            for leader in dict.fromkeys(firsts)
        )
        listed = list(free.values())
        self.families = tuple(_Family([listed[i] for i in group]) for group in self.members)

    def _transform(self, position: Leaf, xp: ModuleType = jnp) -> tuple[Vector, Vector]:
        """The natural values, and the logs of their slopes' sizes. `xp` is JAX's NumPy or NumPy."""
        below, above = xp.isfinite(self.lower), xp.isfinite(self.upper)
        lower, upper = xp.where(below, self.lower, 0.0), xp.where(above, self.upper, 0.0)
        both, one = below & above, below ^ above
        width = xp.where(both, upper - lower, 1.0)
        distance = xp.exp(xp.where(one, position, 0.0))
        beside = xp.where(one, xp.where(below, lower + distance, upper - distance), position)
        log_share, log_rest = -xp.logaddexp(0.0, -position), -xp.logaddexp(0.0, position)
        natural = xp.where(both, lower + width * xp.exp(log_share), beside)
        return natural, xp.where(both, xp.log(width) + log_share + log_rest, one * position)

    def values(self, position: Leaf) -> Values:
        return Values(self.names, jnp.concatenate([self._transform(position)[0], self.fixed]))

    def natural(self, positions: NDArray) -> NDArray:
        """The free parameters' values at each row of positions."""
        with np.errstate(all="ignore"):
            return np.asarray(self._transform(np.asarray(positions), np)[0])

    def everything(self, positions: NDArray) -> NDArray:
        """`natural`, and after them the fixed values."""
        fixed = np.broadcast_to(self.fixed, (*np.shape(positions)[:-1], len(self.fixed)))
        return np.concatenate([self.natural(positions), fixed], axis=-1)

    def slopes(self, position: NDArray) -> NDArray:
        """Of each natural value in its own position."""
        falls = np.isfinite(self.upper) & ~np.isfinite(self.lower)
        with np.errstate(all="ignore"):
            return np.where(falls, -1, 1) * np.exp(self._transform(position, np)[1])

    def prior_at(self, position: NDArray) -> tuple[float, NDArray]:
        """`log_prior` and its gradient. Flat priors need no program."""
        if not np.any(self.weights):
            return 0.0, np.zeros(len(self.free))
        value, gradient = _log_prior(self, position)
        return float(value), np.asarray(gradient)

    def position(self, natural: NDArray) -> NDArray:
        """The inverse of `natural`, for the free parameters along the last axis."""
        lower, upper = np.asarray(self.lower), np.asarray(self.upper)
        below, above = np.isfinite(lower), np.isfinite(upper)
        with np.errstate(all="ignore"):
            rise, fall = np.log(natural - lower), np.log(upper - natural)
            return np.select([below & above, below, above], [rise - fall, rise, fall], natural)

    def log_priors(self, position: Vector) -> tuple[Vector, Vector]:
        """Each prior's log density on the natural scale, and its log Jacobian."""
        natural, log_jacobian = self._transform(position)
        densities = [
            family.map(lambda prior, x: prior.log_prob(x), natural[np.array(group)])
            for family, group in zip(self.families, self.members, strict=True)
        ]
        return self.weights * self._in_order(densities), self.weights * log_jacobian

    def log_prior(self, position: Vector) -> Scalar:
        return sum(self.log_priors(position), jnp.zeros(len(self.free))).sum()

    def _in_order(self, by_family: list[Array]) -> Array:
        if not by_family:
            return jnp.zeros(0)
        return jnp.concatenate(by_family)[np.argsort(np.concatenate(self.members))]

    def draw(self, seed: int, count: int = 4000) -> NDArray:
        """Prior draws of the free parameters, a row each, on the natural scale."""
        raw = np.array(_draw(self, jax.random.key(seed), count))
        for name, row, lower, upper in zip(self.free, raw, self.lower, self.upper, strict=True):
            inside = row[(row > lower) & (row < upper)]
            if len(inside) < count / 100:
                raise InputError(
                    f"The prior of {name} lies almost wholly outside {lower:g} to {upper:g}, "
                    "where the parameter makes sense. Move it inside."
                )
            row[:] = np.resize(inside, count)
        return raw.T

    def prior(self, name: str) -> dist.Distribution:
        index = self.free.index(name)
        number = next(n for n, group in enumerate(self.members) if index in group)
        place, family = self.members[number].index(index), self.families[number]
        return family.member([column[place] for column in family.numbers])

    def sample_sites(self) -> Values:
        """Declare each free parameter as a NumPyro sample site."""
        sites = [
            numpyro.sample(name, _Restricted(self.prior(name), *map(float, numbers)))
            for name, *numbers in zip(self.free, self.lower, self.upper, self.weights, strict=True)
        ]
        return Values(self.names, jnp.concatenate([jnp.array(sites), self.fixed]))


class Places(Parameters):
    """Parameters whose position is their values, and whose priors are kept elsewhere."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.free = self.names = names
        self.members = self.families = ()
        self.fixed = self.lower = self.upper = self.weights = np.zeros(0)

    def values(self, position: Leaf) -> Values:
        return Values(self.names, jnp.asarray(position))

    def log_prior(self, position: Vector) -> Scalar:
        return jnp.zeros(())


@runtime.jit_quickly
@traces.kept
def _log_prior(parameters: Parameters, position: Vector) -> tuple[Scalar, Vector]:
    return jax.value_and_grad(parameters.log_prior)(position)


@functools.partial(runtime.jit_quickly, static_argnames="count")
@traces.kept
def _draw(parameters: Parameters, key: Key, count: int) -> Array:
    keys = jax.random.split(key, len(parameters.free))
    return parameters._in_order(
        [
            family.map(lambda prior, k: prior.sample(k, (count,)), keys[np.array(group)])
            for family, group in zip(parameters.families, parameters.members, strict=True)
        ]
    )


def _bounds(name: str, prior: dist.Distribution, domain: Domain) -> Domain:
    if prior.batch_shape or prior.event_shape or prior.is_discrete:
        raise InputError(f"The prior of {name} must be a distribution of one continuous number.")
    lower = max(domain.lower, float(getattr(prior.support, "lower_bound", -math.inf)))
    upper = min(domain.upper, float(getattr(prior.support, "upper_bound", math.inf)))
    if lower >= upper:
        raise InputError(
            f"The prior of {name} lies outside {domain.lower:g} to {domain.upper:g}, where the "
            "parameter makes sense. Move it inside."
        )
    return Domain(lower, upper)


class _Restricted(dist.Distribution):
    """A prior cut off at a domain, or flat on that domain's sampling scale. Not normalised."""

    pytree_data_fields = ("base",)
    pytree_aux_fields = ("lower", "upper", "weight")

    def __init__(self, base: dist.Distribution, lower: float, upper: float, weight: float) -> None:
        self.base, self.lower, self.upper, self.weight = base, lower, upper, weight
        super().__init__(validate_args=False)

    @property
    def support(self) -> dist.constraints.Constraint:
        below, above = math.isfinite(self.lower), math.isfinite(self.upper)
        if below and above:
            return dist.constraints.interval(self.lower, self.upper)
        if below or above:
            one_sided = dist.constraints.greater_than if below else dist.constraints.less_than
            return one_sided(self.lower if below else self.upper)
        return dist.constraints.real

    def sample(self, key: Key | None, sample_shape: tuple[int, ...] = ()) -> Array:
        tries = jnp.asarray(self.base.sample(key, (1000, *sample_shape)))
        inside = (tries > self.lower) & (tries < self.upper)
        return jnp.take_along_axis(tries, inside.argmax(axis=0)[None], axis=0)[0]

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> ArrayLike:
        if self.weight:
            return self.base.log_prob(value)
        transform = dist.biject_to(self.support)
        return -transform.log_abs_det_jacobian(transform.inv(value), value)
