"""Heuristics for tied blocks, where the dual of `x == y` is maximised as the user wrote it."""

from collections.abc import Callable

import numpy as np

from lagrange.arrays import Floats
from lagrange.assembly import Assembly
from lagrange.engine.hints import Hint
from lagrange.engine.primal import Heuristic
from lagrange.routing.tied import TiedModel, tied_model
from lagrange.search.heuristics.oracle_walks import OracleWalk, min_conflicts, projection
from lagrange.search.session import Session

_REPAIR_SPACING = 0.2
"""Between two compiled repairs lies this share of the dual iterations so far."""


def add_repair(assembly: Assembly, session: Session, *, searches: bool) -> None:
    """Give the session a heuristic that suits its blocks, unless the model brings one."""
    blocks = list(assembly.blocks.values())
    if assembly.heuristics or not session.settings.heuristic_effort:
        return
    if len(blocks) < 2 or len({block.size for block in blocks}) > 1:
        return
    declaring = [block for block in blocks if block.capabilities.structure is not None]
    if not all(block.binary.all() for block in declaring):
        return
    is_binary_pair = len(blocks) == 2 and all(block.binary.all() for block in blocks)
    if len(declaring) < len(blocks) - 1 and not is_binary_pair:
        return
    model = tied_model(blocks, assembly.rows, session.dual.run.sign)
    if not model.is_intersection:
        return
    if len(declaring) < len(blocks):
        heuristic = _by_oracle(model, session, may_project=is_binary_pair)
    else:  # A search that was asked to branch and price does not get the native one's nodes.
        heuristic = None if searches else _compiled(model, session)
    if heuristic is not None:
        session.primal.heuristics = [heuristic]


def _compiled(model: TiedModel, session: Session) -> Heuristic | None:
    """Return the built-in oracles' own heuristic, which starts from the mean of the copies."""
    dual, item_of = session.dual, model.item_of

    def offer(value: float, items: Floats) -> None:
        session.primal.offer(items[item_of])

    search_near: Callable[[Floats, int], None] | None
    search_near = model.structures[0][0].repair_for(model, dual.run, offer, dual.constant)
    if search_near is None:
        return None
    iterations = last_repair = 0

    def repair(hint: Hint) -> None:
        nonlocal iterations, last_repair
        iterations += 1
        if iterations - last_repair >= _REPAIR_SPACING * last_repair:
            copies = [hint.point.get(block, np.zeros(block.size)).ravel() for block in dual.blocks]
            mean = np.bincount(item_of, np.concatenate(copies)) / np.bincount(item_of)
            search_near(mean, iterations - last_repair)
            last_repair = iterations

    return repair


def _by_oracle(model: TiedModel, session: Session, *, may_project: bool) -> Heuristic | None:
    """Return the local search that moves by the first oracle that declares no structure."""
    dual = session.dual
    place = [structure for structure, _ in model.structures].index(None)
    rest = model.without(place)
    structure, items = rest.structures[0]
    if structure is not None and (conflicts := structure.conflicts_for(rest)) is not None:
        adviser = min_conflicts(conflicts)
    elif may_project:
        adviser = projection(dual, dual.blocks[1 - place], items)
    else:
        return None
    own = [number == place for number in range(len(dual.blocks))]

    def offer(x: Floats) -> None:
        session.primal.offer(x[rest.item_of], own)

    return OracleWalk(dual, dual.blocks[place], rest.cost, adviser, offer)
