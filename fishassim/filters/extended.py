"""The extended Kalman filter, plain and iterated."""

import equinox as eqx

from fishassim.filters.gaussian import (
    GaussianFilter,
    Linearisation,
    Pass,
    condition,
    forward,
    tangent,
)
from fishassim.models.arrays import Series, Step, Vector
from fishassim.models.state_space import Gaussian, StateSpaceModel


class ExtendedKalmanFilter(GaussianFilter):
    """Linearises about the running estimate.

    With `iterations` above 1 it is the iterated filter: each update is repeated with the
    observation linearised about the result of the last.
    """

    iterations: int = eqx.field(static=True, default=1)

    def run(self, model: StateSpaceModel, observations: Series) -> Pass:
        def move(belief: Gaussian, step: Step) -> Linearisation:
            noise = model.process_covariance(belief.mean, step)
            return Linearisation(*tangent(model.transition, belief.mean, step), noise)

        def measure(belief: Gaussian, observed: Vector, step: Step) -> Linearisation:
            measurement = measure_at_mean(model, belief, step)
            for _ in range(self.iterations - 1):
                point = condition(belief, measurement, observed).belief.mean
                value, slope = tangent(model.observe, point, step)
                value = value + slope @ (belief.mean - point)
                measurement = measurement._replace(value=value, slope=slope)
            return measurement

        return forward(model.initial(), observations, move, measure)


def measure_at_mean(model: StateSpaceModel, belief: Gaussian, step: Step) -> Linearisation:
    noise = model.observation_covariance(belief.mean, step)
    return Linearisation(*tangent(model.observe, belief.mean, step), noise)
