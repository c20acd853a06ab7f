"""The public interface as plain data. Run in a release's checkout, it prints that release's pin."""

import functools
import importlib
import inspect
import json
import re
import sys
from pathlib import Path
from types import FunctionType

import typer

from lagrange.cli.main import app
from lagrange.cli.registry import problems

PACKAGES = ("lagrange", "duals", "subproblems", "problems")
ARRAYS = ("Floats", "Ints", "Bools", "finite_vector", "finite_table", "spread", "common_step")
UNLISTED = [f"lagrange.arrays:{name}" for name in (*ARRAYS, "digest")]
UNLISTED += [f"subproblems.jit:{name}" for name in ("kernel", "step", "leaf")]
"""Names that the manual leads a reader to, though the API reference does not list them."""


def listed_names(reference):
    """Return `module:name` for each row of an API reference."""
    names = []
    for section in reference.split("\n## ")[1:]:
        module = section.split("`")[1]
        names += [f"{module}:{name}" for name in re.findall(r"^\| `([\w.]+)", section, re.M)]
    return names


def find(path):
    module, name = path.split(":")
    thing = importlib.import_module(module)
    for part in name.split("."):
        thing = getattr(thing, part)
    return thing


def members(path):
    """Return the paths of a class's methods and properties without an underscore, listed or not."""
    thing = find(path)
    ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith(PACKAGES)]
    kinds = FunctionType, classmethod, staticmethod, property, functools.cached_property
    return [
        f"{path}.{name}"
        for base in ours
        for name, member in vars(base).items()
        if isinstance(member, kinds) and not name.startswith("_")
    ]


def parameters(thing):
    """Return each parameter's name, kind and default: `required`, a literal, or `...`."""
    if inspect.isclass(thing) and issubclass(thing, dict):
        return [[key, "KEYWORD_ONLY", "..."] for key in thing.__annotations__]
    if isinstance(thing, functools.cached_property):
        return []
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return []
    if getattr(thing, "_is_protocol", False) or Exception in getattr(thing, "__mro__", ()):
        return []
    return [
        [given.name, given.kind.name, _default(given.default, given.default is given.empty)]
        for given in inspect.signature(thing).parameters.values()
    ]


def commands():
    """Return for each command its options, with their defaults and their choices."""
    found = dict(typer.main.get_group(app).commands)
    for name, entry in problems().items():
        group = typer.main.get_group(entry.load().app)
        found |= {f"{name} {word}": command for word, command in group.commands.items()}
    return {
        name: {
            word: [_default(given.default, given.required), _choices(command, given.name)]
            for given in command.params
            for word in (*given.opts, *given.secondary_opts)
        }
        for name, command in found.items()
    }


def _choices(command, name):
    annotation = str(inspect.signature(command.callback).parameters[name].annotation)
    return re.findall(r"'([^']*)'", " ".join(re.findall(r"Literal\[(.*?)\]", annotation)))


def _default(value, required):
    if required:
        return "required"
    return repr(value) if isinstance(value, int | float | str | None) else "..."


if __name__ == "__main__":
    paths = listed_names(Path("docs/api.md").read_text()) + UNLISTED
    paths += [member for path in paths for member in members(path)]
    parts = {"names": {path: parameters(find(path)) for path in paths}, "commands": commands()}
    lines = {
        part: ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        for part, rows in parts.items()
    }
    sys.stdout.write(
        "{" + ",\n".join(f'"{p}": {{\n{text}\n}}' for p, text in lines.items()) + "}\n"
    )
