"""Does the fit hold when years or fleets are taken away?"""

import numpy as np

from fishassim.assessment.refits import Finding, Refitter, graded
from fishassim.models.arrays import Numbers

# Hurtado-Ferro et al. (2015).
RHO_LIMITS = {False: (-0.15, 0.20), True: (-0.22, 0.30)}


def retrospective(refitter: Refitter) -> Finding:
    if refitter.too_short:
        return refitter.too_short
    full, peels, size = refitter.outputs, refitter.peels, refitter.size
    ends = refitter.last_rows.max() - np.arange(1, len(peels) + 1)
    quantities = (size, "recruitment", "fbar") if "recruitment" in full else (size, "fbar")
    with np.errstate(all="ignore"):
        rho = {
            name: float(
                np.mean(
                    [
                        p.outputs[name][end] / full[name][end] - 1
                        for p, end in zip(peels, ends, strict=True)
                    ]
                )
            )
            for name in quantities
        }
    lower, upper = RHO_LIMITS[refitter.settings.short_lived]
    outside = [name for name, value in rho.items() if value < lower or value > upper]
    stuck = sum(not peel.converged for peel in peels)
    values = ", ".join(f"{value:+.3f} for {name}" for name, value in rho.items())
    verdict = f"{' and '.join(outside)} outside" if outside else "all within"
    sentence = f"Mohn's rho is {values}: {verdict} {lower} to {upper}."
    sentence += f" {stuck} of {len(peels)} peels did not converge." if stuck else ""
    paths = [
        {"last_year": refitter.case.years[end], "converged": peel.converged}
        | {name: peel.outputs[name][: end + 1] for name in quantities}
        for peel, end in zip(peels, ends, strict=True)
    ]
    figures = {
        "mohn_rho": rho,
        "limits": [lower, upper],
        "full": {n: full[n] for n in quantities},
        "peels": paths,
    }
    return Finding(
        graded(bool(set(outside) - {"recruitment"}), bool(outside or stuck)), sentence, figures
    )


def hindcast(refitter: Refitter) -> Finding:
    """Each peel predicts the first year that it dropped, against repeating the value before."""
    if refitter.too_short:
        return refitter.too_short
    case, errors = refitter.case, {}
    observed = _logs(case.natural(refitter.observations))
    # Where F is estimated, next year's catch is a matter of policy, so only indices are predicted.
    for fleet in refitter.indices if case.settings.model == "catch-at-age" else case.fleets:
        pairs = []
        for number, peel in enumerate(refitter.peels, 1):
            predicted = _logs(case.natural(peel.outputs["predicted"]))
            for column in np.flatnonzero(case.columns_of(fleet)):
                row = refitter.last_rows[column] - number + 1
                earlier = observed[: max(row, 0), column]
                if np.isfinite(earlier).any() and np.isfinite(
                    observed[row, column] + predicted[row, column]
                ):
                    pairs.append(
                        observed[row, column]
                        - [predicted[row, column], earlier[np.isfinite(earlier)][-1]]
                    )
        if pairs and np.abs(pairs)[:, 1].any():
            errors[fleet] = np.abs(pairs).sum(axis=0)
    if not errors:
        return Finding("skip", "There is no index to predict in the last years.")
    mase = {fleet: model / naive for fleet, (model, naive) in errors.items()}
    overall = float(np.divide(*np.sum(list(errors.values()), axis=0)))
    each = ", ".join(f"{value:.2f} for {fleet}" for fleet, value in mase.items())
    sentence = (
        f"One-year forecasts have {overall:.2f} times the error of repeating the last value (MASE"
        f" {each})."
    )
    return Finding(graded(overall > 1.5, overall > 1), sentence, {"mase": mase, "overall": overall})


def _logs(values: Numbers) -> Numbers:
    return np.log(np.where(values > 0, values, np.nan))


def leave_out(refitter: Refitter) -> Finding:
    case, size = refitter.case, refitter.size
    if len(refitter.indices) < (1 if case.settings.model == "stages" else 2):
        return Finding("skip", "There are too few indices to leave one out.")
    tables = (refitter.fit.summary, refitter.fit.derived)
    last = next(
        table[table.quantity == size].iloc[-1] for table in tables if (table.quantity == size).any()
    )
    runs = {}
    for fleet in refitter.indices:
        refit = refitter.refit(np.where(case.columns_of(fleet), np.nan, refitter.observations))
        change = refit.outputs[size][-1] / refitter.outputs[size][-1]
        runs[fleet] = {
            "change": change - 1,
            "outside_interval": not last.lower <= change * last.estimate <= last.upper,
            "converged": refit.converged,
            "path": refit.outputs[size],
        }
    worst = max(runs, key=lambda fleet: abs(np.log1p(runs[fleet]["change"])))
    outside, large = (
        runs[worst]["outside_interval"],
        abs(np.log1p(runs[worst]["change"])) > np.log(1.3),
    )
    stuck = [fleet for fleet, run in runs.items() if not run["converged"]]
    sentence = (
        f"The last year's {size} moves most without '{worst}', by {runs[worst]['change']:+.0%},"
        f" which is {'outside' if outside else 'within'} its 95% interval."
        + (f" The fit without '{stuck[0]}' did not converge." if stuck else "")
    )
    return Finding(
        graded(outside and large, outside or bool(stuck)),
        sentence,
        {"quantity": size, "without": runs},
    )
