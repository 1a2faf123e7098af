"""`make bench`: us and each peer on the same work, in one run. Name rows to run only those.

Each measurement is a fresh process. "first" starts from an empty compilation cache, "cached" from
a full one, and "in process" is a later call. A row stops the run if the answers disagree.
"""

import compileall
import functools
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fishassim as fa
from experiments.bench import beside_sam, fits, growth, kernels, peer, posteriors
from experiments.bench.measure import command, in_a_fresh_process, whole
from experiments.sam_results import STOCKS
from fishassim import runtime

RELEASED = "4abf96e"
# In each chain. With a tenth of these, the peer has as few as 20 effective draws.
PEER_DRAWS = 20_000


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


def first_and_cached(home, *arguments, cache, repeats=1):
    """The median seconds of the cached runs, and words on them and on the first."""
    first, *later = (command(home, *arguments, cache=cache) for _ in range(1 + repeats))
    cached = float(np.median([seconds for seconds, _ in later]))
    return cached, f"first {first[0]:.1f} s ({first[1]:.2f} GB), cached {cached:.1f} s"


def posterior(home, name, seeds=(0,), cwd=None):
    """Each seed's cached command, and words on them and on the first."""
    folder, config = posteriors.folder_and_config(name)
    words, runs = ["assess", folder, *(["--sam-config", config] if config else [])], []
    for seed in (seeds[0], *seeds):
        shutil.rmtree(home / "run", ignore_errors=True)  # A release cannot replace a later run.
        seconds, memory = command(home, *words, "--seed", seed, cache=f"{name}{bool(cwd)}", cwd=cwd)
        runs.append(posteriors.of_run(home / "run", seconds))
    cached = ", ".join(f"ESS {run['ess']:.0f} in {run['seconds']:.1f} s" for run in runs[1:])
    return runs[1:], f"first {runs[0]['seconds']:.1f} s; cached {cached}; {memory:.1f} GB"


def rate(runs):
    return sum(run["ess"] for run in runs) / sum(run["seconds"] for run in runs)


def nscod(home):
    """Against the first release, taken from this repository's history."""
    source = subprocess.run(["git", "archive", RELEASED], capture_output=True, check=True).stdout
    (home / "released").mkdir()
    subprocess.run(["tar", "-x"], input=source, cwd=home / "released", check=True)
    compileall.compile_dir(home / "released" / "fishassim", quiet=1)
    (ours, now), (theirs, then) = (
        posterior(home, "nscod", (0, 1), cwd) for cwd in (None, home / "released")
    )
    print(
        f"nscod posterior: {rate(ours) / rate(theirs):.1f}x | {now} | {RELEASED} {then} | means"
        f" within {posteriors.agree(ours[0], theirs[0]):.1f} se"
    )


def against_the_peer(home, name):
    ours, words = posterior(home, name)
    theirs = in_a_fresh_process(
        peer.preconditioned_nuts, name, PEER_DRAWS, cache=home / f"{name}False"
    )
    print(
        f"{name} posterior: {rate(ours) / rate([theirs]):.1f}x | {words} | peer ESS"
        f" {theirs['ess']:.0f} in {theirs['seconds']:.0f} s, {theirs['leaps']:.0f} gradients a"
        f" draw, {theirs['divergences']} divergences | means within"
        f" {posteriors.agree(ours[0], theirs):.1f} se"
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
    name, figures = "SAM", beside_sam.sam(beside_sam.COD, "warm")[1]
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
    ROWS |= {"nscod": nscod, "edits": beside_sam.edits} | {
        name: functools.partial(against_the_peer, name=name)
        for name in ("nsherring", "neahaddock", "tur2018")
    }
    if beside_sam.sam_is_installed():
        ROWS |= {f.__name__: f for f in (beside_sam.mode, beside_sam.largest, beside_sam.day, sam)}

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    if unknown := [row for row in sys.argv[1:] if row not in ROWS]:
        sys.exit(
            f"No row '{unknown[0]}' here. Some need ../shared or SAM. There are: {' '.join(ROWS)}"
        )
    print(f"{platform.machine()}, {runtime.cores()} cores, Python {platform.python_version()}")
    print("" if "mode" in ROWS else "Without ../shared and SAM, some rows are left out.\n", end="")
    compileall.compile_dir(Path(fa.__file__).parent, quiet=1)  # As an install does.
    with tempfile.TemporaryDirectory() as scratch:
        for row in sys.argv[1:] or ROWS:
            ROWS[row](Path(scratch))
