"""Joining a model's default priors with the user's, as text and as NumPyro distributions."""

import dataclasses
import inspect
import math
import re
from collections.abc import Mapping
from typing import NamedTuple, SupportsFloat

import numpy as np
import numpyro.distributions as dist

from fishassim.errors import InputError, suggest
from fishassim.inference.parameters import POSITIVE, Domain, Parameters
from fishassim.settings.prior_text import Prior, parse_prior

FLAT = "Flat()"
_DISTRIBUTIONS = [name for name in dist.__all__ if name[0].isupper()]


class Slot(NamedTuple):
    """A parameter's default, as a number or a prior's text. None makes the user give it.

    A `step` is one of many standard normal steps of a random walk, which no table lists.
    """

    default: str | float | None
    domain: Domain = POSITIVE
    step: bool = False


@dataclasses.dataclass(frozen=True)
class Resolved:
    parameters: Parameters
    texts: dict[str, str]
    steps: frozenset[str]
    notes: list[str]


def lognormal(median: float, sd: float) -> str:
    return f"LogNormal(log({float(median)!r}), {sd})"


def family(name: str) -> str:
    """M for M[mature], and p for p1."""
    return "p" if re.fullmatch(r"p\d+", name) else name.partition("[")[0]


def chosen(name: str, given: Mapping[str, object]) -> object:
    """What the user gave for a parameter or, failing that, for its family."""
    return given.get(name, given.get(family(name)))


def typical(name: str, slot: Slot, given: Mapping[str, object]) -> float:
    """A fixed value or a prior's mean, for scaling other defaults."""
    for prior in (chosen(name, given), slot.default):
        if prior is not None and not _is_flat(prior):
            built = _built(prior, name)
            try:
                value = float(built.mean) if isinstance(built, dist.Distribution) else built
            except NotImplementedError:
                value = float(np.median(Parameters({name: built}, {name: slot.domain}).draw(0)))
            if math.isfinite(value) and slot.domain.lower <= value <= slot.domain.upper:
                return value
    raise InputError(
        f"{name} has no default. Give it a value or a prior, as in --set '{name}=0.5'."
    )


def resolve(
    slots: Mapping[str, Slot], given: Mapping[str, object], flat_defaults: bool = False
) -> Resolved:
    """With `flat_defaults`, only priors that the user gave count; the rest just offer starts."""
    known = [name for name, slot in slots.items() if not slot.step]
    known += [family(name) for name in known]
    for name in given:
        if name not in known:
            raise InputError(
                f"This model, with these settings, has no parameter '{name}'."
                f" {suggest(name, known)}"
            )
    priors, texts, flat, notes = {}, {}, [], []
    for name, slot in slots.items():
        prior = chosen(name, given)
        if _is_flat(prior) or (prior is None and flat_defaults and isinstance(slot.default, str)):
            flat.append(name)
            prior = (
                slot.default if isinstance(slot.default, str) else lognormal(slot.default or 1.0, 1)
            )
        prior = slot.default if prior is None else prior
        priors[name] = built = _built(typical(name, slot, {}) if prior is None else prior, name)
        texts[name] = FLAT if name in flat else prior_text(prior)
        lower, upper = slot.domain
        if not isinstance(built, dist.Distribution):
            if not lower <= built <= upper:
                raise InputError(f"{name} is {built:g}. Give it between {lower:g} and {upper:g}.")
        elif name not in flat and (
            getattr(built.support, "lower_bound", -math.inf) < lower
            or getattr(built.support, "upper_bound", math.inf) > upper
        ):
            notes.append(f"The prior of {name} is cut off outside {lower:g} to {upper:g}.")
    parameters = Parameters(priors, {name: slot.domain for name, slot in slots.items()}, flat)
    return Resolved(
        parameters, texts, frozenset(n for n, slot in slots.items() if slot.step), notes
    )


def _number(value: object) -> float:
    if not isinstance(value, SupportsFloat):
        raise TypeError(f"{value!r} is not a number.")
    return float(value)


def _is_flat(prior: object) -> bool:
    return isinstance(prior, str) and prior.replace(" ", "") == FLAT


def _built(prior: object, name: str) -> dist.Distribution | float:
    # Through text where possible, so that a prior compiles alike however it was given.
    if isinstance(prior, dist.Distribution) and "PythonObject" not in (text := prior_text(prior)):
        prior = text
    prior = parse_prior(prior, name) if isinstance(prior, str) else prior
    if not isinstance(prior, Prior):
        return prior if isinstance(prior, dist.Distribution) else _number(prior)
    if prior.name == "PythonObject":
        raise InputError(
            f"The prior of {name} was a Python object, which is not stored. Fit again in Python."
        )
    if prior.name not in _DISTRIBUTIONS:
        advice = (
            suggest(prior.name, _DISTRIBUTIONS).partition("Choose")[0] or "Try LogNormal or Beta."
        )
        raise InputError(
            f"The prior of {name}: NumPyro has no distribution '{prior.name}'. {advice}"
        )
    arguments = [_built(argument, name) for argument in prior.arguments]
    keywords = {key: _built(value, name) for key, value in prior.keywords.items()}
    try:
        built = getattr(dist, prior.name)(*arguments, **keywords, validate_args=True)
        if getattr(built.support, "lower_bound", 0) >= getattr(
            built.support, "upper_bound", math.inf
        ):
            raise ValueError("its bounds are in the wrong order")
    except (
        TypeError,
        ValueError,
        AssertionError,
        AttributeError,
        IndexError,
        NotImplementedError,
    ) as error:
        raise InputError(
            f"The prior of {name} is not a valid {prior.name}: {error} Check its arguments."
        ) from None
    return built


def prior_text(prior: object) -> str:
    """Text that parses back to the same prior, or "PythonObject()" where there is none."""
    if isinstance(prior, str) or not isinstance(prior, dist.Distribution):
        return prior if isinstance(prior, str) else repr(_number(prior))
    kind = type(prior)
    names = [
        name
        for name in inspect.signature(kind.__init__).parameters
        if name not in ("self", "validate_args")
    ]
    try:
        if getattr(dist, kind.__name__, None) is kind:
            arguments = (f"{name}={prior_text(getattr(prior, name))}" for name in names)
            return f"{kind.__name__}({', '.join(arguments)})"
    except (AttributeError, TypeError):
        pass  # It holds something that is neither a number nor a distribution.
    return "PythonObject()"
