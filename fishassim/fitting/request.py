"""From a command's source and settings to checked data and a checked schema, without JAX."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from fishassim.errors import InputError, suggest
from fishassim.families.request import AnyRequest, Request
from fishassim.families.table import default_model, family_of, schema_for
from fishassim.io import datasets
from fishassim.io.runs.run_folder import Record
from fishassim.io.screening.slips import judged
from fishassim.io.stocks.stock import Stock
from fishassim.io.stocks.stock_tables import read_with_gaps
from fishassim.io.tables.reader import read_table
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.layers import Source, merged, table_in, validated
from fishassim.settings.schema import Reading, Sampling

if TYPE_CHECKING:
    import pandas as pd

    DataSource: TypeAlias = str | Path | pd.DataFrame | Mapping[str, object] | CatchSeries | Stock

BUNDLED = {"ices-cod": datasets.ices_cod, "fao-horse-mackerel": datasets.fao_horse_mackerel}
# A parameter may be set at the top level, as in observe(cod, p1=0.1) or --set M=0.2.
_PARAMETER = re.compile(
    r"(p\d*|M|q|r|K|shape|ageing|births|predation|initial|sd|power|correlation|degrees_of_freedom"
    r"|m|n|alpha|beta|sd[bfci]|depletion|b_over_bmsy|f_over_fmsy|B|F|bmsy_over_k"
    r"|(age_|ratio_)?slope|age_memory|mature_recruits|\w+_persistence|p\d+_level"
    r"|outlier_(share|scale)|initial_depletion|recruitment_(mean|alpha|beta|gamma)|index_q"
    r"|\w+_(sd|cv|variance|multiplier|autocorrelation))(\[.*\])?"
)


def prepare(
    command: str, source: "DataSource", *layers: Source, sam_config: str | Path | None = None
) -> AnyRequest:
    """Later layers of settings win; beneath them lie a dataset's defaults or a model.cfg."""
    given = merged(*(with_priors_gathered(merged(layer)) for layer in layers))
    reading = {key: given.pop(key) for key in Reading.model_fields if key in given}
    options = validated(Reading, reading).model_dump(exclude_none=True)
    confirmed = options.pop("confirmed", [])
    data = _load(command, source, options, _names_in(given.get("covariates")))
    model = given["model"] if "model" in given else default_model(command, data, given)
    family = family_of(command, model)
    data, configured = family.configured(data, given, Path(sam_config) if sam_config else None)
    settings = merged({"model": model}, family.defaults(command, data, given), configured, given)
    checked = validated(schema_for(command, model), settings)
    data = family.arranged(data, checked)
    if isinstance(data, CatchSeries) and not family.reads_details:
        data = data.without_details()
    if isinstance(checked, Sampling) and checked.max_draws is None:
        # A number of draws that the user chose is kept to.
        checked.max_draws = checked.draws * (1 if "draws" in settings else 4)
    doubts = judged(family.slips(data, checked), confirmed)
    named = frozenset([*given, *table_in(given, "priors")])
    return Request(command, data, checked, reading, named, doubts)


def with_priors_gathered(layer: dict[str, object]) -> dict[str, object]:
    # f_sd and survival_sd name a setting when they list groups, and a parameter otherwise.
    named = {
        k: v
        for k, v in layer.items()
        if _PARAMETER.fullmatch(k) and not (isinstance(v, list) and k.endswith("_sd"))
    }
    if not isinstance(layer.get("priors", {}), Mapping):
        raise InputError('priors must be a table, as in priors.p1 = "Beta(2, 8)".')
    rest = {key: value for key, value in layer.items() if key not in named}
    return merged(rest, {"priors": named}) if named else rest


def _names_in(setting: object) -> list[str]:
    """Every name in a setting, however it nests them."""
    if isinstance(setting, Mapping):
        return _names_in([*setting, *setting.values()])
    if isinstance(setting, list | tuple):
        return [name for item in setting for name in _names_in(item)]
    return [setting] if isinstance(setting, str) else []


def _load(
    command: str, source: "DataSource", reading: Record, covariates: list[str]
) -> CatchSeries | Stock:
    name = source if isinstance(source, str) else ""
    by_age = command == "assess"
    if name in (BUNDLED if by_age else ["example-stock"]) or isinstance(
        source, CatchSeries if by_age else Stock
    ):
        other = "calibrate" if by_age else "assess"
        raise InputError(f"These data do not suit `{command}`. Use `{other}`.")
    loaded = isinstance(source, CatchSeries | Stock) or name == "example-stock"
    usable = ["decimal", "encoding", "sheet", "columns", "fit" if by_age else "stock"]
    usable = ["as_published", "corrections"] if name in BUNDLED else usable
    if idle := [key for key in reading if loaded or key not in usable]:
        raise InputError(f"Setting '{idle[0]}' has no effect on this source. Remove it.")
    if isinstance(source, CatchSeries | Stock):
        return source
    if loaded:
        return datasets.example_stock()
    if name in BUNDLED:
        return BUNDLED[name](**reading)
    if name and not Path(name).exists():
        known = ["example-stock"] if by_age else BUNDLED
        raise InputError(
            f"'{name}' is neither a path nor a bundled dataset. {suggest(name, known)}"
        )
    if by_age:
        return read_with_gaps(source, **reading)
    return read_table(source, covariates=covariates, **reading)
