"""The reports' figures: `plots.kobe(fit)` is a figure, `plots.kobe.table(fit)` its numbers."""

from fishassim.report.assumptions import assumptions
from fishassim.report.comparisons import errors, scores, sweep
from fishassim.report.diagnostics import (
    amplification,
    fleets,
    leave_out,
    profiles,
    residuals,
    retrospective,
)
from fishassim.report.long_term import stock_recruitment, yield_curve
from fishassim.report.sampler import chains, priors
from fishassim.report.stock import classes, kobe, projections, summary

__all__ = [
    "amplification",
    "assumptions",
    "chains",
    "classes",
    "errors",
    "fleets",
    "kobe",
    "leave_out",
    "priors",
    "profiles",
    "projections",
    "residuals",
    "retrospective",
    "scores",
    "stock_recruitment",
    "summary",
    "sweep",
    "yield_curve",
]
