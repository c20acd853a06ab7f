"""Models whose blocks are tied by `x == y`, as one problem on the tied variables.

The engine finds the ties. What the blocks' solutions are, and which search suits them, is for their
oracles to say, in `Capabilities.structure`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.modelling.block import Block
from lagrange.modelling.rows import DualisedRows
from lagrange.programs import Inequalities, Separator
from lagrange.running.run import Run


class TiedModel(NamedTuple):
    """A model on 0-1 *items*, each of which stands for the variables that are tied together.

    Attributes
    ----------
    item_of
        The item of each variable of the model.
    cost
        The cost of each item, to be minimised.
    rows
        The dualised rows that are no ties, on the items. Their sides include the model's tolerance.
    structures
        For each block, what its oracle has declared or None, and the item of each of its variables.
    """

    item_of: Ints
    cost: Floats
    rows: Inequalities
    structures: list[tuple[Any, Ints]]

    @property
    def is_intersection(self) -> bool:
        """Whether there are several blocks, and each has a variable for every item."""
        sizes = [len(np.unique(items)) for _, items in self.structures]
        return len(sizes) > 1 and min(sizes) == len(self.cost) > 0

    def without(self, place: int) -> "TiedModel":
        """Leave out the structure of a block with one variable an item, and take its numbering."""
        items = self.structures[place][1]
        number = np.argsort(items)
        others = self.structures[:place] + self.structures[place + 1 :]
        return TiedModel(
            number[self.item_of],
            self.cost[items],
            self.rows._replace(matrix=self.rows.matrix[:, items]),
            [(structure, number[own]) for structure, own in others],
        )


class DualisedStructures(NamedTuple):
    """What the structures of a `TiedModel` and its further rows ask of the items.

    Attributes
    ----------
    rows
        Rows of the form `<=`. The conflicts are among them, as cliques.
    conflicts
        The adjacency matrix of the items that are not both chosen.
    separator
        Finds further valid rows, if there are conflicts.
    """

    rows: Inequalities
    conflicts: sparse.csr_array
    separator: Separator | None


class CompiledSearch(Protocol):
    """A search of the oracles' own, for one tied model."""

    @property
    def name(self) -> str:
        """The name that the result gives as its algorithm."""

    def search(
        self,
        run: Run,
        offer: Callable[[float, Floats], object],
        constant: float,
        fingerprint: Any,
    ) -> None:
        """Search until the run stops. `offer` takes a solution's value and its items."""


def tied_model(blocks: Sequence[Block], rows: DualisedRows, sign: float) -> TiedModel:
    """Return the model on its items. The caller sees to it that those are 0-1."""
    from scipy.sparse import csgraph

    is_tie, pairs = rows.ties()
    size = rows.matrix.shape[1]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (size, size))
    count, item_of = csgraph.connected_components(graph, directed=False)
    merge = sparse.csr_array((np.ones(size), (np.arange(size), item_of)), (size, count))
    further = sparse.csr_array(rows.matrix[~is_tie] @ merge)
    further.eliminate_zeros()
    lower = np.where(rows.equality, rows.rhs - rows.tolerance, -np.inf)
    cost = sign * np.concatenate([block.cost.ravel() for block in blocks])
    structures = []
    for block in blocks:
        declared = block.capabilities.structure
        structures.append((None if declared is None else declared(), item_of[block.columns]))
    return TiedModel(
        item_of,
        np.bincount(item_of, cost, count).astype(float),
        Inequalities(further, lower[~is_tie], rows.rhs[~is_tie] + rows.tolerance),
        structures,
    )
