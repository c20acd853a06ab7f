"""Reading a model from a file or from another library's object, and writing it to a file."""

import copy
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import highspy

from lagrange import Sense
from lagrange.arguments import check_literal
from lagrange.programs.highs import new_highs
from problems.formats.files import File, FilePath, write_lines
from problems.formats.foreign import text_format
from problems.mip.importing import imported
from problems.mip.model import Model
from problems.mip.reading.lp import read_lp
from problems.mip.reading.mps import read_mps

_LP = re.compile(r"(?:\s|\\.*)*+(min|max)(imi[sz]e|imum)?\b(?!\s*:)", re.IGNORECASE)
_MPS = re.compile(r"^[^\S\n]*ROWS([^\S\n]+\S+)?[^\S\n]*$", re.IGNORECASE | re.MULTILINE)


def as_model(source: Any) -> Model:
    """Return the model in a file, or in the object of a solver or a modelling library."""
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        return read(source)
    return imported(source)


def read(path: Any, *, encoding: str | None = None, sense: Sense | None = None) -> Model:
    """Read an MPS or LP file, told apart by their content.

    Parameters
    ----------
    path
        The file, which may be compressed. Another library's model is converted instead.
    encoding
        The encoding of the file, if it is neither Unicode nor Windows-1252.
    sense
        `"min"` or `"max"`, to override the file's sense. The costs are then taken exactly as they
        are written in the file.
    """
    if sense is not None:
        check_literal("the sense", sense, Sense)
    if not isinstance(path, str | os.PathLike):
        model = as_model(path)
        if sense is not None:
            model = copy.copy(model)
            model.sense = sense
        return model
    file = File(path, encoding)
    if _LP.match(file.content):
        model = read_lp(file)
    elif _MPS.search(file.content):
        model = read_mps(file, sense)
    elif known := text_format(file.content):
        raise file.error(
            f"this is {known}: write the model as MPS, or in the LP format of CPLEX", 1
        )
    else:
        raise file.error("this is neither an MPS file (no ROWS) nor an LP file (no objective)", 1)
    file.warn_of_guess([*model.variables, *model.rows] if file.guessed else ())
    model.encoding = encoding
    model.sense = sense or model.sense
    return model


def write(model: Model, path: FilePath) -> None:
    """Write an LP file if the path has the suffix `.lp`, and otherwise an MPS file."""
    highs = new_highs(model.program)
    size = len(model.cost)
    highs.changeColsCost(size, list(range(size)), model.cost)
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(highspy.ObjSense(1 if model.sense == "min" else -1))
    for rename, names in (highs.passColName, model.variables), (highs.passRowName, model.rows):
        for place, name in enumerate(names):
            rename(place, name)
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, "model.lp" if ".lp" in Path(path).suffixes else "model.mps")
        highs.writeModel(str(temporary))
        write_lines(temporary.read_text().splitlines(), path)
