"""A search for any stable tree, blind to the weights, which is how infeasibility gets proved.

Every component needs one more edge. Branching on the component with the fewest and most harmful
edges left, with propagation alone, refutes in a few thousand cheap nodes what bounds cannot.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Arrays, Floats, Ints
from lagrange.jit import kernel, step
from subproblems.selection.problem import FREE, IN, OUT, Selection, choose, contract, propagate
from subproblems.selection.proof_log import DEAD_END

OPEN, REFUTED, FOUND = 0, 1, 2


class Trail(NamedTuple):
    """A depth-first search that can be resumed. An edge is first tried in, and then left out."""

    state: Ints
    level: Ints
    """How many edges were on trial when each edge was fixed."""
    trial: Ints
    """The edges on trial, and in its last entry their number."""
    mass: Floats
    """The estimated share of the whole search that is left at each level."""

    @property
    def explored(self) -> float:
        """The estimated share of the search that is done."""
        return 1.0 - float(self.mass[: self.trial[-1] + 1].sum())


def new_trail(problem: Selection, state: Ints) -> Trail:
    mass = np.zeros(problem.k + 1)
    mass[0] = 1.0
    return Trail(
        state.copy(), np.zeros(len(state), np.int32), np.zeros(problem.k + 1, np.int32), mass
    )


def saved_trail(arrays: Arrays, like: Trail) -> Trail:
    """Return the trail among a saved tree's vectors, or raise an error if it is damaged."""
    saved = (arrays[f"trail_{name}"] for name in Trail._fields)
    trail = Trail(
        *(v.astype(own.dtype).reshape(own.shape) for v, own in zip(saved, like, strict=True))
    )
    depth = int(trail.trial[-1])
    tried = trail.trial[:-1][:depth]
    in_order = depth >= 0 and trail.level[tried].tolist() == list(range(1, depth + 1))
    known = np.isin(trail.state, (OUT, IN, FREE)).all() and (tried >= 0).all()
    if not (in_order and known and (trail.state[tried] == IN).all()):
        raise ValueError("the edges on trial are not the chosen ones")
    return trail


@kernel
def refute(problem: Selection, trail: Trail, moves: Ints) -> tuple[int, int]:
    """Fill `moves` with the edges tried, or `DEAD_END`; return the outcome and their count.

    After `FOUND`, the trail's state is a stable tree.
    """
    state, level, trial, mass = trail
    for turn in range(len(moves)):
        depth, moves[turn] = trial[-1], DEAD_END
        if not propagate(problem, state):
            if depth == 0:
                return REFUTED, turn + 1
            for e in range(len(state)):
                if level[e] == depth:
                    state[e], level[e] = FREE, depth - 1
            state[trial[depth - 1]], trial[-1] = OUT, depth - 1
            continue
        edge, choices = _most_urgent(problem, state)
        if edge < 0:
            return FOUND, turn
        for e in range(len(state)):
            if state[e] == FREE:  # A free edge carries the level at which it would be fixed.
                level[e] = depth + 1
        choose(problem.conflicts, state, edge)
        moves[turn], trial[depth], trial[-1] = edge, edge, depth + 1
        mass[depth + 1] = mass[depth] / choices
        mass[depth] -= mass[depth + 1]
    return OPEN, len(moves)


@step
def _most_urgent(problem: Selection, state: Ints) -> tuple[int, float]:
    """Return the most harmful edge of the tightest component, and that component's degree."""
    order, tail, head, item = contract(problem.graph, state)
    if len(item) == 0:
        return -1, 1.0
    degree, need = np.zeros(order, np.float64), np.empty(order, np.float64)
    for e in range(len(item)):
        degree[tail[e]] += 1.0
        degree[head[e]] += 1.0
    for v in range(order):
        need[v] = 1.0 / (degree[v] * np.sqrt(degree[v]))
    worth, harm = np.zeros(len(state), np.float64), np.empty(len(item), np.float64)
    for e in range(len(item)):
        worth[item[e]] = need[tail[e]] + need[head[e]]
    conflicts, mean = problem.conflicts, 1e-9
    for e in range(len(item)):
        total = 0.0
        for arc in range(conflicts.start[item[e]], conflicts.start[item[e] + 1]):
            total += worth[np.uint32(conflicts.neighbour[arc])]
        harm[e], mean = total, mean + total / len(item)

    freedom, tightest, best = np.zeros(order, np.float64), 0, -1
    for e in range(len(item)):
        subtree = np.exp(-harm[e] / mean)
        freedom[tail[e]] += subtree
        freedom[head[e]] += subtree
    for v in range(order):
        if freedom[v] < freedom[tightest]:
            tightest = v
    for e in range(len(item)):
        if (tail[e] == tightest or head[e] == tightest) and (best < 0 or harm[e] > harm[best]):
            best = e
    return item[best], degree[tightest]
