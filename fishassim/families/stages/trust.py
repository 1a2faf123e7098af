"""From which year on can a discrete observer's estimate be trusted?"""

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.families.case import Case, Trust
from fishassim.families.stages.problem import ObserverProblem
from fishassim.families.trust import FORGOTTEN, given_model
from fishassim.io.tables.series import CatchSeries
from fishassim.models.estimate import Estimate
from fishassim.models.stages import Rates, StageModel
from fishassim.observers import UnknownInputObserver, convergence, propositions

NOISY = 10.0


@jax.jit
def _matrices(model: StageModel, observer: UnknownInputObserver) -> tuple[Array, Array]:
    return jax.vmap(Rates.matrix)(model.yearly_rates()), observer.outputs(model)


def discrete_trust(case: Case, data: CatchSeries, estimate: Estimate) -> Trust:
    problem, years = case.problem, case.years
    assert isinstance(problem, ObserverProblem)
    model, observer = given_model(problem), problem.observer
    assert isinstance(model, StageModel)
    growth = np.asarray(convergence.amplification(model, observer))
    noise = np.asarray(convergence.noise_gain(model, observer, problem.observations))
    start = np.abs(np.asarray(estimate.mean[0]))
    starts = [start, start / 2, start * 2, start * 2.0 ** np.linspace(1, -1, len(start))]
    settled = convergence.settling_time(model, observer, problem.observations, starts, FORGOTTEN)
    forgotten = convergence.first_lasting(growth <= FORGOTTEN)
    rank = convergence.kalman_rank(*_matrices(model, observer))
    guarantees = _guarantees(model) if problem.uses == "total" else []
    agreement = (
        f"differ by more than {FORGOTTEN:.0%} in {years[-1]}"
        if settled is None
        else f"agree within {FORGOTTEN:.0%} from {years[settled]}"
    )
    sentences = [
        _on_the_start(years, growth, forgotten),
        f"Runs from half and double the start {agreement}.",
        f"An error of 1% in each year's catch moves a class by up to {np.nanmax(noise):.3g}%.",
        (
            f"With recruitment known, the catch would reveal {rank} of the {model.classes}"
            " directions of the state (Kalman rank)."
        ),
        *map(_in_words, guarantees),
    ]
    if problem.uses == "total" and not guarantees:
        sentences.append(
            "The papers' propositions do not apply: they need F = q E, a constant M and their own"
            " catch equations."
        )
    faults, warnings = list[str](), list[str]()
    if forgotten is None:
        given = data.by_class("reference") is not None or any(
            "initial" in name for name in case.settings.priors
        )
        # From a start that someone vouches for, the estimate is right if the data are exact.
        (warnings if given else faults).append(
            "The observer's error dynamics are"
            f" {'unstable' if growth.max() > 3 * growth[0] or growth[-1] > 1 else 'slow'} on these"
            " data, so the last years depend on the start. Use estimator=first-class or"
            " estimator=kalman."
        )
    if np.nanmax(noise) > NOISY:
        warnings.append(
            f"The observer magnifies errors in catch up to {np.nanmax(noise):.3g} times."
            " estimator=kalman allows for them."
        )
    figures = {
        "trusted_from": None if forgotten is None else years[forgotten],
        "settling_year": None if settled is None else years[settled],
        "amplification": growth,
        "noise_gain": noise,
        "kalman_rank": rank,
        "guarantees": [g._asdict() | {"holds": g.holds} for g in guarantees],
        "sentences": sentences,
    }
    return Trust(figures, faults, warnings)


def _on_the_start(years: NDArray, growth: NDArray, forgotten: int | None) -> str:
    if forgotten is not None:
        return (
            f"Trust the estimate from {years[forgotten]}: by then at most {FORGOTTEN:.0%} of any"
            " error in the start is left."
        )
    if len(small := years[growth <= FORGOTTEN]):
        return (
            f"At most {FORGOTTEN:.0%} of any error in the start is left in"
            f" {listed(small.tolist())}, but it grows again, to {growth[-1]:.1%} in {years[-1]}."
        )
    return (
        f"The start is never forgotten: its error is multiplied by up to {growth.max():.3g}, and"
        f" still by {growth[-1]:.3g} in {years[-1]}."
    )


def _guarantees(model: StageModel) -> list[propositions.Guarantee]:
    """The propositions for this catch equation, with effort in units of the first class's F."""
    fishing, mortality = np.asarray(model.fishing_mortality), np.asarray(model.natural_mortality)
    effort, q = fishing[:, 0], fishing[0] / fishing[0, 0]
    separable = np.allclose(fishing, np.outer(effort, q), rtol=1e-4)
    if not separable or np.ptp(mortality, axis=0).any() or np.ptp(np.asarray(model.catch_weight)):
        return []
    arguments, season = (mortality[0], q, effort), float(model.season)
    if (
        model.catch_equation == "pulse"
        and not model.plus_group
        and (np.asarray(model.maturation) == 1).all()
    ):
        return [propositions.iggidr_2_1(mortality[0], q * season, effort)]
    pairs = {
        "baranov": (propositions.ngom_1, propositions.ngom_2),
        "season": (propositions.guiro_2, propositions.guiro_3),
    }
    return [proposition(*arguments, season) for proposition in pairs.get(model.catch_equation, ())]


def _in_words(guarantee: propositions.Guarantee) -> str:
    if guarantee.unmet:
        return f"{guarantee.name} does not apply: {guarantee.unmet}."
    need = (
        f"F of the first class above {guarantee.threshold:.3g} (its least is"
        f" {guarantee.least_effort:.3g})"
    )
    if guarantee.holds:
        return (
            f"{guarantee.name} holds, with {need}: errors shrink by a factor of"
            f" {guarantee.rate:.3g} a year or faster."
        )
    return f"{guarantee.name} gives no guarantee: it needs {need}."
