"""report.html: one page that needs no network and no script."""

import base64
import functools
import io
import re
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
import tomli_w

from fishassim import __version__
from fishassim.fitting.fit import NOT_STORED
from fishassim.report import headline, plots
from fishassim.report.canvas import Plot

Section = dict[str, Any]


@functools.cache
def _template() -> jinja2.Template:
    text = (Path(__file__).parent / "page.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        text
    )


def _rounded(text: str) -> str:
    return re.sub(r"\d+\.\d{5,}(e[-+]?\d+)?", lambda found: f"{float(found[0]):.4g}", text)


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    table = table.dropna(axis=1, how="all")
    columns = [
        (
            map(_rounded, table[name])
            if name == "prior"
            else map(headline.number, table[name].tolist())
        )
        for name in table
    ]
    numeric = [
        f"td:nth-child({i})" for i, name in enumerate(table, 1) if table[name].dtype.kind in "fi"
    ]
    return {
        "head": list(table.columns),
        "rows": list(zip(*columns, strict=True)),
        "numeric": numeric,
    }


def _figure(plot: Plot, result: Any, otherwise: str = "") -> list[Section]:
    try:
        return _drawn(plot, result, otherwise)
    except (ValueError, ArithmeticError, LookupError) as error:
        # A failed fit can give numbers that no axis holds. Its results must still be written.
        return [{"title": plot.title, "caption": f"This figure could not be drawn: {error!r}"}]


def _drawn(plot: Plot, result: Any, otherwise: str) -> list[Section]:
    table = plot.table(result)
    if table is None:
        return [{"title": plot.title, "caption": otherwise}] if otherwise else []
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fishassim"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # The browser draws the text, in its own fonts.
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        plot.draw(result, table).savefig(image, format="svg", metadata=metadata)
    encoded = base64.b64encode(image.getvalue()).decode()
    return [
        {"title": plot.title, "caption": plot.caption, "image": encoded, "table": _cells(table)}
    ]


def _compact_options(options: pd.DataFrame) -> pd.DataFrame:
    """Narrow enough to print. Notes on missed targets stand among the warnings."""

    def bounds(name: str) -> list[str]:
        pairs = zip(options[f"{name}_lower"], options[f"{name}_upper"], strict=True)
        return [f"{headline.number(lower)}–{headline.number(upper)}" for lower, upper in pairs]

    return options[["option", "year", "target", "requested", "achieved"]].assign(
        F=options.fbar,
        catch=options.catch,
        **{"catch, 95%": bounds("catch"), "next SSB": options.next_ssb},
        **{"SSB, 95%": bounds("next_ssb"), "P(below Blim)": options.p_below_blim},
    )


def _toml(settings: dict[str, Any]) -> str:
    """With each list on one line."""
    return re.sub(
        r"\[\n +|,\n *\]|,\n +",
        lambda found: {"[": "[", "]": "]"}.get(found[0].strip(", \n"), ", "),
        tomli_w.dumps(settings),
    )


def _reproduction(command: str, settings: dict[str, Any], seed: int) -> Section:
    caption = (
        f"Save these as settings.toml, and run: fishassim {command} --settings settings.toml --seed"
        f" {seed} --out RUN"
    )
    if NOT_STORED in settings.values():
        caption = f"Pass these from Python, with seed={seed} and your own code for {NOT_STORED}."
    return {"title": "Settings", "caption": caption, "text": _toml(settings)}


def write_report(fit: Any, path: Path) -> None:
    advice, sections = fit.forecast, list[Section]()
    projectable = fit.command != "observe" and fit.family.projects
    if fit.checks is not None:
        sections.append({"title": "Checks", "checks": fit.checks.table.to_dict("records")})
    sections += _figure(plots.summary, fit) + _figure(plots.classes, fit)
    sections += _figure(
        plots.kobe,
        fit,
        "It needs reference points: use fishassim forecast." * (projectable and not advice),
    )
    if sentences := fit.details.get("trust", {}).get("sentences"):
        sections.append({"title": "From when can the estimate be trusted?", "items": sentences})
    for plot in (
        "amplification",
        "fleets",
        "residuals",
        "retrospective",
        "leave_out",
        "profiles",
        "stock_recruitment",
    ):
        sections += _figure(getattr(plots, plot), fit)
    if advice is not None:
        options = _compact_options(advice.options)
        sections += [
            {
                "title": "Catch options",
                "table": _cells(options),
                "items": advice.record["assumptions"],
            },
            *_figure(plots.projections, fit),
            {"title": "Reference points", "table": _cells(advice.reference_points)},
        ]
    fixed = ", ".join(f"{name} = {value:.4g}" for name, value in fit.details["fixed"].items())
    caption = f"Fixed: {fixed}." if fixed and fit.command != "observe" else ""
    sections.append({"title": "Parameters", "caption": caption, "table": _cells(fit.parameters)})
    sections += _figure(plots.priors, fit) + _figure(plots.chains, fit)
    corrections = [f"Corrected: {text}." for text in getattr(fit.data, "corrections", ())]
    sections.append({"title": "Assumptions", "items": fit.assumptions + corrections})
    sections.append(
        _reproduction(f"{fit.command} SOURCE", fit.details["reading"] | fit.settings, fit.seed)
    )
    if advice is not None:
        text = _toml(advice.record["settings"])
        sections.append(
            {
                "title": "Forecast settings",
                "caption": f"For fishassim forecast RUN --seed {advice.record['seed']}",
                "text": text,
            }
        )
    failed = fit.checks is not None and fit.checks.failed
    page = _template().render(
        title=fit.data.name,
        subtitle=(
            f"fishassim {fit.command}, {fit.settings['model']} model."
            f" {getattr(fit.data, 'source', '')}"
        ),
        verdict=(
            ("fail", "Not trustworthy")
            if not fit.converged
            else (
                ("warn", "Converged; a check failed")
                if failed
                else ("pass", "Done" if fit.command == "observe" else "Converged")
            )
        ),
        tiles=headline.tiles(fit),
        findings=headline.findings(fit),
        warnings=fit.warnings + (advice.record["warnings"] if advice else []),
        sections=sections,
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def write_comparison_report(comparison: Any, path: Path) -> None:
    record, table = comparison.record, comparison.table
    live = table[~table.estimator.str.endswith("smoother")]
    findings = [f"{record['replicates']} replicates, the same for every estimator."]
    findings += [
        f"The lowest RMSE without hindsight is that of {row.estimator}: {row.rmse:.3g} of the"
        " stock."
        for row in live.head(1).itertuples()
    ]
    findings += [f"{name} ran with {value}." for name, value in record["tuned"].items()]
    method = [
        (
            "Errors are relative to each class's mean true size, and leave out the first fifth of"
            " the series."
        ),
        (
            "A replicate fails if its estimate there is negative or not finite. It is still scored,"
            " with the open-loop model in place of what is not finite."
        ),
        (
            "Settling time is when the error first stays under 20% for three steps, or the whole"
            " series if never."
        ),
        (
            "Tuning uses other replicates than scoring. Smoothers use later data too. Seconds leave"
            " out compilation."
        ),
    ]
    sections = [{"title": "Table", "table": _cells(table)}]
    sections += (
        _figure(plots.scores, comparison)
        + _figure(plots.errors, comparison)
        + _figure(plots.sweep, comparison)
    )
    sections += [
        {"title": "Method", "items": method},
        _reproduction(f"compare {record['scenario']}", record["settings"], record["seed"]),
    ]
    page = _template().render(
        title=record["scenario"],
        subtitle=f"fishassim compare. {record['description']}",
        findings=findings,
        warnings=record["warnings"],
        sections=sections,
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")
