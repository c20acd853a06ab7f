"""`lagrange study`, whose configurations are other commands."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from lagrange.checks import nearest
from lagrange.cli.kit import receiving_results
from lagrange.cli.registry import problems
from lagrange.errors import InputError
from lagrange.results.result import Result
from lagrange.studies import study as studies
from lagrange.studies.instances import content_hash, named_instances

_CONTRADICTED = 1
"""The exit status if the runs contradict each other or a known value."""
_REFUSED = {
    "--seed": "the study gives each run its seed",
    "--resume": "a study resumes by itself",
    "--scheduler": "give it to the study",
    **dict.fromkeys(
        ("--out", "--csv", "--plot", "--draw", "--certificate", "--prices", "--tables"),
        "every run would write the same file",
    ),
}
"""The options that a configuration cannot have, each with the reason."""


@dataclass(frozen=True)
class Command:
    """A problem's command as a configuration. The hashes are of the files that its words name."""

    words: tuple[str, ...]
    file_hashes: tuple[str, ...]

    def __call__(self, file: Path, seed: int = 0, time_limit: float | None = None) -> Result:
        context = self.parse(file, seed, time_limit)
        with receiving_results() as results, context:
            context.command.invoke(context)
        return results[0]

    def parse(self, file: Path, seed: int = 0, time_limit: float | None = None) -> Any:
        """Return the context of the command on a file, or raise `InputError`."""
        problem, verb, *own = self.words
        if problem not in (known := problems()):
            raise InputError(f"there is no problem {problem!r}: {nearest(problem, known)}")
        commands = typer.main.get_group(known[problem].load().app).commands
        verbs = [name for name, c in commands.items() if "as_json" in (p.name for p in c.params)]
        if verb not in verbs:
            raise InputError(f"{verb!r} is no command that makes a run: {nearest(verb, verbs)}")
        limit = [] if time_limit is None else ["--time-limit", str(time_limit)]
        words = [os.path.join(os.curdir, file), "--quiet", "--seed", str(seed), *limit, *own]
        try:
            return commands[verb].make_context(verb, words, help_option_names=[])
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer may have its own copy of Click.
                raise
            raise InputError(error.format_message()) from None


def study(
    files: Annotated[list[Path], typer.Argument(help="The instances.")],
    run: Annotated[
        list[str],
        typer.Option(metavar="'NAME: COMMAND'", help="As 'volume: sst bound --method volume'."),
    ],
    seeds: Annotated[int, typer.Option(min=1, help="The number of seeds.")] = 1,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("results"),
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The time of each run.")
    ] = None,
    memory_limit: Annotated[
        float | None, typer.Option(metavar="MB", help="The memory of each run.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Make the runs on this Dask cluster.")
    ] = None,
    values: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Known values, to check the runs against.")
    ] = None,
    tuning: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An instance to report apart.")
    ] = None,
    target_gap: Annotated[
        float, typer.Option(metavar="SHARE", help="The target's distance from the best bound.")
    ] = 0.01,
    shift: Annotated[
        float, typer.Option(metavar="SECONDS", help="The shift of the geometric means.")
    ] = 1.0,
    retry: Annotated[bool, typer.Option("--retry", help="Repeat the runs that failed.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run commands on instances with several seeds, and write tables and a performance profile."""
    names = [instance.name for instance in named_instances(files)]
    for name in tuning or []:
        if name not in names:
            raise InputError(f"--tuning: there is no instance {name!r}: {nearest(name, names)}")
    configurations: dict[str, Command] = {}
    for text in run:
        try:
            name, command = _configuration(text)
            command.parse(files[0])
            if configurations.setdefault(name, command) is not command:
                raise InputError(f"another --run has the name {name!r}")
        except InputError as error:
            raise InputError(f"--run {text!r}: {error}") from None
    made = studies.study(
        files,
        configurations,
        seeds=seeds,
        out=out,
        time_limit=time_limit,
        memory_limit=memory_limit,
        scheduler=scheduler,
        values=values,
        tuning=tuning or (),
        target_gap=target_gap,
        shift=shift,
        retry=retry,
        progress=not quiet,
    )
    print(made.summary(), end="")
    if made.contradictions:
        raise typer.Exit(_CONTRADICTED)


def _configuration(text: str) -> tuple[str, Command]:
    """Split `NAME: COMMAND`. Quotes group words as in a shell, and nothing is expanded."""
    name, separator, command = text.partition(": " if ": " in text else ":")
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(str(error).lower()) from None
    words = words[1:] if words[:1] == ["lagrange"] else words
    if not (separator and name.strip() and len(words) >= 2):
        raise InputError("expected a name and a command, as in 'volume: sst bound --method volume'")
    for option in (word.partition("=")[0] for word in words):
        if option in _REFUSED:
            raise InputError(f"leave out {option}: {_REFUSED[option]}")
    arguments = (word.partition("=")[2] if word.startswith("--") else word for word in words[2:])
    hashes = tuple(content_hash(word) for word in arguments if os.path.isfile(word))
    return name.strip(), Command(tuple(words), hashes)
