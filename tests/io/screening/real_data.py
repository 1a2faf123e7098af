"""Every real data set in ../shared that a command can read, as the arguments of `prepare`."""

import pandas as pd


def real_inputs(shared):
    """By name: the command, the source, the settings and SAM's configuration."""
    found = {name: ("calibrate", name, {}, None) for name in ("ices-cod", "fao-horse-mackerel")}
    found |= {
        f"{name} as published": ("calibrate", name, {"as_published": True}, None)
        for name in list(found)
    }
    for folder in sorted([*shared.glob("stocks/*/input"), *shared.glob("working-groups/*/input")]):
        config = folder / "model.cfg"
        name = f"{folder.parents[1].name}/{folder.parent.name}"
        found[name] = ("assess", folder, {}, config if config.exists() else None)
    tables = [
        *shared.glob("lumped/*.csv"),
        *shared.glob("surveyed/*/table.csv"),
        *shared.glob("surveyed/lumped/*.csv"),
        *shared.glob("production/*"),
    ]
    for path in sorted(tables):
        if not any(word in path.name for word in ("truth", "means", "medians", "README")):
            found[str(path.relative_to(shared))] = ("calibrate", _readable(path), {}, None)
    for folder in sorted(shared.glob("spict/*")):
        found[f"spict/{folder.name}"] = ("calibrate", folder, {"model": "spict"}, None)
    return found


def _readable(path):
    """Two tables have columns for a model that we lack. The rest of them is screened."""
    if path.parent.name == "anchovy-biscay":
        table = pd.read_csv(path)
        parts = table.filter(regex="^catch_(recruits|adults)")
        return table.filter(regex="^(year|index_)").assign(catch=parts.sum(axis=1))
    return path
