"""A stock's future under given fishing, for many draws at once.

Noise is drawn beforehand, so every catch option meets the same future.
"""

import abc
from typing import Any

import equinox as eqx
import jax
import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.errors import InputError, listed
from fishassim.families.regime import Regime, recent, regimes
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws, positions_of
from fishassim.models.arrays import covariance_root
from fishassim.models.production import FLOOR
from fishassim.settings.forecast import ForecastSettings


class Projection(abc.ABC):
    """Step 0 is the fit's last year. Arrays have draws first, or steps and then draws.

    Attributes:
        drift: the factor by which unmanaged mean F changes from the step before.
        max_f: the highest mean F that is considered.
    """

    state: NDArray
    drift: NDArray
    max_f: NDArray

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        self.case, self.posterior = fit._case, fit.posterior["posterior"]
        self.random, self.warnings = np.random.default_rng(seed), list[str]()
        positions = positions_of(self.case.problem.parameters, self.posterior)
        self.chosen = np.resize(self.random.permutation(len(positions)), settings.simulations)
        self.positions, self.fbar = positions[self.chosen], self.draws("fbar")[:, -1]
        self.drift = np.ones((steps, settings.simulations))
        self.assumptions: list[str] = []

    def draws(self, name: str) -> NDArray:
        return flat_draws(self.posterior, name)[self.chosen]

    def value(self, name: str) -> Any:
        """A parameter's draws, or its fixed value."""
        free = name in self.case.problem.parameters.free
        return self.draws(name) if free else float(self.case.priors.texts[name])

    @abc.abstractmethod
    def outcome(self, step: int, state: NDArray, fbar: NDArray) -> tuple[NDArray, NDArray]:
        """The catch and the SSB of a year."""

    @abc.abstractmethod
    def advance(
        self, step: int, state: NDArray, fbar: NDArray, ssb: list[NDArray]
    ) -> tuple[NDArray, NDArray | None]:
        """The next state and its recruits. `ssb` holds every step so far."""


@jax.jit
def _year(regime: Regime, state: NDArray, fbar: NDArray) -> tuple[Any, Any, Any]:
    def one(regime: Regime, state: Any, fbar: Any) -> tuple[Any, Any, Any]:
        rates = regime.rates(fbar)
        return (rates.caught * state).sum(), regime.ssb(state, fbar), rates.survivors(state)

    return jax.vmap(one)(regime, state, fbar)


@jax.jit
def _recruits(curve: Any, spawners: NDArray, deviates: NDArray) -> Any:
    return jax.vmap(lambda c, s, z: c.perturb(c(s), z))(curve, spawners, deviates)


@runtime.jit_quickly
def _process_noise(problem: Any, positions: NDArray, deviates: NDArray) -> Any:
    def one(position: Any, deviates: Any) -> Any:
        return (
            deviates
            @ covariance_root(problem.model(problem.parameters.values(position)).process_noise).T
        )

    return jax.vmap(one, (0, 1), 1)(positions, deviates)


class StructuredProjection(Projection):
    """Stages or ages."""

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        super().__init__(fit, settings, steps, seed)
        case, by_age = self.case, fit.command == "assess"
        self.state = self.draws("abundance" if "abundance" in self.posterior else "biomass")[:, -1]
        if negative := int((self.state < 0).any(axis=1).sum()):
            self.warnings.append(
                f"{negative} of {len(self.state)} draws start with a negative class, which is set"
                " to zero."
            )
            self.state = np.maximum(self.state, 0.0)
        history = self.draws("f")
        # After a closure, the last year with fishing gives the selectivity.
        fishing = np.tile(history[:, np.flatnonzero(history[0].any(axis=1))[-1]], (steps, 1, 1))
        classes, self.lag = (
            self.state.shape[1],
            case.problem.structure.recruitment_age if by_age else 1,
        )
        self.noise = self.random.standard_normal((steps, *self.state.shape))
        if by_age:
            structure, size = case.problem.structure, case.problem.guessed_path.shape[1]
            deviates = self.random.standard_normal((steps, len(self.state), size))
            self.noise = np.asarray(_process_noise(case.problem, self.positions, deviates))
            walk = self.noise[1:, :, classes:][:, :, [state or 0 for state in structure.f_states]]
            fishing[1:] *= np.exp(walk.cumsum(axis=0))
            means = fishing[:, :, structure.fbar].mean(axis=2)
            self.drift[1:] = means[1:] / means[:-1]
            self.luck = np.exp(self.noise[:, :, :classes])
        else:
            variance = np.log1p(
                np.square(self.value("survival_cv") if "survival_cv" in case.priors.texts else 0.0)
            )
            variance = np.reshape(variance, (-1, 1))
            self.luck = np.exp(self.noise * variance**0.5 - variance / 2)
        self._set_regimes(fishing, settings)
        self._set_recruitment(settings, steps, by_age)
        self.past_ssb = list(self.draws("ssb")[:, :-1].T) if by_age else []

    def _set_regimes(self, fishing: NDArray, settings: ForecastSettings) -> None:
        case = self.case
        everywhere = np.ones(len(case.years), bool)
        caught = everywhere if case.catch_years is None else case.catch_years
        average = recent(settings.average_years, everywhere), recent(settings.average_years, caught)
        own = recent(1, everywhere), recent(1, caught) if caught[-1] else average[1]
        self.regimes = [
            regimes(case.problem, self.positions, f, *(average if step else own))
            for step, f in enumerate(fishing)
        ]
        self.max_f = np.array([regime.max_f for regime in self.regimes])
        last, labels = jax.device_get(self.regimes[-1]), np.array(case.classes)
        if (weightless := (last.catch_weight[0] == 0) & (last.selectivity[0] > 0)).any():
            self.warnings.append(
                f"The catch weight is zero for class {listed(labels[weightless].tolist())}: those"
                " fish die, but add no catch."
            )
        self.assumptions.append(
            f"Future weights, maturity and M are the means of the last {settings.average_years}"
            " years."
        )

    def _set_recruitment(self, settings: ForecastSettings, steps: int, by_age: bool) -> None:
        self.curve, self.by_age = self.regimes[-1].curve, by_age
        self.resampled: NDArray | None = None
        if (settings.recruitment or ("resample" if self.curve is None else "model")) == "resample":
            pool = np.maximum(
                self.draws("recruitment")[:, 1:][:, -settings.recruitment_years :], 0.0
            )
            self.resampled = pool[
                np.arange(len(pool)), self.random.integers(pool.shape[1], size=(steps, len(pool)))
            ]
            self.assumptions.append(
                f"Recruitment is drawn from each draw's own last {pool.shape[1]} years."
            )
        elif self.curve is None and not by_age:
            raise InputError(
                "This fit has no stock-recruit curve to project. Use recruitment=resample."
            )
        else:
            self.assumptions.append("Recruitment follows the fitted model, with its noise.")
        if by_age:
            self.assumptions.append(
                "Survival has its fitted noise. F goes on along its random walk unless a target"
                " sets it."
            )
            if (
                self.curve is not None
            ):  # This model's curve is the median, and its noise is drawn apart.
                self.curve = eqx.tree_at(
                    lambda curve: curve.sd, self.curve, np.zeros(len(self.state))
                )

    def outcome(self, step: int, state: NDArray, fbar: NDArray) -> tuple[NDArray, NDArray]:
        return jax.device_get(_year(self.regimes[step], state, fbar)[:2])

    def advance(
        self, step: int, state: NDArray, fbar: NDArray, ssb: list[NDArray]
    ) -> tuple[NDArray, NDArray | None]:
        following = np.array(_year(self.regimes[step], state, fbar)[2])
        following[:, 1:] *= self.luck[step + 1, :, 1:]
        if self.resampled is not None:
            recruits = self.resampled[step + 1]
        elif self.curve is None:
            recruits = state[:, 0] * self.luck[step + 1, :, 0]
        else:
            spawners = (
                (self.past_ssb + ssb)[-self.lag]
                if self.lag
                else self.outcome(step + 1, following, fbar)[1]
            )
            recruits = np.asarray(_recruits(self.curve, spawners, self.noise[step + 1, :, 0]))
            recruits = recruits * self.luck[step + 1, :, 0] if self.by_age else recruits
        if (recruits < 0).any() and not any(
            "negative recruitment" in warning for warning in self.warnings
        ):
            self.warnings.append(
                "Normal noise gives some negative recruitment, set to zero. Fit with"
                " recruitment_noise=lognormal."
            )
        following[:, 0] += np.maximum(recruits, 0.0)
        return following, np.maximum(recruits, 0.0)


@jax.jit
def _growth(problem: Any, positions: NDArray, biomass: NDArray) -> tuple[Any, Any, Any]:
    def one(position: Any, biomass: Any) -> tuple[Any, Any, Any]:
        model = problem.model(problem.parameters.values(position))
        capacity = model.carrying_capacity
        return capacity * model.surplus(biomass / capacity), FLOOR * capacity, model.process_sd

    return jax.vmap(one)(positions, biomass)


class ProductionProjection(Projection):
    """Total biomass stands for SSB, and F is a harvest ratio."""

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        super().__init__(fit, settings, steps, seed)
        self.state = self.draws("total_biomass")[:, -1]
        self.noise = self.random.standard_normal(self.drift.shape)
        self.max_f = np.ones(self.drift.shape)
        self.assumptions.append(
            "Biomass follows the fitted production curve and process error, and stands for SSB."
        )

    def outcome(self, step: int, state: NDArray, fbar: NDArray) -> tuple[NDArray, NDArray]:
        return fbar * state, state

    def advance(
        self, step: int, state: NDArray, fbar: NDArray, ssb: list[NDArray]
    ) -> tuple[NDArray, NDArray | None]:
        surplus, floor, sd = jax.device_get(_growth(self.case.problem, self.positions, state))
        return (
            np.maximum(state * (1 - fbar) + surplus, floor) * np.exp(sd * self.noise[step + 1]),
            None,
        )
