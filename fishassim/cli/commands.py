"""Each command is one call of the Python API, which is loaded only once it is needed."""

from pathlib import Path
from typing import Annotated

import typer

import fishassim
from fishassim.cli.terminal import finish, listing, progress_bar
from fishassim.errors import InputError
from fishassim.fitting.waiting import on_result

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    list[str],
    typer.Argument(help="ices-cod, fao-horse-mackerel, tables (CSV, xlsx) or a folder of them."),
]
Run = Annotated[Path, typer.Argument(help="A run folder.")]
Out = Annotated[Path, typer.Option("--out", help="The run folder to write.")]
Settings = Annotated[Path | None, typer.Option("--settings", help="A TOML file of settings.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting; wins over the file."),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier run.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")]
Workers = Annotated[int | None, typer.Option(help="Local worker processes; 0 runs in this one.")]


def _settings(file: Path | None, assignments: list[str] | None) -> dict[str, object]:
    from fishassim.settings.layers import merged, parse_assignments

    return merged(file, parse_assignments(assignments or []))


def _fit_settings(
    file: Path | None, assignments: list[str] | None, **flags: object
) -> dict[str, object]:
    """Parameters may stand at the top level, and in each layer they join the priors."""
    from fishassim.fitting.request import with_priors_gathered
    from fishassim.settings.layers import merged, parse_assignments

    layers = (merged(file), parse_assignments(assignments or []))
    return merged(
        *map(with_priors_gathered, layers),
        {key: value for key, value in flags.items() if value is not None},
    )


def _one_or_all(sources: list[str]) -> str | list[str]:
    return sources[0] if len(sources) == 1 else sources


def _version(asked: bool) -> None:
    if asked:
        print(fishassim.__version__)
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Probabilistic data assimilation for fish stocks."""


@app.command()
def datasets() -> None:
    """List the bundled data."""
    listing(fishassim.datasets.DESCRIPTIONS)


@app.command()
def observe(
    source: Source,
    out: Out,
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Run an observer or filter at given parameters."""
    with progress_bar("Observing"):
        chosen = _fit_settings(settings, set_)
        fit = fishassim.observe(
            _one_or_all(source), settings=chosen, seed=seed, out=out, force=force
        )
    finish(out, fit.converged)


@app.command()
def calibrate(
    source: Source,
    out: Out,
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Sample the joint posterior of parameters and states."""
    with progress_bar("Calibrating") as bar:
        fit = fishassim.calibrate(
            _one_or_all(source),
            settings=_fit_settings(settings, set_),
            seed=seed,
            out=out,
            force=force,
            progress=bar,
        )
    finish(out, fit.converged)


@app.command()
def assess(
    folder: Annotated[
        str,
        typer.Argument(help="Lowestoft files or tables, a saved SAM fit, or example-stock."),
    ],
    out: Out,
    method: Annotated[
        str | None,
        typer.Option(metavar="nuts|mode", help="The posterior (default), or maximum likelihood."),
    ] = None,
    sam_config: Annotated[Path | None, typer.Option(help="SAM's model.cfg.")] = None,
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Fit the catch-at-age model to catches and surveys."""
    chosen = _fit_settings(settings, set_, method=method)
    with progress_bar("Assessing") as bar:
        fit = fishassim.assess(
            folder,
            settings=chosen,
            sam_config=sam_config,
            seed=seed,
            out=out,
            force=force,
            progress=bar,
        )
    finish(out, fit.converged)


@app.command()
def check(
    run: Run,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Run this check alone, such as retrospective. May be repeated."
        ),
    ] = None,
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
) -> None:
    """Retrospective, residuals, hindcast and other checks of a fit."""
    with progress_bar("Checking") as bar:
        checks = fishassim.check(
            run, only=only, settings=_settings(settings, set_), seed=seed, progress=bar
        )
    finish(run, not checks.failed)


@app.command()
def msy(run: Run, settings: Settings = None, set_: Set = None, seed: Seed = 0) -> None:
    """Fmsy, Fp.05, Flim and MSY Btrigger, by long-term simulation."""
    with progress_bar("Simulating"):
        points = fishassim.msy(run, settings=_settings(settings, set_), seed=seed)
    finish(run, points.trusted)


@app.command()
def forecast(run: Run, settings: Settings = None, set_: Set = None, seed: Seed = 0) -> None:
    """Reference points and catch options."""
    with progress_bar("Forecasting"):
        advice = fishassim.forecast(run, settings=_settings(settings, set_), seed=seed)
    finish(run, advice.trusted)


@app.command()
def evaluate(
    run: Run,
    out: Annotated[Path, typer.Option("--out", help="The folder to write, or to go on in.")],
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Test harvest rules in a closed loop, with an estimator inside."""
    with progress_bar("Evaluating") as bar:
        evaluation = fishassim.evaluate(
            run,
            settings=_settings(settings, set_),
            seed=seed,
            out=out,
            force=force,
            scheduler=scheduler,
            workers=workers,
            progress=bar,
        )
    finish(out, evaluation.trusted)


@app.command()
def compare(
    scenario: Annotated[
        str | None, typer.Argument(help="A scenario's name, or a TOML file.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", help="The run folder to write.")] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
    settings: Settings = None,
    set_: Set = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Score observers and filters side by side."""
    if list_:
        from fishassim.comparison.named_scenarios import descriptions

        listing(descriptions())
        return
    if scenario is None or out is None:
        raise InputError(
            "Give a scenario and --out, as in `fishassim compare noisy-catch --out RUN`, or --list."
        )
    with progress_bar("Comparing") as bar:
        fishassim.compare(
            scenario,
            settings=_settings(settings, set_),
            seed=seed,
            out=out,
            force=force,
            progress=bar,
        )
    finish(out, True)


@app.command()
def batch(
    plan: Annotated[Path, typer.Argument(help="A TOML file of jobs.")],
    out: Annotated[Path, typer.Option("--out", help="The folder for the runs and results.csv.")],
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Run many jobs on Dask. A rerun does only what is missing."""
    with progress_bar("Running jobs") as bar:
        on_result.set(None)  # Each job's is in its folder.
        jobs = fishassim.batch(
            plan, out, scheduler=scheduler, workers=workers, progress=bar
        ).drop_duplicates("job")
    for job in jobs.itertuples():
        print(f"{job.status:14}{job.job}  {job.note}".rstrip())
    print(f"\nTable: {out / 'results.csv'}")
    raise typer.Exit(0 if (jobs.status == "done").all() else 3)


@app.command()
def report(
    run: Annotated[list[Path], typer.Argument(help="A run folder, or several to compare.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", help="The page for several runs; by default in the first's folder."),
    ] = None,
) -> None:
    """Draw report.html again, or compare several runs on one page."""
    alone = len(run) == 1 and out is None
    print(f"Report: {fishassim.redraw(run[0]) if alone else fishassim.report_runs(run, out)}")
