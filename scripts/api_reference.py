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
description. `**options` are the [options of a run](models.md#running).
`python scripts/api_reference.py > docs/api.md` writes this page."""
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
    r"|.*\.selection|Bundle\.steps_from|MipBlock\.(together|of_checked|note|brief_budget)|.*\.(program|drop_barred_rays)|Decomposition\.session|Instance\.(variable_of|weighted_cost|costs|offer|label|shares|holds|reduced)"
)
"""Members that other modules of the project use, and users are not promised."""
ALIASES = {
    "Sense": 'The type of `"min"` and `"max"`.',
    "Steps": "The type of the generator that `DualMethod.steps` returns.",
}
"""Types that have no docstring of their own."""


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


def rows(module: Any) -> Iterator[str]:
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"| `{name}` | {ALIASES[name]} |" if name in ALIASES else row(name, thing)
        for key, member in vars(thing).items() if inspect.isclass(thing) else ():
            described = isinstance(member, property | classmethod) or inspect.isfunction(member)
            if (
                described
                and member.__doc__
                and key[0] != "_"
                and not INTERNAL.fullmatch(f"{name}.{key}")
            ):
                yield row(f"{name}.{key}", getattr(thing, key))


print(HEAD)
for path in MODULES:
    print(f"\n## `{path}`\n\n| Name | Meaning |\n| --- | --- |")
    print(*rows(importlib.import_module(path)), sep="\n")
