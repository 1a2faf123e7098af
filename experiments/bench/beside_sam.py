"""Whole commands beside SAM's whole scripts. These rows need R with SAM installed."""

import dataclasses
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np

import fishassim as fa
from experiments.bench.measure import command, finished, whole
from experiments.sam_results import STOCKS
from experiments.working_groups import fixed_outside
from fishassim.io.stocks.table import Supplied

COD = STOCKS / "nscod" / "input"
# Those on which SAM takes longest.
LARGEST = ("neahad2020", "ple420_2022", "nscodbiopro", "wbss_multifleet")
# As in the group's script. From SAM's default start, one fleet's sd of F collapses to zero.
EQUAL_AT_FIRST = {"wbss_multifleet": ["logSdLogFsta"]}


def sam_is_installed():
    words = ["Rscript", "-e", "library(stockassessment)"]
    return shutil.which("Rscript") and not subprocess.run(words, capture_output=True).returncode


def sam(folder, job, *fixed):
    """The script's seconds, and its answer."""
    seconds, _, text = finished(
        ["Rscript", Path(__file__).with_name("sam_jobs.R"), folder, job, *fixed]
    )
    return seconds, [float(word) for word in text.strip().splitlines()[-1].split()]


def _mode(home, folder, *words, cache):
    return command(home, "assess", folder, "--method=mode", *words, cache=cache)[0]


def _same_nll(home, answer):
    np.testing.assert_allclose(
        json.loads((home / "run" / "run.json").read_text())["nll"], answer, atol=0.01
    )


def mode(home):
    """Ours and SAM's take turns, since the machine's speed drifts."""
    first, cached, theirs = [], [], []
    for turn in range(5):
        if turn < 3:
            first.append(_mode(home, COD, cache=f"mode{turn}"))
        cached.append(_mode(home, COD, cache="mode0"))
        seconds, answer = sam(COD, "fit")
        _same_nll(home, answer)
        theirs.append(seconds)
    first, cached, theirs = map(np.median, (first, cached, theirs))
    print(f"mode fit, cached: {cached / theirs:.2f} of SAM's time | {cached:.2f} s, {theirs:.2f} s")
    print(f"mode fit, first: {first / theirs:.2f} of SAM's time | {first:.1f} s")


def edits(home):
    """Each edit is new to the cache, and is timed between two reruns."""
    stock, earlier = fa.read_stock(COD), "--set=years=1963-2014"
    survey, *others = stock.surveys
    weights = Supplied(np.random.default_rng(0).uniform(0.5, 2, survey.values.shape))
    surveys = (dataclasses.replace(survey, supplied=weights), *others)
    fa.write_lowestoft(dataclasses.replace(stock, surveys=surveys), home / "weighted")
    changes = {
        "groups of ages": (COD, earlier, '--set=fleets.catch.sd=["1", "2", "3-6"]'),
        "a prior": (COD, earlier, "--set=recruitment_sd=Gamma(10, 10)"),
        "weights": (home / "weighted", earlier),
        "one more year": (COD,),
    }
    times = {label: [] for label in changes}
    for turn in range(3):
        cache = f"edits{turn}"
        _, before = (_mode(home, COD, earlier, cache=cache) for _ in range(2))
        for label, words in changes.items():
            edited, after = _mode(home, *words, cache=cache), _mode(home, COD, earlier, cache=cache)
            times[label].append(edited / np.mean([before, after]))
            before = after
    for label, ratios in times.items():
        print(f"after an edit to {label}: {np.median(ratios):.2f} of a rerun")


def largest(home):
    for name in LARGEST:
        case = STOCKS.parent / "working-groups" / name
        fixed = [f"{key}={value}" for key, value in fixed_outside(case).items()]
        words = [
            "--sam-config",
            case / "input" / "model.cfg",
            *(f"--set=sam_fixed.{f}" for f in fixed),
        ]
        first, cached = (_mode(home, case / "input", *words, cache=name) for _ in range(2))
        theirs, answer = sam(case / "input", "fit", *fixed, *EQUAL_AT_FIRST.get(name, ()))
        _same_nll(home, answer)
        print(
            f"{name}: {theirs / cached:.2f}x | first {first:.1f} s, cached {cached:.1f} s"
            f" | SAM {theirs:.1f} s"
        )


def day(home):
    def in_turn():
        fitting = _mode(home, COD, cache="day")
        later = (["-m", "fishassim", word, home / "run"] for word in ("check", "forecast"))
        return [fitting, *(whole(words, home / "day", (0, 3))[0] for words in later)]

    first, cached, (theirs, answer) = in_turn(), in_turn(), sam(COD, "day")
    _same_nll(home, answer)
    print(
        f"assess, check and forecast: {theirs / sum(cached):.1f}x | first {sum(first):.1f} s,"
        f" cached {' + '.join(f'{seconds:.1f}' for seconds in cached)} s | SAM {theirs:.1f} s"
    )
