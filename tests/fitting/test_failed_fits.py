from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fishassim.fitting.verdicts import unbounded
from tests.helpers import command, python, without_progress

FLAT = Path(__file__).parent / "faults" / "flat.csv"


@pytest.mark.long
def test_a_failed_fit_prints_only_our_own_warnings(tmp_path):
    options = ["--set", "model=spict", "--set", "method=mode", "--out", tmp_path / "run"]
    done = command("calibrate", FLAT, *options)
    assert done.returncode == 3
    assert without_progress(done.stderr).splitlines() == [
        "The results are written, but should not be trusted: see above."
    ]


def test_the_library_hides_numpys_warnings_of_its_own_overflows_and_no_others():
    done = python(
        "import numpy as np; from fishassim import runtime; runtime.start()\n"
        "exec('np.log(0.0)', {'np': np, '__name__': 'fishassim.fitting.draws'}); np.exp(1e3)"
    )
    assert "overflow encountered in exp" in done.stderr
    assert "encountered in log" not in done.stderr


def test_an_interval_that_overflows_is_named():
    summary = pd.DataFrame({"quantity": ["ssb", "fbar"], "upper": [np.inf, 1.0]})
    assert "intervals of ssb have no upper end" in unbounded(summary)[0]
    assert unbounded(summary[1:]) == []
