"""A numerical problem together with its labels, and what may be asked of it."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    import pandas as pd

    from fishassim.families.priors import Resolved
    from fishassim.fitting.fit import Fit
    from fishassim.inference.mode import Mode, Point
    from fishassim.inference.problem import Problem
    from fishassim.inference.sampling import Chains, Kernel, Progress, SamplerOptions
    from fishassim.models.estimate import Estimate, Estimator

Z95 = 1.959963984540054


class Trust(NamedTuple):
    """How far an estimator's run can be relied on. `figures` holds its "sentences" too."""

    figures: dict[str, object] = {}
    faults: list[str] = []
    warnings: list[str] = []


class OtherPrior(NamedTuple):
    """A prior that is no one parameter's.

    Attributes:
        log_density: by draw, given a function from a quantity's name to its draws.
        without: the problem with this prior switched off.
    """

    log_density: Callable[[Callable[[str], NDArray]], NDArray]
    without: "Problem"


class Traits(NamedTuple):
    """What fitting and the checks need to know of a model.

    Attributes:
        interval_sds: a mode fit's 95% interval, in standard errors.
        blind_years: the first years, whose predictions say nothing since the start has no prior.
        given_years: the first years, which cross-validation takes as given.
        fishing_known: whether F is an input. Catch can then be predicted, and holds the stock
            even with no index left.
        joint_sampler: whether to sample hidden states jointly with the parameters from the start.
        divergence_cure: advice for this model when chains diverge, if it has any of its own.
        start_cure: the same, when no parameters at all could have given the data.
        harmless_edges: families of parameters whose edges are only simpler models.
        crashes: whether the stock can collapse at parameters close to the best ones.
        penalised: whether a mode fit's `nll` includes its priors.
        held_in_draws: parameters that a mode fit's draws keep at their estimates.
        projects_estimate: whether a mode fit's forecast reports the path of its estimates. Where
            the normal approximation is very wide, the median of its paths falls well below that.
        steps_per_year: how many times a projection moves the stock in a year.
    """

    interval_sds: float = Z95
    blind_years: int = 0
    given_years: int = 0
    fishing_known: bool = False
    joint_sampler: bool = True
    divergence_cure: str = ""
    start_cure: str = ""
    harmless_edges: tuple[str, ...] = ()
    crashes: bool = False
    penalised: bool = False
    held_in_draws: tuple[str, ...] = ()
    projects_estimate: bool = False
    steps_per_year: int = 1


@dataclasses.dataclass(frozen=True)
class Case:
    """What a request becomes once its defaults are settled.

    Attributes:
        settings: the request's, with everything that depended on the data filled in.
        series: the fleet and class of each column of the problem's observations.
        catch_years: which years have a catch that can be reported.
        start: a first guess at the free parameters, if there is a better one than their priors'.
        review: the reasons, if any, not to trust a fit that ends at a given point.
        sampler: the model's own, if it has one.
        estimator, judge: what `observe` runs, and the verdict on that run.
        idle: settings and parameters that have no effect with these data, each with the reason.
        kinds: "catch" or "biology", for each fleet that is no index. One named catch is a catch.
        own_states, own_series: further quantities of the problem to report, by year and class or
            by year alone. One catch fleet's are named as in "fbar[A]".
        beside: from a fit's summary and nll, how it compares with a result that came with the data.
        kernel: the coordinates in which NUTS moves, where whitening at the mode is not enough.
        own_checks: a fit's label, verdict and sentence for each condition of the check `model`.
        other_prior: what the checks must not take for data, beside the parameters' priors.
        future_biology: the tables that the data supply for a forecast, from the last year on.
    """

    problem: "Problem"
    priors: "Resolved"
    settings: Parametric
    years: NDArray
    classes: tuple[str, ...]
    series: tuple[tuple[str, str], ...]
    units: dict[str, str]
    assumptions: list[str]
    warnings: list[str]
    catch_years: NDArray | None = None
    start: NDArray | None = None
    review: Callable[["Point"], list[str]] = lambda point: []
    traits: Traits = Traits()
    estimator: "Estimator | None" = None
    judge: Callable[["Estimate"], Trust] = lambda estimate: Trust()
    idle: dict[str, str] = dataclasses.field(default_factory=dict)
    kinds: dict[str, str] = dataclasses.field(default_factory=dict)
    own_states: tuple[str, ...] = ()
    own_series: tuple[str, ...] = ()
    beside: Callable[["pd.DataFrame", float | None], Trust] = lambda summary, nll: Trust()
    own_checks: Callable[["Fit"], list[tuple[str, str, str]]] | None = None
    sampler: Callable[["Mode", "SamplerOptions", int, "Progress | None"], "Chains"] | None = None
    kernel: Callable[["Mode"], "Kernel"] | None = None
    other_prior: OtherPrior | None = None
    future_biology: dict[str, NDArray] = dataclasses.field(default_factory=dict)

    def natural(self, observations: NDArray) -> NDArray:
        """Observations, or predictions of them, in the units of the data."""
        with np.errstate(over="ignore"):
            return np.exp(observations) if self.problem.logarithmic else np.asarray(observations)

    @property
    def fleets(self) -> list[str]:
        return list(dict.fromkeys(fleet for fleet, _ in self.series))

    @property
    def catches(self) -> list[str]:
        return [fleet for fleet in self.fleets if self.kinds.get(fleet, fleet) == "catch"]

    @property
    def indices(self) -> list[str]:
        """The fleets that follow the stock, and so may be left out or predicted."""
        return [fleet for fleet in self.fleets if fleet != "catch" and fleet not in self.kinds]

    def columns_of(self, fleet: str) -> NDArray:
        return np.array([name == fleet for name, _ in self.series])

    @property
    def caught(self) -> NDArray:
        """`catch_years`, or every year."""
        return np.ones(len(self.years), bool) if self.catch_years is None else self.catch_years


def without_zeros(values: NDArray, what: str, warnings: list[str]) -> NDArray:
    """Zeros have no logarithm, so they count as missing. That is reported."""
    if zeros := int((values == 0).sum()):
        warnings.append(f"{what}: {zeros} zero{'s' * (zeros > 1)} treated as missing.")
    return np.where(values > 0, values, np.nan)
