"""The parts of a page, and the page made of them: one file that needs no network and no script."""

import base64
import functools
import io
import re
import warnings
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd
import tomli_w

from fishassim import __version__
from fishassim.io.runs.run_folder import Record
from fishassim.report.canvas import Plot, Result
from fishassim.report.headline import number

# A "title", and any of "caption", "checks", "image" with its "table", "tables", "items", "text".
Section = Record


@functools.cache
def _template() -> jinja2.Template:
    text = (Path(__file__).parent / "page.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        text
    )


def write_page(path: Path, **parts: object) -> None:
    """`leading` sections stand before the list of contents, and `sections` after it."""
    path.write_text(_template().render(version=__version__, **parts), encoding="utf-8")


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
        return _drawn(plot, result, otherwise)
    except (ValueError, ArithmeticError, LookupError) as error:
        # A failed fit can give numbers that no axis holds. Its results must still be written.
        return [{"title": plot.title, "caption": f"This figure could not be drawn: {error!r}"}]


def _drawn(plot: Plot[Result], result: Result, otherwise: str) -> list[Section]:
    table = plot.table(result)
    if table is None:
        return [{"title": plot.title, "caption": otherwise}] if otherwise else []
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fishassim"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        plot.draw(result, table).savefig(image, format="svg", metadata=metadata)
    encoded = base64.b64encode(image.getvalue()).decode()
    return [{"title": plot.title, "caption": plot.caption, "image": encoded, "table": cells(table)}]


def toml(settings: Record) -> str:
    """With each list on one line."""
    return re.sub(
        r"\[\n +|,\n *\]|,\n +",
        lambda found: {"[": "[", "]": "]"}.get(found[0].strip(", \n"), ", "),
        tomli_w.dumps(settings),
    )
