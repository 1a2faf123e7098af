"""A twin experiment: a true model, the estimators' model, and faults in the record."""

import dataclasses
import inspect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, suggest
from fishassim.families.regime import MAX_F
from fishassim.families.table import build_case
from fishassim.fitting.request import BUNDLED, prepare
from fishassim.limits import within_limit
from fishassim.models import ContinuousStageModel, StageModel, examples
from fishassim.models.arrays import Key, Numbers, floats
from fishassim.models.recruitment import CURVES
from fishassim.models.state_space import Simulation, StateSpaceModel, simulate
from fishassim.settings import units
from fishassim.settings.layers import merged
from fishassim.settings.studies import ScenarioSettings

_UNITS = dict.fromkeys(
    ["catch_cv", "survey_cv", "survival_cv", "process_cv", "initial_cv"], units.CV
)
_UNITS["recruitment_multiplier"] = units.FACTOR._replace(usual=10.0)
_OF_F = ("fishing_mortality", "catchability", "effort")


class Scenario(eqx.Module):
    """Estimators see `assumed` and the observations, and never `truth`.

    Attributes:
        truth: the model that makes the data, or a `Simulation` that holds real ones.
        assumed: by default the truth's own model.
        steps: needed where the model has no `steps` of its own.
        record: a factor on each step's observations: 1 if faithful, NaN if missing.
    """

    truth: StateSpaceModel | Simulation
    assumed: StateSpaceModel
    steps: int = eqx.field(static=True)
    record: NDArray

    def __init__(
        self,
        truth: StateSpaceModel | Simulation,
        assumed: StateSpaceModel | None = None,
        *,
        steps: int | None = None,
        record: Numbers = 1.0,
    ) -> None:
        self.truth = truth
        self.assumed = truth if assumed is None else assumed  # type: ignore[assignment]
        lengths = {
            n for n in (steps, getattr(truth, "steps", None), getattr(assumed, "steps", None)) if n
        }
        if len(lengths) != 1:
            raise InputError(
                "The truth, the assumed model and `steps` must give one number of steps."
            )
        self.steps = lengths.pop()
        within_limit("years", self.steps, "The scenario")
        self.record = np.broadcast_to(np.asarray(record, dtype=float), self.steps)

    def replicate(self, key: Key) -> Simulation:
        twin = (
            self.truth
            if isinstance(self.truth, Simulation)
            else simulate(self.truth, self.steps, key)
        )
        return Simulation(twin.states, twin.observations * jnp.asarray(self.record)[:, None])


def from_settings(settings: ScenarioSettings) -> Scenario:
    if settings.example not in examples.EXAMPLES:
        raise InputError(
            f"Setting 'example' is '{settings.example}'."
            f" {suggest(settings.example, examples.EXAMPLES)}"
        )
    truth = _model(settings.example, "truth", settings.truth)
    assumed = _model(settings.example, "assumed", merged(settings.truth, settings.assumed))
    if truth.initial_state.shape != assumed.initial_state.shape:
        raise InputError(
            "The truth and the assumed model have different numbers of classes. Make them agree."
        )
    record = np.where(np.arange(truth.steps) >= settings.reported_from, settings.reported, 1.0)
    if not set(settings.missing) <= set(range(truth.steps)):
        raise InputError(f"Setting 'missing' counts steps from 0 to {truth.steps - 1}. Correct it.")
    record[settings.missing] = np.nan
    return Scenario(truth, assumed, record=record)


def slips(settings: ScenarioSettings, scenario: Scenario) -> list[str]:
    """Warnings of settings that are probably in the wrong unit."""
    warnings = units.FACTOR._replace(usual=2.0).doubt("reported", settings.reported)
    if settings.reported_from >= scenario.steps:
        warnings.append(
            f"Setting 'reported_from' has the value {settings.reported_from}. It counts steps from"
            f" 0 to {scenario.steps - 1}, so all the catch is reported."
        )
    for place, model in (("truth", scenario.truth), ("assumed", scenario.assumed)):
        given = getattr(settings, place)
        for name, unit in _UNITS.items():
            warnings += unit.doubt(f"{place}.{name}", given.get(name))
        if not isinstance(model, StageModel):
            continue  # In continuous time, rates go by whatever unit `times` has.
        warnings += units.RATE.doubt(f"{place}.natural_mortality", given.get("natural_mortality"))
        highest = float(np.max(model.fishing_mortality))
        if (names := [name for name in _OF_F if name in given]) and highest > MAX_F:
            warnings.append(
                f"Setting '{place}.{names[0]}' gives an F of up to {highest:.3g}. F is"
                f" {units.RATE.meaning}."
            )
        if "recruitment" in given and model.recruitment.noise == "lognormal":
            warnings += units.LOG_SD.doubt(f"{place}.recruitment.sd", model.recruitment.sd)
    return warnings


def _model(
    example: str, place: str, changes: dict[str, object]
) -> StageModel | ContinuousStageModel:
    build, changes = examples.EXAMPLES[example], dict(changes)
    kind = inspect.signature(build).return_annotation
    known = [*list(inspect.signature(kind.__init__).parameters)[1:], "initial_cv"]
    for name in changes.keys() - set(known):
        raise InputError(f"Setting '{place}.{name}' is unknown. {suggest(name, known)}")
    initial_cv = changes.pop("initial_cv", None)
    try:
        if isinstance(curve := changes.get("recruitment"), dict):
            arguments = {name: value for name, value in curve.items() if name != "curve"}
            if (name := str(curve.get("curve"))) not in CURVES:
                raise InputError(f"recruitment.curve is '{name}'. {suggest(name, CURVES)}")
            changes["recruitment"] = CURVES[name](**arguments)
        model = build(**changes)
        if initial_cv is not None:
            model = eqx.tree_at(
                lambda m: m.initial_sd, model, np.asarray(initial_cv, float) * model.initial_state
            )
        return jax.tree.map(floats, model)
    except (TypeError, ValueError) as error:
        raise InputError(f"Setting '{place}': {error}") from None


def from_real_series(name: str) -> Scenario:
    """Total catch alone, at the paper's parameters, from a start that does not know the answer."""
    data = BUNDLED[name]()
    columns = {key: values for key, values in data.columns.items() if key.startswith("f_")}
    blind = dataclasses.replace(data, columns=columns | {"catch": data.total_catch})
    problem = build_case(prepare("observe", blind, {"estimator": "particle"})).problem
    model = problem.model(problem.parameters.values(np.zeros(0)))
    reference = np.asarray(data.by_class("reference"))
    return Scenario(Simulation(floats(reference), floats(problem.observations)), model)
