"""The linear relaxation with subtour, clique and odd-cycle rows, and multipliers from its dual."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from lagrange.programs import Inequalities, Program
from lagrange.programs.duality import dual_bound
from subproblems.cuts.cliques import separate_cliques_exactly
from subproblems.cuts.loop import cutting_planes
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.subtours import Edges
from subproblems.cuts.support import support_of
from subproblems.mip.linear import LpResult
from subproblems.primitives import singletons, unite
from subproblems.selection.expand import NodeLimits, separate
from subproblems.selection.node import root_node
from subproblems.selection.problem import FREE, IN, Selection, contract
from subproblems.selection.search import SelectionSearch

_VIOLATION, _CLIQUE_STEPS = 1e-4, 20_000


def lp_rounds(
    problem: Selection, state: Ints, search: SelectionSearch, deadline: Deadline, *, exact: bool
) -> Iterator[LpResult]:
    """Yield ever tighter relaxations within a state that leaves some edges free.

    The native root comes first, and hands its rows to the simplex method with exact separation,
    of cliques only if `exact`. Rows hold free edges only; bounds include the fixed ones' weight.
    """
    size, free = len(state), state == FREE
    fixed_weight = float(problem.cost[state == IN].sum())
    bound, root = search.tighten(root_node(size, problem.k)._replace(state=state), progress=0.01)
    if bound >= search.ceiling:
        yield LpResult(math.inf, root.x, as_inequalities(root.rows, size), root.multipliers)
    if bound == -math.inf or bound >= search.ceiling:
        return
    rows = as_inequalities(root.rows, size)
    program = Program(rows, np.zeros(size), free.astype(float), free)
    multipliers = search.unscaled(root.multipliers)
    bound = dual_bound(program, problem.cost, multipliers)
    yield LpResult(fixed_weight + bound, root.x, rows, multipliers)

    effort = NodeLimits(violation=_VIOLATION, clique_tries=size, cycle_sources=size, subtours=50)
    seeds = itertools.count(0, size)

    def cuts(x: Floats, deadline: Deadline) -> Inequalities:
        pool = new_pool(200 + size, 200 * size)
        separate(problem, state, x, pool, effort, 0, next(seeds))
        if exact:
            support = support_of(problem.conflicts, x, _VIOLATION)
            separate_cliques_exactly(
                pool, support, problem.conflicts, free, _VIOLATION, _CLIQUE_STEPS
            )
        return as_inequalities(pooled_rows(pool), size)

    for solved in cutting_planes(program, problem.cost, cuts, deadline):
        yield solved._replace(bound=fixed_weight + solved.bound)


def multipliers_from(problem: Selection, state: Ints, solved: LpResult) -> Floats:
    """Return multipliers for `tree == stable` at which the dual is at least the round's bound.

    The tree block gets the part of the cost that its own rows price, and the stable block the rest.
    Each block's optimum is then at least what its rows' multipliers prove.
    """
    matrix, lower, upper = solved.rows
    start, item = matrix.indptr.astype(int), matrix.indices.astype(int)
    own = (lower < upper) & (_ranks(contract(problem.graph, state), start, item) <= upper)
    return -(problem.cost + matrix.T @ (solved.multipliers * own))


@kernel
def _ranks(edges: Edges, start: Ints, item: Ints) -> Ints:
    """Return for each row the most of its edges that a forest can hold."""
    place = np.empty(edges.item[-1] + 1, np.int32)
    for e in range(len(edges.item)):
        place[edges.item[e]] = e
    ranks = np.zeros(len(start) - 1, np.int32)
    for row in range(len(ranks)):
        parent = singletons(edges.order)
        for entry in range(start[row], start[row + 1]):
            ranks[row] += unite(
                parent, edges.tail[place[item[entry]]], edges.head[place[item[entry]]]
            )
    return ranks
