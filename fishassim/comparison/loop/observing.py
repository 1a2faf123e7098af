"""One of the papers' observers in the loop. It knows effort, and nothing of recruitment."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.comparison.loop.beliefs import Assessor, Assumed, Belief
from fishassim.comparison.loop.calendar import Calendar
from fishassim.comparison.loop.sampling import Evidence
from fishassim.errors import InputError
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.future import Future
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.models import ConstantRecruitment, Estimator, StageModel
from fishassim.models.arrays import Leaf, Scalar, Series, Vector
from fishassim.observers import UnknownInputObserver


def _stages(assumed: Assumed, effort: Leaf, in_numbers: bool, by_class: bool) -> StageModel:
    stock = assumed.stock
    assert isinstance(stock, StructuredFuture)
    regime = stock.regime
    return StageModel(
        natural_mortality=regime.mortality,
        fishing_mortality=jnp.minimum(effort, regime.max_f)[:, None] * regime.selectivity[None, :],
        maturation=regime.maturation,
        plus_group=regime.plus_group,
        catch_equation=regime.catch_equation,
        season=regime.season,
        catch_weight=1.0 if in_numbers else regime.catch_weight,
        recruitment=ConstantRecruitment(assumed.recruits),
        observed="by-class" if by_class else "total",
        initial_state=stock.numbers,
    )


@jax.jit(static_argnames=("in_numbers", "by_class"))
def _observe(
    observer: Estimator,
    assumed: Assumed,
    catches: Array,
    efforts: Array,
    step: int,
    in_numbers: bool,
    by_class: bool,
) -> tuple[Future, Array]:
    def one(catch: Series, effort: Vector) -> tuple[Future, Scalar]:
        effort = jnp.where(jnp.isnan(effort), assumed.stock.fbar, effort)
        last, stock = jnp.maximum(step - 1, 0), assumed.stock
        assert isinstance(stock, StructuredFuture)
        state = observer(_stages(assumed, effort, in_numbers, by_class), catch).mean[last]
        fbar = jnp.minimum(effort[last], stock.max_f)
        moved = assumed.a_year_on(dataclasses.replace(stock, numbers=state, fbar=fbar), fbar)
        # The first assessment may be in the fit's last year, which has no catch to observe.
        current = jax.tree.map(lambda new, old: jnp.where(step > 0, new, old), moved, stock)
        return current, (step == 0) | (state >= 0).all()

    return jax.vmap(one)(catches, efforts)


class Observing(Assessor):
    """Starts from the fit's last year. Where catch is not yet in, typical recruits stand in."""

    def __init__(self, name: str, fit: Fit, assumed: Assumed, calendar: Calendar) -> None:
        case, self.assumed, self.last = fit._case, assumed, calendar.last
        continued = calendar.sampled.max(axis=0)
        self.columns = [
            column
            for column, (fleet, _) in enumerate(case.series)
            if fleet in case.catches and continued[column]
        ]
        labels = np.array([case.series[column][1] for column in self.columns], dtype=str)
        by_class = bool(np.isin(labels, case.classes).all())
        self.joining: NDArray = (
            np.equal.outer(labels, case.classes) if by_class else np.ones((len(labels), 1))
        )
        self.natural = case.natural
        self.kind = {"in_numbers": fit.family.catch_unit == "abundance", "by_class": by_class}
        entry, stock = ESTIMATORS[name], assumed.stock
        if not (
            isinstance(stock, StructuredFuture)
            and len(labels)
            and np.shape(stock.numbers) == (len(case.classes),)
            and entry.applies(_stages(assumed, np.ones(2), **self.kind))
        ):
            raise InputError(
                f"The observer '{name}' needs a stock in classes, with its first class fished, and"
                " for first-class a catch by class. Use estimator=filter."
            )
        self.observer = entry.build()
        if isinstance(self.observer, UnknownInputObserver):
            self.observer = dataclasses.replace(self.observer, bridge=True, anchor=False)

    def assess(self, evidence: Evidence) -> Belief:
        catches = self.natural(evidence.observations[:, self.last :, self.columns]) @ self.joining
        stocks, succeeded = _observe(
            self.observer,
            self.assumed,
            catches,
            evidence.effort[:, self.last :],
            evidence.row - self.last,
            **self.kind,
        )
        return Belief(stocks, succeeded=np.asarray(succeeded))
