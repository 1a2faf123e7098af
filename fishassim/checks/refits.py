"""Fitting the same model again, on masked or replaced observations, without compiling anew."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import STOCK_SIZES
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point, descend, evaluate
from fishassim.settings.checks import CheckSettings


class Finding(NamedTuple):
    """A check's verdict ("pass", "warn", "fail" or "skip"), its sentence and its figures."""

    verdict: str
    sentence: str
    figures: dict = {}


def graded(fails: bool, warns: bool) -> str:
    return "fail" if fails else "warn" if warns else "pass"


class Refit(NamedTuple):
    point: Point
    outputs: dict[str, NDArray]
    converged: bool


class Refitter:
    """A fit at its mode. A posterior is refitted at its mode too, priors included."""

    def __init__(self, fit: Fit, settings: CheckSettings, seed: int) -> None:
        self.fit, self.case, self.settings, self.seed = fit, fit._case, settings, seed
        self.problem, stored = self.case.problem, fit.details["mode"]
        if tuple(stored["names"]) != self.problem.parameters.free:
            raise InputError(
                "This run's settings no longer give its parameters. Run the fit again."
            )
        self.covariance = np.array(stored["covariance"], dtype=float)
        self.mode = evaluate(self.problem, np.array(stored["position"], dtype=float))
        self.outputs = fitted(self.problem, self.mode)
        self.size = next(name for name in STOCK_SIZES if name in self.outputs)
        self.observations = np.asarray(self.problem.observations)

    def refit(self, observations: NDArray) -> Refit:
        problem = self.problem.with_observations(observations)
        start = evaluate(problem, self.mode.position, self.mode.path)
        point = descend(problem, start, covariance=self.covariance, tolerance=2e-3)
        converged = point.finite and point.gradient @ self.covariance @ point.gradient < 0.05
        return Refit(point, fitted(problem, point), bool(converged))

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
        return [
            self.refit(np.where(rows <= self.last_rows - peel, self.observations, np.nan))
            for peel in range(1, self.settings.peels + 1)
        ]

    @property
    def too_short(self) -> Finding | None:
        if self.last_rows.max() + 1 >= self.settings.peels + 5:
            return None
        return Finding(
            "skip", f"The series is too short for {self.settings.peels} peels. Set fewer."
        )

    @property
    def indices(self) -> list[str]:
        return [fleet for fleet in self.case.fleets if fleet != "catch"]
