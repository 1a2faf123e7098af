"""Checks, reference points and forecasts join a fit, and are kept in step with one another."""

import dataclasses
import logging
from pathlib import Path

from fishassim.advice.forecast import WORKBOOK, Forecast
from fishassim.advice.msy import Msy
from fishassim.advice.standing import caveats, outdated, restated
from fishassim.advice.workbook import was_edited
from fishassim.checks.checklist import Checklist
from fishassim.errors import InputError
from fishassim.fitting.fit import Fit, fit_id_of
from fishassim.io.runs import locking, ownership, run_folder
from fishassim.report.drawing_process import reporting
from fishassim.settings.checks import CHECKS

Addition = Checklist | Msy | Forecast
_KINDS: dict[str, type[Addition]] = {"checks": Checklist, "msy": Msy, "forecast": Forecast}
_log = logging.getLogger(__name__)


def read_additions(fit: Fit, folder: Path) -> dict[str, Addition | None]:
    """As they are stored. Those of another fit are left out."""
    found = {name: kind.read(folder) for name, kind in _KINDS.items()}
    for name, addition in found.items():
        if addition is not None and addition.fit_ids - {fit.fit_id}:
            _log.warning("%s was made from another fit, and is left out.", folder / f"{name}.json")
            found[name] = None
    return found


def attach(fit: Fit, additions: dict[str, Addition | None]) -> None:
    """Give them to the fit, with the standing that they have together."""
    for name, addition in additions.items():
        setattr(fit, name, addition)
    if fit.msy is not None:
        fit.msy = restated(fit.msy, fit, "this set of reference points")
    if fit.forecast is not None:
        fit.forecast = restated(fit.forecast, fit, "this forecast", outdated(fit))


def add(fit: Fit, folder: Path | None, **new: Addition) -> None:
    """To the fit and to its run `folder`, whose report and other files are brought up to date."""
    known = new.get("forecast", fit.forecast)
    told = caveats(known.record) if isinstance(known, Forecast) else []
    if folder is None:
        attach(fit, dict(new))
    else:
        with locking.locked(folder):
            _add_to_folder(fit, folder, new)
    marked = f" {folder / WORKBOOK} says so." if folder and (folder / WORKBOOK).exists() else ""
    for caveat in caveats(fit.forecast.record) if fit.forecast else []:
        if caveat not in told:
            _log.warning("Warning: %s%s", caveat, marked)


def _add_to_folder(fit: Fit, folder: Path, new: dict[str, Addition]) -> None:
    if fit_id_of(run_folder.read_record(folder)) != fit.fit_id:
        raise InputError(
            f"{folder} was fitted again while this command ran, so its result is of the earlier"
            " fit, and nothing was added. Run the command again."
        )
    # Another command may have added its own since this one began.
    stored = read_additions(fit, folder)
    if isinstance(ours := new.get("checks"), Checklist):
        new = new | {"checks": _joined(ours, fit.checks, stored["checks"])}
    attach(fit, stored | new)
    with run_folder.adding(folder) as scratch, reporting(fit, scratch / "report.html"):
        for name, before in stored.items():
            if (addition := getattr(fit, name)) is not before:
                addition.write(scratch)
        if (
            (scratch / WORKBOOK).exists()
            and (book := folder / WORKBOOK).exists()
            and was_edited(book)
        ):
            with locking.moving(book):
                ownership.make_room(folder, [WORKBOOK])


def _joined(ours: Checklist, began_with: Checklist | None, stored: Addition | None) -> Checklist:
    if not isinstance(stored, Checklist):
        return ours
    earlier = began_with.results if began_with else {}
    both = stored.results | {k: v for k, v in ours.results.items() if v is not earlier.get(k)}
    return dataclasses.replace(ours, results={name: both[name] for name in CHECKS if name in both})
