"""SPiCT's six reference fits beside ours, and with `--time` both tools' seconds.

    python -m experiments.against_spict [--time]

Timing needs R with the package spict. Each fit includes its standard errors.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishassim as fa

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "spict"
_RAYS = {"n": 2, "sdb": "LogNormal(log(0.15), 0.5)", "alpha": "Flat()", "beta": "Flat()"}
PRIORS = {
    "hake": {},
    "albacore": {},
    "lobster": {},
    "rjh.27.9a": _RAYS | {"r": "LogNormal(log(0.22), 0.5)"},
    "rjn.27.9a": _RAYS | {"r": "LogNormal(log(0.41), 0.5)"},
    "aru.27.5b6a": {},
}


def fit(name):
    return fa.calibrate(FOLDER / name, model="spict", method="mode", priors=PRIORS[name])


def ours(fitted):
    text = (FOLDER / fitted.data.name / "advice.txt").read_text()
    between = int(re.search(r"interval: (\d+)", text)[1]) - int(fitted.data.years[-1]) - 1
    estimates = fitted.parameters.set_index("parameter").estimate
    advice = fa.forecast(fitted, intermediate_years=between, simulations=100, years=1, kobe_years=1)
    return estimates[["K", "B/Bmsy", "F/Fmsy"]].to_dict() | {
        "nll": fitted.nll,
        "TAC": advice.record["rule"]["tac"],
    }


def theirs(name):
    folder = FOLDER / name
    catch, index = (pd.read_csv(folder / f"{kind}.csv") for kind in ("catch", "index"))
    latest = max((catch.time + catch.dtc).max() - 1 / 16, index.time.max())
    states = pd.read_csv(folder / "states.csv")
    now = states.iloc[(states.time - latest).abs().argmin()]
    return {
        "K": np.exp(pd.read_csv(folder / "parameters.csv", index_col="name").estimate["logK"]),
        "B/Bmsy": now.B_Bmsy,
        "F/Fmsy": now.F_Fmsy,
        "nll": float((folder / "nll.txt").read_text()),
        "TAC": float(re.match(r"TAC (\S+)", (folder / "advice.txt").read_text())[1]),
    }


def _seconds(function, *arguments):
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def _run(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout


def times(name):
    """Our command has its compiled programs on disk, and writes a report; R's only fits."""
    priors = [f"--set={key}={value}" for key, value in PRIORS[name].items()]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fishassim", "calibrate", FOLDER / name, *priors]
        command += ["--set=model=spict", "--set=method=mode", "--force", f"--out={folder}/run"]
        first, again = (_seconds(_run, *command)[0] for _ in range(2))
    fit(name)
    script = Path(__file__).with_name("spict_times.R")
    rate = re.search(r"log\((.*?)\)", PRIORS[name].get("r", "log(0)"))[1]
    whole, printed = _seconds(_run, "Rscript", script, FOLDER / name, rate)
    return {
        "in process": _seconds(fit, name)[0],
        "SPiCT in process": float(printed.split()[-1]),
        "first command": first,
        "command": again,
        "SPiCT's command": whole,
    }


if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word in PRIORS] or PRIORS:
        if "--time" in sys.argv:
            print(name, {key: round(value, 2) for key, value in times(name).items()}, flush=True)
        else:
            print(name, pd.DataFrame({"ours": ours(fit(name)), "SPiCT": theirs(name)}), flush=True)
