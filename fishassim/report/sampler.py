"""Figures of the posterior and of the chains."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.report import canvas
from fishassim.report.canvas import BLUE, ORANGE, label, panels, plot

_MOST = 24


def _sampled(fit: Fit) -> list[str]:
    return list(fit.details["priors"]) if "sample_stats" in fit.posterior.children else []


def _density(draws: NDArray, bins: int, low: float, high: float) -> tuple[NDArray, NDArray]:
    counts, edges = np.histogram(draws, bins, (low, high))
    return counts / len(draws) / np.diff(edges), edges


def _prior_table(fit: Fit) -> pd.DataFrame | None:
    ratios = fit.details.get("spread_ratio", {})
    rows = [
        (
            name,
            fit.details["priors"][name],
            ratios.get(name),
            "no" if name in fit.details["uninformed"] else "yes",
        )
        for name in _sampled(fit)
    ]
    return (
        pd.DataFrame(rows, columns=["parameter", "prior", "spread_ratio", "informed"])
        if rows
        else None
    )


@plot(
    "Prior against posterior",
    "Where the two are alike, the data said little. Of many parameters, the 24 least informed are"
    " drawn.",
    _prior_table,
)
def priors(fit: Fit, table: pd.DataFrame) -> Figure:
    table = table.loc[table.spread_ratio.astype(float).fillna(0).nlargest(_MOST).index].sort_index()
    figure, axes = panels(len(table), 4, 1.7, legend_rows=1)
    for panel, row in zip(axes, table.itertuples(), strict=True):
        name = str(row.parameter)
        posterior = flat_draws(fit.posterior["posterior"], name)
        low, high = np.quantile(posterior, [0.001, 0.999])
        prior = (
            flat_draws(fit.posterior["prior"], name)
            if name in fit.details["spread_ratio"]
            else None
        )
        if (
            prior is not None
        ):  # Widen towards the prior, but not so far that the posterior is a spike.
            ends = np.clip(np.quantile(prior, [0.01, 0.99]), 2 * low - high, 2 * high - low)
            low, high = min(low, ends[0]), max(high, ends[1])
            panel.stairs(
                *_density(prior, 15, low, high), baseline=None, color=ORANGE, lw=1.5, label="prior"
            )
        panel.stairs(
            *_density(posterior, 45, low, high), fill=True, color=BLUE, alpha=0.6, label="posterior"
        )
        panel.set_yticks([])
        panel.locator_params("x", integer=False, nbins=3 if high - low > 0.01 * abs(high) else 1)
        panel.xaxis.set_major_formatter(lambda value, _: canvas.short(value))
        label(panel, name + (" (not informed)" if row.informed == "no" else ""), "density")
    canvas.legend(figure, axes[0])
    return figure


def _chain_table(fit: Fit) -> pd.DataFrame | None:
    rows = fit.parameters[fit.parameters.parameter.isin(_sampled(fit))]
    return rows[["parameter", "ess_bulk", "r_hat"]].sort_values("ess_bulk") if len(rows) else None


@plot(
    "Sampler health",
    "The chains of the four slowest parameters. Healthy ones overlap, without drift.",
    _chain_table,
)
def chains(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(min(len(table), 4), 2, 1.9)
    posterior = fit.posterior["posterior"]
    for panel, row in zip(axes, table.itertuples(), strict=False):
        draws = flat_draws(posterior, str(row.parameter)).reshape(posterior.sizes["chain"], -1)
        kept = np.arange(0, draws.shape[1], max(draws.shape[1] // 200, 1))
        for index, chain in enumerate(draws):
            panel.plot(kept, chain[kept], linewidth=0.6, color=canvas.styled(index)["color"])
        label(
            panel,
            f"{row.parameter}: ESS {row.ess_bulk:.0f}, R-hat {row.r_hat:.3f}",
            "value",
            "draw",
        )
    return figure
