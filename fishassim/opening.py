"""Run folders as results again, and their pages drawn anew."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fishassim.errors import InputError
from fishassim.io.runs import locking, run_folder
from fishassim.report.drawing_process import wake

if TYPE_CHECKING:
    from fishassim.comparison.evaluation import Evaluation
    from fishassim.comparison.result import Comparison
    from fishassim.fitting.fit import Fit

Folder = str | Path
# A user's own model class or function, which no run folder stores.
Own = Callable[..., object]


def load(run: Folder, *, model: Own | None = None) -> "Fit | Comparison | Evaluation":
    """Open a run folder. It needs neither pickle nor the original input files.

    Your own `model` or recruitment curve is needed only to check or forecast a fit made with it.
    """
    with locking.locked(Path(run)):
        result = _read(Path(run))
    if model is not None and hasattr(result, "attach"):
        result.attach(model)
    return result


def _read(folder: Path) -> "Fit | Comparison | Evaluation":
    record = run_folder.read_record(folder)
    if record.get("command") == "compare":
        from fishassim.comparison.result import Comparison

        return Comparison.read(folder, record)
    if record.get("command") == "evaluate":
        from fishassim.comparison.evaluation import Evaluation

        return Evaluation.read(folder, record)
    wake()
    from fishassim.additions import attach, read_additions
    from fishassim.fitting.fit import read_fit

    fit = read_fit(folder, record)
    attach(fit, read_additions(fit, folder))
    return fit


def as_fit(run: "Fit | Folder", model: Own | None = None) -> "Fit":
    result = load(run) if isinstance(run, str | Path) else run
    from fishassim.fitting.fit import Fit

    if not isinstance(result, Fit):
        raise InputError("This is not a fit. Give a run of `observe`, `calibrate` or `assess`.")
    if model is not None:
        result.attach(model)
    return result


def redraw(run: Folder) -> Path:
    """Draw a run folder's report.html again, and return its path."""
    with locking.locked(Path(run)):
        result = load(run)
        from fishassim.additions import add
        from fishassim.fitting.fit import Fit

        if isinstance(result, Fit):
            add(result, Path(run))
        else:
            with run_folder.adding(Path(run)) as scratch:
                result._write_report(scratch / "report.html")
    return Path(run) / "report.html"


def report_runs(
    runs: "Mapping[str, Fit | Folder] | Sequence[Folder]", out: Folder | None = None
) -> Path:
    """Draw several fits on one page, and return its path.

    `runs` are folders, or fits and folders by name. `out` is the page, or a folder for it. Without
    one, it is comparison.html in the first run's folder.
    """
    from fishassim.report.runs import named, write_runs_report

    given = dict(runs) if isinstance(runs, Mapping) else named(runs)
    folders = [Path(run) for run in given.values() if isinstance(run, str | Path)]
    if len(given) < 2 or (out is None and not folders):
        raise InputError("Give two or more different runs, and `out` if none of them is a folder.")
    fits = {str(name): as_fit(run) for name, run in given.items()}
    if out is not None:
        page = Path(out) if Path(out).suffix in (".html", ".htm") else Path(out) / "report.html"
        write_runs_report(fits, page)
        return page
    with run_folder.adding(folders[0]) as scratch:
        write_runs_report(fits, scratch / "comparison.html")
    return folders[0] / "comparison.html"
