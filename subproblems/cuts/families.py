"""Further families of cuts for the roots of the native kstab and spanning tree searches."""

from collections.abc import Sequence
from typing import Literal

from lagrange.arguments import check_literal
from lagrange.programs import Separator
from subproblems.cuts.neighbourhoods import Neighbourhoods
from subproblems.cuts.ranks import Ranks
from subproblems.cuts.separators import together
from subproblems.cuts.wheels import Wheels
from subproblems.graph import Graph

Family = Literal["rank", "wheel", "neighbourhood"]

_VIOLATION = 0.02


def root_separator(families: Sequence[Family], conflicts: Graph, k: int) -> Separator | None:
    separators: list[Separator] = []
    for family in families:
        check_literal("a family of cuts", family, Family)
        if family == "rank":
            separators.append(Ranks(conflicts, effort=2, violation=_VIOLATION))
        elif family == "wheel":
            separators.append(Wheels(conflicts, violation=_VIOLATION))
        else:
            separators.append(Neighbourhoods(conflicts, k, nodes=1, violation=_VIOLATION))
    return together(*separators) if separators else None
