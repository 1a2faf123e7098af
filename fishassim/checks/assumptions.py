"""Do the main parameters hold under other reasonable assumptions?"""

from collections.abc import Mapping

import pandas as pd

from fishassim.checks.checklist import AS_FITTED
from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import InputError
from fishassim.families.request import Request
from fishassim.fitting.estimation import estimate
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import BOUNDS


def assumptions(refitter: Refitter) -> Finding:
    """Each alternative is fitted at its mode, and held against the fit's own 95% intervals."""
    fit = refitter.fit
    offered = fit.family.alternatives(fit.data, refitter.case.settings)
    if offered is None:
        return Finding("skip", "This model offers no alternative assumptions to refit under.")
    tables, lost = [_rows(AS_FITTED, fit, offered.parameters)], {}
    if tables[0].empty:
        return Finding("skip", "None of the parameters that this check follows was estimated.")
    for label, settings in offered.settings.items():
        request = Request(fit.command, fit.data, settings.model_copy(update={"method": "mode"}))
        try:
            refit = estimate(request, refitter.seed)
        except InputError as error:
            lost[label] = str(error)
            continue
        if refit.converged:
            tables.append(_rows(label, refit, offered.parameters))
        else:
            lost[label] = refit.warnings[0]
    table = pd.concat(tables, ignore_index=True)
    own = tables[0].set_index("parameter")
    against = [name if name in own.index else offered.parameters[name] for name in table.parameter]
    bounds = own.reindex(against).reset_index()
    table["outside"] = (table.estimate < bounds.lower) | (table.estimate > bounds.upper)
    return Finding(
        graded(False, bool(table.outside.any()) or len(tables) == 1),
        _sentence(table, len(tables) - 1, list(lost)),
        {"estimates": table.to_dict("records"), "not_fitted": lost},
    )


def _rows(label: str, fit: Fit, followed: Mapping[str, str]) -> pd.DataFrame:
    table = fit.parameters.set_index("parameter")
    rows = table.loc[[name for name in followed if name in table.index], BOUNDS].reset_index()
    return rows.assign(assumption=label)[["assumption", "parameter", *BOUNDS]]


def _sentence(table: pd.DataFrame, fitted: int, lost: list[str]) -> str:
    moved = [
        f"with {label}, "
        + " and ".join(f"{row.parameter} is {row.estimate:.3g}" for row in rows.itertuples())
        for label, rows in table[table.outside].groupby("assumption", sort=False)
    ]
    names = ", ".join(table.parameter[table.assumption == AS_FITTED])
    sentences = [
        f"Other assumptions give values outside the fit's 95% intervals: {'; '.join(moved)}."
        if moved
        else f"Under {fitted} other assumptions, {names} stay within the fit's 95% intervals."
    ] * bool(fitted)
    if lost:
        sentences.append(f"No trustworthy fit was found with {' or with '.join(lost)}.")
    return " ".join(sentences)
