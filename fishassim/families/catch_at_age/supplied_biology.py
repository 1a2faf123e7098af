"""What a forecast takes of the biology that the data supply for its years, and what it says."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.families.future import History, Outlook
from fishassim.io.stocks.age_groups import format_group
from fishassim.limits import within_limit

# No stock's weights or M change by this factor in a few years, at most ages at once.
_IMPLAUSIBLE = 3.0


class SuppliedBiology(NamedTuple):
    """`tables` are by draw and year, from the fit's last, with NaN where nothing is supplied."""

    tables: dict[str, NDArray]
    assumption: str
    warnings: list[str]


def supplied_biology(history: History, outlook: Outlook) -> SuppliedBiology:
    """A table that the model estimates is not taken, and M is scaled as it was in the fit."""
    case, problem, draws = history.case, history.case.problem, len(history.chosen)
    assert isinstance(problem, CatchAtAgeProblem)
    estimated = {name: "that table is modelled" for name, _ in problem.structure.fields}
    if "M" in problem.parameters.names:
        estimated["natural_mortality"] = "the parameter M replaces that table"
    offered = case.future_biology if outlook.supplied and outlook.row is None else {}
    size = draws * sum(table.size for table in offered.values())
    within_limit("simulated values", size, "The biology supplied for later years, in every draw")
    tables, phrases, warnings = {}, [], []
    for name, table in offered.items():
        rows, label = table.reshape(len(table), -1), name.replace("_", " ")
        years, given = case.years[-1] + np.arange(len(table)), np.isfinite(rows).any(axis=1)
        phrase = f"{label} for {format_group(years[given])}"
        if name in estimated:
            warnings.append(f"The supplied {phrase} is not used, since {estimated[name]}.")
            continue
        tables[name] = np.broadcast_to(table, (draws, *table.shape))
        if name == "natural_mortality" and case.priors.texts.get("m_multiplier", "1.0") != "1.0":
            tables[name] = table * history.value("m_multiplier")[:, None, None]
            phrase += ", times m_multiplier"
        phrases.append(phrase + (" (in part)" if np.isnan(rows[given]).any() else ""))
        if name.endswith(("weight", "mortality")):
            past = np.asarray(getattr(problem.biology, name))[case.caught][-1]
            warnings += _jumps(label, years, rows, past.ravel())
    assumption = (
        f"The data supply, and the forecast uses: {'; '.join(phrases)}. Otherwise, future weights,"
        f" maturity and M are the means of the last {outlook.biology_years} years."
    )
    if len(tables.keys() & {"catch_weight", "landed_weight"}) == 1:
        assumption += " The weights of the catch and of the landings keep their ratio."
    return SuppliedBiology(tables, assumption if tables else "", warnings)


def _jumps(label: str, years: NDArray, rows: NDArray, past: NDArray) -> list[str]:
    """A warning for years whose values look to be in another unit than the `past` row's."""
    ratios = np.ma.median(np.ma.masked_invalid(rows) / np.ma.masked_equal(past, 0), axis=1)
    ratios = np.ma.filled(ratios, 1.0)
    odd = (ratios > _IMPLAUSIBLE) | (ratios < 1 / _IMPLAUSIBLE)
    if not odd.any():
        return []
    return [
        f"The supplied {label} for {format_group(years[odd])} is about {ratios[odd][0]:.3g} times"
        " that of the last year with catch. Check its unit: the forecast uses it as it stands."
    ]
