"""Which files in a folder a run wrote. All others are the user's, and are never lost."""

import itertools
import logging
import os
from collections.abc import Iterable
from pathlib import Path

LIST = ".fishassim-files"
# Format 1 kept no list. There, each of these files vouches for those that are written with it.
WRITTEN_WITH = {
    "data.json": (
        "run.json",
        "report.html",
        "posterior.nc",
        "parameters.csv",
        "states.csv",
        "summary.csv",
        "derived.csv",
        "fitted.csv",
    ),
    "checks.json": ("residuals.csv",),
    "forecast.json": ("reference_points.csv", "catch_options.csv", "forecast.csv"),
    "batch.json": ("results.csv",),
}
OF_A_COMPARISON = ("run.json", "report.html", "scores.csv", "errors.csv", "sweep.csv")


def ours(folder: Path) -> set[str]:
    if (folder / LIST).is_file():
        names = {LIST, *(folder / LIST).read_text(encoding="utf-8", errors="replace").splitlines()}
    elif (folder / "run.json").is_file() and not (folder / "posterior.nc").exists():
        names = set(OF_A_COMPARISON)
    else:
        names = {
            name
            for marker, others in WRITTEN_WITH.items()
            if (folder / marker).is_file()
            for name in (marker, *others)
        }
    # Only what is there: a name in the list can then reach nothing outside the folder.
    return {path.name for path in folder.iterdir() if path.name in names and path.is_file()}


def write_list(scratch: Path, earlier: Iterable[str] = ()) -> None:
    names = {*earlier, *(path.name for path in scratch.iterdir())} - {LIST}
    (scratch / LIST).write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")


def make_room(folder: Path, names: Iterable[str]) -> None:
    """Rename whatever of the user's has one of these names, and say so."""
    for path in [folder / name for name in names if os.path.lexists(folder / name)]:
        for number in itertools.count(1):
            aside = path.with_name(f"{path.stem}.yours{number if number > 1 else ''}{path.suffix}")
            if not os.path.lexists(aside):
                break
        path.rename(aside)
        logging.getLogger(__name__).warning(
            "The run needs the name %s, so what you had there is now %s.", path, aside.name
        )
