"""Laying out series by year, while keeping the times of those that have their own."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.tables.intervals import SLACK as SLACK
from fishassim.io.tables.intervals import catch_intervals, intervals_note
from fishassim.limits import within_limit

Timed = Mapping[str, Mapping[float, float]]


def by_year(
    series: Timed, origin: str, notes: list[str] | None = None
) -> tuple[NDArray, dict[str, NDArray], dict[str, NDArray]]:
    """The years, a column for each series, and a `CatchSeries`' `within_year`.

    A year has a catch only if its intervals add up to one year. An index has its mean.
    `notes` gains what was assumed or left out.
    """
    notes = [] if notes is None else notes
    within = {
        key: samples
        for key in series
        if key == "catch" or key.startswith("index_")
        if ((samples := _samples(series, key, notes))[:, :2] % 1).any() or (samples[:, 1] > 1).any()
    }
    times = [time for values in series.values() for time in values]
    first, last = math.floor(min(times)), math.floor(max(times))
    if "catch" in within:
        last = max(last, math.ceil(within["catch"][-1, :2].sum() - SLACK) - 1)
    within_limit("years", last - first + 1, f"{origin}, {first} to {last}")
    years, columns = np.arange(first, last + 1), {}
    partial: dict[str, NDArray] = {}
    for key, values in series.items():
        given = np.array([pair for pair in values.items() if not math.isnan(pair[1])]).reshape(
            -1, 2
        )
        rows = (given[:, 0] // 1).astype(int) - first
        counts = np.bincount(rows, minlength=len(years))
        totals = np.bincount(rows, given[:, 1], len(years))
        added = key in ("catch", "effort") or key.startswith(("catch_", "f_"))
        whole = counts == (counts.max() if added else np.maximum(counts, 1))
        columns[key] = np.where(whole & (counts > 0), totals, np.nan) / np.maximum(
            1 if added else counts, 1
        )
        if key == "catch" and key in within:
            rows = (within[key][:, 0] // 1).astype(int) - first
            covered = np.bincount(rows, within[key][:, 1], len(years))
            columns[key] = np.where(np.abs(covered - 1) < 12 * SLACK, totals, np.nan)
        elif added and ((counts > 0) & ~whole).any():
            partial[key] = years[(counts > 0) & ~whole]
    if partial:
        short = np.unique(np.concatenate(list(partial.values())))
        notes.append(part_year_note(short, listed(list(partial))))
    return years, {k: v for k, v in columns.items() if not k.startswith("interval_")}, within


def part_year_note(years: NDArray, what: str) -> str:
    return (
        f"The rows for {listed(years.tolist())} cover only part of the year, for {what}. A part of"
        " a year cannot be used yet: those values are left out and count as missing, so they do"
        " not update the stock. Give the remaining rows, with 0 where nothing was fished."
    )


def _samples(series: Timed, key: str, notes: list[str]) -> NDArray:
    times = sorted(time for time, value in series[key].items() if not math.isnan(value))
    details = [series.get(f"{kind}_{key}", {}) for kind in ("interval", "cv", "stdevfac")]
    rows = [
        [t, details[0].get(t), series[key][t], details[1].get(t), details[2].get(t)] for t in times
    ]
    samples = np.array(rows, dtype=float).reshape(-1, 5)
    if key != "catch":
        samples[:, 1] = 0.0
        return samples
    if (unknown := np.isnan(samples[:, 1])).any():
        lengths = catch_intervals(samples[:, 0], samples[:, 2], np.array(sorted(series[key])))
        samples[unknown, 1] = lengths[unknown]
        notes += intervals_note(samples[:, 0], samples[:, 1], unknown)
    overlapping = samples[:-1, :2].sum(axis=1) > samples[1:, 0] + SLACK
    for time, interval in samples[
        np.append(overlapping, False)[: len(times)] | (samples[:, 1] == 0), :2
    ]:
        raise InputError(
            f"The catch at {time:g} lasts {interval:g} years, which is nothing or runs into the"
            " next catch. Correct its time or its interval."
        )
    return samples
