import os
import re
import subprocess
import sys

import jax
import jax.extend.backend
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


def python(script, **environment):
    """A script in a new process, which compiles as a user's does and not as the tests do."""
    ours = ("JAX_ENABLE_X64", "XLA_FLAGS", "JAX_INCLUDE_FULL_TRACEBACKS_IN_LOCATIONS")
    clean = {key: value for key, value in os.environ.items() if key not in ours}
    words = [sys.executable, "-c", script]
    return subprocess.run(words, env=clean | environment, capture_output=True, text=True)


def clashing_names(program):
    """The kinds of instruction that one fusion of an HLO text spells with both - and _."""
    found = set()
    for body in re.findall(r"^%(?:fused|wrapped).*?^}", program, re.DOTALL | re.MULTILINE):
        kinds = set(re.findall(r"%([\w-]+)\S* = ", body))
        found |= {kind for kind in kinds if "-" in kind and kind.replace("-", "_") in kinds}
    return found


_scanned = {}


def clashes_in_live_programs():
    """By name, for each compiled program that this process holds."""
    found = {}
    for program in jax.extend.backend.get_backend().live_executables():
        if program.fingerprint not in _scanned:
            (module,) = program.hlo_modules()
            _scanned[program.fingerprint] = module.name, clashing_names(module.to_string())
        name, clashes = _scanned[program.fingerprint]
        found[name] = found.get(name, set()) | clashes
    return found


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
