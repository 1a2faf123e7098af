"""Setting our catch-at-age fits beside SAM's saved results."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

STOCKS = Path(__file__).resolve().parents[2] / "shared" / "stocks"
NAMES = ["bluewhiting", "codIN3Ben", "mackerel", "neahaddock", "nscod", "nsherring", "nssaithe"]


def differences(fit, results):
    """How far a mode fit is from a folder of SAM's results: nll, and the worst relative errors."""
    theirs = pd.read_csv(results / "summary.csv").set_index("Year")
    record = json.loads((results / "fit.json").read_text())
    estimates, widths = [], []
    for quantity, column in [("ssb", "SSB"), ("recruitment", "R"), ("fbar", "Fbar")]:
        ours = fit.summary[fit.summary.quantity == quantity].set_index("year").loc[theirs.index]
        width = theirs[f"{column}_high"] - theirs[f"{column}_low"]
        estimates.append(ours.estimate / theirs[column] - 1)
        widths.append((ours.upper - ours.lower) / width - 1)
    return {
        "nll": fit.nll - record["nll"],
        "estimates": np.abs(estimates).max(),
        "widths": np.abs(widths).max(),
        "same_fbar": fit.settings["fbar"] == record["fbar_ages"],
    }


def on_sam_scale(fit):
    """The draws of a default fit's parameters, in SAM's order and on its scale."""
    posterior = fit.posterior["posterior"]
    families = ["q", "f_sd", "recruitment_sd", "survival_sd", "sd", "f_correlation"]
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    draws = np.hstack([posterior[name].to_numpy().reshape(count, -1) for name in families])
    return np.column_stack([np.log(draws[:, :-1]), np.arctanh(draws[:, -1])])


def posterior_differences(draws, means, sds):
    """The worst shift of a mean, in reference sds, and the worst relative error of an sd."""
    return {
        "mean_shift": np.abs((draws.mean(axis=0) - means) / sds).max(),
        "sd_error": np.abs(draws.std(axis=0) / sds - 1).max(),
    }
