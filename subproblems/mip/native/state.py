"""The native solver's data: what it keeps of a program between calls, and the state of one call.

Variables are numbered consecutively: first the program's columns, then the activity of each row,
then the activity of each cut. A row's sides are therefore the bounds of a variable. Rows and
continuous columns are scaled by powers of two. That is exact in floating point, so a proof about
the scaled rows also holds for the original rows.

Effort is counted instead of timed: each routine adds an estimate of its own running time to
`call.work`. One work unit is about a nanosecond.
"""

from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step

SOLVED, STOPPED, UNPROVED = range(3)
"""The outcomes of a call: the request was met, the work or the time ran out, or the search could
not prove its result, as when rounding errors are too large."""

CALL = np.dtype(
    [
        (name, np.float64)
        for name in (
            # The input.
            "gap",  # As in a `Request`.
            "target",  # As in a `Request`.
            "cutoff",  # As in a `Request` at first. Each better solution lowers it.
            "budget",  # The limit on `work`.
            "rounds",  # The most rounds of new cuts at the root. With 0, no stored cut is used.
            # The result.
            "work",  # The work units spent.
            "value",  # The cost of the best solution.
            "bound",  # The lower bound. During the search, the least bound of a pruned node.
            "nodes",  # The number of nodes processed.
            "outcome",  # `SOLVED`, `STOPPED` or `UNPROVED`.
            # For rounding bounds up.
            "integral",  # 1 if the total cost of the non-leading columns is always an integer.
            "step",  # 1 if each solution under this node costs `offset` plus an integer, else 0.
            "offset",  # The cost of the fixed leading columns, less `offset_error`.
            # For recourse problems; see the module `leading`.
            "recourse_depth",  # The depth of the current one's root, or `NO_RECOURSE`.
            "recourse_slot",  # Its row in `recourse_cache`.
            "nodes_at_entry",  # The value of `nodes` when the search entered it.
            "defer_after",  # The number of nodes after which a recourse problem is deferred.
            "relax_deferred",  # 1 to treat a deferred one as a solution whose cost is its bound.
            "offset_error",  # A bound on the rounding error of `offset`.
            "deferred_bound",  # The least bound of the deferred ones.
            # Tolerances, in units of cost.
            "dual_tolerance",  # A reduced cost of this size is negligible.
            "bound_tolerance",  # A difference of this size between objective values is negligible.
        )
    ]
)
"""The record of one call to one program."""


class CompiledProgram(NamedTuple):
    """A scaled program, with the pseudocosts, cuts, solutions and bounds from earlier calls."""

    start: Ints
    column: Ints
    coefficient: Floats
    """These three hold the scaled matrix in compressed sparse row form."""
    scale: Floats
    """A column's original value is its scale times its value here."""
    lower: Floats
    upper: Floats
    """The global bounds of all variables, which do not depend on the fixings."""
    granularity: Floats
    """For each variable, a number of which its value is always a multiple, or 0 if it is
    continuous."""
    tolerance: Floats
    """For each variable, the amount by which a solution may violate its bounds."""
    fixings: Floats
    """The current bounds of the columns: row 0 has the lower ones, and row 1 the upper ones."""
    pseudocosts: Floats
    """For each column and direction (down, up), the mean rise of the objective per unit of
    change."""
    observations: Floats
    """The number of branchings behind each pseudocost, up to a cap."""
    cuts: Floats
    """The cut pool, with one dense row in each slot."""
    cut_used: Ints
    """For each slot, the last call in which its cut was found or was binding; 0 if it is empty."""
    solutions: Floats
    solution_used: Ints
    calls: Ints
    """These three are the arrays of the `SolutionPool`. The solutions are in the original units."""
    first_stage: int
    """The number of first-stage columns, which come first. It is 0 unless this is a scenario."""
    leading: int
    """Equal to `first_stage` if the search branches on those columns first, and otherwise 0."""
    recourse_cache: Floats
    """Each row has values of the leading columns, then a lower bound on the cost of the others."""
    recourse_used: Ints
    """For each of those rows, the last call that used it; 0 if it is empty."""
    last_cost: Floats
    """The scaled costs for which the cached bounds hold."""


class Tableau(NamedTuple):
    """The dense simplex tableau of one node, with the values and bounds of all variables.

    `x[basic] = entries @ x[nonbasic]` holds up to a constant, which comes from the fixed columns
    that have been dropped. Invariant: each nonbasic variable is at the bound that its reduced cost
    favours.
    """

    entries: Floats
    reduced_cost: Floats
    basic: Ints
    nonbasic: Ints
    x: Floats
    lower: Floats
    upper: Floats


class NodeStack(NamedTuple):
    """The open nodes of a depth-first search, one in each row. `tableau_at` unpacks a row."""

    floats: Floats
    """A tableau's `x`, `lower`, `upper`, `reduced_cost` and `entries`, in that order."""
    indices: Ints
    """Its `nonbasic` and `basic`."""
    shapes: Ints
    """Its numbers of rows and of columns."""
    variables: int
    columns: int


class SearchState(NamedTuple):
    """The state of one call, with scratch arrays that several routines share."""

    program: CompiledProgram
    call: Any
    """A record of type `CALL`."""
    cost: Floats
    """The costs of the scaled columns."""
    best: Floats
    """The incumbent, in the original units."""
    sums: Floats
    """Scratch: a weighted sum of rows, by column."""
    sizes: Floats
    """Scratch: the sum of the same terms' absolute values, from which rounding errors are
    bounded."""
    ratios: Floats
    candidates: Ints
    """Scratch for the ratio test, which other routines reuse between pivots."""


@step
def tableau_at(stack: NodeStack, depth: int) -> Tableau:
    floats = stack.floats[depth]
    indices = stack.indices[depth]
    rows, width = stack.shapes[depth, 0], stack.shapes[depth, 1]
    count = stack.variables
    first = 3 * stack.variables + stack.columns
    return Tableau(
        floats[first : first + rows * width].reshape(rows, width),
        floats[3 * count : 3 * count + width],
        indices[stack.columns : stack.columns + rows],
        indices[:width],
        floats[:count],
        floats[count : 2 * count],
        floats[2 * count : 3 * count],
    )


@leaf
def first_cut(program: CompiledProgram) -> int:
    """Return the number of the variable that stands for the first cut's activity."""
    return len(program.scale) + len(program.start) - 1


@leaf
def least_recently_used(used: Ints) -> int:
    """Return an empty slot, or else the least recently used one."""
    oldest = 0
    for slot in range(len(used)):
        if used[slot] < used[oldest]:
            oldest = slot
    return oldest
