"""The estimators that enter a comparison, with the values to tune among."""

from fishassim import moved
from fishassim.families.estimators import ESTIMATORS, Entry
from fishassim.models import Estimator, StateSpaceModel

# An estimator at each value of its tuning constant, by label.
Candidates = dict[str, Estimator]


def entrants(model: StateSpaceModel) -> dict[str, Candidates]:
    """Every estimator in the table that applies to a model."""
    return {
        name: _candidates(entry)
        for name, entry in ESTIMATORS.items()
        if "compare" in entry.commands and entry.applies(model)
    }


def _candidates(entry: Entry) -> Candidates:
    if entry.tuning is None:
        return {"": entry.build()}
    name, values = entry.tuning
    return {f"{name} = {value:g}": entry.build(value) for value in values}


__getattr__ = moved.forwarding(__name__)
