"""Calibrate cod on 1946-1975, then estimate 1976-2000 from total catch alone.

Also prints how p1 moves with the assumptions, on the whole series.
"""

import dataclasses

import numpy as np

import fishassim as fa


def error_after_1975(cod, **settings):
    """The RMSE of logs against ICES, for immature and mature fish."""
    columns = {
        name: values for name, values in cod.columns.items() if not name.startswith("catch_")
    }
    totals = dataclasses.replace(cod, columns=columns | {"catch": cod.total_catch})
    states = fa.observe(totals, **settings).states.query("quantity == 'biomass'")
    errors = np.log(states.estimate.to_numpy().reshape(-1, 2) / cod.by_class("reference"))
    return np.sqrt((errors[cod.years > 1975] ** 2).mean(axis=0)).round(3)


if __name__ == "__main__":
    cod = fa.datasets.ices_cod()
    medians = fa.calibrate(cod.between(1946, 1975)).parameters.set_index("parameter").estimate
    calibrated = medians[["p1", "M[immature]", "M[mature]"]].to_dict()
    print("calibrated", {name: round(value, 3) for name, value in calibrated.items()})
    print("calibrated, harvest ratio", error_after_1975(cod, priors=calibrated))
    print("paper's values, harvest ratio", error_after_1975(cod))
    print("paper's values, Baranov", error_after_1975(cod, catch_equation="baranov"))
    for change in [
        {},
        {"catch_equation": "baranov"},
        {"recruitment_noise": "lognormal"},
        {"backbone": "extended"},
    ]:
        fit = fa.calibrate(cod, **change)
        p1 = fit.parameters.set_index("parameter").loc["p1"]
        print(
            change,
            f"p1 {p1.estimate:.3f} ({p1.lower:.3f}-{p1.upper:.3f})",
            fit.converged,
            fit.divergences,
            flush=True,
        )
