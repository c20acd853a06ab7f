"""Extended formulations of the odd-cycle and 1-wheel polytopes: chapter 4 of Perscheid.

`f[u, v]` and `g[u, v]` stay below the lengths of the shortest odd and even walk from u to v, where
an edge is as long as its slack. Walks of length 2 or more never matter, which bounds them all.
"""

from typing import Literal

import numpy as np

from lagrange import InputError
from lagrange.arrays import Ints
from lagrange.programs import Inequalities, Program
from subproblems.cuts.extended import ONE, Extension, Term
from subproblems.cuts.stable_sets import edge_rows
from subproblems.cuts.walks import Arcs
from subproblems.graph import Graph

Formulation = Literal["direct", "yannakakis", "compact", "dense"]

_SHORT, _WIDE = (0.0, 2.0), (-20.0, 20.0)
_RIM_ARCS = ((0, 3), (0, 1), (1, 2), (2, 1), (2, 3), (3, 0), (3, 4), (4, 5), (5, 4), (5, 0))
"""De Vries's automaton. States 0 and 3 are spoke ends, after evenly and oddly many pieces."""


def extended_program(graph: Graph, relaxation: str, formulation: Formulation) -> Program:
    """Return the program, whose first variables are the vertices."""
    n, m = graph.order, graph.size
    sizes = {
        "odd-cycle": {"direct": 8 * m * n, "yannakakis": 4 * m * n, "compact": 4 * m * n},
        "wheel": {"yannakakis": 240 * m * n**2, "compact": 40 * m * n**2, "dense": 4 * n**4},
    }
    if formulation not in sizes.get(relaxation, ()):
        known = "; ".join(f"{kind} has {', '.join(names)}" for kind, names in sizes.items())
        raise InputError(f"{relaxation!r} has no formulation {formulation!r}: {known}")
    rows = edge_rows(graph) if formulation == "direct" else Inequalities.none(n)
    extension = Extension(Program.binary(rows), sizes[relaxation][formulation])
    walks = {"direct": _direct, "yannakakis": _yannakakis}.get(formulation, _compact)
    g, f = np.split(walks(extension, Arcs.of(graph)), 2, axis=1)
    if relaxation == "wheel":
        hub = np.arange(n)[:, None]
        demands: list[list[Term]] = [[(ONE, 1.0), (hub, -1.0)], [(hub, 1.0)]]
        for spoke, demand in zip((f, g), demands, strict=True):
            if formulation == "dense":
                _dense_wheels(extension, f, spoke, demand)
            else:
                _wheels(extension, Arcs.of(graph), spoke, demand, doubling=formulation != "compact")
    return extension.program()


def _slack(u: Ints, v: Ints) -> list[Term]:
    return [(ONE, 1.0), (u, -1.0), (v, -1.0)]


def _direct(extension: Extension, arcs: Arcs) -> Ints:
    """Distances between all nodes of the double cover."""
    order, (tail, head) = arcs.order, arcs.covered()
    y = extension.variables((2 * order, 2 * order), *_SHORT)
    extension.along(y, tail, head, _slack(tail % order, head % order))
    extension.fix_at_zero(y.diagonal())
    extension.at_most_zero((ONE, 1.0), (y.diagonal(order), -1.0))
    return y[:order]


def _yannakakis(extension: Extension, arcs: Arcs) -> Ints:
    """A walk is an edge, whose `f` stands for its length, and then a walk of the other parity."""
    order, u, v, _ = arcs
    g, f = extension.variables((2, order, order), *_SHORT)
    extension.at_most_zero((f[u, v], 1.0), (u, 1.0), (v, 1.0), (ONE, -1.0))
    tail, head = arcs.covered()
    extension.along(np.hstack([g.T, f.T]), head, tail, [(np.tile(f[u, v], 2), 1.0)])
    extension.at_most_zero((ONE, 1.0), (f.diagonal(), -1.0))
    return np.hstack([g, f])


def _compact(extension: Extension, arcs: Arcs) -> Ints:
    """Distances from the even nodes alone."""
    return extension.odd_walks(arcs, _slack(arcs.tail, arcs.head), [(ONE, 1.0)], _SHORT)[0]


def _dense_wheels(extension: Extension, f: Ints, spoke: Ints, demand: list[Term]) -> None:
    """For each hub, the complete graph of Cheng and Cunningham."""
    order = len(f)
    u, v = np.indices(f.shape).reshape(2, -1)
    length: list[Term] = [(f[u, v], 1.0), (u, 0.5), (v, 0.5), (ONE, -1.0)]
    length += [(spoke[:, None, u], 0.5), (spoke[:, None, v], 0.5)]
    extension.odd_walks(
        Arcs(order, u, v, np.ones(len(u), dtype=bool)), length, demand, _SHORT, order
    )


def _wheels(
    extension: Extension, arcs: Arcs, spoke: Ints, demand: list[Term], *, doubling: bool
) -> None:
    """For each hub, the product with the automaton. Lengths are half of de Vries's.

    With `doubling`, as in Yannakakis's formulation, there is a distance for each pair of nodes.
    """
    order, each = arcs.order, np.arange(arcs.order)
    sources = 6 * order if doubling else order
    p = extension.variables((order, sources, 6 * order), *_WIDE)
    for before, after in _RIM_ARCS:
        tail, head = before * order + arcs.tail, after * order + arcs.head
        length = _slack(arcs.tail, arcs.head)
        for state, end in (before, arcs.tail), (after, arcs.head):
            if state % 3 == 0:
                length += [(spoke[:, None, end], 0.5), (end, 0.5), (ONE, -0.5)]
        if doubling:
            own = p[:, tail, head][:, None]
            extension.at_most_zero((own, 1.0), *((c, -np.asarray(factor)) for c, factor in length))
            extension.along(p.transpose(0, 2, 1), head, tail, [(own, 1.0)])
        else:
            extension.along(p, tail, head, length)
    if not doubling:
        extension.fix_at_zero(p[:, each, each])
    extension.at_most_zero((p[:, each, 3 * order + each], -1.0), *demand)
