"""A stock as plain lists and tables, and back."""

import dataclasses
import types
import typing
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fishassim.io.stocks.stock import Stock

_ALWAYS = ("notes", "roles")


def _plain(part: object) -> object:
    if isinstance(part, tuple):
        return [_plain(member) for member in part]
    if isinstance(part, dict):
        return {name: _plain(member) for name, member in part.items()}
    return stock_fields(part) if dataclasses.is_dataclass(part) else part


def stock_fields(part: object) -> dict[str, object]:
    """Fields at their defaults are left out, so that adding one changes no stored hash."""
    assert dataclasses.is_dataclass(part)
    optional = {
        field.name
        for field in dataclasses.fields(part)
        if (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
    }
    return {
        name: _plain(value)
        for name, value in vars(part).items()
        if name not in optional or name in _ALWAYS or isinstance(value, np.ndarray) or value
    }


def stock_from_fields(stored: Mapping[str, object]) -> Stock:
    stock = _restored(Stock, {name: value for name, value in stored.items() if name != "kind"})
    assert isinstance(stock, Stock)
    return dataclasses.replace(stock, years=stock.years.astype(int), ages=stock.ages.astype(int))


def _restored(hint: object, value: object) -> object:
    """A stored value as the type that its field declares."""
    inner = typing.get_args(hint)
    if isinstance(hint, types.UnionType) or typing.get_origin(hint) is typing.Union:
        return None if value is None else _restored(inner[0], value)
    if hint == NDArray:
        return np.array(value, dtype=float)
    if isinstance(value, list):
        return tuple(_restored(inner[0], member) for member in value)
    if isinstance(value, dict) and isinstance(hint, type):
        hints = typing.get_type_hints(hint)
        return hint(**{name: _restored(hints[name], member) for name, member in value.items()})
    if isinstance(value, dict):
        return {name: _restored(inner[1], member) for name, member in value.items()}
    return value
