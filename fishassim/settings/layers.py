"""Reading settings from TOML files and `key=value` pairs, and checking them against a schema."""

import logging
import re
import tomllib
import typing
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

import pydantic

from fishassim.errors import InputError, suggest
from fishassim.io.text import read_lines

Schema = TypeVar("Schema", bound=pydantic.BaseModel)
Table = dict[str, object]
Source = str | Path | Mapping[str, object] | None


def read_toml(path: str | Path) -> Table:
    guesses: list[str] = []
    text = "\n".join(read_lines(Path(path), guesses))
    for guess in guesses:
        logging.getLogger(__name__).warning(
            "%s. If names in it look wrong, save it as UTF-8.", guess.partition(". If ")[0]
        )
    try:
        # A no-break space comes along with text pasted from a page or a word processor.
        # Accents are composed, as they are in the headings that settings name.
        return tomllib.loads(unicodedata.normalize("NFC", text.replace("\u00a0", " ")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: {error}. In TOML, text goes in straight double quotes, as in "
            'p1 = "Beta(2, 8)", and numbers take a decimal point.'
        ) from None


def parse_assignments(assignments: Iterable[str]) -> Table:
    """`key=value` pairs. Dots in a key nest, and a value that is not TOML is text."""
    settings: Table = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        names = re.findall(r'"([^"]*)"|((?:[^.\["]|\[[^\]]*\])+)', key.strip())
        if not equals or not names:
            raise InputError(f"--set {assignment}: write key=value, as in --set draws=2000.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            value = text.strip()
        for quoted, bare in reversed(names):
            value = {quoted or bare: value}
        settings = merged(settings, value)
    return settings


def merged(*layers: Source) -> Table:
    """Later layers win, table by table. A layer may be the path of a TOML file."""
    result: Table = {}
    for layer in layers:
        for key, value in (
            read_toml(layer) if isinstance(layer, str | Path) else layer or {}
        ).items():
            if isinstance(value, Mapping):
                earlier = result.get(key)
                value = merged(earlier if isinstance(earlier, Mapping) else None, value)
            result[key] = value
    return result


def table_in(settings: Mapping[str, object], key: str) -> Mapping[str, object]:
    """A table within settings, or an empty one."""
    found = settings.get(key)
    return found if isinstance(found, Mapping) else {}


def validated(
    schema: type[Schema], settings: Mapping[str, object], place: str = "Setting"
) -> Schema:
    """The settings as an instance of `schema`, or one error that names the first fault."""
    try:
        return schema.model_validate(settings)
    except pydantic.ValidationError as failure:
        error = failure.errors()[0]
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        raise cause from None
    path, known = _trace(schema, error["loc"])
    if error["type"] == "extra_forbidden":
        raise InputError(
            f"{place} '{path}' is unknown here. {suggest(str(error['loc'][-1]), known)}"
        )
    if error["type"] == "missing":
        raise InputError(f"{place} '{path}' is needed. Add it.")
    raise InputError(f"{place} '{path}' is {str(error['input'])[:60]!r}. {error['msg']}.")


def _trace(schema: object, location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """An error's dotted path, without pydantic's labels for unions, and the names known there."""
    path, known = [], []
    for name in location:
        if isinstance(schema, type) and issubclass(schema, pydantic.BaseModel):
            known = list(schema.model_fields)
            schema = getattr(schema.model_fields.get(str(name)), "annotation", None)
        elif typing.get_origin(schema) in (dict, list):
            schema = typing.get_args(schema)[-1]
        else:
            break
        path.append(str(name))
    return ".".join(path), known
