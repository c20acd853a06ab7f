"""The work at one node: propagate, cut, bound, fix, and choose the item to branch on."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, step, time_is_up
from subproblems.cuts.cliques import separate_cliques
from subproblems.cuts.odd_cycles import separate_odd_cycles
from subproblems.cuts.pool import CutPool
from subproblems.cuts.subtours import separate_subtours
from subproblems.cuts.support import support_of
from subproblems.graph import Graph
from subproblems.selection.branching import best_candidate, branching_candidates
from subproblems.selection.fixing import RoundData, bound_and_fix, child_bound
from subproblems.selection.node import SelectionNode, detached, pooled_node, restrict
from subproblems.selection.problem import FREE, IN, OUT, Selection, choose, contract, propagate
from subproblems.selection.proof_log import ProofLog, log_rows
from subproblems.selection.relaxation import estimate, relax, sweep
from subproblems.selection.trials import (
    MAX_CANDIDATES,
    BranchingTrials,
    at_lane,
    multipliers_of,
    strong_branch,
)

CLOSED = -1
"""Stands in place of the branching item for a node that has no children."""
_MIN_NEW_CUTS = 20
"""A round has room for this many new cuts, and for one more for every two free items."""
_NEAR_INTEGRAL = 2.0
"""A point is rounded if its entries' distances from 0 or 1 add up to less than this."""
_SUBTOUR_VIOLATION = 1.25
"""A subtour cut must be violated by this multiple of `NodeLimits.violation`."""
_SUPPORT_THRESHOLD = 1.25
"""Clique and odd-cycle separation look at items above this multiple of `NodeLimits.violation`."""
_CLIQUE_VIOLATION_DIVISOR = 3
"""A clique cut must be violated by `NodeLimits.violation` divided by this."""
_CYCLES_PER_SOURCE = 7
"""The most odd-cycle cuts from one source vertex."""


class NodeLimits(NamedTuple):
    """The work limits at a node. A round separates cuts once, and then sweeps the relaxation."""

    min_rounds: int = 2
    max_rounds: int = 7
    progress: float = 0.5
    """Another round follows if the last one gained at least this fraction of the remaining gap."""
    sweeps: int = 10
    """The sweeps in each round."""
    violation: float = 0.075
    """The least violation of an odd-cycle cut. The other separators use multiples of it."""
    clique_tries: int = 3
    """The greedy cliques that are grown from each vertex."""
    cycle_sources: int = 2
    """The vertices from which odd cycles are searched for."""
    subtours: int = 5
    """The most subtour cuts in a round, besides degree rows."""
    subtour_rounds: int = 1
    """The rounds that separate subtours. Later rounds look for degree rows only."""
    strong_branching_sweeps: int = 32
    """The sweeps for each child in strong branching. With 0, the best rated item is taken."""


class ChildStart(NamedTuple):
    """The primal-dual point from which a child's relaxation is warm-started, and its bound."""

    x: Floats
    multipliers: Floats
    bound: float


class NodeOutcome(NamedTuple):
    """Every solution under the node that costs less than the cutoff costs at least `bound`."""

    bound: float
    item: int
    """The item to branch on, or `CLOSED` if nothing is left but perhaps `node.x` itself."""
    node: SelectionNode
    near_integral: bool
    """Whether rounding `node.x` may give a solution."""
    steps: Ints
    """The steps of the node's record in a certificate."""
    starts: tuple[ChildStart, ChildStart]
    """The warm starts of the children in which the item is `OUT` and `IN`."""


@kernel
def expand(
    problem: Selection,
    parent: SelectionNode,
    item: int,
    value: int,
    cutoff: float,
    effort: NodeLimits,
    pseudo_costs: Floats,
    seed: int,
    proof_log: ProofLog | None,
) -> NodeOutcome:
    """Process the child of `parent` in which `item` has the `value` `IN` or `OUT`.

    With the value `FREE`, process `parent` itself. If `proof_log` is None, Numba compiles a version
    without the code for certificates.
    """
    steps: Ints = np.empty(0, np.int64)
    state = parent.state.copy()
    conflicts = problem.conflicts
    node = SelectionNode(state, parent.x.copy(), parent.rows, parent.multipliers)
    if value == IN:
        choose(conflicts, state, item)
    elif value == OUT:
        state[item] = OUT
    best = -np.inf if propagate(problem, state) else np.inf
    rounds = 0
    while best != np.inf:
        x = node.x
        fixed_cost = 0.0
        free = 0
        for j in range(len(state)):
            fixed_cost += problem.cost[j] if state[j] == IN else 0.0
            free += state[j] == FREE
            x[j] *= state[j] == FREE
        if free == 0:
            return _outcome(fixed_cost, CLOSED, node, True, steps)

        pool, multipliers, kept = restrict(node, _MIN_NEW_CUTS + free // 2)
        cliques, cycles = separate(problem, state, x, pool, effort, rounds, seed + 1000 * rounds)
        node = pooled_node(state, x, pool, multipliers)
        if proof_log is not None:
            steps = log_rows(steps, node.rows, kept, cliques, cycles)
        lp = relax(problem, node.rows, state, multipliers)
        current = RoundData(lp, _gather(problem.cost, lp.item), state.copy(), fixed_cost)
        point = _gather(x, lp.item)
        fractional = 0.0
        sweep(lp, current.cost, point, node.multipliers, effort.sweeps)
        for j in range(free):
            x[lp.item[j]] = point[j]
            fractional += min(point[j], 1.0 - point[j])
        near_integral = fractional < _NEAR_INTEGRAL
        bound, _, steps = bound_and_fix(
            problem, current, node.multipliers, cutoff, state, proof_log, steps
        )
        gain = bound - best
        best = max(best, bound)
        rounds += 1
        rising = rounds < effort.min_rounds or gain >= effort.progress * (cutoff - best)
        if best == np.inf or (rising and rounds < effort.max_rounds and not time_is_up()):
            continue

        items, rating = branching_candidates(conflicts, node, current, pseudo_costs, MAX_CANDIDATES)
        if len(items) == 0:
            continue
        if effort.strong_branching_sweeps == 0 or time_is_up():
            node = detached(node)
            return _outcome(best, items[0], node, near_integral, steps)
        trials = strong_branch(conflicts, node, current, items, effort.strong_branching_sweeps)
        base = estimate(lp, current.cost, point, node.multipliers)
        place = best_candidate(trials, rating, pseudo_costs, base, cutoff - best)
        closed, lane, steps = _fix_by_strong_branching(
            problem, current, trials, cutoff, state, proof_log, steps
        )
        if closed:
            break
        if lane >= 0:
            node = at_lane(node, lp, trials, lane)
            continue
        item = items[place] + 0  # The sum has 64 bits, as the other outcomes have.
        # A certificate proves nodes, and not lanes, so there a child has only its parent's bound.
        starts = (
            _child_start(conflicts, node, current, trials, 2 * place + OUT, proof_log is None),
            _child_start(conflicts, node, current, trials, 2 * place + IN, proof_log is None),
        )
        return NodeOutcome(best, item, detached(node), near_integral, steps, starts)
    return _outcome(np.inf, CLOSED, node, False, steps)


@step
def _outcome(
    bound: float, item: int, node: SelectionNode, near_integral: bool, steps: Ints
) -> NodeOutcome:
    """Return the outcome of a node whose children, if any, start from its own point."""
    start = ChildStart(node.x, node.multipliers, -np.inf)
    return NodeOutcome(bound, item, node, near_integral, steps, (start, start))


@step
def _child_start(
    conflicts: Graph,
    node: SelectionNode,
    current: RoundData,
    trials: BranchingTrials,
    lane: int,
    with_bound: bool,
) -> ChildStart:
    child = at_lane(node, current.lp, trials, lane)
    bound = -np.inf
    if with_bound:
        item = trials.items[lane >> 1]
        bound = child_bound(conflicts, current, child.multipliers, node.state, item, lane & 1)
    return ChildStart(child.x, child.multipliers, bound)


@step
def _fix_by_strong_branching(
    problem: Selection,
    current: RoundData,
    trials: BranchingTrials,
    cutoff: float,
    state: Ints,
    proof_log: ProofLog | None,
    steps: Ints,
) -> tuple[bool, int, Ints]:
    """Fix each item for which strong branching has cut off one child.

    Returns whether that closes the node, a lane to continue from, and the certificate's steps. The
    lane is that of the surviving child with the highest estimate, or -1 if nothing was fixed.
    """
    best = -1
    for lane in range(2 * len(trials.items)):
        already_fixed = state[trials.items[lane >> 1]] == 1 - (lane & 1)
        if not already_fixed and current.fixed_cost + trials.values[0, lane] >= cutoff:
            bound, fixed, steps = bound_and_fix(
                problem, current, multipliers_of(trials, lane), cutoff, state, proof_log, steps
            )
            if bound == np.inf:
                return True, -1, steps
            if fixed and (best < 0 or trials.values[1, lane ^ 1] > trials.values[1, best]):
                best = lane ^ 1
    return False, best, steps


@step
def _gather(values: Floats, items: Ints) -> Floats:
    gathered = np.empty(len(items), np.float64)
    for j in range(len(items)):
        gathered[j] = values[items[j]]
    return gathered


@kernel
def separate(
    problem: Selection,
    state: Ints,
    x: Floats,
    pool: CutPool,
    effort: NodeLimits,
    turn: int,
    seed: int,
) -> tuple[int, int]:
    """Add subtour, clique and odd-cycle rows that `x`, which is zero on fixed items, violates.

    `turn` counts the node's earlier rounds. Returns the indices in the pool at which the new clique
    rows and the new odd-cycle rows begin.
    """
    violation = effort.violation
    free = np.empty(len(state), np.bool_)
    for item in range(len(state)):
        free[item] = state[item] == FREE
    if problem.spanning:
        limit = effort.subtours if turn < effort.subtour_rounds else 0
        separate_subtours(
            pool, contract(problem.graph, state), x, limit, _SUBTOUR_VIOLATION * violation
        )
    support = support_of(problem.conflicts, x, _SUPPORT_THRESHOLD * violation)
    first_clique = pool.size[0]
    clique_violation = violation / _CLIQUE_VIOLATION_DIVISOR
    separate_cliques(pool, support, problem.conflicts, free, effort.clique_tries, clique_violation)
    first_cycle = pool.size[0]
    separate_odd_cycles(pool, support, effort.cycle_sources, _CYCLES_PER_SOURCE, violation, seed)
    return first_clique, first_cycle
