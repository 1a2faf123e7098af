"""The first replicate of a compiled batch beside a plain evaluation, for a user's own code."""

import inspect

from fishassim.comparison import scores
from fishassim.comparison.scenario import Scenario
from fishassim.inference.verification import differing, miscompiled, plainly
from fishassim.models import CustomRecruitment
from fishassim.models.arrays import Key
from fishassim.models.estimate import Estimator
from fishassim.models.state_space import Simulation, StateSpaceModel


def is_own(model: object) -> bool:
    """Whether a model, or its recruitment curve, is the user's code."""
    curve = getattr(model, "recruitment", model)
    foreign = any(not type(part).__module__.startswith("fishassim.") for part in (model, curve))
    return foreign or isinstance(curve, CustomRecruitment)


def simulation_faults(scenario: Scenario, twins: Simulation, seed: int, stream: int) -> list[str]:
    replicates = inspect.unwrap(scores.replicates)
    plain = plainly(lambda own: replicates(own, seed, stream, 0, 1)[0], scenario)
    first = [{"stock": run.states[0], "catch": run.observations[0]} for run in (twins, plain)]
    return miscompiled("the true model", differing(*first))


def estimation_faults(
    name: str, estimator: Estimator, model: StateSpaceModel, twins: Simulation, keys: Key
) -> list[str]:
    batch = scores.estimates(estimator, model, twins.observations, keys)
    plain = plainly(scores.estimates, estimator, model, twins.observations[:1], keys[:1])
    first = [{"estimate": mean[0], "sd": sd[0]} for mean, sd in (batch, plain)]
    return miscompiled(f"the estimator '{name}'", differing(*first))
