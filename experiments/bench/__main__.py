"""`make bench`: us and each peer on the same work, in one run. Name rows to run only those.

Each measurement is a fresh process. "first" starts from an empty compilation cache, "cached" from
a full one, and "in process" is a later call. A row stops the run if the answers disagree.
"""

import json
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fishassim as fa
from experiments.bench import fits, growth, kernels
from experiments.bench.measure import in_a_fresh_process, whole
from experiments.sam_results import STOCKS
from fishassim import runtime


def against(label, ours, peers, home, tolerance):
    """`ours` and each peer are a function and its arguments."""
    cache = tempfile.mkdtemp(dir=home)
    first, cached = (in_a_fresh_process(*ours, cache=cache) for _ in range(2))
    theirs = {
        name: peer if isinstance(peer, dict) else in_a_fresh_process(*peer, cache="off")
        for name, peer in peers.items()
    }
    for result in theirs.values():
        np.testing.assert_allclose(
            cached["answer"], result["answer"], rtol=tolerance, atol=tolerance
        )
    best = min(theirs, key=lambda name: theirs[name]["later"])
    print(
        f"{label}: {theirs[best]['later'] / cached['later']:.2f}x | first {first['first']:.2f} s,"
        f" cached {cached['first']:.2f} s, in process {cached['later'] * 1e3:.3g} ms | {best}"
        f" {theirs[best]['later'] * 1e3:.4g} ms"
    )


def agree(ours, theirs):
    """The largest gap between posterior means, in Monte Carlo standard errors."""
    gap = np.abs(
        np.subtract(ours["mean"], theirs["mean"]) / np.hypot(ours["error"], theirs["error"])
    ).max()
    if gap > 5:
        raise AssertionError(f"The posteriors differ by {gap:.1f} standard errors")
    return gap


def command(home, *arguments, cache="cache", statuses=(0,)):
    return whole(
        ["-m", "fishassim", *arguments, "--out", home / "run", "--force"], home / cache, statuses
    )[:2]


def first_and_cached(home, *arguments, cache, repeats=1):
    """The median seconds of the cached runs, and words on them and on the first."""
    first, *later = (command(home, *arguments, cache=cache) for _ in range(1 + repeats))
    cached = float(np.median([seconds for seconds, _ in later]))
    return cached, f"first {first[0]:.1f} s ({first[1]:.2f} GB), cached {cached:.1f} s"


def posterior(home, name):
    cached, times = first_and_cached(home, "assess", STOCKS / name / "input", cache=name)
    ours = in_a_fresh_process(fits.stock_in_process, name, cache=home / name)
    theirs = in_a_fresh_process(fits.stock_by_default_nuts, name, cache=home / name)
    ess, rate = fa.load(home / "run").parameters.ess_bulk.min(), theirs["ess"] / theirs["seconds"]
    print(
        f"{name} posterior: {ess / cached / rate:.1f}x | ESS {ess:.0f}; {times},"
        f" in process {ours['seconds']:.1f} s"
        f" ({ess / ours['seconds'] / rate:.0f}x) | NumPyro ESS {theirs['ess']:.0f} in"
        f" {theirs['seconds']:.0f} s | means within {agree(ours, theirs):.1f} se"
    )


def cod(home):
    first, ours = (in_a_fresh_process(fits.cod_by_us, cache=home / "cod") for _ in range(2))
    theirs = in_a_fresh_process(fits.cod_by_default_nuts, cache="off")
    rates = [result["ess"] / result["seconds"] for result in (ours, theirs)]
    # Latent states need an error in total catch, so the two posteriors are near and not equal.
    gap = np.abs(np.subtract(ours["mean"], theirs["mean"]) / ours["sd"]).max()
    if gap > 0.3:
        raise AssertionError(f"The posteriors differ by {gap:.2f} standard deviations")
    print(
        f"cod calibration: {rates[0] / rates[1]:.1f}x | {rates[0]:.0f} ESS/s; first"
        f" {first['first']:.1f} s, cached {ours['first']:.1f} s, in process {ours['seconds']:.2f} s"
        f" | NumPyro {rates[1]:.0f} ESS/s | means within {gap:.2f} sd"
    )


def sam(home):
    folder, script = STOCKS / "nscod", Path(__file__).with_name("sam_times.R")
    done = shutil.which("Rscript") and subprocess.run(
        ["Rscript", script, folder / "input"], capture_output=True, text=True, check=False
    )
    if done and done.returncode == 0:
        name, figures = "SAM", [float(word) for word in done.stdout.split()[-4:]]
    else:
        saved, rho = (
            json.loads((folder / "sam-default" / "fit.json").read_text()),
            pd.read_csv(folder / "sam-default" / "mohn.csv").rho_lag0[1],
        )
        name, figures = (
            "SAM (from another run, on another machine)",
            [saved["sam_seconds"], saved["nll"], 5.4, rho],
        )
    against(
        "nscod mode fit",
        (fits.mode_fit,),
        {name: {"later": figures[0], "answer": figures[1]}},
        home,
        1e-5,
    )
    against(
        "five peels",
        (fits.retrospective,),
        {name: {"later": figures[2], "answer": figures[3]}},
        home,
        1e-3,
    )


def kalman(home):
    for states, series in [(2, 1), (7, 1), (25, 1), (2, 2), (7, 7), (25, 25)]:
        peers = {name: (kernels.kalman, name, states, series) for name in ("dynamax", "cuthbert")}
        against(
            f"Kalman, {states} states, {series} series",
            (kernels.kalman, "ours", states, series),
            peers,
            home,
            1e-6,
        )


def observers(home):
    against(
        "10,000 discrete observers",
        (kernels.discrete_observer, "ours"),
        {"NumPy": (kernels.discrete_observer, "numpy")},
        home,
        1e-8,
    )
    peers = {method: (kernels.high_gain, method) for method in ("LSODA", "BDF", "Radau")}
    against("100 high-gain runs", (kernels.high_gain, "ours"), peers, home, 2e-3)


def waits(home):
    print(
        "--help:"
        f" {np.median([whole(['-m', 'fishassim', '--help'], 'off')[0] for _ in range(5)]):.2f} s"
    )
    errors = [
        command(home, "calibrate", "ices-cod", "--set", "p1=2", statuses=(2,))[0] for _ in range(5)
    ]
    print(f"input error: {np.median(errors):.2f} s")
    print(
        "calibrate ices-cod:",
        first_and_cached(home, "calibrate", "ices-cod", cache="waits", repeats=3)[1],
    )


def scaling(home):
    for words, setting in [
        (("calibrate", "ices-cod"), "draws"),
        (("compare", "noisy-catch"), "replicates"),
    ]:
        _, few, many = (
            command(home, *words, "--set", f"{setting}={count}") for count in (1000, 1000, 10_000)
        )
        print(
            f"1,000 to 10,000 {setting}: {few[0]:.1f} to {many[0]:.1f} s, {few[1]:.2f} to"
            f" {many[1]:.2f} GB"
        )
    for years, ages in [(30, 6), (300, 6), (30, 12), (30, 24)]:
        seconds, megabytes = in_a_fresh_process(
            growth.laplace_gradient, years, ages, cache=home / "cache"
        )
        print(
            f"Laplace gradient, {years} years, {ages} ages: {seconds * 1e3:.1f} ms,"
            f" {megabytes:.1f} MB"
        )


ROWS = {function.__name__: function for function in (waits, kalman, observers, cod, scaling)}
if STOCKS.is_dir():
    ROWS |= {"sam": sam} | {
        name: lambda home, name=name: posterior(home, name)
        for name in ("nscod", "nsherring", "neahaddock")
    }

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{platform.machine()}, {runtime.cores()} cores, Python {platform.python_version()}")
    print(
        "" if STOCKS.is_dir() else "The ICES stocks are absent, so their rows are left out.\n",
        end="",
    )
    with tempfile.TemporaryDirectory() as scratch:
        for row in sys.argv[1:] or ROWS:
            ROWS[row](Path(scratch))
