"""Problems as sub-commands, found through the entry-point group `lagrange.problems`.

An entry point names a module with a Typer `app` and, if its runs can be checked, a function
`verify(result, file, deadline)` that yields findings, and may take a `certificate` too. The
docstring of the module's package is the command's help. Nothing is imported until it is used.
"""

import ast
import importlib.util
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup


def problems() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="lagrange.problems")}


class ProblemGroup(TyperGroup):
    """The top-level command.

    It imports a problem only when that is chosen. To list one, it only parses its docstring.
    """

    def list_commands(self, ctx: Any) -> list[str]:
        return [*sorted(problems()), *super().list_commands(ctx)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        entry = problems().get(cmd_name)
        if entry is None or cmd_name in self.commands:
            return super().get_command(ctx, cmd_name)
        return TyperGroup(name=cmd_name, help=_description(entry), rich_help_panel="Problems")

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        entry = problems().get(args[0])
        if entry is not None:
            group = typer.main.get_group(entry.load().app)
            group.help = _description(entry)
            self.add_command(group, entry.name)
        return super().resolve_command(ctx, args)


def _description(entry: EntryPoint) -> str:
    spec = importlib.util.find_spec(entry.module.rpartition(".")[0] or entry.module)
    if spec is None or not (spec.origin or "").endswith(".py"):
        return ""
    docstring = ast.get_docstring(ast.parse(Path(spec.origin or "").read_bytes()))
    return (docstring or "").partition("\n")[0]
