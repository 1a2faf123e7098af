"""A fit's last figures, and how it went, in words."""

import numpy as np

from fishassim.advice.catches import reported_catches
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.report.canvas import TITLES, stock_size, unit, yearly


def number(value: str | float | None) -> str:
    if isinstance(value, str) or value is None:
        return value or ""
    if not np.isfinite(value):
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def chance(share: float) -> str:
    """Draws cannot show that something is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def catch_unit(fit: Fit) -> str:
    """A sentence, unless the data named no unit."""
    name = unit(fit, "catch")
    return "" if name.startswith("units of") else f"Catch is in {name}."


def _catch_tile(fit: Fit, own: float, interval: str) -> tuple[str, float, str]:
    reported = reported_catches(fit)["catch"].iloc[-1]
    if np.isnan(reported):
        return "Model's catch", own, interval
    return "Reported catch", reported, "" if np.isclose(own, reported) else f"Model: {number(own)}"


def tiles(fit: Fit) -> list[dict[str, str]]:
    """The last year's figures."""
    shown = []
    for quantity in (stock_size(fit), "fbar", "recruitment", "catch", "b_over_bmsy", "f_over_fmsy"):
        for row in yearly(fit, quantity).tail(1).itertuples():
            interval = (
                f"95%: {number(row.lower)} to {number(row.upper)}"
                if row.upper > row.lower * (1 + 1e-6)
                else ""
            )
            name, value = TITLES[quantity], row.estimate
            if quantity == "catch":
                name, value, interval = _catch_tile(fit, row.estimate, interval)
            title = f"{name}, {row.year:g}"
            shown.append(
                {
                    "title": title,
                    "value": number(value),
                    "unit": unit(fit, quantity),
                    "interval": interval,
                }
            )
    return shown


def findings(fit: Fit) -> list[str]:
    details, words = fit.details, []
    if "f_over_fmsy" in fit.posterior.children.get("posterior", ()):
        over = flat_draws(fit.posterior["posterior"], "f_over_fmsy")[:, -1] > 1
        words.append(f"The probability that F is above the model's Fmsy is {chance(over.mean())}.")
    if sampler := details.get("sampler"):
        health = (
            f"R-hat is at most {sampler['r_hat'] or np.inf:.3f} and bulk ESS at least"
            f" {sampler['ess_bulk']:.0f}"
        )
        health += f" (tail ESS {sampler['ess_tail']:.0f})" if "ess_tail" in sampler else ""
        # A slice sampler cannot diverge, so its count would be no evidence.
        health += "" if sampler["kernel"] == "slice" else f", with {fit.divergences} divergences"
        words.append(f"{sampler['chains']} chains of {sampler['draws']} draws: {health}.")
        if "exact_acceptance" in sampler:
            words.append(
                "Each draw was checked against the exact joint density, which accepted"
                f" {sampler['exact_acceptance']:.0%} of the proposals."
            )
        if details["spread_ratio"] and not details["uninformed"]:
            words.append("The data informed every parameter.")
        pairs = [
            f"{first} with {second} ({value:+.2f})"
            for first, second, value in details["confounded"][:3]
        ]
        words += [f"The data confound {', '.join(pairs)}."] if pairs else []
    if fit.nll is not None:
        words.append(
            "This is a fit at the mode, with intervals from its curvature. The negative"
            f" log-likelihood is {fit.nll:.3f}."
        )
    return words
