import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.models import examples
from tests.helpers import simulated


def stock(fit):
    return (
        fit.states[fit.states.quantity != "f"].estimate.to_numpy().reshape(len(fit.data.years), -1)
    )


@pytest.mark.parametrize(
    ("equation", "ratio", "rmse", "last"),
    [
        ("baranov", [1.41, 1.12], [0.41, 0.58], [1.5679, 0.2117]),
        ("harvest-ratio", [1.15, 0.75], [0.27, 0.66], [1.3046, 0.1255]),
    ],
)
def test_cod_against_ices(equation, ratio, rmse, last):
    fit = fa.observe("ices-cod", corrections=False, catch_equation=equation, p1=0.1)
    errors = np.log(stock(fit) / fit.data.by_class("reference"))[5:]
    np.testing.assert_allclose(np.exp(errors.mean(axis=0)), ratio, atol=0.005)
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=0)), rmse, atol=0.005)
    np.testing.assert_allclose(stock(fit)[-1], last, atol=5e-5)


def test_cods_fishing_mortality_is_a_harvest_ratio_in_all_cells_but_one():
    cod = fa.datasets.ices_cod(as_published=True)
    differs = np.abs(cod.by_class("catch") / cod.by_class("reference") - cod.by_class("f")) > 1e-4
    assert [(cod.years[row], column) for row, column in np.argwhere(differs)] == [(1997, 0)]
    assert (cod.corrections, cod.defaults["catch_equation"]) == ((), "baranov")
    assert "1.2144 as printed, 1.2746 used" in fa.datasets.ices_cod().corrections[0]


def test_every_cell_of_faos_corrected_table_4():
    fit = fa.observe("fao-horse-mackerel")
    assert len(fit.data.corrections) == 5
    np.testing.assert_allclose(stock(fit), fit.data.by_class("reference"), rtol=0.007)
    assert fit.converged
    assert any("magnifies errors" in warning for warning in fit.warnings)


def test_on_fao_a_bad_start_fades_at_once_and_comes_back_in_the_last_year():
    data = fa.datasets.fao_horse_mackerel()
    start = {f"initial[{a}]": 1.5 * data.columns[f"reference_{a}"][0] for a in data.classes[1:]}
    fit = fa.observe(data, priors=start)
    errors = np.abs(stock(fit) / data.by_class("reference") - 1)[:, 0]
    assert errors[0] > 0.5 > 0.045 > errors[1]
    assert errors[-1] > 0.02 > errors[2:-1].max()
    assert "grows again" in fit.details["trust"]["sentences"][0]


def test_faos_last_age_does_not_accumulate():
    fit = fa.observe("fao-horse-mackerel", plus_group=True, estimator="first-class")
    assert 14 < (stock(fit) / fit.data.by_class("reference"))[:, -1].max() < 16
    assert fa.observe("fao-horse-mackerel", as_published=True).settings["plus_group"]


@pytest.mark.parametrize("mortality", [0.48, 0.52])
def test_a_negative_estimate_is_reported_and_kept(mortality):
    fit = fa.observe("fao-horse-mackerel", M=mortality)
    assert stock(fit).min() < 0
    assert not fit.converged
    assert "negative" in fit.warnings[0]


def test_negative_recruitment_is_reported_though_the_stock_is_positive():
    fit = fa.observe("ices-cod", p1=0.05, M=0.1)
    assert fit.summary.query("quantity == 'recruitment' and year == 1974").estimate.item() < 0
    assert stock(fit).min() > 0
    assert any("recruitment is negative in 1974" in warning for warning in fit.warnings)


def twin_table(model):
    truth = simulated(model, 25)
    effort = np.asarray(model.fishing_mortality[:, 0]) / 0.24
    return (
        pd.DataFrame(
            {"year": 2000 + np.arange(25), "catch": truth.observations[:, 0], "effort": effort}
        ),
        truth.states,
    )


NGOM = {"classes": [1, 2, 3], "season": 2 / 3, "M": 0.2, "q[1]": 0.24, "q[2]": 0.36, "q[3]": 0.42}


def test_a_users_table_gets_the_year_of_trust_and_the_propositions():
    table, truth = twin_table(examples.ngom_stable())
    fit = fa.observe(table, settings=NGOM)
    trust = fit.details["trust"]
    assert [g["holds"] for g in trust["guarantees"]] == [True, True]
    assert trust["guarantees"][0]["threshold"] / 0.24 == pytest.approx(5.334, abs=5e-4)
    settled = trust["trusted_from"] - 2000
    assert (
        np.abs(stock(fit) - truth)[settled:].sum(axis=1).max()
        <= 0.05 * np.abs(stock(fit) - truth)[0, 1:].sum()
    )
    assert f"Trust the estimate from {trust['trusted_from']}" in repr(fit)


def test_unstable_error_dynamics_are_reported():
    table = twin_table(examples.ngom_stable())[0]
    fit = fa.observe(table, settings=NGOM | {"q[1]": 0.01})
    assert not fit.converged
    assert any("unstable" in warning for warning in fit.warnings)


def test_the_kalman_form_bridges_a_missing_year_and_says_what_it_assumed():
    table, truth = twin_table(examples.ngom_stable())
    fit = fa.observe(table.drop(index=10), settings=NGOM, estimator="kalman", smooth=True)
    rows = fit.states.query("year == 2010 and quantity == 'abundance'")
    assert (rows.lower < truth[10]).all()
    assert (truth[10] < rows.upper).all()
    for said in ("no row for 2010", "interpolated", "catch_sd = 0.1"):
        assert any(said in warning for warning in fit.warnings)


def test_the_continuous_observer_on_a_table():
    model = examples.guiro_continuous(times=np.linspace(0, 6, 121))
    truth = simulated(model, 121)
    table = pd.DataFrame({"time": model.times, "catch": truth.observations[:, 0], "effort": 1.0})
    values = {
        "ageing": 0.8,
        "M[a]": 0.5,
        "M[b]": 0.1,
        "M[c]": 0.05,
        "births[b]": 2.5,
        "births[c]": 5,
        "q[c]": 0.15,
    }
    fit = fa.observe(
        table,
        classes=["a", "b", "c"],
        priors=values | {"predation": 0.1, "predation[a]": 0.2},
        theta=2,
    )
    np.testing.assert_allclose(stock(fit)[-1], truth.states[-1], rtol=1e-3)
    assert "Assumption 2.3" in repr(fit)
