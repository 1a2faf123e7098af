"""What a manager asks of an assessment, answered in a few sentences each."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from fishassim.advice.spawners import spawner_draws
from fishassim.advice.standing import caveats, outdated
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.report import references
from fishassim.report.canvas import TITLES, stock_size, yearly
from fishassim.report.headline import catch_unit, chance, number

_ACCEPTED_RISK = 0.05


class Answer(NamedTuple):
    """`tone` is "pass", "warn", "fail" or "skip", as for a check."""

    question: str
    tone: str
    short: str
    details: list[str]


def verdict(fit: Fit) -> tuple[str, str]:
    if not fit.converged:
        return "fail", "Not trustworthy"
    if fit.checks is not None and fit.checks.failed:
        return "fail", "Converged; a check failed"
    return "pass", "Done" if fit.command == "observe" else "Converged"


def all_warnings(fit: Fit) -> list[str]:
    records = [result.record for result in (fit.msy, fit.forecast) if result]
    # The answers give the fit's standing as it is now, and the table each option's note.
    own = [w for record in records for w in record["warnings"] if w not in caveats(record)]
    noted = [] if fit.forecast is None else fit.forecast.options.itertuples()
    notes = {f"{row.option}, {row.year}: {row.note}" for row in noted if row.option != "custom"}
    listed = [*fit.warnings, outdated(fit), *own]
    return [warning for warning in dict.fromkeys(listed) if warning and warning not in notes]


def answers(fit: Fit) -> list[Answer]:
    found = [_trust(fit)] + ([_status(fit)] if stock_size(fit) else [])
    found += _advice(fit) if fit.command != "observe" and fit.family.projects else []
    if found[0].tone != "fail":
        return found
    return [answer._replace(tone="skip") if answer.tone == "pass" else answer for answer in found]


def _trust(fit: Fit) -> Answer:
    question, count = "Can this fit be trusted?", len(all_warnings(fit))
    more = [sentence for sentence in fit.assumptions if "circular" in sentence]
    more += [f"Read the {f'{count} warnings' if count > 1 else 'warning'} below."] * bool(count)
    if not fit.converged:
        return Answer(question, "fail", "No", fit.warnings[:1] + more)
    if fit.command == "observe":
        first = fit.details.get("trust", {}).get("sentences", [])[:1]
        return Answer(question, "warn", "Only if the given parameters are right", first + more)
    if fit.checks is None:
        return Answer(
            question, "warn", "Not yet checked", ["It converged. Use fishassim check.", *more]
        )
    table = fit.checks.table
    counts = Counter(table.verdict)
    if failed := fit.checks.failed:
        reason = fit.checks.results[failed[0]]["sentence"]
        return Answer(question, "fail", f"No: it fails {', '.join(failed)}", [reason, *more])
    doubts = ", ".join(table.check[table.verdict == "warn"])
    run = len(table) - counts["skip"]
    tally = f"It converged, and passes {counts['pass']} of the {run} checks that were run."
    if doubts:
        return Answer(question, "warn", "With care", [tally, f"Doubts: {doubts}.", *more])
    if not {"retrospective", "residuals"} <= set(table.check):
        return Answer(question, "warn", "Only partly checked", [tally, *more])
    return Answer(question, "pass", "Yes, as far as the checks go", [tally, *more])


def _status(fit: Fit) -> Answer:
    question, size, found = "Where is the stock?", stock_size(fit), references.points(fit)
    rows = yearly(fit, size)
    last, target = rows.iloc[-1], references.fishing_target(found)
    if pd.isna(last.estimate):
        return Answer(question, "skip", "Unknown", [f"There is no estimate for {last.year:g}."])
    level = f"{TITLES[size]} in {last.year:g} is {number(last.estimate)}"
    if (rows.estimate >= 0).all():
        level += f", {last.estimate / rows.estimate.mean():.0%} of its mean over the series"
    names = [name for name in ("Blim", "MSY Btrigger", "Bmsy") if name in found]
    if not names:
        cure = ["For reference points, use fishassim msy."]
        projects = fit.command != "observe" and fit.family.projects
        return Answer(question, "skip", "No reference points", [f"{level}.", *cure * projects])
    names = names[:2] if "MSY Btrigger" in names else names
    posterior, details = fit.posterior["posterior"], [f"{level}."]
    under = [name for name in names if last.estimate < found[name]]
    short = f"Below {under[0]}" if under else f"Above {names[-1]}"
    tone = "fail" if "Blim" in under else "warn" if under else "pass"
    if "b_over_bmsy" in posterior:
        share = (flat_draws(posterior, "b_over_bmsy")[:, -1] < 1).mean()
        details.append(f"The probability that it is below Bmsy is {chance(share)}.")
    else:
        share = (spawner_draws(fit)[:, -1] < found[names[0]]).mean()
        details.append(
            f"The probability that it is below {names[0]} ({number(found[names[0]])}) is"
            f" {chance(share)}."
        )
    if target is not None:
        fishing, catches = yearly(fit, "fbar"), yearly(fit, "catch")
        row = int(fishing.year.isin(catches.year).to_numpy().nonzero()[0][-1])
        f, over = fishing.iloc[row], fishing.estimate.iloc[row] > found[target]
        short += f", fished {'above' if over else 'at or below'} {target}"
        tone = "warn" if over and tone == "pass" else tone
        details.append(f"F in {f.year:g} is {f.estimate:.3g}, and {target} {found[target]:.3g}.")
        own = fit.parameters.set_index("parameter").estimate.get("Fmsy", found[target])
        if abs(own - found[target]) > 0.01 * own:
            details.append(f"The model's own Fmsy, as in F / Fmsy below, is {own:.3g}.")
    return Answer(question, tone, short, details)


def advised(fit: Fit) -> pd.Series | None:
    """The row of the option that follows the advice rule, unless the forecast is out of date."""
    if fit.forecast is None or outdated(fit):
        return None
    options = fit.forecast.options
    rows = options[options.option == fit.forecast.record.get("advised", "ICES rule")]
    return rows.iloc[0] if len(rows) else None


def _advice(fit: Fit) -> list[Answer]:
    questions, row = ("What catch is advised?", "At what risk?"), advised(fit)
    if fit.forecast is None or row is None:
        reason = outdated(fit) or "There is no Fmsy or proxy. Set fmsy in the forecast."
        reason = "Use fishassim forecast." if fit.forecast is None else reason
        return [Answer(questions[0], "skip", "No advice yet", [reason])]
    record, options = fit.forecast.record, fit.forecast.options.set_index("option")
    details = [f"By the {row.option}, at F = {row.fbar:.3g}. {catch_unit(fit)}".strip()]
    if row.target == "next_ssb":
        details.append("F is cut further, since the rule would leave the stock below Blim.")
    for key, name in (("tac", "the TAC"), ("last_advice", "the last advice")):
        if before := record["settings"].get(key):
            details.append(f"That is {row['catch'] / before - 1:+.0%} on {name}.")
    assumed, distrusted = _assumed_points(fit), verdict(fit)[0] == "fail"
    details += [f"It is provisional: {' and '.join(assumed)}."] * bool(assumed)
    details = ["Do not rely on it: the fit cannot be trusted."] * distrusted + details
    tone = "fail" if distrusted else "warn" if assumed else "pass"
    short = f"{number(row['catch'])} in {row.year}" if row["catch"] else f"Zero catch in {row.year}"
    risks = [
        f"That is the probability of being below Blim in {row.year + 1}, when the stock should be"
        f" {number(row.next_ssb)} (95%: {number(row.next_ssb_lower)} to"
        f" {number(row.next_ssb_upper)}).",
        f"It is {chance(options.p_below_blim['no fishing'])} with no fishing, and"
        f" {chance(options.p_below_blim['status quo'])} at status quo.",
    ]
    quota = record.get("risk_of_advised_catch", row.p_below_blim)
    if chance(quota) != chance(row.p_below_blim):
        risks.append(f"If that catch is taken whatever F it needs, it is {chance(quota)}.")
    risky = "warn" if max(row.p_below_blim, quota) > _ACCEPTED_RISK and not distrusted else tone
    return [
        Answer(questions[0], tone, short, details),
        Answer(questions[1], risky, chance(row.p_below_blim).capitalize(), risks),
    ]


def _assumed_points(fit: Fit) -> list[str]:
    record = fit.forecast.record if fit.forecast else {}
    origins = record.get("origins", {})
    judged = "blim" in record["settings"] or (fit.msy and "blim" in fit.msy.record["settings"])
    assumed = [] if judged else ["Blim was assumed"]
    if origins.get("Fmsy") not in ("as set", "from msy"):
        assumed.append("the target F is neither agreed nor simulated")
    return assumed
