import subprocess
import sys

PROGRAM = """
import sys
from fishassim import runtime
runtime.defer("scipy.fft")
import scipy.fft
print("scipy.special" in sys.modules)
from scipy.fft import rfft
print(rfft([1, 2])[0].real, scipy.fft.rfft is rfft, "scipy.special" in sys.modules)
"""


def test_a_deferred_module_is_loaded_by_its_use_and_not_by_its_import():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "3.0", "True", "True"], done.stderr


WITHOUT_DASK = """
import importlib.util, sys
from fishassim import runtime
print(importlib.util.find_spec("dask") is None)
runtime.do_without("dask")
import xarray
xarray.Dataset({"ssb": ("year", [1.0])}, {"year": [2000]})
print(importlib.util.find_spec("dask") is None, "dask" in sys.modules)
"""


def test_a_package_done_without_is_absent_however_a_library_looks_for_it():
    words = [sys.executable, "-c", WITHOUT_DASK]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False", "True", "False"]
