"""One run of the loop: some replicates under one estimator and one rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.comparison.loop import beliefs
from fishassim.comparison.loop.advising import advise, f_of_rule, situation_of
from fishassim.comparison.loop.beliefs import Belief
from fishassim.comparison.loop.sampling import Records
from fishassim.comparison.loop.setup import Procedure, Setup
from fishassim.comparison.loop.world import Nature, Truth, World, f_for_catch
from fishassim.families.future import Year
from fishassim.models.arrays import Scalar


class Outcome(NamedTuple):
    """By replicate and year, from the first assessment's year on.

    `meant_f` is the F that the rule meant, and NaN where it has none.
    `clipped` marks a year after which the model's recruitment was negative, and was set to zero.
    """

    catch: NDArray
    ssb: NDArray
    fbar: NDArray
    tac: NDArray
    estimated_ssb: NDArray
    meant_f: NDArray
    failed: NDArray
    clipped: NDArray


@jax.jit
def _fish(
    nature: Nature, truths: Truth, catch: Array, fbar: Array, max_f: float, step: int
) -> tuple[Array, Year, Truth, Array]:
    """A year at a catch or, where that is NaN, at `fbar`. Also the `Outcome`'s `clipped`."""

    def one(
        nature: Nature, truth: Truth, catch: Scalar, fbar: Scalar
    ) -> tuple[Scalar, Year, Truth, Scalar]:
        fbar = jnp.where(
            jnp.isnan(catch),
            jnp.minimum(fbar, truth.stock.max_f),
            f_for_catch(truth.stock, catch, jnp.asarray(max_f)),
        )
        following, clipped = nature.advance(truth, fbar, step)
        return fbar, truth.stock.year(fbar), following, clipped

    return jax.vmap(one)(nature, truths, catch, fbar)


def run_loop(setup: Setup, world: World, procedure: Procedure) -> Outcome:
    settings, calendar, size = setup.settings, setup.calendar, len(world.positions)
    nature, truth, noise = jax.device_put(world.nature), world.start, world.nature.noise
    assessor = setup.assessor(procedure, world.keys)
    records = Records(setup.fit._case, calendar, settings, size)
    sampling = assessor is not None or procedure.rule.needs_index
    errors, sd = beliefs.shortcut_errors(noise.assessment, settings), settings.implementation_sd
    overshoot = np.exp(sd * noise.implementation - settings.noise * sd**2 / 2) * (
        1 + settings.unreported
    )
    fbar, failed, years = np.asarray(truth.stock.fbar), np.zeros(size, bool), []
    tac, ssb, meant = np.full((3, size), np.nan)
    for step, row in enumerate(range(calendar.last, calendar.rows)):
        catch, before = tac * overshoot[:, step], fbar
        if row == calendar.first_assessment and settings.intermediate_catch is not None:
            catch = np.full(size, settings.intermediate_catch)
        fbar, year, following, clipped = _fish(nature, truth, catch, fbar, settings.max_f, step)
        records.add_fishing(row, np.asarray(year.catch), np.asarray(fbar), noise.effort[:, step])
        if sampling:
            observing = (world.positions, truth.stock, fbar, noise.observations[:, step])
            records.add_samples(row, setup.monitor, *observing)
        if row == calendar.first_assessment:
            # That year's true catch is not yet known to the manager.
            tac = np.full(size, setup.last_tac)
        if row >= calendar.first_assessment:
            years.append((year.catch, year.ssb, fbar, tac, ssb, meant, failed, clipped))
        if calendar.first_assessment <= row < calendar.rows - 1:
            evidence = records.evidence(row) if sampling else None
            if not procedure.rule.needs_estimate:
                belief = None
            elif procedure.estimator == "perfect":
                belief = Belief(following.stock)
            elif assessor is not None and evidence is not None:
                belief = _ahead(setup, assessor.assess(evidence), tac)
            else:
                seen = beliefs.with_mean_biology(setup.assumed, truth.stock, before)
                belief = _ahead(setup, Belief(seen, errors[:, step]), tac)
            situation = situation_of(setup, procedure, row, tac, evidence)
            tac, ssb, meant, failed = advise(setup, procedure, situation, belief)
            if procedure.rule.share is not None:
                meant = f_of_rule(procedure.rule, situation, Belief(following.stock))
        truth = following
    tables = [np.stack(parts, axis=1) for parts in zip(*years, strict=True)]
    return Outcome(
        *(table if table.dtype == bool else table.astype(np.float32) for table in tables)
    )


def _ahead(setup: Setup, belief: Belief, tac: NDArray) -> Belief:
    by_tac = setup.settings.intermediate_year == "tac"
    stocks = beliefs.forecast(
        setup.assumed, belief.stock, tac / belief.scale, setup.settings.max_f, by_tac
    )
    return belief._replace(stock=stocks)
