"""Does the fit hold when the last years are taken away?"""

import numpy as np
from numpy.typing import NDArray

from fishassim.checks.refits import NO_SIZE, Finding, Refitter, graded
from fishassim.errors import listed

# Hurtado-Ferro et al. (2015).
RHO_LIMITS = {False: (-0.15, 0.20), True: (-0.22, 0.30)}
# An uncertain stock passes those limits by chance, so a failure must also be this many sds.
_BEYOND_CHANCE = 2.0


def retrospective(refitter: Refitter) -> Finding:
    if refitter.too_short:
        return refitter.too_short
    if not refitter.size:
        return NO_SIZE
    full, peels = refitter.outputs, refitter.peels
    ends = refitter.last_rows.max() - np.arange(1, len(peels) + 1)
    quantities = [q for q in dict.fromkeys([refitter.size, "recruitment", "fbar"]) if q in full]
    ratios = {name: _ratios(refitter, name, ends) for name in quantities}
    rho = {name: float(found.mean()) - 1 for name, found in ratios.items() if found.count()}
    lower, upper = RHO_LIMITS[refitter.settings.short_lived]
    outside = [name for name, value in rho.items() if not lower <= value <= upper]
    values = ", ".join(f"{value:+.3f} for {name}" for name, value in rho.items())
    verdict = f"{' and '.join(outside)} outside" if outside else "all within"
    sentence = f"Mohn's rho is {values or 'unknown'}: {verdict} {lower} to {upper}."
    scores = _scores(refitter, {n: ratios[n] for n in outside if n != "recruitment"}, ends)
    fails = any(not abs(score) <= _BEYOND_CHANCE for score in scores.values())
    if scores:
        sentence += (
            f" That is {max(map(abs, scores.values())):.1f} sd of the revisions that new data"
            f" should bring, so {'more than' if fails else 'it may be'} chance."
        )
    for name, found in ratios.items():
        if np.ma.is_masked(found):
            closed = listed(sorted(refitter.case.years[ends[found.mask]].tolist()))
            sentence += f" {name} is zero in {closed}, which is left out."
    stuck = sum(not peel.converged for peel in peels)
    sentence += f" {stuck} of {len(peels)} peels did not converge." if stuck else ""
    paths = [
        {"last_year": refitter.case.years[end], "converged": peel.converged}
        | {name: peel.outputs[name][: end + 1] for name in quantities}
        for peel, end in zip(peels, ends, strict=True)
    ]
    figures = {
        "mohn_rho": rho,
        "limits": [lower, upper],
        "sds_from_zero": scores,
        "full": {n: full[n] for n in quantities},
        "peels": paths,
    }
    doubtful = bool(outside or stuck) or len(rho) < len(quantities)
    return Finding(graded(fails, doubtful), sentence, figures)


def _ratios(refitter: Refitter, name: str, ends: NDArray) -> np.ma.MaskedArray:
    """Each peel's last value over the full fit's. A zero, such as a closure's F, is masked."""
    last = np.array([p.outputs[name][end] for p, end in zip(refitter.peels, ends, strict=True)])
    full = refitter.outputs[name][ends]
    return np.ma.masked_where(full == 0, last / np.where(full == 0, 1.0, full))


def _scores(
    refitter: Refitter, ratios: dict[str, np.ma.MaskedArray], ends: NDArray
) -> dict[str, float]:
    """The mean log revision over the mean sd. Peels share data, so their errors do not cancel."""
    if not ratios:
        return {}
    sds = [refitter.revision_sds(peel) for peel in refitter.peels]
    scores = {}
    for name, found in ratios.items():
        spread = np.array([sd[name][end] for sd, end in zip(sds, ends, strict=True)])
        with np.errstate(all="ignore"):
            scores[name] = (
                np.log(found.compressed()).sum() / spread[~np.ma.getmaskarray(found)].sum()
            )
    return scores
