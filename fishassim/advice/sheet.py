"""The tables of an ICES advice sheet."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fishassim.advice.catches import reported_catches
from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record
from fishassim.settings.forecast import ForecastSettings

_CARRIED = ["option", "year", "catch", "landings", "discards", "fbar", "next_ssb"]


def catch_table(options: pd.DataFrame, year: int, settings: ForecastSettings) -> pd.DataFrame:
    """Changes are in percent: of SSB from the advice year, and of catch from the TAC and advice."""
    rows = options[options.year == year].reset_index(drop=True)
    fleets = [name for name in rows if "[" in name]
    return rows[_CARRIED + fleets].assign(
        ssb_change=100 * (rows.next_ssb / rows.ssb - 1),
        tac_change=100 * (rows.catch / (settings.tac or np.nan) - 1),
        advice_change=100 * (rows.catch / (settings.last_advice or np.nan) - 1),
        p_below_blim=rows.p_below_blim,
        note=rows.note,
        ssb=rows.ssb,
    )


def fished_before_spawning(table: pd.DataFrame) -> bool:
    """Whether the advice year's SSB differs among the options of a catch table."""
    return "ssb" in table and not np.allclose(table.ssb, table.ssb.iloc[0], rtol=1e-9, atol=0)


def intermediate_year(
    rows: list[Record],
    paths: pd.DataFrame,
    table: pd.DataFrame,
    advised: str | None,
    set_by_user: Collection[int],
) -> pd.DataFrame:
    """What all options of the catch `table` assume, and the SSB that the rule reads."""
    lines, projected, advice_year = [], "from the projections", int(table.year.iloc[0])
    for row in rows:
        year = row["year"]
        basis = f"from the {row['target']} that was set" if year in set_by_user else "status quo F"
        lines += [
            (name, year, row[name], basis) for name in ("fbar", "catch", "landings", "discards")
        ]
        lines += [("ssb", year + 1, row["next_ssb"], projected)] if year + 1 < advice_year else []
    option = advised or "status quo"
    own = f"at spawning, under {option}" if fished_before_spawning(table) else projected
    lines.append(("ssb", advice_year, table.set_index("option").ssb[option], own))
    recruits = paths[(paths.option == "status quo") & (paths.quantity == "recruitment")]
    lines += [
        ("recruitment", row.year, row.estimate, projected)
        for row in recruits[recruits.year <= advice_year].itertuples()
    ]
    return pd.DataFrame(lines, columns=["quantity", "year", "estimate", "note"])


def stock_summary(fit: Fit) -> pd.DataFrame:
    """A row for each year, with the standard quantities and their 95% bounds.

    "catch" is the reported one, and so is its own bounds. The model's is "model_catch".
    """

    def bounded(quantity: str, name: str) -> dict[str, pd.Series]:
        rows = yearly_estimates(fit, quantity).set_index("year")
        ends = {f"{name}_{bound}": rows[bound] for bound in ("lower", "upper")}
        return {name: rows.estimate} | ends if len(rows) else {}

    columns, reported = dict[str, pd.Series](), reported_catches(fit)
    for quantity in ("recruitment", spawner_quantity(fit), "fbar"):
        columns |= bounded(quantity, quantity)
    columns |= dict.fromkeys(("catch", "catch_lower", "catch_upper"), reported["catch"])
    columns |= dict(reported.items()) | bounded("catch", "model_catch")
    return pd.DataFrame(columns).sort_index().reset_index()
