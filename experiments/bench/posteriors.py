"""Effective draws a second of whole `assess` commands, against the first release and a peer."""

import numpy as np

import fishassim as fa
from experiments.sam_results import STOCKS
from fishassim.inference.sampling import ess_and_r_hat, tail_ess
from fishassim.io.runs.stored_draws import flat_draws


def folder_and_config(name):
    if (STOCKS / name).is_dir():
        return STOCKS / name / "input", None
    folder = STOCKS.parent / "working-groups" / name / "input"
    return folder, folder / "model.cfg"


def summarised(draws, seconds):
    """For chains by draws by quantities. "ess" is the least of all, in bulk or tail."""
    pooled, ess = draws.reshape(-1, draws.shape[2]), ess_and_r_hat(draws)[0]
    return {
        "mean": pooled.mean(axis=0).tolist(),
        "sd": pooled.std(axis=0).tolist(),
        "error": (pooled.std(axis=0) / np.sqrt(ess)).tolist(),
        "ess": float(min(ess.min(), tail_ess(draws).min())),
        "seconds": seconds,
    }


def our_draws(fit, names):
    posterior = fit.posterior["posterior"]
    columns = np.column_stack([flat_draws(posterior, name) for name in names])
    return columns.reshape(posterior.sizes["chain"], -1, columns.shape[1])


def of_run(folder, seconds):
    """Over the parameters, and SSB and Fbar in every year."""
    fit = fa.load(folder)
    return summarised(our_draws(fit, [*fit.parameters.parameter, "ssb", "fbar"]), seconds)


def agree(ours, theirs):
    """The largest gap between posterior means, in Monte Carlo standard errors."""
    errors = np.hypot(ours["error"], theirs["error"])
    if (gap := np.abs(np.subtract(ours["mean"], theirs["mean"]) / errors).max()) > 5:
        raise AssertionError(f"The posteriors differ by {gap:.1f} standard errors")
    return gap
