"""What all runs of a study share, with every default settled."""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.advice.benchmarks import BLIM_OF_BMSY, benchmarks
from fishassim.advice.catches import last_catch
from fishassim.advice.harvest_rules import RULES, Rule
from fishassim.advice.reference_points import reference_points
from fishassim.advice.standing import require_future
from fishassim.comparison.loop.beliefs import Assessor, Assumed
from fishassim.comparison.loop.calendar import Calendar, calendar_of
from fishassim.comparison.loop.filtering import ResumedFilter, WholeFilter
from fishassim.comparison.loop.observing import Observing
from fishassim.comparison.loop.refitting import Refits
from fishassim.comparison.loop.sampling import Evidence
from fishassim.comparison.loop.world import draws_of
from fishassim.errors import InputError, in_full, suggest
from fishassim.families.estimators import ESTIMATORS, offered
from fishassim.families.future import History
from fishassim.families.monitor import Monitor
from fishassim.families.regime import recent
from fishassim.fitting.fit import Fit
from fishassim.inference.problem import FilterProblem, LatentProblem
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.models import Estimator
from fishassim.settings.evaluation import EvaluateSettings
from fishassim.settings.forecast import ForecastSettings

WITHOUT_DATA = ("perfect", "shortcut")


class Procedure(NamedTuple):
    """An estimator and a rule. `built` is the filter, where it is one, for workers to be sent."""

    estimator: str
    built: Estimator | None
    rule_name: str
    rule: Rule
    f_target: float
    btrigger: float

    @property
    def labels(self) -> tuple[str, str, float, float]:
        return self.estimator, self.rule_name, self.f_target, self.btrigger


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """`origins` says where each default came from, and `warnings` what is in doubt about them.

    `blim` is what a rule is told. With `own_blim`, risk goes by each replicate's own instead.
    """

    fit: Fit
    settings: EvaluateSettings
    calendar: Calendar
    blim: float
    own_blim: bool
    f_targets: list[float]
    btriggers: list[float]
    last_catch: float
    origins: list[str]
    warnings: list[str]

    @property
    def catch(self) -> float:
        return self.last_catch if self.settings.catch is None else self.settings.catch

    @property
    def last_tac(self) -> float:
        given = self.settings.intermediate_catch
        return self.last_catch if given is None else given

    @property
    def highest_f(self) -> float:
        return min(self.settings.max_f, float(self.assumed.stock.max_f))

    def true_blim(self, seed: list[int]) -> NDArray | float:
        """What the replicates of a seed are judged against."""
        if not self.own_blim:
            return self.blim
        bmsy = flat_draws(self.fit.posterior["posterior"], "Bmsy")
        return BLIM_OF_BMSY * bmsy[draws_of(self.fit, self.settings.replicates, seed)]

    @functools.cached_property
    def assumed(self) -> Assumed:
        return Assumed.of(self.fit, self.settings)

    @functools.cached_property
    def monitor(self) -> Monitor:
        extra = self.calendar.rows - len(self.fit._case.years)
        years = recent(self.settings.biology_years, self.fit._case.caught)
        return self.fit.family.monitor(
            self.fit._case, np.asarray(self.assumed.position), extra, years
        )

    @functools.cached_property
    def index_fleet(self) -> str | None:
        case, chosen = self.fit._case, self.settings.index
        going = [f for f in case.indices if self.calendar.sampled[:, case.columns_of(f)].any()]
        names = {fleet.removeprefix("index "): fleet for fleet in going}
        if chosen is not None and chosen not in names:
            raise InputError(
                f"Setting 'index': no survey '{chosen}' goes on. {suggest(chosen, names)}"
            )
        return names[chosen] if chosen else next(iter(going), None)

    def index_of(self, evidence: Evidence) -> NDArray:
        """The sum over the classes that the survey still samples, by replicate and year."""
        case = self.fit._case
        columns = case.columns_of(self.index_fleet or "") & self.calendar.sampled.any(axis=0)
        values = case.natural(evidence.observations[:, : evidence.row + 1, columns])
        return values.sum(axis=2) if columns.any() else np.zeros((len(values), 0))

    def assessor(self, procedure: Procedure, keys: NDArray) -> Assessor | None:
        """For as many replicates as there are `keys`, which are those of a `World`."""
        if procedure.estimator in WITHOUT_DATA or not procedure.rule.needs_estimate:
            return None
        if procedure.estimator == "refit":
            mode, tolerance = self.fit.details["mode"], self.settings.refit_tolerance
            position, covariance = np.array(mode["position"]), np.array(mode["covariance"])
            return Refits(self.monitor, self.assumed, position, covariance, len(keys), tolerance)
        if procedure.built is None:
            return Observing(procedure.estimator, self.fit, self.assumed, self.calendar)
        if isinstance(self.monitor.problem, LatentProblem):
            return ResumedFilter(procedure.built, self.monitor, self.assumed, self.calendar, keys)
        return WholeFilter(procedure.built, self.monitor, self.assumed, keys)

    def grids(self) -> list[list[list[Procedure]]]:
        """For each estimator and rule, the procedures by Btrigger and then by target F."""
        grids = []
        for name, given in itertools.product(
            dict.fromkeys(self.settings.estimator), dict.fromkeys(self.settings.rule)
        ):
            if isinstance(given, str):
                label, rule = given, RULES[given]
            else:
                label = getattr(given, "__name__", "your rule")
                rule = Rule(given, needs_index=self.index_fleet is not None)
            if rule.needs_index and self.index_fleet is None:
                raise InputError("The index rule needs a survey that goes on. Use another rule.")
            # The limits on a change in TAC are lifted below Btrigger by any rule with an estimate.
            triggers = self.btriggers[: None if "btrigger" in rule.takes else 1]
            targets = self.f_targets if "f_target" in rule.takes else [np.nan]
            built = _filter(name, self.fit)
            grids.append(
                [[Procedure(name, built, label, rule, f, b) for f in targets] for b in triggers]
            )
        labels = [grid[0][0].labels[:2] for grid in grids]
        if len(set(labels)) < len(labels):
            raise InputError("Two rules have the same name. Give each function its own.")
        return grids


def _filter(name: str, fit: Fit) -> Estimator | None:
    known = [
        *WITHOUT_DATA,
        "filter",
        "refit",
        *offered("observe", "stages"),
        *offered("calibrate", "stages"),
    ]
    if name not in known:
        raise InputError(f"Setting 'estimator' is '{name}'. {suggest(name, known)}")
    if name == "filter":
        problem = fit._case.problem
        if isinstance(problem, FilterProblem):
            return problem.filter
        name = "iterated" if isinstance(problem, LatentProblem) else "extended"
    if name not in ESTIMATORS or ESTIMATORS[name].kind == "observer":
        return None
    return ESTIMATORS[name].build()


def set_up(fit: Fit, settings: EvaluateSettings) -> Setup:
    require_future(fit, "A closed loop")
    blim, targets, triggers, origins = settings.blim, settings.f_target, settings.btrigger, []
    own_blim, warnings = settings.own_blim, []
    if own_blim and "Bmsy" not in fit.posterior["posterior"]:
        raise InputError("Setting 'own_blim' needs a production model, with its Bmsy. Remove it.")
    if blim is None or targets is None or triggers is None:
        # Agreed points that a forecast was given hold here too.
        agreed = fit.forecast.record["settings"] if fit.forecast else {}
        given = ForecastSettings(
            blim=blim or agreed.get("blim"),
            btrigger=agreed.get("btrigger"),
            fmsy=agreed.get("fmsy"),
        )
        posterior = fit.posterior.children["posterior"]
        every = np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
        marks = benchmarks(
            fit, given, History(fit._case, posterior, every), reference_points(fit, given)
        )
        if targets is None and not marks.target:
            raise InputError("This fit has no Fmsy, nor a proxy for it. Set f_target.")
        for setting, point in [
            ("blim", "Blim"),
            ("f_target", marks.target),
            ("btrigger", "MSY Btrigger"),
        ]:
            if getattr(settings, setting) is None:
                value = marks.values[point]
                origin = marks.origins[point]
                origin = "as in the forecast" if origin == "as set" else origin
                origins.append(
                    f"{setting} was not set, and is {point}, {in_full(value)} ({origin})."
                )
        if targets is None and triggers is None:  # They speak of these defaults.
            warnings = marks.warnings
        blim = blim or marks.values["Blim"]
        own_blim = np.ndim(marks.blim) > 0 if own_blim is None else own_blim
        targets, triggers = (
            targets or [marks.values[marks.target]],
            triggers or [marks.values["MSY Btrigger"]],
        )
    return Setup(
        fit,
        settings,
        calendar_of(fit._case, settings.years),
        blim,
        bool(own_blim),
        sorted(set(targets)),
        sorted(set(triggers)),
        last_catch(fit)[0],
        origins,
        warnings,
    )
