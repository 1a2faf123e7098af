"""report.html: the answers first, then the stock and the advice, then the diagnostics."""

from pathlib import Path
from typing import TYPE_CHECKING

from fishassim.fitting.fit import NOT_STORED, Fit
from fishassim.io.runs.run_folder import Record
from fishassim.report import advice, answers, headline, own_quantities, plots
from fishassim.report.sections import Section, cells, figure, page, toml, write_page

if TYPE_CHECKING:
    from fishassim.comparison.result import Comparison

# In the order of the page. A plot whose table is None for a fit is left out.
DIAGNOSTICS = [
    plots.classes,
    own_quantities.catch_fleets,
    own_quantities.biology,
    plots.amplification,
    plots.fleets,
    plots.residuals,
    plots.retrospective,
    plots.leave_out,
    plots.profiles,
    plots.assumptions,
    plots.priors,
    plots.chains,
]
_METHOD = [
    "Errors are relative to each class's mean true size, and leave out the first fifth of the"
    " series.",
    "A replicate fails if its estimate there is negative or not finite. It is still scored, with"
    " the open-loop model in place of what is not finite.",
    "Settling time is when the error first stays under 20% for three steps, or the whole series if"
    " never.",
    "Tuning uses other replicates than scoring. Smoothers use later data too. Seconds leave out"
    " compilation.",
]


def _reproduction(command: str, settings: Record, seed: int) -> Section:
    caption = (
        f"Save these as settings.toml, and run: fishassim {command} --settings settings.toml --seed"
        f" {seed} --out RUN"
    )
    if NOT_STORED in settings.values():
        caption = f"Pass these from Python, with seed={seed} and your own code for {NOT_STORED}."
    return {"title": "Settings", "caption": caption, "text": toml(settings)}


def _diagnostics(fit: Fit) -> list[Section]:
    findings = headline.findings(fit)
    sections: list[Section] = [{"title": "The fit", "items": findings}] if findings else []
    if fit.checks is not None:
        sections.append({"title": "Checks", "checks": fit.checks.table.to_dict("records")})
    if sentences := fit.details.get("trust", {}).get("sentences"):
        title = fit.details["trust"].get("title", "From when can the estimate be trusted?")
        sections.append({"title": title, "items": sentences})
    sections += [section for plot in DIAGNOSTICS for section in figure(plot, fit)]
    fixed = ", ".join(f"{name} = {value:.4g}" for name, value in fit.details["fixed"].items())
    caption = f"Fixed: {fixed}." if fixed and fit.command != "observe" else ""
    sections.append({"title": "Parameters", "caption": caption, "tables": [cells(fit.parameters)]})
    corrections = [f"Corrected: {text}." for text in getattr(fit.data, "corrections", ())]
    read = [f"Read: {fit.roles}."] if fit.roles else []
    return [*sections, {"title": "Assumptions", "items": fit.assumptions + corrections + read}]


def _settings(fit: Fit) -> list[Section]:
    first = _reproduction(f"{fit.command} SOURCE", fit.details["reading"] | fit.settings, fit.seed)
    return [first] + [
        {
            "title": f"Settings of {command}",
            "caption": f"For fishassim {command} RUN --seed {result.record['seed']}",
            "text": toml(result.record["settings"]),
        }
        for command, result in (("msy", fit.msy), ("forecast", fit.forecast))
        if result is not None
    ]


def write_report(fit: Fit, path: Path) -> None:
    path.write_text(report(fit), encoding="utf-8")


def report(fit: Fit) -> str:
    warnings = answers.all_warnings(fit)
    leading = figure(plots.summary, fit)
    leading += [{"title": "Warnings", "warnings": warnings}] * bool(warnings)
    return page(
        title=fit.data.name,
        subtitle=(
            f"fishassim {fit.command}, {fit.settings['model']} model."
            f" {getattr(fit.data, 'source', '')}"
        ),
        verdict=answers.verdict(fit),
        answers=answers.answers(fit),
        tiles=headline.tiles(fit),
        leading=leading + advice.catch_sections(fit),
        sections=advice.reference_sections(fit) + _diagnostics(fit) + _settings(fit),
    )


def _comparison_settings(record: Record) -> list[Section]:
    settings, seed, objects = record["settings"], record["seed"], record.get("python_objects")
    twin = "example" in settings
    # Earlier releases kept no record of the objects, but gave such a scenario this name.
    if objects or (record["scenario"] == "custom" and not twin):
        caption = (
            "This run came from Python objects, so no command repeats it. Pass the same objects to"
            f" fishassim.compare, with these settings and seed={seed}."
        )
        sections: list[Section] = [
            {"title": "Settings", "caption": caption, "text": toml(settings)}
        ]
        return sections + ([{"title": "The objects", "text": toml(objects)}] if objects else [])
    if not twin:
        return [_reproduction(f"compare {record['scenario']}", settings, seed)]
    # The settings are the whole scenario, and its name may be that of a file that is gone.
    caption = (
        f"Save these as settings.toml, and run: fishassim compare settings.toml --seed {seed}"
        " --out RUN"
    )
    return [{"title": "Settings", "caption": caption, "text": toml(settings)}]


def write_comparison_report(comparison: "Comparison", path: Path) -> None:
    record, table = comparison.record, comparison.table
    live = table[~table.estimator.str.endswith("smoother")]
    findings = [f"{record['replicates']} replicates, the same for every estimator."]
    findings += [
        f"The lowest RMSE without hindsight is that of {row.estimator}: {row.rmse:.3g} of the"
        " stock."
        for row in live.head(1).itertuples()
    ]
    findings += [f"{name} ran with {value}." for name, value in record["tuned"].items()]
    sections: list[Section] = [{"title": "Table", "tables": [cells(table)]}]
    for plot in (plots.scores, plots.errors, plots.sweep):
        sections += figure(plot, comparison)
    sections += [
        {"title": "Method", "items": _METHOD},
        *_comparison_settings(record),
    ]
    write_page(
        path,
        title=record["scenario"],
        subtitle=f"fishassim compare. {record['description']}",
        findings=findings,
        warnings=record["warnings"],
        sections=sections,
    )
