"""The conditions for accepting a fit, from SPiCT's guidelines (version 1.3)."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.special
import scipy.stats
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.families.case import Case
from fishassim.families.production.spict.problem import SpictProblem
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point, descend, evaluate

if TYPE_CHECKING:
    from fishassim.fitting.fit import Fit

Condition = tuple[str, str, str]
_STATUS = {"B/Bmsy": "b_over_bmsy", "F/Fmsy": "f_over_fmsy"}
_NUDGE = 0.001
_LAGS, _PEELS, _STARTS, _RHO_LIMIT = 4, 5, 10, 0.2


def acceptance(fit: "Fit") -> list[Condition]:
    """Label, verdict and sentence. A posterior is refitted at its mode, priors included."""
    case, stored = fit._case, fit.details["mode"]
    assert isinstance(case.problem, SpictProblem)
    mode = evaluate(case.problem, np.array(stored["position"], dtype=float))
    table = fit.parameters.set_index("parameter")
    lost = table.index[table.sd.isna() & table.estimate.notna()].tolist()
    peak = table.estimate["bmsy_over_k"]
    ends = np.floor(np.log10(table.loc[list(_STATUS), ["lower", "upper"]].to_numpy()))
    spans = ends[:, 1] - ends[:, 0]
    return [
        _either("convergence", fit.converged, "The fit converged.", "The fit did not converge."),
        _either(
            "finite errors",
            not lost,
            "Every standard error is finite.",
            f"There is no finite standard error for {listed(lost)}.",
        ),
        _residuals(case, mode),
        _retrospective(fit, case.problem, mode, np.array(stored["covariance"], dtype=float)),
        (
            "production curve",
            "pass" if 0.1 <= peak <= 0.9 else "fail",
            f"Bmsy/K is {peak:.3f}, and should lie between 0.1 and 0.9.",
        ),
        (
            "uncertainty",
            "pass" if (spans <= 1).all() else "fail",
            f"The intervals of B/Bmsy and F/Fmsy span {spans[0]:g} and {spans[1]:g} orders of"
            " magnitude, and should span at most 1.",
        ),
        _starts(case, mode),
    ]


def _either(label: str, holds: bool, so: str, otherwise: str) -> Condition:
    return (label, "pass", so) if holds else (label, "fail", otherwise)


def _moments(problem: SpictProblem) -> NDArray:
    """When each observation is complete, in years: a catch just before its interval ends."""
    catches = np.arange(problem.observations.shape[1]) >= len(problem.schedule.index_of)
    return (problem.timing.read_at - catches / 2) / problem.schedule.f_shift.shape[1]


def residuals_in_time(problem: SpictProblem, mode: Point) -> NDArray:
    """Each observation against those before it, but for the first year's, which are given.

    As in SPiCT, it is the residual of the normal that has the same density and slope at the
    observation as its prediction has.
    """
    observed, moments = problem.observations, _moments(problem).ravel()
    seen = np.flatnonzero(np.isfinite(observed))
    order, known = seen[np.argsort(moments[seen], kind="stable")], observed.flatten()
    residuals, point = np.full(observed.size, np.nan), mode

    def with_value(cell: int, value: float) -> Point:
        known[cell] = value
        fewer = problem.with_observations(known.reshape(observed.shape).copy())
        found = evaluate(fewer, mode.position, point.path if point.finite else mode.path)
        return found if found.finite else evaluate(fewer, mode.position, mode.path)

    for cell in order[moments[order] >= moments[order[0]] // 1 + 1][::-1]:
        below, above = (with_value(cell, observed.flat[cell] + s).value for s in (-_NUDGE, _NUDGE))
        slope, cost = (above - below) / (2 * _NUDGE), point.value
        point = with_value(cell, np.nan)
        with np.errstate(all="ignore"):
            # R^2 + log R^2 follows from the cost, log(2 pi sd^2) / 2 + R^2 / 2, and slope R / sd.
            total = 2 * (cost - point.value) + np.log(slope**2 / (2 * np.pi))
        if np.isfinite([below, above, cost, point.value]).all():
            residuals[cell] = np.sign(slope) * np.sqrt(scipy.special.wrightomega(total))
    return residuals.reshape(observed.shape)


def residual_tests(case: Case, mode: Point) -> dict[str, dict[str, float]]:
    """For each series with enough residuals, the p-value of each test."""
    assert isinstance(case.problem, SpictProblem)
    residuals, found = residuals_in_time(case.problem, mode), {}
    for fleet in case.fleets:
        values = residuals[:, case.columns_of(fleet)].ravel()
        count = len(values := values[np.isfinite(values)])
        if count <= _LAGS or not np.ptp(values):
            continue
        lags, gaps = np.arange(1, _LAGS + 1), values - values.mean()
        correlations = np.array([gaps[lag:] @ gaps[:-lag] for lag in lags]) / (gaps @ gaps)
        found[fleet] = {
            "bias": scipy.stats.ttest_1samp(values, 0).pvalue,
            "non-normality": scipy.stats.shapiro(values).pvalue,
            "autocorrelation": 2 * scipy.stats.norm.sf(np.abs(correlations).max() * count**0.5),
            "Box-Pierce": scipy.stats.chi2.sf(count * correlations @ correlations, _LAGS - 1),
        }
    return found


def _residuals(case: Case, mode: Point) -> Condition:
    """The guidelines tolerate small violations, so these only warn."""
    tests = residual_tests(case, mode)
    if not tests:
        return "residuals", "warn", "There are too few residuals to test."
    broken = [
        f"{fleet}: {name} (p = {p:.2g})"
        for fleet, found in tests.items()
        for name, p in found.items()
        if not p >= 0.05
    ]
    if broken:
        return "residuals", "warn", f"Residual tests fall below 0.05 for {listed(broken)}."
    return "residuals", "pass", "No residual test falls below 0.05."


def _yearly_status(problem: SpictProblem, point: Point) -> tuple[NDArray, NDArray]:
    """B/Bmsy and F/Fmsy by year: their means, and their values at the year's end."""
    best, steps = fitted(problem, point), problem.schedule.f_shift.shape[1]
    assert point.path is not None
    growth = np.exp(point.path[:, :steps] - point.path[:, :1]).mean(axis=1)
    means = [best["total_biomass"] * growth / best["Bmsy"], best["fbar"] / best["Fmsy"]]
    return np.array(means), np.array([best[name] for name in _STATUS.values()])


def _retrospective(
    fit: "Fit", problem: SpictProblem, mode: Point, covariance: NDArray
) -> Condition:
    moments = _moments(problem)
    latest = moments[np.isfinite(problem.observations)].max()
    last = int(latest)
    if last < 2 * _PEELS:
        return "retrospective", "warn", f"The series is too short for {_PEELS} peels."
    full, errors, outside = _yearly_status(problem, mode)[0], [], 0
    lower, upper = (
        np.array([fit.derived[fit.derived.quantity == name][side] for name in _STATUS.values()])
        for side in ("lower", "upper")
    )
    for peel in range(1, _PEELS + 1):
        kept = moments < latest - peel + 1e-9
        fewer = problem.with_observations(np.where(kept, problem.observations, np.nan))
        point = descend(fewer, evaluate(fewer, mode.position, mode.path), covariance=covariance)
        if point.finite and point.gradient @ covariance @ point.gradient < 0.05:
            means, ends = (status[:, last - peel] for status in _yearly_status(fewer, point))
            errors.append(means / full[:, last - peel] - 1)
            outside += any((ends < lower[:, last - peel]) | (ends > upper[:, last - peel]))
    if not errors:
        return "retrospective", "fail", "No peel converged."
    rho = np.mean(errors, axis=0)
    doubtful = np.abs(rho).max() > _RHO_LIMIT or len(errors) < _PEELS
    return (
        "retrospective",
        "fail" if outside else "warn" if doubtful else "pass",
        f"Mohn's rho is {rho[0]:+.3f} for B/Bmsy and {rho[1]:+.3f} for F/Fmsy, where ±{_RHO_LIMIT}"
        f" is usual. {len(errors)} of {_PEELS} peels converged, and {outside} end outside the fit's"
        " intervals.",
    )


def _starts(case: Case, mode: Point) -> Condition:
    """Each parameter starts at a tenth to ten times its usual start."""
    random, gaps = np.random.default_rng(0), []
    usual = mode.position if case.start is None else case.start
    usual = np.where(np.isfinite(usual), usual, mode.position)
    for _ in range(_STARTS):
        start = evaluate(case.problem, usual + np.log(10) * random.uniform(-1, 1, len(usual)))
        end = descend(case.problem, start)
        if end.finite and np.abs(end.gradient).max() < 0.1:
            gaps.append(end.value - mode.value)
    same, better = int((np.abs(gaps) < 0.02).sum()), min(gaps, default=0.0) < -0.02
    return (
        "starts",
        "fail" if better else "pass" if 0 < same == len(gaps) else "warn",
        f"{len(gaps)} of {_STARTS} scattered starts converged, {same} of them to this fit."
        + f" One is better by {-min(gaps, default=0.0):.3g} in log density." * bool(better),
    )
