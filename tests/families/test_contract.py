"""What every family promises. A new family or model needs an example here, and nothing more."""

import dataclasses
import functools
import re
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.families.future import History, Outlook
from fishassim.families.table import FAMILIES
from fishassim.models import examples
from fishassim.settings.checks import CHECKS
from tests.helpers import clashes_in_live_programs, schaefer_table, simulated

MANUAL = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
OWN = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
QUICK = {"peels": 2, "jitters": 2, "simulations": 3}


@dataclasses.dataclass(frozen=True)
class Example:
    """`fit(unit, gap)` has its data times `unit`, and no observations in the row `gap`."""

    fit: Callable[..., fa.Fit]
    size: str
    code: object = None


def changed(table, observed, scaled, unit, gap):
    table = table.copy()
    table[scaled] *= unit
    table.loc[table.index[gap:][:1] if gap else [], observed] = np.nan
    return table


def stages(unit, gap):
    cod = fa.datasets.ices_cod().between(1946, 1970).to_frame().filter(regex="^(year|catch|f_)")
    catch = list(cod.filter(like="catch"))
    table = changed(cod, catch, catch, unit, gap)
    return fa.calibrate(table, method="mode", catch_equation="harvest-ratio")


def continuous(unit, gap):
    model = examples.guiro_continuous(times=np.linspace(0, 4, 25))
    catch = simulated(model, 25).observations[:, 0] * np.random.default_rng(0).lognormal(
        0, 0.03, 25
    )
    table = pd.DataFrame({"time": model.times, "catch": catch, "effort": 1.0})
    priors = {"ageing": 0.8, "M[a]": 0.5, "M[b]": 0.1, "M[c]": 0.05, "births[b]": 2.5}
    priors |= {"births[c]": 5, "q[c]": "LogNormal(log(0.15), 0.3)", "catch_sd": 0.03}
    for stage, start, predation in zip("abc", (21, 20, 15), (0.2, 0.1, 0.1), strict=True):
        priors |= {f"initial[{stage}]": start * unit, f"predation[{stage}]": predation / unit}
    return fa.calibrate(
        changed(table, ["catch"], ["catch"], unit, gap),
        classes=list("abc"),
        priors=priors,
        backbone="extended",
        method="mode",
    )


def production(unit, gap, model="schaefer"):
    table = changed(schaefer_table(0), ["index_a"], ["catch"], unit, gap)
    return fa.calibrate(table, model=model, method="mode")


def catch_at_age(unit, gap):
    stock = fa.datasets.example_stock()
    kept = np.where(np.arange(len(stock.years)) == (gap or -1), np.nan, 1.0)[:, None]
    surveys = tuple(dataclasses.replace(s, values=s.values * kept) for s in stock.surveys)
    stock = dataclasses.replace(stock, catch=stock.catch * kept * unit, surveys=surveys)
    return fa.assess(stock, method="mode")


@functools.cache
def manual():
    names = {"__name__": "manual"}
    exec(OWN.partition("\nfit = ")[0], names)
    return names


def custom(unit, gap):
    model, table, priors = (manual()[name] for name in ("Gompertz", "table", "priors"))
    table = changed(table.astype(float), ["survey"], ["survey"], unit, gap)
    priors = priors | {"level": f"Normal({5 + np.log(unit)}, 1)"}
    return fa.fit_model(model, table, priors=priors, log_observations=True, method="mode")


EXAMPLES = {
    "stages": Example(stages, "total_abundance"),
    "continuous": Example(continuous, "total_abundance"),
    "schaefer": Example(production, "total_biomass"),
    "catch-at-age": Example(catch_at_age, "ssb"),
    "custom": Example(custom, "total_biomass", manual()["Gompertz"]),
}
SLOW_TO_COMPILE = ("stages", "continuous")
every_model = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n in SLOW_TO_COMPILE)) for n in EXAMPLES]
)


@functools.cache
def fitted(name, unit=1.0, gap=0):
    return EXAMPLES[name].fit(unit, gap)


def sizes(name, **changes):
    fit = fitted(name, **changes)
    table = pd.concat([fit.summary, fit.derived]).query(f"quantity == '{EXAMPLES[name].size}'")
    return table[["estimate", "lower", "upper"]].to_numpy()


def test_every_family_has_an_example():
    for family in FAMILIES:
        assert EXAMPLES.keys() & {model for models in family.schemas.values() for model in models}


def test_the_manuals_model_takes_under_50_lines():
    assert "fa.check(" in OWN
    assert len(OWN.splitlines()) < 50


@every_model
def test_a_fit_round_trips_through_its_folder(name, tmp_path):
    fit = fitted(name)
    assert fit.converged, fit.warnings
    fit.save(tmp_path / "run")
    again = fa.load(tmp_path / "run", model=EXAMPLES[name].code)
    for table in ("parameters", "states", "summary", "derived", "fitted"):
        pd.testing.assert_frame_equal(
            getattr(again, table), getattr(fit, table), check_exact=True, check_dtype=False
        )
    assert again.posterior.equals(fit.posterior)
    assert (again.settings, again.details, repr(again)) == (fit.settings, fit.details, repr(fit))
    np.testing.assert_equal(*(jax.tree.leaves(f._case.problem) for f in (again, fit)))
    assert "could not be drawn" not in (tmp_path / "run" / "report.html").read_text("utf-8")


@every_model
def test_a_fit_says_what_it_read_and_assumed(name):
    assert re.search(r"^Assumed: \w", repr(fitted(name)), re.MULTILINE)
    assert re.search(r"^Read: '.*' as \w", repr(fitted(name)), re.MULTILINE)


@every_model
def test_a_missing_year_is_bridged(name):
    whole, bridged = sizes(name), sizes(name, gap=10)
    assert fitted(name, gap=10).converged
    assert fitted(name, gap=10).fitted.observed.count() < fitted(name).fitted.observed.count()
    assert bridged[10, 1] < whole[10, 0] < bridged[10, 2]


@every_model
def test_a_change_of_units_changes_nothing_but_units(name):
    scaled, plain = sizes(name, unit=1000.0) / 1000, sizes(name)
    assert scaled[:, 0] == pytest.approx(plain[:, 0], rel=1e-3)
    # Bounds may come from resampled draws, and then move by about 1% from seed to seed too.
    assert scaled == pytest.approx(plain, rel=0.03)


@pytest.mark.long
@every_model
def test_each_check_gives_a_verdict_or_its_reason_for_none(name):
    checks = fa.check(dataclasses.replace(fitted(name)), model=EXAMPLES[name].code, **QUICK)
    assert set(CHECKS) - set(checks.results) <= {"model"}
    for found in checks.results.values():
        assert found["verdict"] in ("pass", "warn", "fail", "skip")
        assert found["sentence"].endswith((".", ")"))
        assert not re.search(r"\bnan\b|could not be run", found["sentence"])
    assert checks.results["residuals"]["verdict"] != "skip"


@every_model
def test_a_stock_runs_forward_under_scan_or_says_that_it_cannot(name):
    fit = fitted(name)
    history = History(fit._case, fit.posterior["posterior"], np.arange(50))
    outlook = Outlook(5, None, 10)
    if not fit.family.projects:
        with pytest.raises(fa.InputError, match="no forecast"):
            fit.family.futures(history, outlook)
        return
    futures = fit.family.futures(history, outlook)

    @jax.jit
    @functools.partial(jax.vmap, in_axes=(0, 1, None))
    def run(start, shocks, multiple):
        def step(stock, shock):
            return stock.advance(multiple * start.fbar, shock)[0], stock.year(multiple * start.fbar)

        return jax.lax.scan(step, start, shocks)[1]

    shocks = futures.shocks(np.random.default_rng(0), 5)
    closed, fished = (run(futures.start, shocks, multiple) for multiple in (0.0, 1.0))
    assert not closed.catch.any()
    assert (closed.ssb[:, -1] > fished.ssb[:, -1]).all()
    assert np.asarray(fished.ssb[:, 0]) == pytest.approx(
        history.draws(EXAMPLES[name].size)[:, -1], rel=1e-4
    )


@every_model
def test_no_likelihood_calls_lapack(name):
    problem = fitted(name)._case.problem
    position = np.array(fitted(name).details["mode"]["position"])
    program = jax.jit(type(problem).objective).lower(problem, position, problem.first_path())
    assert "lapack" not in program.as_text()


@pytest.mark.long
@every_model
def test_no_compiled_program_has_names_that_xla_could_confuse(name):
    fit = EXAMPLES[name].fit(1.0, 0)
    if fit.family.projects:
        fa.forecast(fit, simulations=100)
    found = clashes_in_live_programs()
    assert "jit__objective" in found
    assert not any(found.values()), found
