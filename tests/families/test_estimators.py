"""What every estimator in the table promises, a user's too."""

import dataclasses
import functools

import jax
import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.families.estimators import ESTIMATORS
from fishassim.filters import ExtendedKalmanFilter
from fishassim.models import Estimate, Estimator, StageModel, Status, examples
from fishassim.models.state_space import open_loop
from tests.helpers import estimates, run, simulated


class Blind(Estimator):
    def __call__(self, model, observations, key=None):
        return Estimate.checked(open_loop(model, len(observations)))


class Twice(ExtendedKalmanFilter):
    pass


@pytest.fixture
def registered():
    fa.register_estimator("blind", Blind(), applies=lambda model: isinstance(model, StageModel))
    fa.register_estimator("twice", Twice(iterations=3))
    fa.register_estimator("never", Blind(), applies=lambda model: False)
    yield
    for name in ("blind", "twice", "never"):
        del ESTIMATORS[name]


def stages(unit):
    start = unit * np.array([3000.0, 1500.0, 500.0])
    return examples.guiro_stages(
        observed="by-class",
        recruitment=fa.models.ConstantRecruitment(2000.0 * unit, sd=0.3),
        initial_state=start,
        initial_sd=0.1 * start,
        catch_cv=0.02,
    )


def continuous(unit):
    start = unit * np.array([21.0, 20.0, 15.0])
    return examples.guiro_continuous(
        times=np.linspace(0, 2.4, 25),
        predation=np.array([0.2, 0.1, 0.1]) / unit,
        initial_state=start,
        initial_sd=0.1 * start,
        catch_cv=0.002,
    )


@functools.cache
def twin(build):
    return jax.device_get(simulated(build(1.0), 25, jax.random.key(0)))


@pytest.mark.parametrize("name", list(ESTIMATORS))
def test_an_estimator_tracks_the_stock_in_any_units_and_owns_up_to_a_gap(name):
    entry = ESTIMATORS[name]
    build = stages if entry.applies(stages(1.0)) else continuous
    estimator = entry.build(*entry.tuning[1][1:2]) if entry.tuning else entry.build()
    truth, observations = twin(build)

    def estimate(unit, observations):
        return run(estimator, build(unit), unit * observations, jax.random.key(1))

    whole = estimate(1.0, observations)
    assert whole.status == Status.OK
    assert np.abs(whole.mean / truth - 1).mean() < (0.3 if entry.kind == "baseline" else 0.1)
    assert np.allclose(estimate(1024.0, observations).mean / 1024, whole.mean, rtol=0.01)
    gapped = estimate(1.0, np.where(np.arange(25)[:, None] == 10, np.nan, observations))
    if gapped.status == Status.OK:
        assert np.abs(gapped.mean[-5:] / whole.mean[-5:] - 1).max() < 0.1
    else:
        assert entry.kind in ("observer", "baseline")
        assert gapped.failed_at == 10


@pytest.mark.long
def test_a_registered_estimator_appears_in_every_command_that_it_suits(registered):
    ours, theirs = (
        fa.observe("ices-cod", estimator=name, recruitment_mean=1.0)
        for name in ("iterated", "twice")
    )
    pd.testing.assert_frame_equal(ours.states, theirs.states)
    assert fa.observe("ices-cod", estimator="blind").states.lower.isna().all()
    table = dataclasses.replace(fa.datasets.ices_cod().between(1946, 1960), defaults={})
    ours, theirs = (
        fa.calibrate(table, backbone=name, method="mode", maturation="constant")
        for name in ("iterated", "twice")
    )
    pd.testing.assert_series_equal(estimates(ours), estimates(theirs))
    scores = fa.compare(fa.Scenario(stages(1.0)), estimators=["blind", "open-loop"], replicates=5)
    assert scores.table.rmse.nunique() == 1


def test_and_in_no_other(registered):
    with pytest.raises(fa.InputError, match="no differentiable likelihood"):
        fa.calibrate("ices-cod", backbone="blind")
    with pytest.raises(fa.InputError, match="does not apply"):
        fa.observe("ices-cod", estimator="never")
    with pytest.raises(fa.InputError, match="does not apply"):
        fa.compare(fa.Scenario(continuous(1.0)), estimators=["blind"])
    with pytest.raises(fa.InputError, match="built-in"):
        fa.register_estimator("kalman", Blind())
