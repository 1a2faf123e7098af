import re
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
from typer.testing import CliRunner

from fishassim.cli.commands import app
from fishassim.models import simulate

simulated = jax.jit(simulate, static_argnums=1)


@jax.jit
def run(estimator, model, observations, key=None):
    return estimator(model, observations, key)


def without_progress(stderr):
    """On a slow machine a command may run long enough to report its progress."""
    return re.sub(r"(?m)^(\w+: \d+ (s|min) so far|Sampling will take).*\n", "", stderr)


def command(*arguments, **options):
    words = [sys.executable, "-m", "fishassim", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **options)


def capped(*arguments, gigabytes=4, seconds=120):
    """`command`, under a cap on memory and time."""
    program = (
        f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({gigabytes * 2**30},) * 2)\n"
        "from fishassim.cli import main; main()"
    )
    words = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False, timeout=seconds)


def in_process(*arguments):
    """The output of a command that must succeed. It shares what this process has compiled."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def estimates(fit):
    return fit.parameters.set_index("parameter").estimate


def series(fit, quantity):
    return fit.summary[fit.summary.quantity == quantity].set_index("year")


def finite_differences(function, point, step=1e-6):
    shifts = step * np.eye(len(point))
    return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in shifts])


def schaefer_table(seed, noise=0.08, harvest=None):
    """30 years of a Schaefer stock with r = 0.4 and K = 1000, fished down and then rebuilt."""
    harvest = (
        np.interp(np.arange(30), [0, 12, 18, 29], [0.05, 0.4, 0.08, 0.15])
        if harvest is None
        else harvest
    )
    biomass = [1000.0]
    for share in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - share))
    index = 0.01 * np.array(biomass) * np.random.default_rng(seed).lognormal(0, noise, 30)
    return pd.DataFrame(
        {"year": np.arange(1990, 2020), "catch": harvest * biomass, "index_a": index}
    )
