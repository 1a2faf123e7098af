import importlib
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = (Path(__file__).parent / "released_imports.txt").read_text().splitlines()


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split()[0])
def test_every_released_name_imports_from_where_it_was(line):
    path, *names = line.split()
    module = importlib.import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


def test_old_paths_give_the_same_objects_in_a_new_process():
    program = (
        "from fishassim.io.tables import read_table\n"
        "from fishassim.io import run_folder\n"
        "import fishassim.io.stock, fishassim as fa, sys\n"
        "assert read_table is fa.read_table and fishassim.io.stock.Stock is fa.Stock\n"
        "assert run_folder.read_record and 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from fishassim.io.schemas import Nothing  # noqa: F401
    with pytest.raises(ImportError):
        import fishassim.io.nothing  # noqa: F401
