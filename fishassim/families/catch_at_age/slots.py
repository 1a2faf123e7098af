"""Each parameter's default prior, and where the search for the mode starts."""

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.catch_at_age.places import AgeLayout, Names
from fishassim.families.priors import Slot, family, lognormal
from fishassim.inference.parameters import CORRELATION, REAL, UNIT, Domain
from fishassim.models.age_structure import AgeStructure

Default = tuple[Slot, float]
# 95% between 0.04 and 1.9. It keeps a standard deviation off zero, where no data can place it.
_SD = Slot("InverseGamma(1.5, 0.2)")
_SHARE, _CORRELATION = Slot("Uniform(0, 1)", UNIT), Slot("Uniform(-1, 1)", CORRELATION)
_LINK = (Slot(lognormal(5, 3)), 5.0)
# In the order in which they are reported. None where the data set the default.
_FAMILIES: dict[str, Default | None] = {
    "q": None,
    "power": (Slot(lognormal(1, 0.5)), 1.0),
    "f_sd": (_SD, 0.25),
    "recruitment_sd": (_SD, 0.7),
    "survival_sd": (_SD, 0.25),
    "sd": (_SD, 0.4),
    "correlation": (_SHARE, 0.5),
    "partial_correlation": (_CORRELATION, 0.0),
    "catch_multiplier": (Slot(lognormal(1, 1)), 1.0),
    "f_correlation": None,
    "recruitment_alpha": None,
    "recruitment_beta": None,
    "recruitment_level": None,
    "recruitment_breakpoint": None,
    "f_age_factor": (Slot(lognormal(1, 1)), 1.0),
    "f_level_factor": (Slot(lognormal(1, 1)), 0.8),
    "f_age_correlation": (_CORRELATION, 0.75),
    "f_level_correlation": (_CORRELATION, 0.75),
    "f_age_sd": (_SD, 0.3),
    "f_level_sd": (_SD, 0.3),
    "sd_multiplier": (Slot(lognormal(1, 1)), 1.0),
    # On its plain scale, on which it trades off against the log of its sd along a straight line.
    "variance_power": (Slot("Normal(0.75, 0.5)", REAL), 1.0),
    "tag_survival": (_SHARE, 0.5),
    "tag_evenness": (_SHARE, 0.5),
    "part_sd": (_SD, 0.5),
    "part_correlation": None,
    "period_ratio": (Slot(lognormal(1, 2)), 1.0),
    "biology_mean": None,
    "biology_sd": (Slot(lognormal(0.5, 1.5)), 0.5),
    "year_link": _LINK,
    "cohort_link": _LINK,
    "plus_link": _LINK,
    "biology_error": (Slot(lognormal(0.1, 1)), 0.1),
    "maturity_precision": (Slot("Uniform(0, 1000)", Domain(0.0, 1000.0)), 500.0),
}
# At the edge of its range, each of these only makes the model a simpler one.
HARMLESS_EDGES = (
    *("biology_sd", "year_link", "cohort_link", "plus_link", "biology_error"),
    *("maturity_precision", "tag_evenness", "f_age_sd", "part_sd"),
)


def placed(table: Names | tuple[Names, ...], name: str, shape: tuple[int, ...]) -> NDArray:
    return np.broadcast_to(np.array(table or None, object) == name, shape)


def defaults(
    layout: AgeLayout,
    from_data: dict[str, Default],
    log_ratios: NDArray,
    scaled: NDArray,
    warnings: list[str],
) -> dict[str, Default]:
    """A parameter that no observation bears on is fixed, and that is said.

    `scaled` flags, by year and series, where an sd is not replaced by a supplied variance.
    """
    seen, found = np.isfinite(log_ratios), dict[str, Default]()
    of_means = (layout.catchability, layout.power, layout.catch_multiplier)
    of_spreads = (layout.observation_sd, layout.sd_multiplier, layout.variance_power)
    linked = np.array([name is not None for name in layout.variance_power])
    for name in layout.names:
        mean, spread = (
            np.any([placed(table, name, seen.shape) for table in tables], axis=0)
            for tables in (of_means, of_spreads)
        )
        if (mean | spread).any() and not (seen & (mean | (spread & scaled))).any():
            warnings.append(f"No observation bears on {name}, so it is not estimated.")
            found[name] = (Slot(1.0), 1.0)
        elif family(name) == "q":
            found[name] = about(float(np.exp(log_ratios[mean & seen].mean())))
        elif family(name) == "sd" and (spread & linked).any():
            found[name] = (Slot(lognormal(1, 4)), 0.2)
        else:
            found[name] = _FAMILIES[family(name)] or from_data[name]
    order = list(_FAMILIES)
    return dict(sorted(found.items(), key=lambda item: order.index(family(item[0]))))


def about(value: float) -> Default:
    return Slot(lognormal(value, 3)), value


def step_defaults(layout: AgeLayout) -> dict[str, Default]:
    """Equal correlations among n states can be no lower than -1 / (n - 1)."""
    found = {}
    for form in layout.steps:
        lowest = -1 / (form.size - 1) if form.kind == "equal" else -1.0
        for name in form.names:
            found[str(name)] = (Slot(f"Uniform({lowest!r}, 1)", Domain(lowest, 1.0)), 0.6)
    return found


def curve_defaults(layout: AgeLayout, recruits: NDArray, spawners: NDArray) -> dict[str, Default]:
    if layout.recruitment == "random-walk":
        return {}
    level, typical = float(np.median(recruits)), float(spawners.mean())
    if layout.recruitment == "constant":
        return {str(name): about(level) for name in layout.curve}
    if not typical > 0:
        raise InputError("SSB is zero, so there can be no stock-recruit curve. Check the maturity.")
    values = (2 * level / typical, 0.7 / typical)
    if layout.recruitment == "hockey-stick":
        values = (level, float(np.quantile(spawners, 0.4)) or typical)
    return {str(name): about(value) for name, value in zip(layout.curve, values, strict=True)}


def field_defaults(layout: AgeLayout, structure: AgeStructure, path: NDArray) -> dict[str, Default]:
    """The fields' means, about those of the first guess at the path."""
    levels = path[:, structure.part_span.stop :].mean(axis=0).reshape(-1, len(structure.f_states))
    found = {}
    for (table, _), field, level in zip(structure.fields, layout.fields, levels, strict=True):
        for name in field.mean:
            size = float(np.exp(level[placed(field.mean, str(name), level.shape)].mean()))
            found[str(name)] = (_SHARE, size / (1 + size)) if table == "maturity" else about(size)
    return found
