"""A pickled stochastic program as a module for mpi-sppy's `generic_cylinders`.

It runs in mpi-sppy's own environment, and so imports nothing of this project.
"""

import functools
import math
import os
import pickle
from pathlib import Path
from typing import Any

import pyomo.environ as pyomo
from mpisppy.utils import sputils


@functools.cache
def _data() -> dict[str, Any]:
    return pickle.loads(Path(os.environ["SPPY_INSTANCE"]).read_bytes())


def scenario_creator(name: str) -> Any:
    data, model = _data(), pyomo.ConcreteModel(name)
    probability, cost, rows, columns = data["scenarios"][int(name.removeprefix("scenario"))]
    model.x, model.rows = pyomo.Var(range(len(cost))), pyomo.ConstraintList()
    for variable, (low, high, whole) in zip(model.x.values(), columns, strict=True):
        if whole:
            variable.domain = pyomo.Binary if (low, high) == (0, 1) else pyomo.Integers
        variable.bounds = tuple(end if math.isfinite(end) else None for end in (low, high))
    for places, factors, low, high in rows:
        left = sum(factor * model.x[place] for place, factor in zip(places, factors, strict=True))
        model.rows.add((low, left, high))
    terms = [factor * variable for factor, variable in zip(cost, model.x.values(), strict=True)]
    model.cost, first = pyomo.Objective(expr=sum(terms)), data["first"]
    sputils.attach_root_node(model, sum(terms[:first]), [model.x[j] for j in range(first)])
    model._mpisppy_probability = probability
    return model


def scenario_names_creator(count: int, start: int | None = None) -> list[str]:
    return [f"scenario{number + (start or 0)}" for number in range(count)]


def inparser_adder(configuration: Any) -> None:
    configuration.num_scens_required()


def kw_creator(configuration: Any) -> dict[str, Any]:
    return {}


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """Report nothing."""
