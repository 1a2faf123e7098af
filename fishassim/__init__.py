"""Probabilistic data assimilation for fish stocks.

Names load on first use, so that `--help` and input errors need not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING

from fishassim import moved, runtime

if TYPE_CHECKING:
    from fishassim import filters, inference, models, observers
    from fishassim.api import (
        assess,
        batch,
        calibrate,
        check,
        compare,
        compare_fits,
        evaluate,
        fit_model,
        forecast,
        load,
        msy,
        numpyro_model,
        observe,
        redraw,
        report_runs,
    )
    from fishassim.comparison.scenario import Scenario
    from fishassim.errors import InputError
    from fishassim.families.estimators import register_estimator
    from fishassim.fitting.fit import Fit
    from fishassim.io import datasets
    from fishassim.io.stocks.lowestoft_writing import write_lowestoft
    from fishassim.io.stocks.stock import Stock
    from fishassim.io.stocks.stock_tables import read_stock
    from fishassim.io.tables.reader import read_table
    from fishassim.io.tables.series import CatchSeries
    from fishassim.report import plots

__version__ = "0.1.0"
__all__ = [
    "CatchSeries",
    "Fit",
    "InputError",
    "Scenario",
    "Stock",
    "assess",
    "batch",
    "calibrate",
    "check",
    "compare",
    "compare_fits",
    "datasets",
    "evaluate",
    "filters",
    "fit_model",
    "forecast",
    "inference",
    "load",
    "models",
    "msy",
    "numpyro_model",
    "observe",
    "observers",
    "plots",
    "read_stock",
    "read_table",
    "redraw",
    "register_estimator",
    "report_runs",
    "write_lowestoft",
]
_MODULES = {name: name for name in ("filters", "inference", "models", "observers")} | {
    "datasets": "io.datasets",
    "plots": "report.plots",
}
_HOMES = {
    "CatchSeries": "io.tables.series",
    "Fit": "fitting.fit",
    "InputError": "errors",
    "Scenario": "comparison.scenario",
    "Stock": "io.stocks.stock",
    "read_stock": "io.stocks.stock_tables",
    "read_table": "io.tables.reader",
    "register_estimator": "families.estimators",
    "write_lowestoft": "io.stocks.lowestoft_writing",
}

runtime.prepare()
moved.install()


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'fishassim' has no attribute '{name}'")
    if name in _MODULES:
        return importlib.import_module(f"fishassim.{_MODULES[name]}")
    return getattr(importlib.import_module(f"fishassim.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
