"""The choice of the algorithm for a call to `solve`."""

import contextlib
import logging
import math
from os import PathLike

from lagrange.arrays import Floats
from lagrange.assembly import Assembly, Start
from lagrange.errors import InputError
from lagrange.results.findings import Unprovable
from lagrange.results.result import Result
from lagrange.routing.native import NativeRoute, native_route
from lagrange.routing.relax_and_cut import RELAX_AND_CUT, RelaxAndCutRoute, relax_and_cut_route
from lagrange.routing.repair import add_repair
from lagrange.running.run import Run
from lagrange.search.settings import Search, changed_settings

Route = NativeRoute | RelaxAndCutRoute
_TITLES = {"native": "the native search", RELAX_AND_CUT: RELAX_AND_CUT}


def choose_route(
    assembly: Assembly, run: Run, search: Search, *, has_methods: bool, wants_prices: bool
) -> Route | None:
    """Return the algorithm for tied blocks, or None if the model is to be solved as written."""
    run.add_details(algorithm="branch-and-price")
    if search.algorithm == "branch-and-price":
        return None
    unused = _unused_wishes(assembly, run, search, has_methods=has_methods)
    if search.algorithm == "auto":
        if unused or assembly.separators or len(assembly.blocks) < 2:
            return None
        route: Route | str = "it was resumed from a tree of relax-and-cut"
        if _saved_algorithm(run) != RELAX_AND_CUT:
            route = native_route(assembly, run.sign, any_shape=False)
        if wants_prices:
            return route._replace(finds_prices=True) if isinstance(route, NativeRoute) else None
        if isinstance(route, str):
            route = relax_and_cut_route(assembly, run.sign, search)
        return None if isinstance(route, str) else route
    if assembly.separators:
        route = "it has a separator"
    elif search.algorithm == "native":
        route = native_route(assembly, run.sign, any_shape=True)
    else:
        route = relax_and_cut_route(assembly, run.sign, search)
    title = _TITLES[search.algorithm]
    if isinstance(route, str):
        raise InputError(f"{title} cannot solve this model: {route}")
    if unused:
        logging.getLogger("lagrange").warning(f"{title.capitalize()} ignores {', '.join(unused)}.")
    return route


def follow(route: Route, run: Run, start: Start | None, known: Floats | None) -> bool:
    """Search from any known solutions. Return False if branch-and-price has to take over."""
    assembly = route.assembly
    start = Result.load(start) if isinstance(start, str | PathLike) else start
    finds_prices = isinstance(route, NativeRoute) and route.finds_prices and not run.saved_tree
    if not finds_prices:  # The model's own multipliers do not move, and so are those of the start.
        run.prove(-math.inf, "multipliers", assembly.first_multipliers(start, run))
    for x in known, start.point if isinstance(start, Result) else None:
        if x is not None and len(x) == len(route.model.item_of):
            with contextlib.suppress(Unprovable):
                run.offer(-math.inf, assembly.labelled(x), x)
    if finds_prices:
        with assembly.session(run, None, start, run.deadline, search=Search()) as session:
            add_repair(assembly, session, searches=True)
            session.solve_root()
    if route.solve(run):
        return True
    run.add_details(algorithm="branch-and-price")
    return False


def _unused_wishes(assembly: Assembly, run: Run, search: Search, *, has_methods: bool) -> list[str]:
    """Return what the call asks for that only branch-and-price on the model as written does."""
    settings = [name for name in changed_settings(search) if name != "algorithm"]
    has_own_tree = "narrowing" in run.saved_tree and _saved_algorithm(run) != RELAX_AND_CUT
    wishes = {
        "the dual methods": has_methods,
        "the model's heuristics": bool(assembly.heuristics),
        "branch_on()": bool(assembly.expressions),
        "the blocks' priorities": any(block.priority.any() for block in assembly.blocks.values()),
        "the resumed tree of a branch-and-price": has_own_tree,
    } | {f"`{name}` of Search": search.algorithm != RELAX_AND_CUT for name in settings}
    return [wish for wish, is_wished in wishes.items() if is_wished]


def _saved_algorithm(run: Run) -> str | None:
    return run.resumed.result.details.get("algorithm") if run.resumed and run.saved_tree else None
