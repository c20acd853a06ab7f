"""The tree checkpoint: the open nodes are saved with the result, and a resumed run gets them.

`closed_at` is the cutoff at which the saved search pruned. The tree claims that every cheaper
solution lies in one of its nodes, and costs at least that node's bound. A resumed run trusts this
claim if its own cutoff is no higher.
"""

import functools
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from lagrange.arrays import Arrays
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.running.run import Run
from lagrange.search.tree import SearchTree

Saved = TypeVar("Saved")
Node = TypeVar("Node")

_log = logging.getLogger("lagrange")


class TreeCheckpoint(Generic[Saved]):
    """Restores the tree of a resumed run, whose bound it reports at once, and saves the new one.

    Parameters
    ----------
    layout
        Returns a hex digest of the data that are needed to interpret the nodes. It is called only
        by `keep`, or when there is a saved tree to restore.
    cutoff
        Returns the bound, in the run's units, at which the search prunes a node.
    unpack
        Makes the saved nodes from the saved arrays. It may raise `ValueError` or `LookupError`.
    real
        Converts a node's bound into the run's units.
    fingerprint
        The model's fingerprint. It may be omitted if the run's instance hash covers everything that
        the bounds depend on.

    Attributes
    ----------
    saved
        The nodes with their bounds, or None if there is no tree to resume.
    undecided
        The least bound of the nodes that the saved search gave up on.
    """

    def __init__(
        self,
        run: Run,
        layout: Callable[[], str],
        cutoff: Callable[[], float],
        unpack: Callable[[Arrays], Sequence[Saved]],
        real: Callable[[float], float] = float,
        fingerprint: ModelFingerprint | None = None,
    ) -> None:
        self._run = run
        self._cutoff = cutoff
        self._fingerprint = fingerprint
        self._layout = functools.cache(lambda: np.frombuffer(bytes.fromhex(layout()), np.uint8))
        self.saved: list[tuple[float, Saved]] | None = None
        self.undecided = math.inf
        if not run.saved_tree:
            return
        try:
            obstacle = self._restore(run.saved_tree, unpack)
        except (ValueError, LookupError, TypeError):
            obstacle = "it is damaged"
        if self.saved is None:
            _log.warning(f"The saved search tree is dropped: {obstacle}.")
            return
        if fingerprint is not None and fingerprint.unreadable:
            _log.warning(
                f"The saved search tree is trusted, although {fingerprint.unreadable[0]} cannot be "
                "compared. If that has changed, do not resume. See `defining_data` in the manual."
            )
        least = min((bound for bound, _ in self.saved), default=math.inf)
        run.details["resumed_nodes"] = len(self.saved)
        run.believe(min(real(least), self.undecided, cutoff()))

    def keep(
        self,
        tree: SearchTree[Node],
        revive: Callable[[Saved], Node],
        pack: Callable[[list[Node]], Arrays],
        undecided: Callable[[], float] = lambda: math.inf,
    ) -> None:
        """Replace the tree's open nodes by any saved ones, and from now on save the tree."""
        if self.saved is not None:
            least = tree.bound
            if least < math.inf:
                tree.reopen([(max(bound, least), revive(node)) for bound, node in self.saved])
        self.saved = None
        about = {"layout": self._layout()} | (
            self._fingerprint.saved() if self._fingerprint else {}
        )

        def arrays() -> Arrays:
            bounds, nodes = tree.open_nodes()  # First, since other threads may be closing nodes.
            ends = np.array([self._cutoff(), undecided()])
            return pack(nodes) | {"bounds": np.array(bounds), "ends": ends} | about

        self._run.tree = arrays

    def _restore(self, arrays: Arrays, unpack: Callable[[Arrays], Sequence[Any]]) -> str | None:
        """Read the nodes, or say why they are of no use."""
        closed_at, undecided = arrays["ends"].tolist()
        if (difference := self._difference(arrays, closed_at)) is not None:
            self._run._disown_resumed()
            return f"it belongs to another model: {difference}"
        if not np.array_equal(arrays["layout"], self._layout()):
            return "it belongs to another kind of search, or to another model"
        if np.isnan(arrays["bounds"]).any() or math.isnan(undecided):
            return "it is damaged"
        if not closed_at >= self._cutoff():
            return "it was pruned with a wider gap, or with a solution that this run lacks"
        self.saved = list(zip(arrays["bounds"].tolist(), unpack(arrays), strict=True))
        self.undecided = undecided
        return None

    def _difference(self, arrays: Arrays, closed_at: float) -> str | None:
        """Describe how the saved tree's model differs from the present one, or return None."""
        run, resumed = self._run, self._run.resumed
        if self._fingerprint is None or resumed is None:
            return None
        if "model" in arrays:
            return self._fingerprint.difference(arrays)
        # Only the trees of branch-and-price and of scenario decomposition have one of these keys.
        if not {"narrowing", "boxes"} & set(arrays):
            return None
        # Version 0.2.0 saved no fingerprint. A changed objective constant then shows in the value
        # of the solution or, if there is none, in the ceiling at which the nodes were pruned.
        if resumed.result.primal_value is None:
            moved = run.incumbent == math.inf and not math.isclose(closed_at, self._cutoff())
        else:
            moved = resumed.revalued
        return "its objective differs" if moved else None
