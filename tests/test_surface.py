import ast
import importlib.metadata
import re
import sys
import tomllib
from pathlib import Path

from experiments.surface import surface

ROOT = Path(__file__).parents[1]


def test_the_public_surface_is_the_pinned_one():
    """A released line may never go. Add new ones with `python -m experiments.surface`."""
    assert set(surface()) == set((ROOT / "tests" / "surface.txt").read_text().splitlines())


def test_the_dependencies_are_those_that_the_package_imports():
    imported = set()
    for path in (ROOT / "fishassim").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = (
                [a.name for a in node.names]
                if isinstance(node, ast.Import)
                else [getattr(node, "module", None)]
            )
            imported |= {name.partition(".")[0] for name in names if name}
    owners = importlib.metadata.packages_distributions()
    used = {
        owners[name][0].lower().replace("_", "-")
        for name in imported - set(sys.stdlib_module_names) - {"fishassim"}
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        re.match(r"[\w-]+", line)[0]
        for line in project["dependencies"] + project["optional-dependencies"]["batch"]
    }
    # xarray and JAX load these for us.
    assert declared == used | {"h5netcdf", "flatbuffers", "ml-dtypes"}
