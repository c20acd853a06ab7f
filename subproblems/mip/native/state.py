"""What the kernel keeps of a program between calls, and what it works on during one.

Variables are numbered through: the program's columns, then each row's activity, then each cut's.
A row is thus a pair of bounds on a variable. Rows and continuous columns are scaled by powers of
two, which changes no digit: a proof about the scaled rows is one about the original rows.
"""

from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step

SOLVED, STOPPED, UNPROVED = range(3)
"""How a call ends: as the request asks, out of work or time, or where rounding defeats a proof."""

CALL = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("gap", "target", "cutoff"),  # As in a `Request`. Solutions then lower the cutoff.
            "budget",  # Of work, which is counted, in units of about a nanosecond.
            "rounds",  # Of new cuts at the root. With none, the kept cuts rest too.
            *("work", "value", "bound", "nodes", "outcome"),
            "whole",  # 1 if the cost of all but the leading columns is always whole, and else 0.
            *("step", "offset"),  # With a step of 1, the node's costs are the offset plus steps.
            *(
                "rest",
                "place",
                "entered",
            ),  # A rest's depth, its place in `rests`, and `nodes` then.
            "patience",  # The nodes after which a rest is put off.
            "credulous",  # 1 to take such a rest for a solution at its bound.
            *("error", "put_off"),  # The offset's rounding error; the bound of the rests put off.
            *("noise", "slack"),  # What counts as nothing: in a reduced cost, and in a bound.
        )
    ]
)


class Compiled(NamedTuple):
    """A program, with what earlier calls have taught."""

    start: Ints
    column: Ints
    factor: Floats
    """The rows, compressed."""
    scale: Floats
    """A column's original value is this times its value here."""
    lower: Floats
    upper: Floats
    """Bounds on all variables, whatever is fixed."""
    grain: Floats
    """A number of which a variable is always a multiple, or 0."""
    tolerance: Floats
    """By how much a solution may pass a variable's bounds."""
    fixings: Floats
    """The present lower and upper bounds of the columns."""
    gains: Floats
    tries: Floats
    """By column and direction: how much branching has raised the bound a unit, and how often."""
    cuts: Floats
    cut_used: Ints
    """Dense rows, and the last call in which each was of use; 0 for an empty place."""
    solutions: Floats
    solution_used: Ints
    """The same for solutions, in the original units."""
    calls: Ints
    """One number."""
    shared: int
    leading: int
    """The number of first-stage columns at the start; the same if they lead, and else 0."""
    rests: Floats
    rest_used: Ints
    """Values of the leading columns, each with a bound on the cost of the others."""
    last_cost: Floats
    """The costs for which those bounds hold."""


class Tableau(NamedTuple):
    """A node: `x[basic] = entries @ x[nonbasic]`, up to the columns dropped when they were fixed.

    Invariant: each nonbasic variable is at the bound that its reduced cost favours.
    """

    entries: Floats
    reduced_cost: Floats
    basic: Ints
    nonbasic: Ints
    x: Floats
    lower: Floats
    upper: Floats


class NodeStack(NamedTuple):
    """The open nodes of a depth-first search, one in each row."""

    numbers: Floats
    places: Ints
    shapes: Ints
    variables: int
    columns: int


class SearchState(NamedTuple):
    """One call: scaled costs, the best solution in original units, and room for sums by column."""

    program: Compiled
    call: Any
    cost: Floats
    best: Floats
    sums: Floats
    sizes: Floats
    ratios: Floats
    candidates: Ints


@step
def tableau_at(stack: NodeStack, depth: int) -> Tableau:
    numbers, places = stack.numbers[depth], stack.places[depth]
    rows, width = stack.shapes[depth, 0], stack.shapes[depth, 1]
    count, first = stack.variables, 3 * stack.variables + stack.columns
    return Tableau(
        numbers[first : first + rows * width].reshape(rows, width),
        numbers[3 * count : 3 * count + width],
        places[stack.columns : stack.columns + rows],
        places[:width],
        numbers[:count],
        numbers[count : 2 * count],
        numbers[2 * count : 3 * count],
    )


@leaf
def first_cut(program: Compiled) -> int:
    return len(program.scale) + len(program.start) - 1


@leaf
def least_used(used: Ints) -> int:
    oldest = 0
    for place in range(len(used)):
        if used[place] < used[oldest]:
            oldest = place
    return oldest
