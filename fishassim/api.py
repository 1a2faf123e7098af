"""One function for each command. Input is read and checked before JAX is loaded."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishassim.errors import InputError
from fishassim.io import run_folder
from fishassim.io.request import prepare
from fishassim.io.settings import Source

if TYPE_CHECKING:
    from fishassim.fitting.fit import Fit

Folder = str | Path
Progress = Callable[[int, int], None]


def _checked_start(seed: int, out: Folder | None, force: bool) -> None:
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 to {2**31 - 1}.")
    if out is not None:
        run_folder.check_destination(Path(out), force)


def _fit(
    command: str,
    source: Any,
    layers: tuple[Source, ...],
    seed: int,
    out: Folder | None,
    force: bool,
    progress: Progress | None = None,
    sam_config: Folder | None = None,
) -> "Fit":
    _checked_start(seed, out, force)
    request = prepare(command, source, *layers, sam_config=sam_config)
    if command == "observe":
        from fishassim.fitting.observing import observe as run

        fit = run(request, int(seed))
    else:
        from fishassim.fitting.estimation import estimate

        fit = estimate(request, int(seed), progress)
    if out is not None:
        fit.save(out, force=force)
    return fit


def observe(
    source: Any,
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    **overrides: Any,
) -> "Fit":
    """Run an observer or a filter at given parameters, as in `observe(cod, p1=0.1)`.

    Args:
        source: a bundled dataset or its name, a table's path, or a DataFrame.
        settings: a TOML file or a mapping. Keyword `overrides` win over it.
        out: a run folder to write. `force` replaces an earlier run there.
    """
    return _fit("observe", source, (settings, overrides), seed, out, force)


def calibrate(
    source: Any,
    *,
    settings: Source = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: Any,
) -> "Fit":
    """The joint posterior of parameters and states, as in `calibrate(cod, priors={"p1": ...})`.

    Arguments are as for `observe`. `progress(done, total)` is called as the chains advance.
    """
    return _fit("calibrate", source, (settings, overrides), seed, out, force, progress)


def assess(
    source: Any,
    *,
    settings: Source = None,
    sam_config: Folder | None = None,
    seed: int = 0,
    out: Folder | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **overrides: Any,
) -> "Fit":
    """Fit the catch-at-age model: its posterior, or with `method="mode"` maximum likelihood.

    `source` is a `Stock`, or anything that `read_stock` takes. Settings win over `sam_config`,
    SAM's model.cfg. The other arguments are as for `calibrate`.
    """
    return _fit("assess", source, (settings, overrides), seed, out, force, progress, sam_config)


def numpyro_model(source: Any, *, settings: Source = None, **overrides: Any) -> Callable[..., None]:
    """The model that `calibrate` would sample (`assess`, for a `Stock`), as a plain function.

    Hand it to NumPyro's `MCMC` or `SVI`. Called with `predict=True`, as `Predictive` can, it also
    records the reported quantities and "replicated" observations.
    """
    from fishassim.fitting.cases import build_case
    from fishassim.io.stock import Stock

    command = "assess" if isinstance(source, Stock) else "calibrate"
    return build_case(prepare(command, source, settings, overrides)).problem.numpyro_model
