"""Each fleet's errors at given parameters."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.families.catch_at_age.places import AgeLayout, ErrorCorrelation
from fishassim.inference.parameters import Values
from fishassim.models import fleet_errors
from fishassim.models.age_structure import Fleet
from fishassim.models.arrays import Leaf, Matrix, Vector
from fishassim.models.catch_at_age import CatchAtAgeModel
from fishassim.models.fleet_errors import Chain, FleetErrors, Lognormal, correlation_matrix


class KnownErrors(NamedTuple):
    """What the data say of their own errors. The first two are years by series.

    Attributes:
        factor: multiplies the sd, or is the sd where `absolute`; NaN where nothing is said.
        correlations: for each fleet none, or a matrix a year, of NaN where nothing is said.
        tags: the shares and counts of `Recaptures`.
    """

    factor: Leaf
    absolute: Leaf
    correlations: tuple[Leaf | None, ...]
    tags: tuple[Leaf, Leaf] | None


def errors_of(
    model: CatchAtAgeModel, layout: AgeLayout, known: KnownErrors, values: Values
) -> tuple[tuple[FleetErrors, ...], tuple[int, ...]]:
    """The errors of runs of series, and their lengths. Plain neighbours form one run."""
    sd, forms = values.stack(layout.observation_sd, 1.0), layout.correlations
    ends = list(itertools.accumulate((form.size for form in forms), initial=0))
    plain = [
        form.plain and supplied is None
        for form, supplied in zip(forms, known.correlations, strict=True)
    ]
    firsts = [n for n in range(len(forms)) if not (n and plain[n] and plain[n - 1])]
    runs, sizes = [], []
    for first, stop in itertools.pairwise([*firsts, len(forms)]):
        form, at = forms[first], slice(ends[first], ends[stop])
        if plain[first]:
            errors: FleetErrors = Lognormal(sd[at], _chain(forms[first:stop], values))
        elif form.likelihood == "inherited":
            sds = [sd[start:end] for start, end in itertools.pairwise(ends)]
            errors = _inherited(model, model.structure.fleets[first], layout, sds, values)
        else:
            errors = _own(form, sd[at], known, values)
        if plain[first] or form.rescaled:
            errors = _rescaled(errors, at, layout, known, known.correlations[first], values)
        runs.append(errors)
        sizes.append(at.stop - at.start)
    return tuple(runs), tuple(sizes)


def _chain(forms: Sequence[ErrorCorrelation], values: Values) -> Chain | None:
    """The correlation of fleets that are each independent, or correlated from age to age."""
    links = [
        name
        for form in forms
        for name in ((None, *form.names) if form.kind == "ar" else (None,) * form.size)
    ]
    if not any(links):
        return None
    chains = np.cumsum([name is None for name in links])
    linked = np.equal.outer(chains, chains)
    return Chain(np.tril(linked).astype(float) @ -jnp.log(values.stack(links, 1.0)), linked)


def _own(form: ErrorCorrelation, sd: Vector, known: KnownErrors, values: Values) -> FleetErrors:
    own = values.stack(form.own)
    if form.likelihood == "recaptures" and known.tags is not None:
        return fleet_errors.Recaptures(own, *map(jnp.asarray, known.tags))
    if form.likelihood == "shares":
        return fleet_errors.Shares(own[0])
    if form.likelihood == "logistic-normal":
        ratios = correlation(form._replace(size=form.size - 1), values)
        return fleet_errors.LogisticNormal(ratios * jnp.outer(sd[:-1], sd[:-1]), own[0])
    return Lognormal(sd, None if form.kind == "independent" else correlation(form, values))


def _inherited(
    model: CatchAtAgeModel, fleet: Fleet, layout: AgeLayout, sds: list[Vector], values: Values
) -> FleetErrors:
    count, biology = len(model.structure.fisheries), model.biology
    forms, shape = layout.correlations[:count], (model.steps, count, model.ages)
    correlated = fleet.ages and any(forms[source].kind != "independent" for source in fleet.sources)
    covariances = []
    for member, form, sd in zip(model.structure.fleets, forms, sds, strict=False):
        placed = jnp.asarray(np.eye(model.ages)[list(member.ages)])
        if correlated:
            covariances.append(placed.T @ (correlation(form, values) * jnp.outer(sd, sd)) @ placed)
        else:
            covariances.append(sd**2 @ placed)
    if fleet.ages:
        weights: Array = jnp.broadcast_to(np.isin(range(count), fleet.sources)[:, None], shape)
    elif fleet.follows == "catch-weight":
        weights = biology.catch_weight.reshape(shape)
    else:
        weights = (biology.landed_fraction * biology.landed_weight).reshape(shape)
    return fleet_errors.Inherited(jnp.stack(covariances), weights, fleet.ages)


def _rescaled(
    errors: FleetErrors,
    at: slice,
    layout: AgeLayout,
    known: KnownErrors,
    supplied: Leaf | None,
    values: Values,
) -> FleetErrors:
    """A supplied weight comes before a multiplier, and that before the variance power."""
    given = jnp.asarray(known.factor[:, at])
    names = np.array(layout.sd_multiplier or np.full(known.factor.shape, None), object)[:, at]
    factor = jnp.ones_like(given)
    if names.any():
        factor = values.stack(names.ravel().tolist(), 1.0).reshape(names.shape)
    powers = layout.variance_power[at]
    linked = np.array([name is not None for name in powers])[None, :] & ~names.astype(bool)
    return fleet_errors.Rescaled(
        errors,
        jnp.where(jnp.isnan(given), factor, given),
        jnp.asarray(known.absolute[:, at]),
        jnp.isnan(given) & linked,
        values.stack(powers, 1.0) if any(powers) else None,
        None if supplied is None else jnp.asarray(supplied),
    )


def correlation(form: ErrorCorrelation, values: Values) -> Matrix:
    """Between the ages of one fleet's errors."""
    if form.kind != "unstructured":
        return correlation_matrix(_chain([form], values), form.size)
    size, parameters = form.size, values.stack(form.names)
    # Any partial correlations between -1 and 1 make a valid matrix (Lewandowski et al. 2009).
    partial = jnp.zeros((size, size)).at[np.tril_indices(size, -1)].set(parameters)
    left = jnp.cumprod(jnp.sqrt(1 - partial**2), axis=1)
    root = (partial + jnp.eye(size)) * jnp.pad(left[:, :-1], ((0, 0), (1, 0)), constant_values=1)
    return root @ root.T
