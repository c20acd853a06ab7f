"""The settings of the search that a user may change."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from lagrange.checks import check_literal, check_whole
from lagrange.errors import InputError

Algorithm = Literal["auto", "native", "relax-and-cut", "branch-and-price"]

ROOT_ITERATIONS = 1000
"""The default of `Search.root_iterations`."""
MOST_MASTER_ROWS = 2000
"""With more dualised rows than this, the restricted master is too slow to be the default."""
VARIABLE_WORK = 100
"""The work of an evaluation of the dual for each variable, in units of about a nanosecond."""
LARGE_MODEL = 20_000
"""From this many variables on, a node and a general heuristic each take seconds."""
ROWS_PER_PART = 80
"""The master pays up to so many dualised rows for each part. Tuned on generalised assignment."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search:
    """How `solve` searches. No setting makes a bound or a solution less certain.

    Parameters
    ----------
    algorithm
        Two are for blocks that `x == y` ties together. `"native"` is a compiled search for built-in
        oracles. `"relax-and-cut"` keeps one oracle, and dualises the other blocks' own rows.
        `"auto"` takes the first of them that fits, unless the call asks for something that only
        `"branch-and-price"` does on the model as written. The native search has no other setting.
    heuristic_effort
        The work of the general heuristics, as a multiple of the work on the nodes. While the bound
        stalls they get more: up to 30 times this, but at most 3, is added. Among scenarios they get
        6 times this. With 0 they do not run, though a model's own heuristics do.
    concurrent
        Whether a general MIP solver gets turns on the whole model, in `mip.solve` and
        `stochastic.solve`.
    root_iterations
        The most iterations of each dual method at the root, before branching begins. The default
        is 1000, and more while they pay in a model with too many rows for the restricted master.
    root_time_share
        The share of the time limit that those iterations may take.
    node_iterations
        The most iterations of each dual method at a node that is bounded without the restricted
        master. The default is 30 and more while they pay, or 25 for scenarios.
    column_generation
        Whether the restricted master bounds the nodes. By default it does unless it is too large
        to be quick. A node without a free variable uses it in any case, and scenarios never do.
    strong_branching
        The most variables at one node whose two branches the master tries out. 0 turns that off.
    reliability
        How many branchings in each direction make a variable's pseudo-costs trusted, so that it
        needs no more strong branching.
    depth_first_share
        The share of the nodes that are a child of the node before, rather than the one with the
        best bound. The default is 0.3, or 0 for scenarios.
    reduced_cost_fixing
        Whether to fix the variables whose change alone would prune the node.
    node_limit
        The most nodes to solve. The run then ends as `iteration_limit`.
    node_memory
        The mebibytes that the open nodes may take. Beyond that, the search goes depth first.
    """

    algorithm: Algorithm = "auto"
    heuristic_effort: float = 0.1
    concurrent: bool = True
    root_iterations: int | None = None
    root_time_share: float = 0.5
    node_iterations: int | None = None
    column_generation: bool | None = None
    strong_branching: int = 10
    reliability: int = 2
    depth_first_share: float | None = None
    reduced_cost_fixing: bool = True
    node_limit: int | None = None
    node_memory: float = 512.0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))


_LEAST_COUNT = {
    "root_iterations": 1,
    "node_iterations": 1,
    "strong_branching": 0,
    "reliability": 0,
    "node_limit": 1,
}
_RANGES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "heuristic_effort": ("a number from 0", lambda value: 0 <= value < math.inf),
    "root_time_share": ("a share above 0 and at most 1", lambda value: 0 < value <= 1),
    "depth_first_share": ("a share from 0 to 1", lambda value: 0 <= value <= 1),
    "node_memory": ("a positive number of mebibytes", lambda value: 0 < value < math.inf),
}


def checked_search(search: Any) -> Search:
    """Return the settings that the argument `search` of a function stands for."""
    if search is not None and not isinstance(search, Search):
        raise InputError(f"search must be a lagrange.Search(...), not {search!r}")
    return search or Search()


def changed_settings(search: Search) -> dict[str, Any]:
    """Return the settings that differ from their defaults."""
    defaults = vars(Search())
    return {name: value for name, value in vars(search).items() if value != defaults[name]}


def heuristic_scale(search: Search) -> float:
    """Return the heuristics' effort as a multiple of its default."""
    return search.heuristic_effort / Search.heuristic_effort


def _checked(name: str, value: Any) -> Any:
    """Return a setting as a plain Python value, which a saved run can hold."""
    if name == "algorithm":
        check_literal("`algorithm` of Search", value, Algorithm)
        return str(value)
    if name in _LEAST_COUNT:
        check_whole(f"`{name}` of Search", value, _LEAST_COUNT[name])
        return int(value)
    if name in _RANGES:
        wanted, holds = _RANGES[name]
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not holds(value):
            raise InputError(f"`{name}` of Search must be {wanted}, not {value!r}")
        return float(value)
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{name}` of Search must be True or False, not {value!r}")
    return bool(value)
