import jax
import numpy as np
import pytest
from scipy.integrate import quad

from fishassim import InputError, models
from fishassim.models import StageModel, examples
from fishassim.models.catch_equations import CATCH_EQUATIONS
from tests.helpers import simulated

M, F, SEASON = 0.3, 0.7, 0.4


@pytest.mark.parametrize(
    ("name", "season", "survival", "caught"),
    [
        (
            "baranov",
            SEASON,
            np.exp(-M - F * SEASON),
            quad(lambda t: F * SEASON * np.exp(-(M + F * SEASON) * t), 0, 1)[0],
        ),
        (
            "season",
            SEASON,
            np.exp(-M - F * SEASON),
            quad(lambda t: F * np.exp(-(M + F) * t), 0, SEASON)[0],
        ),
        ("pulse", 1.0, np.exp(-M - F), np.exp(-M) - np.exp(-M - F)),
        ("harvest-ratio", 1.0, np.exp(-M) * (1 - F), F),
    ],
)
def test_catch_equations_match_their_integrals(name, season, survival, caught):
    np.testing.assert_allclose(CATCH_EQUATIONS[name](M, F, season), [survival, caught])


def test_no_mortality_gives_a_finite_gradient():
    assert jax.grad(lambda f: CATCH_EQUATIONS["baranov"](0.0, f, 1.0)[1])(0.0) == 1


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (models.BevertonHolt(2, 0.1), 2 * 3 / 1.3),
        (models.Ricker(2, 0.1), 6 * np.exp(-0.3)),
        (models.Power(2, 0.1), 2 * 3**0.9),
        (models.Shepherd(2, 0.1, 2), 6 / 1.9),
        (models.DerisoSchnute(2, 0.1, 0.5), 6 * 0.7**2),
        (models.SailaLorda(2, 0.1, 2), 18 * np.exp(-0.3)),
        (models.Depensatory(2, 0.1), 18 / 1.9),
        (models.CustomRecruitment(lambda s, top: top - s, {"top": 5.0}), 2),
    ],
)
def test_recruitment_curves(curve, expected):
    assert curve(3.0) == pytest.approx(expected)


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_noisy_recruitment_keeps_its_mean_and_states_its_variance(noise):
    curve = models.ConstantRecruitment(4.0, sd=0.5, noise=noise)
    draws = np.asarray(curve.perturb(4.0, np.random.default_rng(0).standard_normal(200_000)))
    assert draws.mean() == pytest.approx(4, rel=0.005)
    assert draws.var() == pytest.approx(float(curve.variance(4.0)), rel=0.02)


def test_ngom_equilibrium_and_its_derivative():
    def recruits(alpha):
        return examples.ngom_stable(recruitment=models.BevertonHolt(alpha, 0.0002)).equilibrium()

    equilibrium, slope = jax.jit(lambda a: jax.jvp(recruits, (a,), (1.0,)))(1.0)
    np.testing.assert_allclose(equilibrium, [4527.22, 1030.57, 135.51], atol=0.005)
    assert slope[0] == pytest.approx(1 / 0.0002)  # R = alpha / beta - 1 / (beta phi)


def test_equilibrium_of_a_depensatory_stock_is_the_upper_one_or_zero():
    equilibrium = jax.jit(lambda model: model.equilibrium())
    np.testing.assert_allclose(
        equilibrium(examples.ngom_depensatory()), [1.474, 0.199, 0.008], atol=6e-4
    )
    assert not equilibrium(examples.ngom_depensatory(fecundity=0.1)).any()


@pytest.mark.parametrize("plus_group", [True, False])
def test_yearly_rates_and_weights_against_a_plain_loop(plus_group):
    random = np.random.default_rng(1)
    m, f, w = random.uniform(0.1, 0.6, (3, 6, 4))
    p = random.uniform(0.2, 1, (6, 3))
    model = StageModel(
        natural_mortality=m,
        fishing_mortality=f,
        maturation=p,
        catch_weight=w,
        plus_group=plus_group,
        recruitment=models.ConstantRecruitment(2.0),
        initial_state=[4.0, 3, 2, 1],
    )
    states, catches = simulated(model, 6)
    x = np.array([4.0, 3, 2, 1])
    for year in range(6):
        z = m[year] + f[year]
        np.testing.assert_allclose(states[year], x)
        assert catches[year, 0] == pytest.approx(
            (f[year] / z * (1 - np.exp(-z)) * w[year] * x).sum()
        )
        alive = x * np.exp(-z)
        x = np.append(alive[:-1] * (1 - p[year]), alive[-1] * plus_group) + np.append(
            2.0, alive[:-1] * p[year]
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maturation": [0.1, 1.2]}, r"maturation\[1\] is 1.2.*between 0 and 1"),
        ({"natural_mortality": [0.2, 0.2]}, r"natural_mortality has shape \(2,\)"),
        ({"effort": [1.0, -2.0]}, r"effort\[1\] is -2"),
        ({"catch_equation": "baranof"}, "Did you mean 'baranov'"),
        ({"fishing_mortality": np.ones((25, 3))}, "either fishing_mortality"),
    ],
)
def test_bad_models_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        examples.guiro_stages(**change)
