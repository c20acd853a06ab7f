"""Print docs/api.md, from the public names' signatures and docstrings."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from typing import Any

import problems

HEAD = """# API reference

These are the public names, which later releases keep. `help(name)` gives the types and the whole
description, as does the manual's site.
`**options` are the [options of a run](models.md#running)."""
MODULES = [
    "lagrange",
    "duals",
    "subproblems",
    *(
        f"problems.{module.name}"
        for module in pkgutil.iter_modules(problems.__path__)
        if module.ispkg and module.name != "common"
    ),
    "lagrange.arguments",
    "lagrange.cli.kit",
    "lagrange.figures",
    "lagrange.verification",
]
INTERNAL = re.compile(
    r"Block\.(?!cost$).*|DualFunction\.use|Inequalities\.(of_sets|each|on|widened)|Program\..*|Model\.step"
    r"|.*\.selection|Bundle\.steps_from|MipBlock\.(together|of_checked|note|brief_budget)|.*\.(program|drop_barred_rays)|Decomposition\.session|Instance\.(copies|variable_of|weighted_cost|costs|offer|label|shares|holds|reduced)"
)
"""Members that other modules of the project use, and users are not promised."""
ALIASES = {
    "Sense": 'The type of `"min"` and `"max"`.',
    "Steps": "The type of the generator that `DualMethod.steps` returns.",
}
"""Types that have no docstring of their own."""
INHERITED = {"Block": ["cost"]}
"""Members that users are told of, and that come from a base class which they are not told of."""


def parameter(given: inspect.Parameter) -> inspect.Parameter:
    """Return the parameter without its type, and with `...` for a default that is no literal."""
    simple = isinstance(given.default, int | float | str | None) or given.default is given.empty
    return given.replace(annotation=given.empty, default=given.default if simple else ...)


def signature(thing: Any) -> str:
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return ""
    if inspect.isclass(thing) and issubclass(thing, Exception | dict):
        return ""
    if getattr(thing, "_is_protocol", False):
        return ""
    given = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    return str(inspect.Signature(list(map(parameter, given)))).replace("=Ellipsis", "=...")


def row(name: str, thing: Any) -> str:
    summary = re.sub(r"\s+", " ", inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0])
    return "| `{}{}` | {} |".format(name, signature(thing), summary.replace("|", r"\|"))


def public_objects(path: str) -> dict[str, Any]:
    module = importlib.import_module(path)
    return {name: getattr(module, name) for name in module.__all__}


def public_members(name: str, thing: Any) -> list[str]:
    """Return the names of a class's methods and properties that users are told of."""
    return INHERITED.get(name, []) + [
        key
        for key, member in (vars(thing).items() if inspect.isclass(thing) else ())
        if (isinstance(member, property | classmethod) or inspect.isfunction(member))
        and member.__doc__
        and not (key.startswith("_") or INTERNAL.fullmatch(f"{name}.{key}"))
    ]


def rows(path: str) -> Iterator[str]:
    for name, thing in public_objects(path).items():
        yield f"| `{name}` | {ALIASES[name]} |" if name in ALIASES else row(name, thing)
        for key in public_members(name, thing):
            yield row(f"{name}.{key}", getattr(thing, key))


if __name__ == "__main__":
    print(HEAD)
    for path in MODULES:
        print(f"\n## `{path}`\n\n| Name | Meaning |\n| --- | --- |")
        print(*rows(path), sep="\n")
