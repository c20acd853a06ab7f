"""Finding the three SMPS files from the name of one."""

import os
import re
from pathlib import Path

from lagrange import InputError
from problems.formats.files import File, FilePath
from problems.formats.text import Text

_ENDINGS = {
    "core": ("cor", "core", "mps"),
    "time": ("tim", "time"),
    "stoch": ("sto", "stoch", "stoc"),
}
_ARCHIVE = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)


def three_files(path: FilePath) -> list[Path]:
    """Return the core, time and stoch files, given one of them, a .smps list, or their stem."""
    path = Path(path)
    if str(path) == "-":
        raise InputError("an SMPS instance is three files, so it cannot come from standard input")
    stem, ending = _stem_and_ending(path.name)
    if ending == "smps" and (listed := _listed_in(path)):
        return listed
    if not any(ending in endings for endings in _ENDINGS.values()):
        if path.is_file() and ending != "smps":
            raise InputError(f"{path}: the name of an SMPS file ends in .cor, .mps, .tim or .sto")
        stem = stem if path.is_file() else path.name
    elif not path.is_file():
        File(path)  # This raises the error that says why the file cannot be read.
    beside = {
        file: _stem_and_ending(file.name)
        for file in sorted(path.parent.glob("*"))
        if file.is_file()
    }
    files = []
    for role, endings in _ENDINGS.items():
        found = [file for file, (own, end) in beside.items() if own == stem and end in endings]
        if not found and role != "stoch" and ending in _ENDINGS["stoch"]:
            starts = [
                own
                for own, end in beside.values()
                if end in endings and stem.startswith((f"{own}-", f"{own}_"))
            ]
            longest = max(starts, key=len, default=None)
            found = [
                file for file, (own, end) in beside.items() if own == longest and end in endings
            ]
        if not found:
            raise InputError(f"{path}: there is no {role} file {stem}.{endings[0]} in its folder")
        # Prefer the file that was named, then the usual ending, then a file that is compressed
        # if and only if the named one is.
        compressed = bool(_ARCHIVE.search(path.name))
        ranks = [
            (f != path, endings.index(beside[f][1]), bool(_ARCHIVE.search(f.name)) != compressed)
            for f in found
        ]
        files.append(found[ranks.index(min(ranks))])
    return files


def names_beside(path: Path) -> list[Path]:
    """Return the paths for writing core, time and stoch files, given one of them or a stem."""
    stem, ending = _stem_and_ending(path.name)
    compressed = ".gz" * path.name.endswith(".gz")
    if not any(ending in endings for endings in _ENDINGS.values()):
        stem, compressed = path.name, ""
    return [
        path if ending in endings else path.with_name(f"{stem}.{endings[0]}{compressed}")
        for endings in _ENDINGS.values()
    ]


def _listed_in(path: Path) -> list[Path]:
    """Return the core, time and stoch files in a .smps list, or `[]` if the list is empty.

    The list names one file a line, as for SCIP. The files are recognised by their endings, or else
    taken in the order core, time, stoch.
    """
    text = Text(File(path), comments=("*", "#"), numeric=False)
    names = text.lines[0].split() if len(text.lines) == 1 else text.lines
    if not names:
        return []
    if len(names) != 3:
        cause = f"expected the names of a core, a time and a stoch file, found {len(names)} entries"
        raise text.error(min(len(names), 3), cause)
    files = []
    for line, name in enumerate(names):
        given = path.parent / name.replace("\\", "/")
        compressed = (Path(f"{given}{end}") for end in ("", ".gz", ".bz2", ".xz"))
        if (file := next(filter(os.path.isfile, compressed), None)) is None:
            raise text.error(line, f"there is no file {name[:200]!r}")
        files.append(file)
    by_role = [
        [f for f in files if _stem_and_ending(f.name)[1] in ends] for ends in _ENDINGS.values()
    ]
    return [found[0] for found in by_role] if all(len(f) == 1 for f in by_role) else files


def _stem_and_ending(name: str) -> tuple[str, str]:
    stem, _, ending = _ARCHIVE.sub("", name).rpartition(".")
    return stem, ending.lower()
