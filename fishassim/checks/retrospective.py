"""Does the fit hold when the last years are taken away?"""

import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded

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
