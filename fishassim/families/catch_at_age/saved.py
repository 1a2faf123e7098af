"""Our fit beside the one that SAM saved with the data."""

from typing import TYPE_CHECKING

import numpy as np

from fishassim.errors import in_full
from fishassim.families.case import Trust
from fishassim.io.stocks.stock import SavedFit

if TYPE_CHECKING:
    import pandas as pd

_NLL_TOLERANCE, _SSB_TOLERANCE = 0.01, 0.005


def beside_saved(saved: SavedFit | None, summary: "pd.DataFrame", nll: float | None) -> Trust:
    """A mode should equal the saved fit. A posterior's intervals should hold it."""
    if saved is None:
        return Trust()
    ours = summary[(summary.quantity == "ssb") & summary.year.astype(str).isin(saved.ssb.keys())]
    theirs = np.array([saved.ssb[str(year)] for year in ours.year])
    sentences, differs = [], False
    figures: dict[str, object] = {"title": "Beside the saved SAM fit", "saved_nll": saved.nll}
    if nll is not None and saved.nll is not None:
        sentences.append(f"The nll is {nll:.4f} here and {saved.nll:.4f} in the saved SAM fit.")
        differs = abs(nll - saved.nll) > _NLL_TOLERANCE
    if len(ours):
        gaps = ours.estimate.to_numpy() / theirs - 1
        worst, last = int(np.abs(gaps).argmax()), ours.iloc[-1]
        sentences.append(
            f"SSB in {last.year} is {in_full(last.estimate)} here and {in_full(theirs[-1])} in"
            f" the saved SAM fit; the largest gap is {gaps[worst]:+z.2%}, in"
            f" {ours.year.iloc[worst]}."
        )
        figures |= {"saved_ssb": saved.ssb, "largest_ssb_gap": gaps[worst]}
        outside = ((theirs < ours.lower) | (theirs > ours.upper)).any()
        differs |= outside if nll is None else abs(gaps[worst]) > _SSB_TOLERANCE
    warning = (
        f"This fit differs from the saved one. {' '.join(sentences)} That is to be expected if you"
        " changed the data, settings or priors; if not, one of the two has missed the best fit."
    )
    return Trust(figures | {"sentences": sentences}, [], [warning] * bool(differs))
