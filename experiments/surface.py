"""Prints the public surface: every name, argument, flag and setting that programs may rely on."""

import importlib
import inspect
import pkgutil
import types

import typer.main

import fishassim as fa
from fishassim.cli.commands import app
from fishassim.settings.schema import Strict


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        position = (
            place if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name.lower()
        )
        yield (
            f"{name}({argument.name}:"
            f" {position}{'' if argument.default is argument.empty else ', optional'})"
        )


def _names(prefix, module):
    own = [
        name
        for name, item in vars(module).items()
        if getattr(item, "__module__", "") == module.__name__ and name[0] != "_"
    ]
    for name in getattr(module, "__all__", own):
        item, path = getattr(module, name), f"{prefix}.{name}"
        yield path
        if isinstance(item, types.ModuleType):
            yield from _names(path, item)
        elif inspect.isclass(item) and not issubclass(item, Exception | int):
            yield from _arguments(path, item.__new__ if issubclass(item, tuple) else item.__init__)
        elif inspect.isfunction(inspect.unwrap(item)):
            yield from _arguments(path, item)


def surface():
    lines = list(_names("fishassim", fa))
    for name, command in typer.main.get_command(app).commands.items():
        lines += [
            f"command {name}",
            *(f"command {name} {parameter.opts[0]}" for parameter in command.params),
        ]
    for schema in sorted(_schemas(), key=lambda schema: schema.__name__):
        lines += [f"setting {schema.__name__}.{field}" for field in schema.model_fields]
    return lines


def _schemas():
    """The schemas of settings that nothing else extends."""
    for found in pkgutil.walk_packages(fa.__path__, "fishassim."):
        if "settings" in found.name:
            importlib.import_module(found.name)
    waiting, leaves = [Strict], set()
    while waiting:
        schema = waiting.pop()
        waiting += schema.__subclasses__()
        leaves |= set() if schema.__subclasses__() else {schema}
    return leaves


if __name__ == "__main__":
    print("\n".join(surface()))
