"""The first screen of a fit's report, in sentences."""

from collections import Counter
from typing import Any

import numpy as np

from fishassim.io.runs.stored_draws import flat_draws
from fishassim.report.canvas import TITLES, stock_size, unit, yearly


def number(value: Any) -> str:
    if isinstance(value, str) or value is None:
        return value or ""
    if not np.isfinite(value):
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def _chance(share: float) -> str:
    """Draws cannot show that something is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def tiles(fit: Any) -> list[dict[str, str]]:
    """The last year's figures."""
    shown = []
    for quantity in (stock_size(fit), "fbar", "recruitment", "catch", "b_over_bmsy", "f_over_fmsy"):
        for row in yearly(fit, quantity).tail(1).itertuples():
            interval = (
                f"95%: {number(row.lower)} to {number(row.upper)}"
                if row.upper > row.lower * (1 + 1e-6)
                else ""
            )
            title = f"{TITLES[quantity]}, {row.year:g}"
            shown.append(
                {
                    "title": title,
                    "value": number(row.estimate),
                    "unit": unit(fit, quantity),
                    "interval": interval,
                }
            )
    return shown


def findings(fit: Any) -> list[str]:
    details, size = fit.details, stock_size(fit)
    estimates = yearly(fit, size).estimate
    words = [
        f"{TITLES[size]} is {estimates.iloc[-1] / estimates.mean():.0%} of its mean over the"
        " series."
    ] * bool((estimates >= 0).all())
    if "MSY" in fit.parameters.parameter.to_numpy():
        stock, fishing = (
            flat_draws(fit.posterior["posterior"], name)[:, -1]
            for name in ("b_over_bmsy", "f_over_fmsy")
        )
        words.append(
            f"The probability that biomass is below Bmsy is {_chance((stock < 1).mean())}, and that"
            f" F is above Fmsy {_chance((fishing > 1).mean())}."
        )
    if fit.forecast is not None:
        row = fit.forecast.options.set_index("option").loc["status quo"]
        words.append(
            f"At status quo the catch in {row.year} is {number(row['catch'])}, and the probability"
            f" of being below Blim a year later is {_chance(row.p_below_blim)}."
        )
    words += details.get("trust", {}).get("sentences", [])[:1]
    if sampler := details.get("sampler"):
        health = (
            f"R-hat is at most {sampler['r_hat'] or np.inf:.3f} and bulk ESS at least"
            f" {sampler['ess_bulk']:.0f}"
        )
        words.append(
            f"{sampler['chains']} chains of {sampler['draws']} draws: {health}, with"
            f" {fit.divergences} divergences."
        )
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
    if fit.checks is None:
        words += (
            [] if fit.command == "observe" else ["No checks have been run: use fishassim check."]
        )
    else:
        counts = Counter(fit.checks.table.verdict)
        failed = f" Failed: {', '.join(fit.checks.failed)}." if fit.checks.failed else ""
        words.append(
            f"Checks: {counts['pass']} pass, {counts['warn']} warn, {counts['fail']} fail.{failed}"
        )
    return words + [sentence for sentence in fit.assumptions if "circular" in sentence]
