"""The search's part on a Dask worker."""

from dataclasses import dataclass, field

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.toolkit import Errand, Report
from subproblems.selection.node import Node
from subproblems.selection.parcels import Branch, parcelled
from subproblems.selection.problem import Selection
from subproblems.selection.scribe import Scale, Scribe
from subproblems.selection.search import Experience, Search, Style


@dataclass
class Findings:
    """What an errand brings home: a solution below the cutoff, and a certificate's records."""

    cutoff: float
    solution: Floats | None = None
    records: list[bytes] = field(default_factory=list)

    def offer(self, value: float, solution: Floats) -> None:
        if value < self.cutoff:
            self.cutoff, self.solution = value, solution


@dataclass(frozen=True)
class Explorer:
    """Does errands below one root. A better solution ends one, so that all workers learn of it."""

    problem: Selection
    root: Node
    seed: int
    style: Style
    spread: float
    experience: Experience
    scale: Scale | None

    def __call__(self, errand: Errand[Branch]) -> Report[Branch]:
        found, seed = Findings(errand.cutoff), self.seed + errand.serial
        scribe = self.scale and Scribe(self.scale, found.records.append, errand.serial)
        deadline = Deadline(errand.seconds)
        search = Search(self.problem, found, deadline, seed, self.style, self.spread, scribe)
        search.experience = self.experience
        left, expanded = errand.explore(
            lambda branch, _: search.children(self.root, branch), lambda: found.solution is not None
        )
        return Report(parcelled(left), expanded, found)
