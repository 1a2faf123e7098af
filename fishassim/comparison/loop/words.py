"""A study's assumptions in plain words, and the settings that it had no use for."""

import numpy as np

from fishassim.advice.benchmarks import BLIM_OF_BMSY
from fishassim.advice.harvest_rules import RULES
from fishassim.comparison.loop.setup import WITHOUT_DATA, Setup
from fishassim.errors import in_full
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.structured import StructuredFuture
from fishassim.inference.problem import FilterProblem, LatentProblem

_FAULTS = {
    "true_m": "M is {:g} times what the estimator assumes.",
    "true_recruitment": "Recruitment is {:g} times what the fit implies.",
    "catchability_creep": "The catchability of surveys and of effort changes by {:+.1%} a year.",
    "unreported": "The true catch is {:.0%} above the reported one.",
    "survey_correlation": "A survey's errors have a further correlation of {:g} between classes.",
}


def _observers(setup: Setup) -> list[str]:
    names = setup.settings.estimator
    return [name for name in names if name in ESTIMATORS and ESTIMATORS[name].kind == "observer"]


def _uses_effort(setup: Setup) -> bool:
    with_data = bool(set(setup.settings.estimator) - set(WITHOUT_DATA))
    return bool(_observers(setup)) or (with_data and setup.fit._case.traits.fishing_known)


def _limits(setup: Setup) -> list[str]:
    settings = setup.settings
    blind = [r for r in settings.rule if isinstance(r, str) and not RULES[r].needs_estimate]
    words = [f"Rule {rule} uses neither the estimator nor Btrigger." for rule in blind]
    limits = {"fall": settings.max_decrease, "rise": settings.max_increase}
    said = [f"{way} by {100 * share:g}%" for way, share in limits.items() if share is not None]
    if said:
        words.append(
            f"The TAC may {' or '.join(said)} a year at most, except after a closure or where"
            " a rule estimates SSB to be below Btrigger."
        )
    return words


def assumptions(setup: Setup) -> list[str]:
    settings, calendar, names = setup.settings, setup.calendar, setup.settings.estimator
    year = int(setup.fit._case.years[0]) + calendar.first_assessment
    words = ["Each replicate is a draw of the fit's parameters and states."]
    if setup.own_blim:
        words.append(
            f"Its risk is that of falling below {BLIM_OF_BMSY} of its own Bmsy. A rule is told only"
            f" one Blim, {in_full(setup.blim)}."
        )
    if isinstance(setup.assumed.stock, StructuredFuture):
        past = f"its own last {settings.recruitment_years} years"
        words += [
            {
                "hockey-stick": f"Its recruits follow a hockey stick fitted to {past}.",
                "resample": f"Its recruits are resampled from {past}, whatever the SSB.",
                "model": "Its recruits follow the fitted model.",
            }[settings.recruitment],
            (
                "Each year takes its weights, maturity and M from one of the last"
                f" {settings.biology_years} years, and its selectivity from another. The"
                " estimator has their means."
            ),
        ]
    given = settings.intermediate_catch
    words.append(
        f"In {year} {'F stays as it was' if given is None else f'the catch is {in_full(given)}'}."
        f" The rules set the TAC from {year + 1} to {year + settings.years}, which is taken up to"
        f" a mean F of {settings.max_f:g}."
    )
    if set(names) - set(WITHOUT_DATA):
        words.append(calendar.sentence)
    if set(names) != {"perfect"}:
        between = "the TAC" if settings.intermediate_year == "tac" else "an unchanged F"
        words.append(f"An estimate is carried through year y at {between}, with typical recruits.")
    if "perfect" in names:
        words.append("Perfect knowledge is of the true stock in the very year of the TAC.")
    if "shortcut" in names:
        words.append(
            f"The shortcut sees the true stock with an error of log sd {settings.shortcut_sd:g} and"
            f" autocorrelation {settings.shortcut_autocorrelation:g}."
        )
    if _uses_effort(setup):
        words.append(
            "An estimator that needs F is given simulated effort: the true mean F with an error of"
            f" log sd {settings.effort_sd:g}."
        )
    stock = setup.assumed.stock
    if isinstance(stock, StructuredFuture) and np.any(stock.regime.f_before_spawning):
        words.append(
            "A rule reads the SSB at spawning in the TAC's year, at the F that it advises."
        )
    words += _limits(setup)
    words.append("Where an estimate fails, the last TAC stays, and the failure is counted.")
    words += ["There is no noise of any kind."] * (not settings.noise)
    words += [
        text.format(getattr(settings, name))
        for name, text in _FAULTS.items()
        if getattr(settings, name) != type(settings).model_fields[name].default
        and name not in idle(setup)
    ]
    return words + setup.origins


def idle(setup: Setup) -> dict[str, str]:
    settings, case = setup.settings, setup.fit._case
    named = [RULES[rule] for rule in settings.rule if isinstance(rule, str)]
    own = len(named) < len(settings.rule)
    indexed = own or "index" in settings.rule
    sampled = indexed or bool(set(settings.estimator) - set(WITHOUT_DATA))
    classes = isinstance(setup.assumed.stock, StructuredFuture)
    split = any(case.columns_of(fleet).sum() > 1 for fleet in case.indices)
    needs = [
        ("f_target", own or any("f_target" in r.takes for r in named), "no rule has a target F"),
        ("catch", own or "constant-catch" in settings.rule, "no rule takes a constant catch"),
        ("index", indexed, "no rule follows an index"),
        (
            "shortcut_sd shortcut_autocorrelation",
            "shortcut" in settings.estimator,
            "there is no shortcut",
        ),
        ("refit_tolerance", "refit" in settings.estimator, "nothing is refitted"),
        ("effort_sd", _uses_effort(setup), "no estimator uses effort"),
        ("intermediate_year", set(settings.estimator) != {"perfect"}, "nothing is forecast"),
        ("catchability_creep", sampled, "no data are simulated"),
        ("survey_correlation", sampled and split, "no survey by class is simulated"),
        (
            "recruitment recruitment_years biology_years true_m true_recruitment",
            classes,
            "this model has no classes",
        ),
    ]
    return {name: why for names, used, why in needs if not used for name in names.split()}


def blindness(setup: Setup) -> list[str]:
    """A model without process noise leaves a filter nothing to update."""
    filters = set(setup.settings.estimator) - {*WITHOUT_DATA, "refit", *_observers(setup)}
    problem = setup.fit._case.problem
    if not filters or isinstance(problem, LatentProblem | FilterProblem):
        return []
    if "recruitment" in setup.fit.posterior.children["posterior"]:
        return []
    return [
        "This fit has no process error, so a filter cannot learn from new data. Use"
        " estimator=refit, or fit with process error."
    ]


def closure(setup: Setup) -> list[str]:
    if "index" not in setup.settings.rule or setup.last_tac > 0:
        return []
    return [
        "The index rule multiplies the last TAC, which is 0, so it never opens the fishery. Set"
        " intermediate_catch to the catch to start from."
    ]
