"""The search's part on a Dask worker."""

from dataclasses import dataclass, field

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.toolkit import SubtreeReport, SubtreeTask
from subproblems.selection.certificate_writer import CertificateWriter, Scale
from subproblems.selection.node import Node
from subproblems.selection.problem import Selection
from subproblems.selection.search import Experience, SelectionSearch, Style
from subproblems.selection.serialised_nodes import Branch, serialise


@dataclass
class Findings:
    """What a task brings home: a solution below the cutoff, and a certificate's records."""

    cutoff: float
    solution: Floats | None = None
    records: list[bytes] = field(default_factory=list)

    def offer(self, value: float, solution: Floats) -> None:
        if value < self.cutoff:
            self.cutoff, self.solution = value, solution


@dataclass(frozen=True)
class Explorer:
    """Does tasks below one root. A better solution ends one, so that all workers learn of it."""

    problem: Selection
    root: Node
    seed: int
    style: Style
    spread: float
    experience: Experience
    scale: Scale | None

    def __call__(self, task: SubtreeTask[Branch]) -> SubtreeReport[Branch]:
        found, seed = Findings(task.cutoff), self.seed + task.serial
        writer = self.scale and CertificateWriter(self.scale, found.records.append, task.serial)
        deadline = Deadline(task.seconds)
        search = SelectionSearch(
            self.problem, found, deadline, seed, self.style, self.spread, writer
        )
        search.experience = self.experience
        left, expanded = task.explore(
            lambda branch, _: search.children(self.root, branch), lambda: found.solution is not None
        )
        return SubtreeReport(serialise(left), expanded, found)
