"""The use of the oracles' compiled search: in place of branch-and-price, or as a heuristic."""

import contextlib
import logging
import math
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.assembly import Assembly
from lagrange.engine.hints import Hint
from lagrange.engine.primal import PrimalSearch
from lagrange.errors import InputError
from lagrange.results.findings import Unprovable
from lagrange.results.result import Result
from lagrange.running.limits import GaveUp
from lagrange.running.run import Run
from lagrange.search.settings import Search, changed_settings
from lagrange.search.tied import CompiledSearch, TiedModel, tied_model

_REPAIR_SPACING = 0.2
"""Between two repairs lies this share of the dual iterations so far."""


class NativeRoute(NamedTuple):
    """A model that a compiled search will solve."""

    assembly: Assembly
    model: TiedModel
    compiled: CompiledSearch

    def solve(self, run: Run, start: Any, known: Floats | None) -> None:
        """Search from any known solutions. `start` is the argument of `Decomposition.solve`."""
        assembly, item_of = self.assembly, self.model.item_of
        fingerprint = assembly.fingerprint(run.step)
        fingerprint.read_attributes()
        start = Result.load(start) if isinstance(start, str | PathLike) else start
        # No dual method runs, so the prices stay those of the start, and claim no bound.
        run.prove(-math.inf, "multipliers", assembly.first_multipliers(start, run))
        for x in known, start.point if isinstance(start, Result) else None:
            if x is not None and len(x) == len(item_of):
                with contextlib.suppress(Unprovable):
                    run.offer(-math.inf, assembly.labelled(x), x)

        def offer(value: float, items: Floats) -> None:
            run.offer(value, assembly.labelled(x := items[item_of]), x)

        before = run.iterations
        try:
            self.compiled.search(run, offer, run.sign * assembly.constant, fingerprint)
        finally:
            run.add_details(nodes=run.iterations - before)
        if not run.stopped:
            run.limits.give_up(GaveUp("the native search has ended without closing the gap"))


def native_route(
    assembly: Assembly, run: Run, search: Search, *, has_methods: bool, wants_prices: bool
) -> NativeRoute | None:
    """Return the compiled search for a call to `solve`, or None if it is to branch and price."""
    blocks = list(assembly.blocks.values())
    settings = [name for name in changed_settings(search) if name != "algorithm"]
    wishes = {
        "the dual methods": has_methods,
        "the model's heuristics": bool(assembly.heuristics),
        "branch_on()": bool(assembly.expressions),
        "the blocks' priorities": any(block.priority.any() for block in blocks),
        "the resumed tree of a branch-and-price": "narrowing" in run.saved_tree,
    } | dict.fromkeys((f"`{name}` of Search" for name in settings), True)
    unused = [wish for wish, is_wished in wishes.items() if is_wished]
    is_chosen = search.algorithm == "native"
    if not is_chosen and (search.algorithm != "auto" or unused or wants_prices or len(blocks) < 2):
        return None
    found = _route(assembly, run.sign, any_shape=is_chosen)
    if isinstance(found, str):
        if is_chosen:
            raise InputError(f"the native search cannot solve this model: {found}")
        return None
    if unused:
        logging.getLogger("lagrange").warning(f"The native search ignores {', '.join(unused)}.")
    return found


def _route(assembly: Assembly, sign: float, *, any_shape: bool) -> NativeRoute | str:
    if assembly.separators:
        return "it has a separator"
    model = tied_model(list(assembly.blocks.values()), assembly.rows, sign)
    if isinstance(model, str):
        return model
    if len(model.cost) == 0 or not (any_shape or model.is_intersection):
        return "it has no tied variables"
    compiled = model.structures[0][0].search_for(model)
    return compiled if isinstance(compiled, str) else NativeRoute(assembly, model, compiled)


def add_repair(assembly: Assembly, run: Run, primal: PrimalSearch) -> None:
    """Give a run that only bounds the oracles' own heuristic, unless the model brings one."""
    blocks = list(assembly.blocks.values())
    if assembly.heuristics or len(blocks) < 2 or len({block.size for block in blocks}) > 1:
        return
    model = tied_model(blocks, assembly.rows, run.sign)
    if isinstance(model, str) or len(model.cost) == 0 or not model.is_intersection:
        return
    item_of = model.item_of

    def offer(value: float, items: Floats) -> None:
        primal.offer(items[item_of])

    constant = run.sign * assembly.constant
    if (search_near := model.structures[0][0].repair_for(model, run, offer, constant)) is None:
        return
    iterations = last_repair = 0

    def repair(hint: Hint) -> None:
        nonlocal iterations, last_repair
        iterations += 1
        if iterations - last_repair >= _REPAIR_SPACING * last_repair:
            copies = [hint.point.get(block, np.zeros(block.size)).ravel() for block in blocks]
            mean = np.bincount(item_of, np.concatenate(copies)) / np.bincount(item_of)
            search_near(mean, iterations - last_repair)
            last_repair = iterations

    primal.heuristics = [repair]
