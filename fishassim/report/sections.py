"""The parts of a page, and the page made of them: one file that needs no network and no script."""

import base64
import functools
import io
import re
import threading
import warnings
from collections.abc import Callable
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from fishassim import __version__
from fishassim.io.runs.run_folder import Record
from fishassim.report import drawing_process
from fishassim.report.canvas import Plot, Result, band, label, panels
from fishassim.report.headline import number

# A "title", and any of "caption", "checks", "image" with its "table", "tables", "items", "text".
# A figure is a "drawing" that waits, with its "size", until the page is made.
Section = Record
# A failed fit can give numbers that no axis holds. Its results must still be written.
_UNDRAWABLE = (ValueError, ArithmeticError, LookupError)
# Matplotlib's settings belong to the process, so threads take turns.
_DRAWING = threading.Lock()


@functools.cache
def _template() -> jinja2.Template:
    text = (Path(__file__).parent / "page.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        text
    )


def page(**parts: object) -> str:
    """`leading` sections stand before the list of contents, and `sections` after it."""
    waiting = [
        section
        for part in (parts.get("leading"), parts.get("sections"))
        if isinstance(part, list)
        for section in part
        if "drawing" in section
    ]
    waiting.sort(key=lambda section: -section["size"])
    drawn = drawing_process.side_by_side([section.pop("drawing") for section in waiting])
    for section, more in zip(waiting, drawn, strict=True):
        section.update(more)
    return _template().render(version=__version__, **parts)


def write_page(path: Path, **parts: object) -> None:
    path.write_text(page(**parts), encoding="utf-8")


def _rounded(text: str) -> str:
    return re.sub(r"\d+\.\d{5,}(e[-+]?\d+)?", lambda found: f"{float(found[0]):.4g}", text)


def cells(table: pd.DataFrame, title: str = "", marked: object = None) -> Record:
    """A table as text. The row that starts with `marked` stands out."""
    table = table.dropna(axis=1, how="all")
    columns = [
        list(map(_rounded if name == "prior" else number, table[name].tolist())) for name in table
    ]
    numeric = [
        f"td:nth-child({place})"
        for place, column in enumerate(columns, 1)
        if all(re.fullmatch(r"[-+<>–\d.,e% ]*", cell) for cell in column)
    ]
    return {
        "title": title,
        "head": list(table.columns),
        "rows": list(zip(*columns, strict=True)),
        "numeric": numeric,
        "marked": marked,
    }


def figure(plot: Plot[Result], result: Result, otherwise: str = "") -> list[Section]:
    """The plot's section, or none if it has nothing to show and nothing is to be said of that."""
    try:
        table = plot.table(result)
    except _UNDRAWABLE as error:
        return [{"title": plot.title} | _excuse(error)]
    if table is None:
        return [{"title": plot.title, "caption": otherwise}] if otherwise else []
    drawing = functools.partial(_drawn, plot, result, table)
    return [{"title": plot.title, "caption": plot.caption, "drawing": drawing, "size": len(table)}]


def _excuse(error: Exception) -> Section:
    return {"caption": f"This figure could not be drawn: {error!r}"}


def _drawn(plot: Plot[Result], result: Result, table: pd.DataFrame) -> Section:
    try:
        return {"image": _encoded(lambda: plot.draw(result, table)), "table": cells(table)}
    except _UNDRAWABLE as error:
        return _excuse(error)


def _encoded(draw: Callable[[], Figure]) -> str:
    image = io.BytesIO()
    with (
        _DRAWING,
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fishassim"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        draw().savefig(image, format="svg", metadata=metadata)
    return base64.b64encode(image.getvalue()).decode()


def warm_up() -> None:
    """Load the template, the fonts and all else that a first page would wait for."""
    _template()
    figure, (panel,) = panels(1)
    band(panel, pd.DataFrame(dict.fromkeys(["year", "estimate", "lower", "upper"], [1.0, 2.0])))
    label(panel, "title", "unit")
    _encoded(lambda: figure)


def toml(settings: Record) -> str:
    """With each list on one line."""
    return re.sub(
        r"\[\n +|,\n *\]|,\n +",
        lambda found: {"[": "[", "]": "]"}.get(found[0].strip(", \n"), ", "),
        tomli_w.dumps(settings),
    )
