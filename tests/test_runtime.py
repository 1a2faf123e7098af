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
