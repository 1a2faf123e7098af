"""One function for each command. Input is read and checked before JAX is loaded."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fishassim.errors import InputError, suggest
from fishassim.fitting.request import prepare
from fishassim.fitting.waiting import result_is_ready
from fishassim.io.runs import ownership, run_folder
from fishassim.opening import Folder, Own, as_fit
from fishassim.opening import load as load
from fishassim.opening import redraw as redraw
from fishassim.opening import report_runs as report_runs
from fishassim.report.drawing_process import wake
from fishassim.runtime import Progress
from fishassim.settings.checks import CHECKS, CheckSettings
from fishassim.settings.evaluation import EvaluateSettings
from fishassim.settings.forecast import ForecastSettings
from fishassim.settings.layers import Source, merged, validated
from fishassim.settings.msy import MsySettings
from fishassim.settings.schema import Reading

if TYPE_CHECKING:
    import pandas as pd

    from fishassim.advice.forecast import Forecast
    from fishassim.advice.msy import Msy
    from fishassim.checks.checklist import Checklist
    from fishassim.comparison.evaluation import Evaluation
    from fishassim.comparison.request import ScenarioSource
    from fishassim.comparison.result import Comparison
    from fishassim.fitting.fit import Fit
    from fishassim.fitting.request import DataSource
    from fishassim.models import Estimator


def _checked_start(seed: int, out: Folder | None, force: bool) -> None:
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 to {2**31 - 1}.")
    if out is not None:
        run_folder.check_destination(Path(out), force)


def _fit(
    command: str,
    source: "DataSource",
    layers: tuple[Source, ...],
    seed: int,
    out: Folder | None,
    force: bool,
    progress: Progress | None = None,
    sam_config: Folder | None = None,
) -> "Fit":
    _checked_start(seed, out, force)
    request = prepare(command, source, *layers, sam_config=sam_config)
    wake()
    if command == "observe":
        from fishassim.fitting.observing import observe as run

        fit = run(request, int(seed))
    else:
        from fishassim.fitting.estimation import estimate

        fit = estimate(request, int(seed), progress)
    result_is_ready(fit)
    if out is not None:
        run_folder.keep_result(fit._write, Path(out), force)
    return fit


def observe(
    source: "DataSource",
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    **overrides: object,
) -> "Fit":
    """Run an observer or a filter at given parameters, as in `observe(cod, p1=0.1)`.

    Args:
        source: a bundled dataset or its name, a table's path, or a DataFrame.
        settings: a TOML file or a mapping. Keyword `overrides` win over it.
        out: a run folder to write. `force` replaces an earlier run there.
    """
    return _fit("observe", source, (settings, overrides), seed, out, force)


def calibrate(
    source: "DataSource",
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: object,
) -> "Fit":
    """The joint posterior of parameters and states, as in `calibrate(cod, priors={"p1": ...})`.

    Arguments are as for `observe`. `progress(done, total)` is called as the chains advance.
    """
    return _fit("calibrate", source, (settings, overrides), seed, out, force, progress)


def assess(
    source: "DataSource",
    *,
    settings: Source = None,
    sam_config: Folder | None = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: object,
) -> "Fit":
    """Fit the catch-at-age model: its posterior, or with `method="mode"` maximum likelihood.

    `source` is a `Stock`, or anything that `read_stock` takes. Settings win over `sam_config`,
    SAM's model.cfg. The other arguments are as for `calibrate`.
    """
    return _fit("assess", source, (settings, overrides), seed, out, force, progress, sam_config)


def fit_model(
    model: Own,
    source: "str | Path | pd.DataFrame",
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: object,
) -> "Fit":
    """Fit your own model, as in `fit_model(Gompertz, table, priors={"noise": "HalfNormal(1)"})`.

    Args:
        model: a subclass of `StateSpaceModel` whose fields are the parameters, or a function
            from a mapping of their values to such a model.
        source: a table with a column of years, and one for each series that the model observes.

    The other arguments are as for `calibrate`.
    """
    from fishassim.io.tables.observations import read_observations

    given = merged(settings, overrides, {"build": model})
    reading: dict[str, object] = {
        key: given.pop(key) for key in ("decimal", "encoding", "sheet") if key in given
    }
    table = read_observations(source, **validated(Reading, reading).model_dump(exclude_none=True))
    return _fit("fit_model", table, (given,), seed, out, force, progress)


def numpyro_model(
    source: "DataSource", *, settings: Source = None, **overrides: object
) -> Callable[..., None]:
    """The model that `calibrate` would sample (`assess`, for a `Stock`), as a plain function.

    Hand it to NumPyro's `MCMC` or `SVI`. Called with `predict=True`, as `Predictive` can, it also
    records the reported quantities and "replicated" observations.
    """
    from fishassim.families.table import build_case
    from fishassim.inference.problem import numpyro_function
    from fishassim.io.stocks.stock import Stock

    command = "assess" if isinstance(source, Stock) else "calibrate"
    return numpyro_function(build_case(prepare(command, source, settings, overrides)).problem)


def _to_add_to(run: "Fit | Folder", model: Own | None) -> "Fit":
    if isinstance(run, str | Path):
        run_folder.require_closed(Path(run), but=ownership.WRITTEN_WITH["data.json"])
    return as_fit(run, model)


def _add_to_run(run: "Fit | Folder", fit: "Fit", **new: "Checklist | Forecast | Msy") -> None:
    from fishassim.additions import add

    result_is_ready(*new.values())
    add(fit, Path(run) if isinstance(run, str | Path) else None, **new)


def check(
    run: "Fit | Folder",
    *,
    only: str | Sequence[str] | None = None,
    settings: Source = None,
    seed: int = 0,
    progress: Progress | None = None,
    model: Own | None = None,
    **overrides: object,
) -> "Checklist":
    """Run the checks, or `only` some, and keep them as `fit.checks`.

    Given a run folder, it writes checks.json there and redraws the report.
    """
    _checked_start(seed, None, False)
    names = [
        name.strip()
        for item in ([only] if isinstance(only, str) else only or CHECKS)
        for name in item.split(",")
    ]
    for name in [name for name in names if name not in CHECKS]:
        raise InputError(f"There is no check '{name}'. {suggest(name, CHECKS)}")
    chosen = validated(CheckSettings, merged(settings, overrides))
    fit = _to_add_to(run, model)
    from fishassim.checks.running import run_checks

    _add_to_run(run, fit, checks=run_checks(fit, names, chosen, int(seed), progress))
    assert fit.checks is not None
    return fit.checks


def forecast(
    run: "Fit | Folder",
    *,
    settings: Source = None,
    seed: int = 0,
    model: Own | None = None,
    **overrides: object,
) -> "Forecast":
    """Reference points and catch options, kept as `fit.forecast`.

    Given a run folder, it writes them there and redraws the report.
    """
    _checked_start(seed, None, False)
    chosen = validated(ForecastSettings, merged(settings, overrides))
    fit = _to_add_to(run, model)
    from fishassim.advice.catch_options import make_forecast

    _add_to_run(run, fit, forecast=make_forecast(fit, chosen, int(seed)))
    assert fit.forecast is not None
    return fit.forecast


def msy(
    run: "Fit | Folder",
    *,
    settings: Source = None,
    seed: int = 0,
    model: Own | None = None,
    **overrides: object,
) -> "Msy":
    """Fmsy, its range, Fp.05, Flim and MSY Btrigger by simulation, kept as `fit.msy`.

    Given a run folder, it writes them there and redraws the report. `forecast` then uses them.
    """
    _checked_start(seed, None, False)
    chosen = validated(MsySettings, merged(settings, overrides))
    fit = _to_add_to(run, model)
    from fishassim.advice.msy_procedure import make_msy

    _add_to_run(run, fit, msy=make_msy(fit, chosen, int(seed)))
    assert fit.msy is not None
    return fit.msy


def evaluate(
    run: "Fit | Folder",
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    model: Own | None = None,
    **overrides: object,
) -> "Evaluation":
    """Test harvest rules in a closed loop, with the fit as the truth and an estimator inside.

    With `out`, a study that was interrupted goes on from its finished parts. With `workers` or a
    `scheduler` it runs on Dask, as a `batch` does, and otherwise on threads here.
    """
    from fishassim.comparison.cluster import Cluster

    if (
        out is not None
        and isinstance(run, str | Path)
        and Path(out).resolve() == Path(run).resolve()
    ):
        raise InputError("An evaluation would replace the fit itself. Choose another --out.")
    _checked_start(seed, out, force)
    chosen, cluster = (
        validated(EvaluateSettings, merged(settings, overrides)),
        Cluster(scheduler, workers),
    )
    fit, store = as_fit(run, model), None if out is None else Path(out) / ".parts"
    from fishassim.comparison.loop.study import run_evaluation

    evaluation = run_evaluation(
        fit, chosen, int(seed), store, cluster if scheduler or workers else None, progress
    )
    result_is_ready(evaluation)
    if store is not None:
        run_folder.keep_result(evaluation._write, store.parent, force)
        shutil.rmtree(store, ignore_errors=True)
    return evaluation


def compare_fits(fits: Mapping[str, "Fit | Folder"]) -> "pd.DataFrame":
    """Rank posteriors of the same data by PSIS-LOO, with the standard error of each difference."""
    from fishassim.checks.loo import rank_by_loo

    return rank_by_loo({name: as_fit(run) for name, run in fits.items()})


def compare(
    scenario: "ScenarioSource",
    *,
    own: Mapping[str, "Estimator"] | None = None,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: object,
) -> "Comparison":
    """Score every estimator that applies, and your `own`, on the same replicates.

    `scenario` is a name, a TOML file, a mapping or a `Scenario`.
    """
    from fishassim.comparison.request import prepare_study

    _checked_start(seed, out, force)
    study = prepare_study(scenario, settings, overrides)
    from fishassim.comparison.study import run_study

    comparison = run_study(study, int(seed), own or {}, progress)
    result_is_ready(comparison)
    if out is not None:
        run_folder.keep_result(comparison._write, Path(out), force)
    return comparison


def batch(
    plan: Folder,
    out: Folder,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run those jobs of a TOML plan that `out` does not yet hold, and return the combined table.

    They run on a local Dask cluster of `workers` processes (0 for this one), or at `scheduler`.
    """
    from fishassim.comparison.batch import run_batch

    return run_batch(Path(plan), Path(out), scheduler, workers, progress)
