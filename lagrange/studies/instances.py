"""The instances of a study: their names, and the hashes by which a change is noticed."""

import collections
import glob
import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lagrange.errors import InputError

_COMPRESSED = (".gz", ".bz2", ".xz")
_OUTPUTS = (".json", ".png", ".pdf", ".svg", ".log", ".sol", ".proof")
"""A file with one of these endings beside an instance is not taken to be a part of it."""

Instances = Iterable[str | os.PathLike[str]] | Mapping[str, Any]


class StudyInstance(NamedTuple):
    """What a configuration is called with. A file also has its path and the hash of its content."""

    name: str
    value: Any
    file: str = ""
    content_hash: str = ""


def named_instances(given: Instances) -> list[StudyInstance]:
    """Name each file by its stem, or by its whole path if several files have that stem."""
    if isinstance(given, Mapping):
        instances = [_of_value(str(name), value) for name, value in given.items()]
    else:
        listed = [given] if isinstance(given, str | os.PathLike) else list(given)
        for path in listed:
            if not isinstance(path, str | os.PathLike):
                kind = type(path).__name__
                raise InputError(f"an instance is a {kind}, not a path: give a mapping by name")
        paths = list({os.path.abspath(path): path for path in listed}.values())
        counts = collections.Counter(map(stem_of, paths))
        names = [stem_of(p) if counts[stem_of(p)] == 1 else os.fspath(p) for p in paths]
        instances = list(map(_of_file, names, paths))
    if not instances:
        raise InputError("a study needs at least one instance")
    return instances


def stem_of(path: str | os.PathLike[str]) -> str:
    """Return a file's name without its ending, and without that of its compression."""
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() in _COMPRESSED else file.stem


def content_hash(path: str | os.PathLike[str]) -> str:
    """Hash a file or a folder, with the files of the same stem, as SMPS and `.dec` files are."""
    main, stem = Path(path).absolute(), stem_of(path)
    companions = {
        other
        for other in main.parent.glob(f"{glob.escape(stem)}.*")
        if stem_of(other) == stem and other.suffix.lower() not in _OUTPUTS
    }
    files = sorted(filter(Path.is_file, {main, *main.rglob("*"), *companions}))
    if not (main.is_file() or main.is_dir() or (files and not main.suffix)):
        raise InputError(f"{path}: cannot read: there is no such file")
    digest = hashlib.sha256()
    for file in files:
        try:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise InputError(f"{file}: cannot read: {error.strerror}") from None
    return digest.hexdigest()


def _of_file(name: str, path: str | os.PathLike[str]) -> StudyInstance:
    return StudyInstance(name, path, os.fspath(path), content_hash(path))


def _of_value(name: str, value: Any) -> StudyInstance:
    is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.isfile(value))
    return _of_file(name, value) if is_file else StudyInstance(name, value)
