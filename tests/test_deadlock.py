"""Batched LAPACK calls once left every XLA worker waiting on the others."""

import subprocess
import sys

import pytest

from tests.helpers import command

# Several large batches in one program, which XLA runs at once, and that from several threads.
PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import fishassim, jax, numpy as np
from fishassim.models.state_space import Whitening

whiten = jax.vmap(lambda matrix: Whitening.of(matrix, np.ones(30, bool)).inverse_root)
program = jax.jit(lambda batches: sum(whiten(batch).sum() for batch in batches))
batches = [np.broadcast_to(np.eye(30) * 4**i, (100, 30, 30)) for i in range(4)]
with ThreadPoolExecutor(4) as pool:
    totals = set(pool.map(lambda _: float(program(batches)), range(60)))
assert totals == {3000 * 1.875}, totals
"""


def test_whitening_many_matrices_at_once_ends():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, timeout=120)


@pytest.mark.long
def test_turbot_ends_with_sams_answer(shared, tmp_path):
    case = shared / "working-groups" / "tur2018"
    options = ["--sam-config", case / "input" / "model.cfg", "--method", "mode"]
    done = command("assess", case / "input", *options, "--out", tmp_path / "run", timeout=400)
    ours = float(done.stdout.partition("\nnll ")[2].split()[0])
    assert ours == pytest.approx(float((case / "sam" / "nll.txt").read_text()), abs=0.01)
