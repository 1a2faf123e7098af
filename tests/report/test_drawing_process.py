import subprocess
import sys

import pytest

import fishassim as fa

PROGRAM = """
import sys
from pathlib import Path
from fishassim.report import drawing_process
with drawing_process.running():
    import multiprocessing, fishassim as fa
    if sys.argv[3] == "killed":
        for child in multiprocessing.active_children():
            child.kill()
    with drawing_process.reporting(fa.load(sys.argv[1]), Path(sys.argv[2])):
        pass
print("matplotlib" in sys.modules)
"""


@pytest.mark.skipif(sys.platform != "linux" or fa.runtime.cores() < 2, reason="draws at home")
@pytest.mark.parametrize("fate", ["alive", "killed"])
def test_the_page_is_the_same_wherever_it_is_drawn(tmp_path, fate):
    fa.observe("ices-cod", p1=0.15, out=tmp_path / "run")
    words = [sys.executable, "-c", PROGRAM, tmp_path / "run", tmp_path / "page.html", fate]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == (str(fate == "killed"), "")
    assert (tmp_path / "page.html").read_text() == fa.redraw(tmp_path / "run").read_text()


def test_a_report_needs_no_jax():
    program = "import sys, fishassim.report.page; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
