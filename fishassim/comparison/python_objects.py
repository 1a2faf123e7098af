"""A record of models and estimators that were given as Python objects, fit for JSON and TOML."""

import dataclasses
import hashlib
from collections.abc import Mapping

import numpy as np

from fishassim.io.runs.run_folder import Json

# A larger array is recorded by its shape and a hash.
_MOST_VALUES = 10_000


def described(value: object) -> Json:
    """Classes and functions by name, and fields by value. What is None is left out."""
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if is_array(value):
        array = np.asarray(value)
        if array.size > _MOST_VALUES:
            return f"shape {array.shape}, SHA-256 {hashlib.sha256(array.tobytes()).hexdigest()}"
        return described(array.tolist())
    if isinstance(value, Mapping):
        return {str(name): described(item) for name, item in value.items() if item is not None}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return described({"class": type(value).__name__} | value._asdict())
    if isinstance(value, list | tuple | range):
        return [described(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return described({"class": type(value).__name__} | fields)
    return f"{getattr(value, '__name__', type(value).__name__)}()"


def is_array(value: object) -> bool:
    """Of numbers, which JAX's random keys are not."""
    return isinstance(getattr(value, "dtype", None), np.dtype)


def is_plain(value: object) -> bool:
    """Whether a settings file could hold it."""
    if isinstance(value, Mapping):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple | range):
        return all(map(is_plain, value))
    return isinstance(value, bool | int | float | str) or is_array(value)
