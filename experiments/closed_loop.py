"""The closed loop on North Sea cod, beside ICES's published evaluation.

python -m experiments.closed_loop rules|grid|losses|speed|refits FOLDER

An interrupted study goes on from what FOLDER holds.
"""

import itertools
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishassim as fa
from experiments import cod_2018
from fishassim.checks.refits import Refitter
from fishassim.inference.mode import descend, evaluate, polish
from fishassim.settings.checks import CheckSettings
from fishassim.settings.evaluation import EvaluateSettings

KEYS, FIGURES = ["rule", "f_target", "btrigger"], ["catch", "ssb", "fbar", "prob3", "variability"]
REFITTED = 400
TARGETS, TRIGGERS = np.arange(10, 51) / 100, np.arange(110_000, 210_001, 10_000)


def evaluated(fit, folder, **settings):
    if (folder / "run.json").exists():
        return fa.load(folder)
    return fa.evaluate(fit, settings=cod_2018.EVALUATION | settings, out=folder)


def refitted(fit, home, rule, target, trigger):
    settings = {"rule": rule, "f_target": target, "btrigger": trigger, "replicates": REFITTED}
    folder = home / f"refit-{rule}-{target}-{trigger}"
    return evaluated(fit, folder, estimator="refit", **settings).table


def rules(fit, home):
    published = cod_2018.published()
    closed = evaluated(fit, home / "closed", estimator="perfect", f_target=0, btrigger=0).table
    print("No fishing:", closed.ssb[0], "against", published.query("rule == 'F0'").ssb.item())
    chosen = [("A", 0.38, 170_000), ("A", 0.31, 150_000), ("B", 0.38, 160_000)]
    ours = pd.concat([refitted(fit, home, *rule) for rule in chosen])
    both = ours.merge(published, on=KEYS, suffixes=("", " published"))
    shown = [f"{name}{whose}" for name in FIGURES for whose in ("", " published")]
    print(both[[*KEYS, *shown, "prob3_error", "failures"]].round(3).to_string())


def grid(fit, home):
    settings = {"estimator": ["shortcut", "filter"], "f_target": TARGETS, "btrigger": TRIGGERS}
    ours = evaluated(fit, home / "grid", replicates=500, **settings)
    both = ours.table.merge(cod_2018.published(), on=KEYS, suffixes=("", "_published"))
    both["band"] = pd.cut(both.f_target, [0, 0.2, 0.3, 0.4, 0.5])
    gaps = both[["estimator", "band"]].assign(
        **{name: both[name] / both[f"{name}_published"] - 1 for name in FIGURES[:3]},
        prob3=both.prob3 - both.prob3_published,
    )
    print(
        gaps.groupby(["estimator", "band"], observed=True).agg(["min", "max"]).round(3).to_string()
    )
    verdicts = pd.crosstab([both.estimator, both.prob3 <= 0.05], both.prob3_published <= 0.05)
    print(verdicts, *ours.findings, f"{ours.record['seconds']:.0f} s", sep="\n")


def losses(fit, home):
    """The largest catch at a risk of 5% or less, at one Btrigger and on the same futures."""
    names = ["perfect", "filter", "first-class", "total-catch"]
    settings = {"f_target": TARGETS[::2], "btrigger": 170_000, "replicates": REFITTED}
    tables = [evaluated(fit, home / "losses", estimator=names, **settings).table]
    tables += [refitted(fit, home, "A", target, 170_000) for target in (0.38, 0.34)]
    table = pd.concat(tables)
    best = table.query("prob3 <= 0.05").sort_values("catch").groupby("estimator").tail(1)
    best["lost"] = 1 - best["catch"] / best.query("estimator == 'perfect'")["catch"].item()
    print(
        best.round(3).to_string(), table.groupby("estimator")[["prob3", "failures"]].min(), sep="\n"
    )
    print(table.query("estimator == 'refit'").round(3).to_string())


def speed(fit, home):
    rule = cod_2018.EVALUATION | {"f_target": 0.31, "btrigger": 150_000}
    for name, count in [
        ("filter", 1000),
        ("filter", 1000),
        ("filter", 10_000),
        *[("refit", 10)] * 2,
    ]:
        began, cpu = time.perf_counter(), time.process_time()
        fa.evaluate(fit, settings=rule, estimator=name, replicates=count)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{name}, {count} replicates: {time.perf_counter() - began:.1f} s,"
            f" {time.process_time() - cpu:.1f} CPU s, peak {peak:.2f} GB"
        )


def refits(fit, home):
    """One more year at a time on the cod of `../shared/stocks`, beside an installed SAM."""
    folder = cod_2018.FOLDER.parent / "stocks" / "nscod" / "input"
    script = Path(__file__).parent / "bench" / "sam_refits.R"
    printed = subprocess.run(
        ["Rscript", script, folder], capture_output=True, text=True, check=True
    )
    print("SAM: {:.3f} s, {:.4f} from the mode".format(*map(float, printed.stdout.split()[-2:])))
    refitter, figures = Refitter(fa.assess(folder, method="mode"), CheckSettings(), 0), []
    exact = [(peel.problem, peel.point) for peel in refitter.peels[::-1]]
    exact.append((refitter.problem, refitter.mode))
    covariance, tolerance = polish(*exact[0]).covariance, EvaluateSettings().refit_tolerance
    for (_, before), (problem, best) in list(itertools.pairwise(exact)) * 3:
        began = time.perf_counter()
        start = evaluate(problem, before.position, before.path)
        point = descend(problem, start, covariance=covariance, tolerance=tolerance)
        figures.append((time.perf_counter() - began, point.value - best.value))
    print("Ours: {:.3f} s, {:.4f} from the mode".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    study, home = globals()[sys.argv[1]], Path(sys.argv[2])
    if not (home / "fit").exists():
        cod_2018.fit().save(home / "fit")
    study(fa.load(home / "fit"), home)
