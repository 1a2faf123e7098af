"""Mode fits and posteriors of the seven ICES stocks. `--joint` adds long runs of that sampler."""

import sys

import pandas as pd

import fishassim as fa
from experiments.sam_results import NAMES, STOCKS, differences, on_sam_scale, posterior_differences


def against_joint(name):
    folder = STOCKS / name / "input"
    joint = fa.assess(folder, sampler="joint", warmup=300, chains=2, draws=1500)
    exact, draws = on_sam_scale(joint), on_sam_scale(fa.assess(folder))
    found = posterior_differences(draws, exact.mean(axis=0), exact.std(axis=0))
    return joint.details["sampler"], joint.divergences, found


if __name__ == "__main__":
    for name in NAMES:
        mode = fa.assess(STOCKS / name / "input", method="mode")
        print(name, mode.converged, differences(mode, STOCKS / name / "sam-default"), flush=True)
        fit = fa.assess(STOCKS / name / "input")
        print(
            name,
            fit.converged,
            fit.divergences,
            fit.details["sampler"],
            f"{fit.seconds:.0f} s",
            flush=True,
        )
    cod = STOCKS / "nscod"
    mode = fa.assess(cod / "input", method="mode", sam_config=cod / "sam-published" / "model.cfg")
    print("nscod, published", differences(mode, cod / "sam-published"))
    stan = pd.read_csv(cod / "sam-default" / "tmbstan.csv")
    draws = on_sam_scale(fa.assess(cod / "input", flat_priors=True))
    print(
        "nscod against tmbstan",
        posterior_differences(draws, stan["mean"].to_numpy(), stan.sd.to_numpy()),
    )
    for name in ("nsherring", "mackerel", "nssaithe") if "--joint" in sys.argv else ():
        print(name, "against the joint sampler", *against_joint(name), flush=True)
