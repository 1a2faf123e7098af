"""Fitting the same model again, on masked or replaced observations, without compiling anew."""

import functools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.errors import InputError
from fishassim.fitting.estimation import starting_points
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import STOCK_SIZES
from fishassim.inference.at_mode import fitted, normal_approximation
from fishassim.inference.mode import Point, descend, evaluate, polish
from fishassim.inference.problem import Problem, draw_outputs
from fishassim.settings.checks import CheckSettings

_DRAWS = 250
# Two variances that nearly cancel are known too roughly to promise a smaller revision than this.
_LEAST_REVISION = 0.3


class Finding(NamedTuple):
    """A check's verdict ("pass", "warn", "fail" or "skip"), its sentence and its figures."""

    verdict: str
    sentence: str
    figures: Mapping[str, object] = {}


def graded(fails: bool, warns: bool) -> str:
    return "fail" if fails else "warn" if warns else "pass"


NO_SIZE = Finding("skip", "The model reports no yearly quantity to follow.")


class Refit(NamedTuple):
    point: Point
    outputs: dict[str, NDArray]
    converged: bool
    problem: Problem


def stored_mode(fit: Fit) -> Point:
    """With its hidden states, which a run does not store.

    Where a variance has collapsed, the search for them needs a close start. It then gets there in
    stages from the parameters' first guess.
    """
    case, position = fit._case, np.array(fit.details["mode"]["position"], dtype=float)
    point = evaluate(case.problem, position)
    if point.finite or point.path is None:
        return point
    parameters, path = case.problem.parameters, None
    first = starting_points(case, parameters.position(parameters.draw(fit.seed)))[0]
    for between in np.linspace(first, position, 16):
        point = evaluate(case.problem, between, path)
        path = point.path if point.finite else path
    return point


class Refitter:
    """A fit at its mode. A posterior is refitted at its mode too, priors included.

    `size` names what stands for the stock. It is empty where the model reports nothing of the kind.
    """

    def __init__(self, fit: Fit, settings: CheckSettings, seed: int) -> None:
        self.fit, self.case, self.settings, self.seed = fit, fit._case, settings, seed
        self.problem, stored = self.case.problem, fit.details["mode"]
        if tuple(stored["names"]) != self.problem.parameters.free:
            raise InputError(
                "This run's settings no longer give its parameters. Run the fit again."
            )
        self.covariance = np.array(stored["covariance"], dtype=float)
        self.mode = stored_mode(fit)
        self.outputs = fitted(self.problem, self.mode)
        self.size: str = next((name for name in STOCK_SIZES if name in self.outputs), "")
        self.observations = np.asarray(self.problem.observations)

    def refit(self, observations: NDArray) -> Refit:
        problem = self.problem.with_observations(observations)
        start = evaluate(problem, self.mode.position, self.mode.path)
        point = descend(problem, start, covariance=self.covariance, tolerance=2e-3)
        converged = point.finite and point.gradient @ self.covariance @ point.gradient < 0.05
        return Refit(point, fitted(problem, point), bool(converged), problem)

    def refits(self, observations: Iterable[NDArray]) -> list[Refit]:
        return runtime.on_threads(self.refit, observations)

    def revision_sds(self, refit: Refit) -> dict[str, NDArray]:
        """How far each log quantity should move, by year, when the dropped data come back.

        If the model is right, the revision's variance is the difference between the variances of
        the two estimates (Hausman 1978).
        """
        fewer = self._log_sds(refit.problem, refit.point)
        return {
            name: np.sqrt(np.maximum(sd**2 - self._own_sds[name] ** 2, (_LEAST_REVISION * sd) ** 2))
            for name, sd in fewer.items()
        }

    @functools.cached_property
    def _own_sds(self) -> dict[str, NDArray]:
        return self._log_sds(self.problem, self.mode)

    def _log_sds(self, problem: Problem, point: Point) -> dict[str, NDArray]:
        names = [name for name in (self.size, "fbar") if name in self.outputs]
        mode = polish(problem, point)
        positions, paths, errors = normal_approximation(problem, mode, _DRAWS, self.seed)
        if errors is not None:
            return {name: errors[name] for name in names}
        drawn = draw_outputs(problem, positions, paths, self.seed)
        # Quartiles, since a few draws of a normal approximation can crash the stock.
        quartiles = {
            name: np.nanquantile(np.log(np.maximum(drawn[name], 1e-300)), [0.25, 0.75], axis=0)
            for name in names
        }
        return {name: (upper - lower) / 1.349 for name, (lower, upper) in quartiles.items()}

    @functools.cached_property
    def last_rows(self) -> NDArray:
        """For each series, the last row in which its fleet has an observation."""
        rows = np.zeros(len(self.case.series), dtype=int)
        for fleet in self.case.fleets:
            columns = self.case.columns_of(fleet)
            rows[columns] = np.flatnonzero(
                np.isfinite(self.observations[:, columns]).any(axis=1)
            ).max(initial=0)
        return rows

    @functools.cached_property
    def peels(self) -> list[Refit]:
        """Peel p drops the last p years of each fleet, counted from that fleet's own end."""
        rows = np.arange(len(self.observations))[:, None]
        return self.refits(
            np.where(rows <= self.last_rows - peel, self.observations, np.nan)
            for peel in range(1, self.settings.peels + 1)
        )

    @property
    def too_short(self) -> Finding | None:
        if self.last_rows.max() + 1 >= self.settings.peels + 5:
            return None
        return Finding(
            "skip", f"The series is too short for {self.settings.peels} peels. Set fewer."
        )

    @property
    def indices(self) -> list[str]:
        return self.case.indices

    def estimate(self, name: str) -> float | None:
        """A parameter at the mode, estimated or fixed, if the model has it."""
        names = self.problem.parameters.names
        return float(self.outputs["values"][names.index(name)]) if name in names else None
