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
from subproblems.selection.branching import best_trial, leaders
from subproblems.selection.fixing import Round, bound_and_fix
from subproblems.selection.node import Node, detached, pooled_node, restrict
from subproblems.selection.problem import FREE, IN, OUT, Selection, choose, contract, propagate
from subproblems.selection.proof_log import ProofLog, note_rows
from subproblems.selection.relaxation import estimate, relax, sweep
from subproblems.selection.trials import MOST_TRIED, Trials, moved_to, multipliers_of, try_items

CLOSED = -1


class Effort(NamedTuple):
    """How hard to work at a node. A round separates once and then sweeps."""

    least_rounds: int = 2
    most_rounds: int = 7
    progress: float = 0.5
    """Another round follows one that closed this share of the remaining gap."""
    sweeps: int = 10
    violation: float = 0.075
    clique_tries: int = 3
    cycle_sources: int = 2
    subtours: int = 5
    subtour_rounds: int = 1
    """Later rounds look for degree rows only."""
    trial_sweeps: int = 32
    """With none, the first of the leaders is taken untried."""


class Start(NamedTuple):
    """The primal-dual point from which a child goes on."""

    x: Floats
    multipliers: Floats


class Outcome(NamedTuple):
    """Every solution under the node that costs less than the cutoff costs at least `bound`."""

    bound: float
    item: int
    """The item to branch on, or `CLOSED` if nothing is left but perhaps `node.x` itself."""
    node: Node
    integral: bool
    """Whether rounding `node.x` may give a solution."""
    notes: Ints
    """The steps for a certificate."""
    starts: tuple[Start, Start]
    """For the children in which the item is `OUT` and `IN`."""


@kernel
def expand(
    problem: Selection,
    parent: Node,
    item: int,
    value: int,
    cutoff: float,
    effort: Effort,
    merit: Floats,
    seed: int,
    proof_log: ProofLog | None,
) -> Outcome:
    """Process the child of `parent` in which `item` is `IN` or `OUT`, or for `FREE` the parent.

    Without a proof_log, Numba leaves out all that concerns certificates.
    """
    notes: Ints = np.empty(0, np.int64)
    state, conflicts = parent.state.copy(), problem.conflicts
    node = Node(state, parent.x.copy(), parent.rows, parent.multipliers)
    if value == IN:
        choose(conflicts, state, item)
    elif value == OUT:
        state[item] = OUT
    best, rounds = -np.inf if propagate(problem, state) else np.inf, 0
    while best != np.inf:
        x, fixed_cost, free = node.x, 0.0, 0
        for j in range(len(state)):
            fixed_cost += problem.cost[j] if state[j] == IN else 0.0
            free += state[j] == FREE
            x[j] *= state[j] == FREE
        if free == 0:
            return _outcome(fixed_cost, CLOSED, node, True, notes, node, node)

        pool, multipliers, kept = restrict(node, 20 + free // 2)
        cliques, cycles = separate(problem, state, x, pool, effort, rounds, seed + 1000 * rounds)
        node = pooled_node(state, x, pool, multipliers)
        if proof_log is not None:
            notes = note_rows(notes, node.rows, kept, cliques, cycles)
        lp = relax(node.rows, state, multipliers[0])
        made = Round(lp, _gather(problem.cost, lp.item), state.copy(), fixed_cost)
        point, fractional = _gather(x, lp.item), 0.0
        sweep(lp, made.cost, point, node.multipliers, effort.sweeps)
        for j in range(free):
            x[lp.item[j]] = point[j]
            fractional += min(point[j], 1.0 - point[j])
        bound, _, notes = bound_and_fix(
            problem, made, node.multipliers, cutoff, state, proof_log, notes
        )
        gain, best, rounds = bound - best, max(best, bound), rounds + 1
        rising = rounds < effort.least_rounds or gain >= effort.progress * (cutoff - best)
        if best == np.inf or (rising and rounds < effort.most_rounds and not time_is_up()):
            continue

        items, promise = leaders(conflicts, node, made, merit, MOST_TRIED)
        if len(items) == 0:
            continue
        if effort.trial_sweeps == 0 or time_is_up():
            node = detached(node)
            return _outcome(best, items[0], node, fractional < 2.0, notes, node, node)
        trials = try_items(conflicts, node, made, items, effort.trial_sweeps)
        base = estimate(lp, made.cost, point, node.multipliers)
        place = best_trial(trials, promise, merit, base, cutoff - best)
        closed, lane, notes = _probe(problem, made, trials, cutoff, state, proof_log, notes)
        if closed:
            break
        if lane >= 0:
            node = moved_to(node, lp, trials, lane)
            continue
        left, taken = (
            moved_to(node, lp, trials, 2 * place + OUT),
            moved_to(node, lp, trials, 2 * place + IN),
        )
        return _outcome(best, items[place], detached(node), fractional < 2.0, notes, left, taken)
    return _outcome(np.inf, CLOSED, node, False, notes, node, node)


@step
def _outcome(
    bound: float, item: int, node: Node, integral: bool, notes: Ints, left: Node, taken: Node
) -> Outcome:
    starts = Start(left.x, left.multipliers), Start(taken.x, taken.multipliers)
    return Outcome(bound, item, node, integral, notes, starts)


@step
def _probe(
    problem: Selection,
    made: Round,
    trials: Trials,
    cutoff: float,
    state: Ints,
    proof_log: ProofLog | None,
    notes: Ints,
) -> tuple[bool, int, Ints]:
    """Fix the items of which a trial has closed one child.

    Returns whether that closes the node, the best of the other children's lanes or -1, and notes.
    """
    best = -1
    for lane in range(2 * len(trials.items)):
        settled = state[trials.items[lane >> 1]] == 1 - (lane & 1)
        if not settled and made.fixed_cost + trials.values[0, lane] >= cutoff:
            bound, fixed, notes = bound_and_fix(
                problem, made, multipliers_of(trials, lane), cutoff, state, proof_log, notes
            )
            if bound == np.inf:
                return True, -1, notes
            if fixed and (best < 0 or trials.values[1, lane ^ 1] > trials.values[1, best]):
                best = lane ^ 1
    return False, best, notes


@step
def _gather(values: Floats, items: Ints) -> Floats:
    gathered = np.empty(len(items), np.float64)
    for j in range(len(items)):
        gathered[j] = values[items[j]]
    return gathered


@kernel
def separate(
    problem: Selection, state: Ints, x: Floats, pool: CutPool, effort: Effort, turn: int, seed: int
) -> tuple[int, int]:
    """Add subtour, clique and odd-cycle rows that `x`, which is zero on fixed items, violates.

    Returns the numbers of the rows at which the cliques and the cycles begin.
    """
    violation, free = effort.violation, np.empty(len(state), np.bool_)
    for item in range(len(state)):
        free[item] = state[item] == FREE
    if problem.spanning:
        limit = effort.subtours if turn < effort.subtour_rounds else 0
        separate_subtours(pool, contract(problem.graph, state), x, limit, 1.25 * violation)
    support, first_clique = support_of(problem.conflicts, x, 1.25 * violation), pool.size[0]
    separate_cliques(pool, support, problem.conflicts, free, effort.clique_tries, violation / 3)
    first_cycle = pool.size[0]
    separate_odd_cycles(pool, support, effort.cycle_sources, 7, violation, seed)
    return first_clique, first_cycle
