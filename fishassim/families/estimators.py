"""The one table of estimators. It loads without JAX: an estimator is built when it is used."""

import dataclasses
import importlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from fishassim.errors import InputError, suggest

if TYPE_CHECKING:
    from fishassim.inference.problem import Problem
    from fishassim.models import Estimator, StateSpaceModel

_RUNS, _COMPARED = ("observe", "compare"), ("compare",)


@dataclasses.dataclass(frozen=True)
class Entry:
    """An estimator, and where it is offered.

    Attributes:
        build: takes a value of the tuning constant, or nothing where there is none or to leave it.
        kind: a "sampling" filter draws stocks, so it needs noise that keeps them positive.
        commands: "calibrate" takes a differentiable likelihood.
        models: those whose settings may name it; None for all that take an estimator.
        applies: whether it can run on a model in a comparison.
        tuning: the name of its tuning constant, and the values that a comparison tries.
        assumes: a sentence for the list of assumptions.
    """

    build: Callable[..., "Estimator"]
    kind: Literal["observer", "filter", "sampling", "baseline"] = "filter"
    commands: tuple[str, ...] = ("observe", "calibrate", "compare")
    models: tuple[str, ...] | None = None
    applies: Callable[["StateSpaceModel"], bool] = lambda model: True
    tuning: tuple[str, tuple[float, ...]] | None = None
    assumes: str = ""


def _lazy(path: str, tuned: str = "", /, **options: object) -> Callable[..., "Estimator"]:
    module, _, name = path.rpartition(".")

    def build(*value: float) -> "Estimator":
        kind = getattr(importlib.import_module(f"fishassim.{module}"), name)
        return kind(**options, **({tuned: np.float64(value[0])} if value else {}))

    return build


def _around(path: str, field: str, inner: str) -> Callable[..., "Estimator"]:
    return lambda *value: _lazy(path, **{field: ESTIMATORS[inner].build(*value)})()


def _is(kind: str, model: "StateSpaceModel") -> bool:
    return isinstance(model, getattr(importlib.import_module("fishassim.models"), kind))


def _discrete_observer(uses: str, assumes: str) -> Entry:
    def applies(model: "StateSpaceModel") -> bool:
        from fishassim.models import StageModel

        return (
            isinstance(model, StageModel)
            and model.observed in (uses, "by-class")
            and bool(np.asarray(model.fishing_mortality)[:, 0].any())
        )

    build = _lazy("observers.UnknownInputObserver", uses=uses)
    return Entry(build, "observer", models=("stages",), applies=applies, assumes=assumes)


def _is_continuous(model: "StateSpaceModel") -> bool:
    return _is("ContinuousStageModel", model)


def _fishes_last_stage_alone(model: "StateSpaceModel") -> bool:
    from fishassim.models import ContinuousStageModel

    return isinstance(model, ContinuousStageModel) and model.first_fished == len(model.births) - 1


_THETAS = (0.5, 1.0, 2.0, 5.0, 15.0)
_AS_PREDICTED = "The error scales with the catch predicted from earlier years."
ESTIMATORS: dict[str, Entry] = {
    "open-loop": Entry(_lazy("observers.baselines.OpenLoop"), "baseline", _COMPARED),
    "catch-ratio": Entry(
        _lazy("observers.baselines.CatchRatio"),
        "baseline",
        _COMPARED,
        applies=lambda model: _is("StageModel", model) or _is_continuous(model),
    ),
    "total-catch": _discrete_observer(
        "total", "The total catch is exact. Each year's recruitment is whatever makes it so."
    ),
    "first-class": _discrete_observer(
        "first-class",
        "The catch of the first class is exact. It gives that class's stock directly.",
    ),
    "by-class": Entry(
        _lazy("observers.ByClassObserver"),
        "observer",
        ("calibrate",),
        ("stages",),
        assumes=(
            "The likelihood takes each class's catch as exact, which gives each year's recruitment"
            " and maturation. The stock's intervals allow for errors in catch and survival."
        ),
    ),
    "kalman-form": Entry(
        _lazy("observers.KalmanForm", "recruitment_cv"),
        commands=_COMPARED,
        applies=lambda model: _is("StageModel", model),
        tuning=("recruitment_cv", (0.1, 0.25, 0.5, 1.0, 2.0)),
    ),
    "high-gain": Entry(
        _lazy("observers.HighGainObserver", "theta", tolerance=1e-6),
        "observer",
        models=("continuous",),
        applies=_is_continuous,
        tuning=("theta", _THETAS),
    ),
    "high-gain-sampled": Entry(
        _around("observers.SampledObserver", "observer", "high-gain"),
        "observer",
        _COMPARED,
        applies=_is_continuous,
        tuning=("theta", _THETAS),
    ),
    "kalman-like": Entry(
        _lazy("observers.KalmanLikeObserver", "theta", tolerance=1e-5),
        "observer",
        models=("continuous",),
        applies=_fishes_last_stage_alone,
        tuning=("theta", _THETAS[:4]),
    ),
    "kalman": Entry(
        _lazy("filters.KalmanFilter"),
        models=("stages", "custom"),
        assumes="The error scales with the catch expected before seeing any data.",
    ),
    "extended": Entry(_lazy("filters.ExtendedKalmanFilter"), assumes=_AS_PREDICTED),
    "iterated": Entry(_lazy("filters.ExtendedKalmanFilter", iterations=3), assumes=_AS_PREDICTED),
    "unscented": Entry(_lazy("filters.UnscentedKalmanFilter"), assumes=_AS_PREDICTED),
    "ensemble": Entry(
        _lazy("filters.EnsembleKalmanFilter", "inflation"),
        "sampling",
        _RUNS,
        tuning=("inflation", (1.0, 1.02, 1.05, 1.1, 1.2)),
        assumes="An ensemble of 100 stocks carries the uncertainty.",
    ),
    "particle": Entry(
        _lazy("filters.ParticleFilter"),
        "sampling",
        _RUNS,
        assumes="500 particles carry the uncertainty.",
    ),
} | {
    f"{name}-smoother": Entry(_around("filters.Smoother", "filter", name), commands=_COMPARED)
    for name in ("extended", "ensemble", "particle")
}
_OURS = frozenset(ESTIMATORS)


def offered(command: str, model: str) -> list[str]:
    return [
        name
        for name, entry in ESTIMATORS.items()
        if command in entry.commands and (entry.models is None or model in entry.models)
    ]


def known_to(command: str, model: str) -> Callable[[str], str]:
    """A check of the setting that names an estimator."""

    def check(name: str) -> str:
        if name in (known := offered(command, model)):
            return name
        setting = "estimator" if command == "observe" else "backbone"
        cure = suggest(name, known)
        if name not in ESTIMATORS:
            cure += " One of your own must first be added with `register_estimator`."
        elif command not in ESTIMATORS[name].commands and command == "calibrate":
            cure = f"It gives no differentiable likelihood. {cure}"
        raise InputError(
            f"Setting '{setting}' is '{name}', which `{command}` does not offer for the {model}"
            f" model. {cure}"
        )

    return check


def holds_own_code(settings: Iterable[tuple[str, object]]) -> bool:
    """Whether any setting is the user's own model, curve or estimator."""
    registered = [name for name in ESTIMATORS if name not in _OURS]
    return any(
        callable(value) or (name in ("backbone", "estimator") and value in registered)
        for name, value in settings
    )


def require_applies(name: object, problem: "Problem") -> None:
    """A user's estimator says itself where it applies. Ours are held to their `models`."""
    if name in ESTIMATORS and name not in _OURS:
        middle = np.zeros(len(problem.parameters.free))
        if not ESTIMATORS[str(name)].applies(problem.model(problem.parameters.values(middle))):
            raise InputError(f"The estimator '{name}' does not apply to this model. Use another.")


def register_estimator(
    name: str,
    estimator: "Estimator",
    *,
    applies: Callable[["StateSpaceModel"], bool] | None = None,
) -> None:
    """Offer your own estimator under a name, for as long as this process runs.

    `observe` and `compare` take any `Estimator`. `calibrate` and `fit_model` take a
    `GaussianFilter`, whose innovations are a likelihood. `applies` says on which models it can
    run; by default, all.
    """
    from fishassim.filters.gaussian import GaussianFilter
    from fishassim.models import Estimator

    if name in _OURS:
        raise InputError(f"'{name}' is a built-in estimator. Choose another name.")
    if not isinstance(estimator, Estimator):
        raise InputError(f"'{name}' is not an instance of `fishassim.models.Estimator`. Give one.")
    ESTIMATORS[name] = Entry(
        lambda: estimator,
        commands=(*_RUNS, "calibrate") if isinstance(estimator, GaussianFilter) else _RUNS,
        applies=applies or (lambda model: True),
        assumes=f"The estimator is your own, '{name}'.",
    )
