"""Priors written as text, such as "LogNormal(log(0.2), 0.4)". They are parsed, never evaluated."""

import ast
import math
import operator
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from fishassim.errors import InputError

_FUNCTIONS: dict[str, Callable[..., float]] = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Prior(NamedTuple):
    """A distribution's name and arguments, each a number or another `Prior`."""

    name: str
    arguments: tuple["Prior | float", ...]
    keywords: dict[str, "Prior | float"]


def parse_prior(text: str, parameter: str) -> Prior | float:
    try:
        if len(text) > 500:
            raise ValueError("it is too long")
        return _read(ast.parse(text.strip(), mode="eval").body)
    except (
        SyntaxError,
        ValueError,
        ArithmeticError,
        TypeError,
        RecursionError,
        MemoryError,
    ) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(
            f"The prior of {parameter}, '{text[:80]}', cannot be read: {cause}. Write a number, or"
            " a NumPyro distribution such as Beta(2, 8) or LogNormal(log(0.2), 0.4)."
        ) from None


def _read(node: ast.expr) -> Prior | float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id="inf"):
            return math.inf
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_number(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_number(left), _number(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_number(argument))
        case ast.Call(func=ast.Name(id="Range"), args=[lower, upper], keywords=[]):
            return _range(_number(lower), _number(upper))
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(ast.Name(id="dist"), name)) if (
            name[0] != "_"
        ):
            keywords = {str(keyword.arg): _read(keyword.value) for keyword in node.keywords}
            return Prior(name, tuple(map(_read, node.args)), keywords)
    raise ValueError(f"'{ast.unparse(node)[:40]}' is not allowed there")


def _range(lower: float, upper: float) -> Prior:
    """The lognormal that has 95% of its mass between these."""
    if not 0 < lower < upper < math.inf:
        raise ValueError("a range takes two positive numbers, the lower first")
    logs, width = (math.log(lower), math.log(upper)), 2 * NormalDist().inv_cdf(0.975)
    return Prior("LogNormal", (sum(logs) / 2, (logs[1] - logs[0]) / width), {})


def _number(node: ast.expr) -> float:
    value = _read(node)
    if isinstance(value, Prior):
        raise ValueError("a distribution takes no arithmetic")
    return value
