"""The one branch-and-bound. It is given a way to bound a node, branching rules and heuristics.

Only a node's proved bound prunes it. A node that can be neither pruned nor branched on is
*undecided*: the search drops it, and never reports a bound above that node's.
"""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from lagrange.arrays import Arrays
from lagrange.clock import CLOCK
from lagrange.engine.dual import DualFunction
from lagrange.running.limits import GaveUp
from lagrange.search.branching.protocol import BranchingRule, Child
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.global_bound import GlobalBound
from lagrange.search.nodes import Leaf, Node, Origin, Path, Split
from lagrange.search.serialised_nodes import SavedNode
from lagrange.search.settings import Search
from lagrange.search.tree import SearchTree

_NODE_BYTES = 3000
"""The bytes of an open node, beside those of its vectors."""
_RECORD_SECONDS = 0.01
"""The least time between two entries of the history, unless the incumbent has improved."""
_RECORD_SHARE = 0.005
"""The same, as a share of the run's time so far."""

_log = logging.getLogger("lagrange.search")

Children = list[tuple[float, Node]]


class SolvedNode(Protocol):
    """What the driver needs to know of a node whose relaxation has been solved."""

    @property
    def node(self) -> Node:
        """The node, with the warm start and any tighter bounds that its children inherit."""

    @property
    def bound(self) -> float:
        """The proved bound."""

    @property
    def value(self) -> float:
        """The estimate of the relaxation's optimum from which branching rules learn."""

    @property
    def outdated(self) -> bool:
        """Whether solving the node again may give a better bound."""


Solved = TypeVar("Solved", bound=SolvedNode)
Seen = TypeVar("Seen", contravariant=True)


class NodeBounder(Protocol[Solved]):
    """A way to bound the nodes. The driver calls these in order, as far as a node needs them."""

    def solve(self, node: Node, bound: float) -> Solved | Leaf:
        """Solve the relaxation of a node, of which `bound` is known already."""

    def tighten(self, solved: Solved) -> Solved:
        """Prepare a node that was not pruned for branching, for instance by fixing variables."""

    def finish(self, solved: Solved) -> Leaf:
        """Deal with a node on which no rule has branched."""


class NodeHeuristics(Protocol[Seen]):
    """Decides how much work the primal heuristics get during the search."""

    def after_node(self, solved: Seen, *, is_open: bool) -> None:
        """Call the heuristics that are due. `is_open` tells that the node was not pruned."""

    def after_tree(self) -> None:
        """Call them for as long as they pay, since only undecided nodes are left."""


class Driver(Generic[Solved]):
    """One search from a root.

    Parameters
    ----------
    rules
        They are asked in order, until one returns children.
    general_solver
        Is called before each node, with the count of nodes so far, to give a general solver any
        turn that is due.
    depth_first_share
        The default of that setting.
    """

    def __init__(
        self,
        dual: DualFunction,
        global_bound: GlobalBound,
        settings: Search,
        *,
        bounder: NodeBounder[Solved],
        rules: Sequence[BranchingRule[Solved]],
        heuristics: NodeHeuristics[Solved],
        general_solver: Callable[[int], None],
        depth_first_share: float,
    ) -> None:
        self._dual = dual
        self._run = dual.run
        self._global_bound = global_bound
        self._settings = settings
        self._bounder = bounder
        self._rules = rules
        self._heuristics = heuristics
        self._general_solver = general_solver
        chosen = settings.depth_first_share
        self._depth_first_share = depth_first_share if chosen is None else chosen
        self._undecided = Leaf(math.inf)
        """The undecided node with the least bound."""
        self._root_is_solved = False
        self._bytes = 0.0
        self._next_record = -math.inf
        self._recorded_incumbent = math.inf

    def search(
        self,
        root: Node,
        bound: float,
        checkpoint: TreeCheckpoint[SavedNode],
        pack: Callable[[list[Node]], Arrays],
    ) -> GaveUp | None:
        """Search until the run stops or no node is left. If the search gives up, return why."""
        self._tree = tree = SearchTree(
            root,
            bound,
            self._expand,
            lambda: self._global_bound.cutoff,
            dives=self._depth_first_share,
        )
        if checkpoint.saved is not None:  # The root comes first, as its fixings hold everywhere.
            tree.explore(lambda: not self._root_is_solved and not self._dual.stopped)
        if checkpoint.saved is None or self._root_is_solved:
            self._give_up(Leaf(checkpoint.undecided, self._saved_obstacle()))
            checkpoint.keep(
                tree,
                lambda saved: Node(saved[0], root.warm_start, saved[1]),
                pack,
                lambda: self._undecided.bound,
            )
        limit = self._settings.node_limit or math.inf
        last = tree.nodes + limit  # The root of a resumed search does not count.
        try:
            tree.explore(lambda: self._report() and tree.nodes < last)
        finally:
            self._run.add_details(nodes=tree.nodes)
        if self._report() and tree.bound < self._global_bound.cutoff:
            return GaveUp(f"the search has reached its node limit of {limit}", "iteration_limit")
        if not self._dual.stopped and self._undecided.bound < self._global_bound.cutoff:
            self._heuristics.after_tree()
            self._report()
        if self._undecided.bound < self._global_bound.cutoff:
            return GaveUp(self._undecided.obstacle)
        return None

    def _expand(self, node: Node, bound: float) -> Children:
        """Solve one node, and return the open nodes that replace it, each with its bound."""
        self._general_solver(self._tree.nodes)
        if self._root_is_solved:
            self._run.begin("branching")
        solved = self._bounder.solve(node, bound)
        if isinstance(solved, Leaf):
            return self._end(node, bound, solved)
        cutoff = self._global_bound.cutoff
        if node.origin is not None and not self._dual.stopped:
            node.origin.learn(min(solved.value, cutoff) - node.origin.value)
        bound = max(bound, solved.bound)
        if bound >= cutoff or self._dual.stopped:
            self._heuristics.after_node(solved, is_open=False)
            return self._end(node, bound, Leaf(bound))
        solved = self._bounder.tighten(solved)
        self._root_is_solved = True
        children = self._branch(solved, max(bound, solved.bound))
        least = min([self._undecided.bound, *(child_bound for child_bound, _ in children)])
        self._heuristics.after_node(solved, is_open=least < self._global_bound.cutoff)
        return children

    def _branch(self, solved: Solved, bound: float) -> Children:
        if bound >= self._global_bound.cutoff:
            return []
        self._count_bytes(solved.node)
        for rule in self._rules:
            if children := rule(solved):
                _log.debug("Node %d: %r branches.", self._tree.nodes, rule)
                return [(max(bound, child.bound), _node_of(child, solved)) for child in children]
        if solved.outdated:
            return [(bound, solved.node)]
        return self._end(solved.node, bound, self._bounder.finish(solved))

    def _end(self, node: Node, bound: float, leaf: Leaf) -> Children:
        """Drop a node that gets no children. It stays open if the run has stopped too early."""
        bound = max(bound, leaf.bound)
        if bound >= self._global_bound.cutoff:
            return []
        if self._dual.stopped:
            return [(bound, node)]
        self._give_up(Leaf(bound, leaf.obstacle))
        return []

    def _saved_obstacle(self) -> str:
        """Return why the resumed search gave up on a node, as far as its result tells."""
        saved = self._run.resumed and self._run.resumed.result
        if saved and saved.status != "iteration_limit" and "stalled" in saved.details:
            return str(saved.details["stalled"])
        return "the resumed search gave up on a node"

    def _give_up(self, leaf: Leaf) -> None:
        if leaf.bound < self._undecided.bound:
            self._undecided = leaf

    def _report(self) -> bool:
        """Give the run the bound of the search, and tell whether the search may go on."""
        run = self._run
        self._global_bound.prove(min(self._tree.bound, self._undecided.bound))
        if CLOCK.now() > self._next_record or run.incumbent < self._recorded_incumbent:
            run.record()
            self._next_record = CLOCK.now() + max(_RECORD_SECONDS, _RECORD_SHARE * run.seconds)
            self._recorded_incumbent = run.incumbent
        return not self._dual.stopped

    def _count_bytes(self, node: Node) -> None:
        """Set how many nodes the tree may hold, from the mean size of the nodes so far."""
        decision = node.path and node.path.decision
        decision = decision.bounds if isinstance(decision, Split) else decision
        changes = len(decision.variables) if decision else 0
        self._bytes += _NODE_BYTES + node.warm_start.multipliers.nbytes + 20 * changes
        mean_bytes = self._bytes / (self._tree.nodes + 1)
        self._tree.capacity = 2**20 * self._settings.node_memory / mean_bytes


def _node_of(child: Child, parent: SolvedNode) -> Node:
    node = parent.node
    origin = None if child.learn is None else Origin(child.learn, parent.value)
    path = node.path
    for decision in child.decision if isinstance(child.decision, list) else [child.decision]:
        path = Path(path, decision)
    return Node(path, node.warm_start, node.depth + 1, origin)
