import pytest

import fishassim as fa
from tests.helpers import schaefer_table


@pytest.fixture(scope="session")
def ages():
    return fa.assess("example-stock", method="mode", fbar="2-4")


@pytest.fixture(scope="session")
def production():
    return fa.calibrate(schaefer_table(0), method="mode", process_error=True, process_sd=0.05)
