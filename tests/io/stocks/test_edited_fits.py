"""Saved fits from other versions of SAM, with bounds, or edited afterwards."""

from pathlib import Path

import numpy as np
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_hash
from fishassim.io.stocks import sam_fit
from fishassim.io.stocks.r_data import NULL, RObject, read_r_data
from tests.helpers import series

SAVED = Path(__file__).parents[2] / "families" / "catch_at_age" / "saved_fits"
FAULTS = Path(__file__).parent / "faults" / "saved"
ERRORS, FLEETS, NEWER = SAVED / "errors.rds", SAVED / "fleets.RData", FAULTS / "newer.rds"


def r(value, **attributes):
    """A Python value as R holds it: a dict as a named list, and an array with its dimensions."""
    if isinstance(value, RObject):
        return value
    if isinstance(value, dict):
        return RObject(items=tuple(map(r, value.values())), tags=tuple(value))
    if isinstance(value, str):
        return RObject(text=value)
    if isinstance(value, tuple):
        return RObject(items=tuple(map(r, value)))
    array = np.array(value, float)
    attributes |= {"dim": list(array.shape)} if array.ndim > 1 else {}
    return RObject(array.ravel("F"), attributes=r(attributes))


@pytest.fixture
def edited(monkeypatch):
    """From a file and new values for parts such as "data$aux", a path that reads as that fit."""

    def edit(path, changes, name=None):
        objects = read_r_data(path)
        fit = objects[name or next(iter(objects))]
        for place, value in changes.items():
            *above, key = place.split("$")
            owner = fit
            for step in above:
                owner = owner[step]
            members = dict(zip(owner.names, owner.items, strict=True))
            members[key] = r(value(owner[key]) if callable(value) else value)
            owner.tags, owner.items = tuple(members), tuple(members.values())
        monkeypatch.setattr(sam_fit, "read_r_data", lambda _: {"fit": fit})
        return path

    return edit


def test_a_start_and_an_end_in_place_of_one_time():
    assert data_hash(fa.read_stock(NEWER)) == data_hash(fa.read_stock(ERRORS))


def test_tags_apart_from_the_other_columns(edited):
    tags, aux = fa.read_stock(ERRORS).tags, read_r_data(NEWER)["newer"]["data"]["aux"].array
    changes = {"data$aux": aux[:, :3], "data$auxData": aux[:, 3:], "data$recruitmentTimeOfYear": -1}
    np.testing.assert_array_equal(fa.read_stock(edited(NEWER, changes)).tags, tags)


def test_an_empty_table_is_an_absent_one():
    stock = fa.read_stock(FAULTS / "no-landed-fraction.rds")
    assert data_hash(stock) == data_hash(fa.read_stock(ERRORS))
    assert stock.notes == ("No landed fraction was given, so it is taken as 1.0.",)


def at(place, value):
    return lambda old: np.where(np.arange(len(old.vector)) == place, value, old.vector)


@pytest.mark.parametrize(
    ("path", "changes", "cause"),
    [
        (NEWER, {"data$sampleTimesEnd": at(1, 0.4)}, "survey 'Spring' runs from 0.2 to 0.4"),
        (NEWER, {"data$sampleTimesStart": at(0, 0.5)}, "catch fleet 1 runs from 0.5 to 1"),
        (NEWER, {"data$recruitmentTimeOfYear": [-1, 0.25]}, "recruitmentTimeOfYear"),
        (NEWER, {"data$CompRisk": ([1.0],)}, "competing risks"),
        (NEWER, {"data$sampleTimesEnd": NULL}, "sampleTimesEnd cannot be matched"),
        (ERRORS, {"data$sampleTimes": at(2, 7)}, "fraction of the year for the survey 'Autumn'"),
        (ERRORS, {"data$logobs": NULL}, r"no data\$logobs"),
        (ERRORS, {"data$logobs": at(0, 900)}, "over 1e100"),
        (ERRORS, {"data$weight": [1, 2]}, "weights or correlations of fleet 2"),
        (ERRORS, {"data$fleetTypes": at(0, 2)}, "Only catch fleets, followed by"),
        (ERRORS, {"data$aux": lambda old: old.array[:, :3]}, "tags cannot be matched"),
        (ERRORS, {"data$aux": lambda old: -old.array}, "a year is missing, negative"),
        (ERRORS, {"data$natMor": NULL}, "no natural mortality"),
        (ERRORS, {"data$propF": np.arange(220).reshape(22, 5, 2)}, "2 tables for 1 catch fleet"),
        (ERRORS, {"pl": NULL}, "fixes rec_pars_1, but pl has no value"),
    ],
)
def test_each_refusal_has_its_own_cause(edited, path, changes, cause):
    with pytest.raises(fa.InputError, match=cause) as raised:
        fa.read_stock(edited(path, changes))
    assert "damaged" not in str(raised.value).replace(str(path), "")


def test_rows_that_were_added_for_a_forecast_go_by_their_names(edited):
    rows = np.linspace(0.1, 0.9, 15).reshape(3, 5)

    def longer(old):
        years = (*map(str, range(2000, 2022)), "2022", "", "2025")
        return r(np.vstack([old.array, rows]), dimnames=(years, NULL))

    stock = fa.read_stock(edited(ERRORS, {"data$propMat": longer}))
    future = stock.future_biology["maturity"]
    np.testing.assert_array_equal(future[[1, 4]], rows[[0, 2]])
    assert np.isnan(future[[0, 2, 3]]).all()
    assert "1 row(s) after 2021" in stock.notes[0]


@pytest.mark.parametrize(
    ("path", "name", "key", "code"),
    [
        (ERRORS, None, "stockWeightModel", 1),
        (FLEETS, None, "catchWeightModel", 2),
        (SAVED / "several.Rda", "biology", "stockWeightModel", 1),
        (SAVED / "several.Rda", "biology", "matureModel", 0),
    ],
)
def test_the_parameters_say_which_tables_were_modelled(edited, path, name, key, code):
    fitted = prepare("assess", edited(path, {}, name))
    request = prepare("assess", edited(path, {f"conf${key}": code}, name))
    assert request.settings == fitted.settings
    (note,) = set(request.data.notes) - set(fitted.data.notes)
    assert f"has {key} {code}, but" in note


# SAM fitted FLEETS with logSdLogN_1 fixed at -2, which is the fit under a bound that binds there.
FREED = {"obj$env$map$logSdLogN": NULL}
LISTED = FREED | {"low": {"logSdLogN": [-9, -2]}, "hig": {"sigmaObsParUS": []}}


@pytest.mark.parametrize(
    "changes",
    [
        LISTED,
        FREED | {"hig": {"logSdLogN": -2}},
        {"obj$env$map$logSdLogN": [2, 1], "low": {"logSdLogN": [-2, -9]}},
        FREED
        | {"opt$par": r([0, 0, -2], names=("logFpar", "logSdLogN", "logSdLogN"))}
        | {"low": [-np.inf, -9, -2]},
    ],
    ids=["listed", "recycled", "mapped", "early versions"],
)
def test_an_estimate_on_a_bound_is_held_there_and_other_bounds_are_named(edited, changes):
    request = prepare("assess", edited(FLEETS, changes))
    assert request.settings.priors["survival_sd[2-5]"] == pytest.approx(np.exp(-2))
    assert "recruitment_sd" not in request.settings.priors
    unreached, held = request.data.notes[-2:]
    assert "bounds on logSdLogN_0," in unreached
    assert "survival_sd[2-5] lies on a bound" in held


def test_a_prior_frees_an_estimate_from_its_bound(edited):
    request = prepare("assess", edited(FLEETS, LISTED), {"survival_sd[2-5]": "Flat()"})
    assert request.settings.priors["survival_sd[2-5]"] == "Flat()"
    assert not any("held" in note for note in request.data.notes)


@pytest.mark.long
def test_a_fit_on_its_bounds_is_found_again(edited):
    saved = read_r_data(FLEETS)["fit"]
    shared = {"logSdLogFsta": saved["pl"]["logSdLogFsta"].vector[0]}
    fit = fa.assess(edited(FLEETS, LISTED | {"hig": shared}), method="mode")
    assert {"survival_sd[2-5]", "f_sd[catch 1 1-5]"} <= fit.details["fixed"].keys()
    assert fit.nll == pytest.approx(saved["opt"]["objective"].vector[0], abs=0.002)
    ssb = np.exp(saved["sdrep"]["value"].vector)
    np.testing.assert_allclose(series(fit, "ssb").estimate, ssb, rtol=0.001)
