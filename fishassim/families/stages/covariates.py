"""Columns of the table that act on maturation, natural mortality or recruitment."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.families.priors import Slot
from fishassim.inference.parameters import REAL, Values
from fishassim.io.tables.cells import heading
from fishassim.io.tables.series import CatchSeries
from fishassim.models.arrays import Leaf, Series

_PREFIX, _LEAST_VALUES, _MOST_AUTOCORRELATION = "covariate_", 5, 0.95


class Covariates(eqx.Module):
    """Each slope acts through one column, in sds from its mean.

    The rates are each M, each p, and recruitment. A gap holds its mean given the values around
    it, and is moved from there by standard normal parameters, `gaps`.

    Attributes:
        columns: years by slopes.
        gap_roots: years by slopes by gaps.
        rates: slopes by rates, 1 where a slope acts.
    """

    slopes: tuple[str, ...] = eqx.field(static=True)
    gaps: tuple[str, ...] = eqx.field(static=True)
    columns: Leaf
    gap_roots: Leaf
    rates: Leaf

    def effects(self, values: Values) -> tuple[Series, Series, Series]:
        """What they add, by year, to log M, logit p and log recruitment."""
        columns = self.columns + jnp.asarray(self.gap_roots) @ values.stack(self.gaps)
        total = (columns * values.stack(self.slopes)[None, :]) @ self.rates
        classes = total.shape[1] // 2
        return total[:, :classes], total[:, classes:-1], total[:, -1]

    @property
    def slots(self) -> dict[str, Slot]:
        return dict.fromkeys(self.slopes, Slot("Normal(0, 0.5)", REAL)) | dict.fromkeys(
            self.gaps, Slot("Normal(0, 1)", REAL, True)
        )


class Prepared(NamedTuple):
    covariates: Covariates | None
    assumptions: list[str]
    warnings: list[str]


def prepared(
    data: CatchSeries,
    wanted: Mapping[str, str | list[str]],
    classes: Sequence[str],
    maturing: bool,
) -> Prepared:
    """`wanted` is the setting. `maturing` says whether each p is a parameter."""
    known = [name.removeprefix(_PREFIX) for name in data.columns if name.startswith(_PREFIX)]
    acting: dict[str, list[str]] = {}
    for text, on in wanted.items():
        if (name := heading(text)[0].removeprefix(_PREFIX)) not in known:
            cure = suggest(name, known) if known else "Add it to the table."
            raise InputError(f"Setting 'covariates': there is no column '{text}'. {cure}")
        if not on:
            raise InputError(f"Setting 'covariates': '{text}' acts on nothing. Name a rate.")
        acting.setdefault(name, []).extend([on] if isinstance(on, str) else on)
    warnings = [
        f"The column {_PREFIX}{name} was not used. In `calibrate`, name what it acts on, as in"
        f' covariates.{name} = "recruitment".'
        for name in known
        if name not in acting
    ]
    if not acting:
        return Prepared(None, [], warnings)
    gaps = [
        (name, int(year))
        for name in acting
        for year in data.years[np.isnan(data.columns[_PREFIX + name])]
    ]
    slopes, columns, roots, rates, assumptions = [], [], [], [], []
    for name, targets in acting.items():
        raw = data.columns[_PREFIX + name]
        column, own_root = _bridged(_standardised(name, raw))
        root = np.zeros((len(raw), len(gaps)))
        root[:, [owner == name for owner, _ in gaps]] = own_root
        chosen = dict(_rates(name, target, classes, maturing) for target in targets)
        for target, row in chosen.items():
            slopes.append(f"slope[{name}:{target}]")
            columns.append(column)
            roots.append(root)
            rates.append(row)
        assumptions.append(_in_words(name, list(chosen), raw, data.years))
    covariates = Covariates(
        tuple(slopes),
        tuple(f"gap[{name}:{year}]" for name, year in gaps),
        np.column_stack(columns),
        np.stack(roots, axis=1),
        np.array(rates, dtype=float),
    )
    return Prepared(covariates, assumptions, warnings)


def _rates(name: str, target: str, classes: Sequence[str], maturing: bool) -> tuple[str, NDArray]:
    """A target as we spell it, and the rates that it stands for."""
    rates = [f"M[{label}]" for label in classes] + [f"p{i}" for i in range(1, len(classes))]
    rates.append("recruitment")
    spelt = {rate.lower(): rate for rate in ["M", *rates]}.get(target.lower())
    if spelt is None:
        raise InputError(
            f"Setting 'covariates': '{name}' cannot act on '{target}'."
            f" {suggest(target, ['M', *rates])}"
        )
    if re.fullmatch(r"p\d+", spelt) and not maturing:
        raise InputError(
            f"Setting 'covariates': '{name}' cannot act on {spelt}, which the ages or the table"
            " give. Let it act on M or recruitment."
        )
    return spelt, np.array([spelt in (rate, rate.partition("[")[0]) for rate in rates])


def _standardised(name: str, raw: NDArray) -> NDArray:
    seen = raw[np.isfinite(raw)]
    if len(seen) < _LEAST_VALUES or not np.ptp(seen):
        fault = f"has under {_LEAST_VALUES} values" if len(seen) < _LEAST_VALUES else "never varies"
        raise InputError(f"The covariate '{name}' {fault}, so it gives no slope. Leave it out.")
    return (raw - seen.mean()) / seen.std()


def _bridged(column: NDArray) -> tuple[NDArray, NDArray]:
    """The gaps' mean and the root of their covariance, if the column is a stationary AR(1)."""
    gap, neighbours = np.isnan(column), column[1:] * column[:-1]
    rho = np.nanmean(neighbours) if np.isfinite(neighbours).any() else 0.0
    rho = np.clip(rho, -_MOST_AUTOCORRELATION, _MOST_AUTOCORRELATION)
    steps = np.arange(len(column))
    covariance = rho ** np.abs(np.subtract.outer(steps, steps))
    across = covariance[np.ix_(~gap, gap)]
    weights = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], across)
    filled, root = column.copy(), np.zeros((len(column), gap.sum()))
    filled[gap] = column[~gap] @ weights
    root[gap] = np.linalg.cholesky(covariance[np.ix_(gap, gap)] - across.T @ weights)
    return filled, root


def _in_words(name: str, targets: list[str], raw: NDArray, years: NDArray) -> str:
    scales = [f"{'logit' if re.match('p[0-9]', target) else 'log'} {target}" for target in targets]
    sentence = (
        f"{name} acts on the same year's {' and '.join(scales)}. A slope is per sd of it"
        f" ({np.nanstd(raw):.3g}), from its mean ({np.nanmean(raw):.3g})."
    )
    if len(missing := years[np.isnan(raw)]):
        sentence += f" Its values in {listed(missing.tolist())} are estimated, as an AR(1)."
    return sentence
