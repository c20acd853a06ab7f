"""MPS and LP files, through HiGHS."""

import logging
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import highspy

from lagrange import InputError
from problems.formats.files import File, FilePath, write_lines
from problems.formats.text import Text
from problems.mip.model import Model
from problems.mip.solvers import from_gurobi, from_highs, from_scip, refuse
from subproblems.mip.highs import new_highs

_MPS_FEATURES = {
    "quadratic rows": r"^(QCMATRIX|CSECTION)\b",
    "SOS constraints": r"^(SOS|SETS)\s*$|'SOSORG'",
    "indicator constraints": r"^INDICATORS\s*$",
    "general constraints": r"^GENCONS\s*$",
    "lazy constraints": r"^LAZYCONS\s*$",
}
_LP_FEATURES = {
    "quadratic rows": r"^\s*(subject to|such that|s\.?t\.?)(\s|$)[\s\S]*?(?<!\w)\[[^]]*[*^]",
    "SOS constraints": r"^\s*sos\s*\n(?!\s*end\b)",
    "indicator constraints": r"=\s*[01]\s*->",
    "general constraints": r"^\s*general constraints\s*$",
    "lazy constraints": r"^\s*lazy constraints\b",
}

_log = logging.getLogger("lagrange")


def as_model(source: Any) -> Model:
    """Return the model in a file, or in a solver's object."""
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        return read(source)
    converters = {"gurobipy": from_gurobi, "highspy": from_highs, "pyscipopt": from_scip}
    for kind in type(source).__mro__:
        package = kind.__module__.partition(".")[0]
        if package in converters and kind.__name__ in ("Model", "Highs"):
            return converters[package](source)  # type: ignore[operator]
    raise InputError(
        "a model is a mip.Model, an MPS or LP file, or a model of gurobipy, highspy or PySCIPOpt, "
        f"not {type(source).__name__}: from other tools, write an LP file"
    )


def read(path: FilePath) -> Model:
    """Read an MPS or LP file, told apart by their content."""
    file = File(path)
    text, content = Text(file, comments=(), numeric=False), file.content
    is_mps = bool(re.search(r"^ROWS\s*$", content, re.MULTILINE | re.IGNORECASE))
    bare = re.sub(r"^\*.*" if is_mps else r"\\.*", "", content, flags=re.MULTILINE)
    if not is_mps and not re.match(r"\s*(min|max)", bare, re.IGNORECASE):
        raise text.error(0, "this is neither an MPS file (no ROWS) nor an LP file (no objective)")
    last = "ENDATA" if is_mps else "End"
    if not re.search(rf"^\s*{last}\s*$", bare, re.MULTILINE | re.IGNORECASE):
        raise text.error(len(text.lines), f"there is no line {last}: is the file cut off?")
    features = _MPS_FEATURES if is_mps else _LP_FEATURES
    flags = re.MULTILINE | re.IGNORECASE
    refuse({name: re.search(sign, bare, flags) for name, sign in features.items()}, text.name)

    highs = _parsed(content, "model.mps" if is_mps else "model.lp", text.name)
    if content.startswith("*SENSE:Maximize") and "OBJSENSE" not in bare:  # As PuLP writes it.
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    try:
        return from_highs(highs, "the model")
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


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


def _parsed(content: str, draft: str, name: str) -> Any:
    """Return a solver that has read the text, and pass its complaints on."""
    highs: Any = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        model, log = Path(folder, draft), Path(folder, "log")
        model.write_text(content + "\n", encoding="utf-8")
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", 1e-12)
        status = highs.readModel(str(model))
        highs.setOptionValue("log_file", "")
        report = log.read_text(errors="replace").replace(str(model), name)
    complaints = re.findall(r"^(?:ERROR|WARNING):\s*(.*)", report, re.MULTILINE)
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{name}: cannot read the model: {'; '.join(complaints[:3])}")
    for complaint in complaints[:5]:
        _log.warning(f"{name}: {complaint}")
    return highs
