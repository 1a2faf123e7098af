"""Whether the F that was realised is the F that the rule meant. If not, the rule went untested."""

import numpy as np

from fishassim.comparison.evaluation import PROCEDURE
from fishassim.comparison.loop.loop import Outcome
from fishassim.comparison.loop.performance import windows
from fishassim.comparison.loop.setup import WITHOUT_DATA, Procedure, Setup
from fishassim.errors import listed
from fishassim.families.estimators import ESTIMATORS
from fishassim.io.runs.run_folder import Record

# Median Fs are far apart beyond this factor, unless they differ by less than a trifle.
FAR, _TRIFLE = 1.25, 0.005


def missed_target(procedure: Procedure, outcome: Outcome) -> Record | None:
    """Its labels, and the median F `realised` and `meant` in each window that misses."""
    realised, meant = {}, {}
    for window, years in windows(outcome.fbar.shape[1] - 1).items():
        both = np.stack([outcome.fbar[:, years], outcome.meant_f[:, years]])
        both = both[:, np.isfinite(both).all(axis=0)]
        if not both.size:
            continue
        medians = np.median(both, axis=1).astype(float)
        if medians.max() > FAR * medians.min() and np.ptp(medians) > _TRIFLE:
            realised[window], meant[window] = medians
    if not realised:
        return None
    figures = [f"{realised[w]:.3g} for {meant[w]:.3g} in the {w} term" for w in realised]
    labels = dict(zip(PROCEDURE, procedure.labels, strict=True))
    return labels | {"realised": realised, "meant": meant, "words": listed(figures)}


def target_warnings(misses: list[Record], setup: Setup) -> list[str]:
    """One for each estimator and rule, with its worst case."""
    groups: dict[tuple[str, str], list[Record]] = {}
    for miss in misses:
        groups.setdefault((miss["estimator"], miss["rule"]), []).append(miss)
    warnings = []
    for (estimator, rule), group in groups.items():
        worst = max(group, key=_gap)
        where = f"in {len(group)} settings, and most " * (len(group) > 1)
        warnings.append(
            f"Rule {rule} with '{estimator}' realises an F far from the rule's, {where}at f_target"
            f" {worst['f_target']:.3g}: {worst['words']}. Catch and risk are those of the realised"
            f" F. {' '.join(_causes(estimator, worst, setup))}".rstrip()
        )
    return warnings


def _gap(miss: Record) -> float:
    pairs = zip(miss["realised"].values(), miss["meant"].values(), strict=True)
    return sum(abs(realised - meant) / max(realised, meant) for realised, meant in pairs)


def _causes(estimator: str, miss: Record, setup: Setup) -> list[str]:
    settings, causes = setup.settings, []
    if estimator not in WITHOUT_DATA:
        causes.append("An assessment can take years to tell a change in F from one in the stock.")
    if estimator == "filter" or (
        estimator in ESTIMATORS and ESTIMATORS[estimator].kind != "observer"
    ):
        causes.append(
            "A filter keeps the fit's parameters, so it may then differ much from refits: compare"
            " estimator=refit."
        )
    if estimator != "perfect" and "short" in miss["meant"] and settings.intermediate_year != "tac":
        causes.append("The first forecasts assume an unchanged F: see intermediate_year.")
    acting = ["max_decrease", "max_increase", "implementation_sd", "unreported", "true_m"]
    acting += ["true_recruitment", "catchability_creep"]
    defaults = type(settings).model_fields
    acting = [name for name in acting if getattr(settings, name) != defaults[name].default]
    if max(miss["meant"].values()) > setup.highest_f:
        causes.append(f"No TAC is taken at an F above {setup.highest_f:.3g}.")
    return causes + [f"F also depends on {listed(acting)}."] * bool(acting)
