"""The part of a distributed search that runs on a Dask worker."""

from dataclasses import dataclass, field

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.toolkit import SubtreeReport, SubtreeTask
from subproblems.selection.certificate_writer import CertificateWriter, IntegerCosts
from subproblems.selection.node import SelectionNode
from subproblems.selection.open_nodes import OpenNode
from subproblems.selection.problem import Selection
from subproblems.selection.search import SearchStatistics, SelectionOptions, SelectionSearch
from subproblems.selection.serialised_nodes import serialise


@dataclass
class TaskResult:
    """What a task returns: its best solution below the cutoff, and its certificate records."""

    cutoff: float
    solution: Floats | None = None
    records: list[bytes] = field(default_factory=list)

    def offer(self, value: float, solution: Floats) -> None:
        if value < self.cutoff:
            self.cutoff, self.solution = value, solution


@dataclass(frozen=True)
class SubtreeSolver:
    """Searches the subtrees of tasks that share one root.

    A task ends as soon as it finds a better solution, so that all workers learn the new cutoff.
    """

    problem: Selection
    root: SelectionNode
    seed: int
    style: SelectionOptions
    spread: float
    statistics: SearchStatistics
    scale: IntegerCosts | None

    def __call__(self, task: SubtreeTask[OpenNode]) -> SubtreeReport[OpenNode]:
        found = TaskResult(task.cutoff)
        seed = self.seed + task.serial
        writer = self.scale and CertificateWriter(self.scale, found.records.append, task.serial)
        deadline = Deadline(task.seconds)
        search = SelectionSearch(
            self.problem, found, deadline, seed, self.style, self.spread, writer
        )
        search.statistics = self.statistics
        left, expanded = task.explore(
            lambda branch, _: search.children(self.root, branch), lambda: found.solution is not None
        )
        return SubtreeReport(serialise(left), expanded, found)
