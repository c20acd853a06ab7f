"""The general heuristics of branch-and-price, and the models that each one suits.

A heuristic may leave the dual function's fixings changed, since every node sets its own.
"""

from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import SearchContext
from lagrange.search.heuristics.diving import Diving
from lagrange.search.heuristics.neighbourhoods import Neighbourhoods
from lagrange.search.heuristics.protocol import PrimalHeuristic
from lagrange.search.heuristics.restricted_master import RestrictedMasterHeuristic
from lagrange.search.heuristics.sequential import SequentialFixing
from lagrange.search.heuristics.settled import SettledParts, has_many_parts
from lagrange.search.settings import LARGE_MODEL


def default_heuristics(context: SearchContext) -> list[PrimalHeuristic[PricedNode]]:
    """Return the heuristics that suit the model, in the order of their first calls."""
    diving = Diving(context)
    neighbourhoods = Neighbourhoods(context)
    sequential = SequentialFixing(context, neighbourhoods)
    restricted_master = RestrictedMasterHeuristic(context, diving)

    settled: list[PrimalHeuristic[PricedNode]] = []
    if has_many_parts(context):
        rounds = SettledParts(context, neighbourhoods)
        settled.append(PrimalHeuristic(rounds.at_random_prices))
        if not context.dual.fixings.whole.all():
            settled.append(PrimalHeuristic(rounds.at_fixed_prices, needs_incumbent=True))
        if len(context.dual.cost) >= LARGE_MODEL:  # The others would work on all variables.
            return settled

    parts, whole, described = context.parts, context.dual.fixings.whole, neighbourhoods.described
    many_parts = parts.count > 2
    has_boxes = len(parts.boxed) > 0
    is_mixed = described.all() and not whole.all()
    has_sub_mips = (described & whole).any()
    dives = context.uses_master and (many_parts or has_boxes)
    in_sequence = not context.uses_master and many_parts and described.all()
    suitability = (
        (PrimalHeuristic(neighbourhoods.rens), is_mixed),
        (
            PrimalHeuristic(diving.from_node, calls_oracles=True),
            dives or (context.uses_master and not described.all()),
        ),
        (PrimalHeuristic(sequential.from_node), in_sequence),
        (PrimalHeuristic(neighbourhoods.rens), described.all() and not is_mixed),
        (PrimalHeuristic(restricted_master), not is_mixed and (parts.count > 1 or has_boxes)),
        (PrimalHeuristic(neighbourhoods.rins, needs_incumbent=True), has_sub_mips),
        (
            PrimalHeuristic(neighbourhoods.free_parts, needs_incumbent=True),
            has_sub_mips and many_parts,
        ),
        (
            PrimalHeuristic(neighbourhoods.free_rows, needs_incumbent=True),
            has_sub_mips and len(context.dual.floor) > 1,
        ),
        (PrimalHeuristic(diving.from_incumbent, needs_incumbent=True, calls_oracles=True), dives),
        (PrimalHeuristic(sequential.from_incumbent, needs_incumbent=True), in_sequence),
    )
    return settled + [heuristic for heuristic, suits in suitability if suits]
