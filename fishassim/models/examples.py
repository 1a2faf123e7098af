"""The numerical examples of the five papers. Each starts at the true state."""

from collections.abc import Callable

import numpy as np

from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.recruitment import BevertonHolt, Depensatory, Ricker
from fishassim.models.stages import StageModel

# Where a paper plots a run without printing its start, this one stands in.
_UNPRINTED_START = [3000.0, 1500.0, 500.0]
# A change may be any of a model's arguments, and the model checks it.
_stages: Callable[..., StageModel] = StageModel
_continuous: Callable[..., ContinuousStageModel] = ContinuousStageModel


def iggidr(**changes: object) -> StageModel:
    """Iggidr et al. (2000) print no numbers. These meet the condition of their proposition."""
    settings: dict[str, object] = {
        "natural_mortality": 0.2,
        "catchability": [0.25, 0.35, 0.0],
        "effort": 4 + np.sin(np.arange(25)),
        "catch_equation": "pulse",
        "plus_group": False,
        "recruitment": BevertonHolt(1.0, 0.0002),
        "fecundity": [2.0, 5.0, 7.0],
        "initial_state": _UNPRINTED_START,
    }
    return _stages(**settings | changes)


def ngom_depensatory(**changes: object) -> StageModel:
    """Ngom et al. (2008), eq. 3 and table 1."""
    settings: dict[str, object] = {
        "natural_mortality": 0.8,
        "catchability": [0.12, 0.24, 1.0],
        "effort": np.full(25, 10.0),
        "recruitment": Depensatory(1.0, 0.6),
        "fecundity": [2.0, 3.0, 3.0],
        "initial_state": [0.181, 0.021, 0.015],
    }
    return _stages(**settings | changes)


def ngom_stable(**changes: object) -> StageModel:
    """Ngom et al. (2008), section 3.2."""
    settings: dict[str, object] = {
        "natural_mortality": 0.2,
        "catchability": [0.24, 0.36, 0.42],
        "effort": np.full(25, 8.0),
        "season": 2 / 3,
        "recruitment": BevertonHolt(1.0, 0.0002),
        "fecundity": [8.0, 10.0, 10.0],
        "initial_state": _UNPRINTED_START,
    }
    return _stages(**settings | changes)


def ngom_oscillating(**changes: object) -> StageModel:
    """Ngom et al. (2008), section 3.1."""
    settings: dict[str, object] = {
        "effort": 8.33 + np.exp(-np.arange(25.0)),
        "recruitment": Ricker(1.0, 0.003),
        "fecundity": [15.0, 20.0, 20.0],
        "initial_state": [60.0, 20.0, 5.0],
    }
    return ngom_stable(**settings | changes)


def guiro_stages(**changes: object) -> StageModel:
    """Guiro et al. (2012), section 4."""
    settings: dict[str, object] = {
        "natural_mortality": 0.2,
        "catchability": [0.24, 0.36, 0.42],
        "effort": 3 + np.sin(np.arange(25)),
        "maturation": [0.1, 0.2],
        "catch_equation": "season",
        "season": 0.5,
        "recruitment": Ricker(1.0, 0.0002),
        "fecundity": [2.0, 5.0, 7.0],
        "initial_state": _UNPRINTED_START,
    }
    return _stages(**settings | changes)


def guiro_continuous(**changes: object) -> ContinuousStageModel:
    """Guiro et al., "A non linear observer for a fishery model", section 3."""
    settings: dict[str, object] = {
        "ageing": 0.8,
        "natural_mortality": [0.5, 0.1, 0.05],
        "births": [0.0, 2.5, 5.0],
        "predation": [0.2, 0.1, 0.1],
        "catchability": [0.0, 0.0, 0.15],
        "effort": 1.0,
        "times": np.linspace(0, 3, 301),
        "initial_state": [21.0, 20.0, 15.0],
    }
    return _continuous(**settings | changes)


def el_mazoudi(**changes: object) -> ContinuousStageModel:
    """El Mazoudi et al., table 1."""
    settings: dict[str, object] = {
        "natural_mortality": [0.5, 0.2, 0.2, 0.1, 0.05],
        "births": [0.0, 0.0, 5.0, 10.0, 7.5],
        "predation": [0.2, 0.0, 0.1, 0.1, 0.1],
        "catchability": [0.0, 0.0, 0.0, 0.1, 0.15],
        "times": np.linspace(0, 5, 501),
        "initial_state": [5.0, 8.0, 10.0, 10.0, 8.0],
    }
    return guiro_continuous(**settings | changes)


EXAMPLES: dict[str, Callable[..., StageModel | ContinuousStageModel]] = {
    build.__name__.replace("_", "-"): build
    for build in (
        iggidr,
        ngom_depensatory,
        ngom_stable,
        ngom_oscillating,
        guiro_stages,
        guiro_continuous,
        el_mazoudi,
    )
}
