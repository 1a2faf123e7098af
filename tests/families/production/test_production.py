import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.models import ProductionModel
from tests.helpers import estimates, schaefer_table, series


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("albacore_satl", [0.3197, 243.4, 0.1104, 19.45]),
        ("hake_namibia", [0.3701, 2822.9, 0.1245, 261.2]),
    ],
)
def test_maximum_likelihood(shared, name, expected):
    fit = fa.calibrate(shared / "production" / f"{name}.csv", method="mode", initial_depletion=1)
    assert fit.converged
    np.testing.assert_allclose(
        estimates(fit)[["r", "K", "index_sd[cpue]", "MSY"]], expected, rtol=1e-3
    )


@pytest.mark.long
def test_meyer_and_millars_posterior(shared):
    priors = {
        "r": "LogNormal(-1.38, 0.510)",
        "K": "LogNormal(5.0429, 0.5157)",
        "process_variance": "InverseGamma(3.785518, 0.010223)",
        "index_variance": "InverseGamma(1.708603, 0.008613854)",
        "q": "Flat()",
        "initial_depletion": 1,
    }
    fit = fa.calibrate(shared / "production" / "albacore_satl.csv", priors=priors)
    theirs = (
        pd.read_csv(shared / "production" / "albacore_posterior_medians.csv")
        .groupby("label")["median"]
        .agg(list)
    )
    assert fit.converged
    np.testing.assert_allclose(estimates(fit)[["r", "K", "MSY"]], [0.293, 265.9, 19.5], rtol=0.05)
    np.testing.assert_allclose(
        series(fit, "total_biomass").estimate, theirs["biomass"][:23], rtol=0.05
    )


@pytest.mark.parametrize("shape", [0.6, 1.0, 2.0, 3.5])
def test_msy_is_the_peak_of_the_production_curve(shape):
    model, depletion = (
        ProductionModel(0.4, 1000.0, [0.0], [1.0], [1.0], shape),
        np.linspace(1e-4, 1, 100_000),
    )
    surplus = (
        -0.4 * depletion * np.log(depletion)
        if shape == 1
        else 0.4 * depletion * (1 - depletion ** (shape - 1)) / (shape - 1)
    )
    np.testing.assert_allclose(model.surplus(depletion), surplus, atol=1e-12)
    assert (model.msy, model.bmsy) == pytest.approx(
        (1000 * surplus.max(), 1000 * depletion[surplus.argmax()]), rel=1e-4
    )


def test_effort_serves_as_the_index():
    table = schaefer_table(0, noise=0.02)
    fit = fa.calibrate(
        table.assign(effort=table.catch / table.index_a).drop(columns="index_a"), method="mode"
    )
    np.testing.assert_allclose(estimates(fit)[["r", "K", "MSY"]], [0.4, 1000, 100], rtol=0.03)
