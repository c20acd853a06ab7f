"""Where a model comes from: a file, or another library's object. And writing one."""

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy

from lagrange import InputError
from lagrange.programs.highs import new_highs
from problems.formats.files import File, FilePath, write_lines
from problems.formats.foreign import text_format
from problems.mip.model import Model
from problems.mip.modellers import from_pulp, from_pyomo
from problems.mip.reading.lp import read_lp
from problems.mip.reading.mps import read_mps
from problems.mip.solvers import from_gurobi, from_highs, from_scip

_CONVERTERS: dict[tuple[str, str], Callable[[Any], Model]] = {
    ("gurobipy", "Model"): from_gurobi,
    ("highspy", "Highs"): from_highs,
    ("pyscipopt", "Model"): from_scip,
    ("pulp", "LpProblem"): from_pulp,
    ("pyomo", "BlockData"): from_pyomo,
    ("pyomo", "_BlockData"): from_pyomo,
}
_LP = re.compile(r"(?:\s|\\.*)*+(min|max)(imi[sz]e|imum)?\b(?!\s*:)", re.IGNORECASE)
_MPS = re.compile(r"^[ \t]*ROWS[ \t]*$", re.IGNORECASE | re.MULTILINE)


def as_model(source: Any) -> Model:
    """Return the model in a file, or in the object of a solver or a modelling library."""
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        return read(source)
    for kind in type(source).__mro__:
        if convert := _CONVERTERS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return convert(source)
    raise InputError(
        "a model is a mip.Model, an MPS or LP file, or a model of gurobipy, highspy, PySCIPOpt, "
        f"Pyomo or PuLP, not {type(source).__name__}: from other tools, write an LP file"
    )


def read(path: Any, *, encoding: str | None = None) -> Model:
    """Read an MPS or LP file, told apart by their content.

    Parameters
    ----------
    path
        The file, which may be compressed. Another library's model is converted instead.
    encoding
        That of its names, if it is neither Unicode nor Windows-1252.
    """
    if not isinstance(path, str | os.PathLike):
        return as_model(path)
    file = File(path, encoding)
    if _LP.match(file.content):
        model = read_lp(file)
    elif _MPS.search(file.content):
        model = read_mps(file)
    elif known := text_format(file.content):
        raise file.error(
            f"this is {known}: write the model as MPS, or in the LP format of CPLEX", 1
        )
    else:
        raise file.error("this is neither an MPS file (no ROWS) nor an LP file (no objective)", 1)
    file.warn_of_guess([*model.variables, *model.rows] if file.guessed else ())
    model.encoding = encoding
    return model


def write(model: Model, path: FilePath) -> None:
    """Write an LP file if the name says so, and otherwise an MPS file."""
    highs, size = new_highs(model.program), len(model.cost)
    highs.changeColsCost(size, list(range(size)), model.cost)
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(highspy.ObjSense(1 if model.sense == "min" else -1))
    for rename, names in (highs.passColName, model.variables), (highs.passRowName, model.rows):
        for place, name in enumerate(names):
            rename(place, name)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model.lp" if ".lp" in Path(path).suffixes else "model.mps")
        highs.writeModel(str(draft))
        write_lines(draft.read_text().splitlines(), path)
