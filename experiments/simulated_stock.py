"""Catch-at-age stocks with a known truth, from the package's own model."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from fishassim import read_stock
from fishassim.models import (
    AgeStructure,
    Biology,
    CatchAtAgeModel,
    Fleet,
    Gaussian,
    Ricker,
    simulate,
)

_simulate = jax.jit(simulate, static_argnums=1)


@jax.jit
def _summary(model, states):
    return jax.vmap(model.summary)(states, jnp.arange(len(states)))


def simulated_stock(seed, years=30, ages=6, surveys=2, noise=0.2):
    """A stock, and its true summary by year. Surveys miss the first fifth of the years."""
    age, labels = np.arange(1, ages + 1), np.arange(2025 - years, 2025)
    weight = 8 * (1 - np.exp(-1.8 * (age + 0.3) / ages)) ** 3
    maturity = (1 / (1 + np.exp(-(age - 0.45 * ages) * 9 / ages))).round(2)
    mortality = (0.2 + 0.3 / age**2).round(3)
    fishing = 2.4 / ages / (1 + np.exp(-(age - 0.35 * ages) * 9 / ages))
    fishing[-1] = fishing[-2]
    numbers = 1e5 * np.exp(-np.append(0, np.cumsum(mortality + fishing)[:-1]))
    numbers[-1] /= 1 - np.exp(-mortality[-1] - fishing[-1])
    spawners = numbers @ (maturity * weight)
    seen = [tuple(range(k % 2, ages - 1 - k // 2 % 3)) for k in range(surveys)]
    timings = [round(0.1 + 0.55 * k % 0.8, 2) for k in range(surveys)]
    log_q = [
        np.log(0.02 / (k + 1) * (1 + np.minimum(np.arange(len(a)), len(a) - 2)))
        for k, a in enumerate(seen)
    ]
    offset = np.concatenate([np.zeros(ages), *log_q])
    lags = np.abs(np.subtract.outer(age[:-1], age[:-1]))
    process = np.diag([0.45**2, *[0.12**2] * (ages - 1), *[0.0] * (ages - 1)])
    process[ages:, ages:] = 0.1**2 * 0.8**lags
    tables = [mortality, maturity, weight.round(3), weight.round(3), 1.0, weight.round(3), 0.0, 0.0]
    model = CatchAtAgeModel(
        structure=AgeStructure(
            f_states=(*range(ages - 1), ages - 2),
            fleets=(Fleet("catch", tuple(range(ages))), *(Fleet("numbers", a) for a in seen)),
            fbar=tuple(range(1, ages - 2)),
            recruitment_age=1,
        ),
        biology=Biology(*(np.broadcast_to(table, (years, ages)) for table in tables)),
        timing=np.array([0.0, *timings]),
        offset=np.tile(offset, (years, 1)),
        power=np.ones(len(offset)),
        process_noise=process,
        observation_noise=np.where(np.arange(len(offset)) < ages, 0.75 * noise, 1.25 * noise) ** 2,
        recruitment=Ricker(1e5 * np.exp(0.8) / spawners, 0.8 / spawners),
        first_state=Gaussian(np.log(np.append(numbers, fishing[:-1])), np.full(2 * ages - 1, 0.01)),
    )
    states, logs = jax.device_get(_simulate(model, years, jax.random.key(seed)))
    blocks = np.split(np.exp(logs), np.cumsum([ages, *map(len, seen)])[:-1], axis=1)
    frames = {
        name: pd.DataFrame(getattr(model.biology, name), labels, age)
        for name in ("natural_mortality", "maturity", "stock_weight", "catch_weight")
    }
    frames["catch"] = pd.DataFrame(blocks[0].round(1), labels, age)
    frames["surveys"] = {
        f"Survey {'ABCDEFGH'[k]}": (
            pd.DataFrame(blocks[k + 1].round(3), labels, age[list(a)]).iloc[years // 5 :],
            timings[k],
        )
        for k, a in enumerate(seen)
    }
    truth = pd.DataFrame(jax.device_get(_summary(model, states)), pd.Index(labels, name="year"))
    return dataclasses.replace(read_stock(frames), name="simulated", notes=()), truth
