"""The full assessment in the loop: parameters and states are fitted again every year."""

import jax
import numpy as np
from numpy.typing import NDArray

from fishassim.comparison.loop.beliefs import Assessor, Assumed, Belief
from fishassim.comparison.loop.sampling import Evidence
from fishassim.families.future import Future
from fishassim.families.monitor import Monitor
from fishassim.inference.mode import Point, descend, evaluate
from fishassim.inference.problem import DirectProblem, Problem
from fishassim.models.arrays import Series, Vector

# A refit has failed if a Newton step would still gain this much in log density.
_UNSETTLED = 1.0


@jax.jit
def _informed(monitor: Monitor, catch: Vector, effort: Vector) -> Problem:
    return monitor.informed(catch, effort)


@jax.jit
def _stock(
    monitor: Monitor, assumed: Assumed, problem: Problem, position: Vector, path: Series, row: int
) -> Future:
    values = problem.parameters.values(position)
    if isinstance(problem, DirectProblem):
        path = problem.path(values, None)
    states = jax.lax.dynamic_slice_in_dim(path, row - 1, 2)
    return monitor.stock(assumed.stock, problem, values, states, row)


class Refits(Assessor):
    """Each starts from the replicate's last, in coordinates whitened by the original fit."""

    def __init__(
        self,
        monitor: Monitor,
        assumed: Assumed,
        mode: NDArray,
        covariance: NDArray,
        size: int,
        tolerance: float,
    ) -> None:
        self.monitor, self.assumed = jax.device_put((monitor, assumed))
        self.covariance, self.tolerance = covariance, tolerance
        self.points = [evaluate(monitor.problem, mode)] * size

    def refit(self, problem: Problem, last: Point) -> tuple[Point, bool]:
        start = evaluate(problem, last.position, last.path)
        start = start if start.finite else evaluate(problem, last.position)
        point = descend(problem, start, covariance=self.covariance, tolerance=self.tolerance)
        if not point.finite:
            return last, False
        return point, point.gradient @ self.covariance @ point.gradient / 2 < _UNSETTLED

    def assess(self, evidence: Evidence) -> Belief:
        stocks, succeeded = [], []
        for number, (observations, *inputs) in enumerate(zip(*evidence[1:], strict=True)):
            problem = _informed(self.monitor, *inputs).with_observations(observations)
            point, converged = self.refit(problem, self.points[number])
            self.points[number] = point
            succeeded.append(converged)
            stocks.append(
                _stock(
                    self.monitor, self.assumed, problem, point.position, point.path, evidence.row
                )
            )
        return Belief(jax.tree.map(lambda *x: np.stack(x), *stocks), succeeded=np.array(succeeded))
