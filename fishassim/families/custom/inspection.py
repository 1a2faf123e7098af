"""Trying a user's model once before the fit, so that a slip in it gets a clear message."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.families.custom.problem import SIZES, built
from fishassim.models.arrays import Scalar, Vector

REPORTED = (*SIZES, "recruitment", "fbar", "catch")
_REORDERING = re.compile(r"\b(rev|sort|gather)\[")
_LAPACK = re.compile(r"\b(cholesky|triangular_solve|lu|eigh?|svd|geqrf|qr)\b(?=[\[ ])")


@dataclasses.dataclass
class Outline:
    states: int = 0
    series: int = 0
    sized: bool = False
    calls_lapack: bool = False
    # The arrays that it holds or closes over, such as known catches.
    inputs: list[NDArray] = dataclasses.field(default_factory=list)
    # Whether it may put those in another order itself.
    reorders: bool = False


class _Watched(Mapping[str, Scalar]):
    """Values that remember which of them were asked for."""

    def __init__(self, values: dict[str, Scalar]) -> None:
        self._values, self.asked = values, set[str]()

    def __getitem__(self, name: str) -> Scalar:
        self.asked.add(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def inspected(build: Callable[..., object], names: tuple[str, ...], steps: int) -> Outline:
    outline = Outline()
    if isinstance(build, type):
        _match_fields(build, names)

    def trial(vector: Vector, step: jax.Array) -> list[jax.Array]:
        values = _Watched(dict(zip(names, vector, strict=True)))
        try:
            model = built(build, values)
        except KeyError as error:
            if not (absent := values.asked - set(names)):
                raise
            raise InputError(_no_prior(min(absent))) from error
        if unused := sorted(set(names) - values.asked):
            raise InputError(f"The model never uses {listed(unused)}. Remove it from priors.")
        if model.memory != 1 or getattr(model, "steps", steps) != steps:
            raise InputError(
                f"The model must take the table's {steps} steps, each from the one before. Correct"
                " its `steps` or `memory`."
            )
        mean, spread = map(jnp.asarray, model.initial())
        size = outline.states = _length("initial()'s mean", mean)
        observed = model.observe(mean, step)
        outline.series = _length("observe()", observed)
        parts: dict[str, tuple[jax.Array, list[tuple[int, ...]]]] = {
            "initial()'s covariance": (spread, [(size,), (size, size)]),
            "transition()": (model.transition(mean, step), [(size,)]),
            "process_covariance()": (model.process_covariance(mean, step), [(size,), (size, size)]),
            "observation_covariance()": (
                model.observation_covariance(mean, step),
                [observed.shape, observed.shape * 2],
            ),
        }
        summary = getattr(model, "summary", None)
        for name, value in ({} if summary is None else summary(mean, step)).items():
            if name not in REPORTED:
                raise InputError(f"summary() gives '{name}'. {suggest(name, REPORTED)}")
            outline.sized |= name in SIZES
            parts[f"summary()'s {name}"] = (value, [()])
        for what, (value, shapes) in parts.items():
            if jnp.shape(value) not in shapes:
                wanted = " or ".join(map(str, shapes))
                raise InputError(f"{what} has the shape {jnp.shape(value)}. Return {wanted}.")
        return [observed, *(value for value, _ in parts.values())]

    shapes = jax.ShapeDtypeStruct((len(names),), float), jax.ShapeDtypeStruct((), int)
    try:
        program = jax.make_jaxpr(trial)(*shapes)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            "The model cannot be traced. Write it with jax.numpy in place of numpy or math, with"
            f" jnp.where in place of if, and with its data as fields. {str(error).splitlines()[0]}"
        ) from error
    outline.calls_lapack = bool(_LAPACK.search(str(program)))
    outline.inputs = list(_constants(program))
    outline.reorders = bool(_REORDERING.search(str(program)))
    return outline


def _constants(program: object) -> Iterator[NDArray]:
    """Those of the programs within it too, such as a helper's under `jit`."""
    constants = list(getattr(program, "consts", ()))
    for equation in getattr(program, "eqns", ()):
        constants += [given.val for given in equation.invars if isinstance(given, Literal)]
        for inner in jax.tree.leaves(equation.params):
            yield from _constants(inner)
    yield from (np.asarray(value) for value in constants if np.ndim(value))


def _no_prior(name: str) -> str:
    return f"The model needs '{name}'. Give it a number or a distribution in priors."


def _match_fields(kind: type, names: tuple[str, ...]) -> None:
    arguments = inspect.signature(kind).parameters
    for name in [name for name in names if name not in arguments]:
        raise InputError(f"{kind.__name__} has no field '{name}'. {suggest(name, arguments)}")
    for name, argument in arguments.items():
        if name not in names and argument.default is argument.empty:
            raise InputError(_no_prior(name))


def _length(what: str, vector: jax.Array) -> int:
    if jnp.ndim(vector) != 1:
        raise InputError(f"{what} has the shape {jnp.shape(vector)}. Return a vector, even of one.")
    return len(vector)
