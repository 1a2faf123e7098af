"""The tables of an ICES advice sheet."""

import numpy as np
import pandas as pd

from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.advice.targets import Aim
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
    )


def intermediate_year(
    rows: list[Record], paths: pd.DataFrame, advice_year: int, set_by_user: dict[int, Aim]
) -> pd.DataFrame:
    """What all options assume, up to the start of the advice year."""
    lines = []
    for row in rows:
        year = row["year"]
        basis = f"from the {row['target']} that was set" if year in set_by_user else "status quo F"
        lines += [
            (name, year, row[name], basis) for name in ("fbar", "catch", "landings", "discards")
        ]
        lines.append(("ssb", year + 1, row["next_ssb"], "median of the projections"))
    recruits = paths[(paths.option == "status quo") & (paths.quantity == "recruitment")]
    lines += [
        ("recruitment", row.year, row.estimate, "median of the projections")
        for row in recruits[recruits.year <= advice_year].itertuples()
    ]
    return pd.DataFrame(lines, columns=["quantity", "year", "estimate", "note"])


def stock_summary(fit: Fit) -> pd.DataFrame:
    """A row for each year, with the standard quantities and their 95% bounds."""
    columns = {}
    for quantity in ("recruitment", spawner_quantity(fit), "fbar", "catch"):
        if len(rows := yearly_estimates(fit, quantity).set_index("year")):
            columns[quantity] = rows.estimate
            columns |= {f"{quantity}_{bound}": rows[bound] for bound in ("lower", "upper")}
    return pd.DataFrame(columns).sort_index().reset_index()
