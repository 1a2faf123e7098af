"""Made-up tables for the features that SPiCT's reference fits do not use."""

import numpy as np
import pandas as pd


def _stock(seed):
    """16 years of biomass and catch, in steps of a sixteenth."""
    random, times = np.random.default_rng(seed), np.arange(16 * 16) / 16
    f = np.interp(times, [0, 6, 10, 16], [0.1, 0.5, 0.1, 0.25])
    f *= np.exp(random.normal(0, 0.04, len(f)).cumsum())
    biomass = [800.0]
    for rate in f[:-1]:
        growth = (0.6 * (1 - biomass[-1] / 1000) - rate) / 16
        biomass.append(biomass[-1] * np.exp(growth + random.normal(0, 0.025)))
    return random, np.array(biomass), f * biomass / 16


def _table(catch_times, catches, index_times, index):
    columns = {"timeC": catch_times, "obsC": catches, "timeI": index_times, "obsI": index}
    return pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})


def quarterly():
    """With an outlier, and a survey in spring and autumn."""
    random, biomass, removed = _stock(1)
    catches = removed.reshape(-1, 4).sum(axis=1) * random.lognormal(0, 0.08, 64)
    catches[40] *= 4
    index = biomass[4::8] / 100 * random.lognormal(0, 0.1, 32)
    return _table(2000 + np.arange(64) / 4, catches, 2000.25 + np.arange(32) / 2, index)


def july_to_june():
    """Fishing years that cross the calendar's. The last is cut short at the end of December."""
    random, biomass, removed = _stock(2)
    catches = np.add.reduceat(removed, np.arange(8, 256, 16)) * random.lognormal(0, 0.08, 16)
    index = biomass[::16] / 100 * random.lognormal(0, 0.1, 16)
    table = _table(2000.5 + np.arange(16), catches, 2000.0 + np.arange(16), index)
    return table.assign(dtc=[1.0] * 15 + [0.5])
