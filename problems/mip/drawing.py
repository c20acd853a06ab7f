"""A picture of a model's matrix, sorted into blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import InputError, Result
from lagrange.arrays import Ints
from lagrange.figures import new_axes, save_figure
from problems.formats.files import FilePath
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Rows, describe_structure, split, structure_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CELLS = 400
"""The most cells along each axis. In a larger model, a cell stands for several rows or columns."""
_MAX_SHADED_BLOCKS = 300
"""The blocks' rectangles are shaded only if there are at most this many."""
_KINDS = {"in a block": "C0", "dualised row": "C1", "copied variable": "C2"}
"""The legend's label and the colour for each kind of nonzero."""


def draw(
    source: Any, structure: Result | Rows, path: FilePath | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the matrix with its blocks on the diagonal, and the dualised rows below them.

    Parameters
    ----------
    source
        The model, in any form that `bound` takes.
    structure
        A result of `bound` or `solve` on this model, or the rows to dualise.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch, Rectangle

    model = as_model(source)
    row_block = _row_blocks(model, structure)
    entries = model.program.rows.matrix.tocoo()
    blocks = int(row_block.max(initial=-1)) + 1
    row_block = np.where(row_block == DUALISED, blocks, row_block)
    # The columns are sorted by block. Those in several blocks follow, and then those in none.
    inside = row_block[entries.row] < blocks
    first, last = np.full(len(model.cost), blocks + 1), np.full(len(model.cost), -1)
    np.minimum.at(first, entries.col[inside], row_block[entries.row[inside]])
    np.maximum.at(last, entries.col[inside], row_block[entries.row[inside]])
    column_block = np.where(first < last, blocks, first)

    height, width = max(1, len(row_block)), len(column_block)
    kind = np.where(inside, np.where(column_block[entries.col] == blocks, 3, 1), 2)
    cells = np.zeros((min(height, _MAX_CELLS), min(width, _MAX_CELLS)), int)
    down = _sorted_positions(row_block)[entries.row] * cells.shape[0] // height
    across = _sorted_positions(column_block)[entries.col] * cells.shape[1] // width
    np.maximum.at(cells, (down, across), kind)

    ax = ax or new_axes(on_screen=path is None)
    colours = ListedColormap(["white", *_KINDS.values()])
    extent = (0, width, height, 0)
    ax.imshow(cells, colours, vmin=0, vmax=3, extent=extent, aspect="auto", interpolation="nearest")
    tops, lefts = (
        np.searchsorted(np.sort(b), range(blocks + 1)) for b in (row_block, column_block)
    )
    for n in range(blocks if blocks <= _MAX_SHADED_BLOCKS else 0):
        size = lefts[n + 1] - lefts[n], tops[n + 1] - tops[n]
        ax.add_patch(Rectangle((lefts[n], tops[n]), *size, color="C0", alpha=0.15, lw=0))
    named = enumerate(_KINDS.items(), 1)
    keys = [Patch(color=colour, label=name) for n, (name, colour) in named if (kind == n).any()]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    ax.set(xlabel="variables", ylabel="rows")
    dualised = np.count_nonzero(row_block == blocks)
    ax.set_title(describe_structure(blocks, int(dualised), len(row_block)), loc="left")
    if path is not None:
        save_figure(ax, path)
    return ax


def _row_blocks(model: Model, structure: Result | Rows) -> Ints:
    if not isinstance(structure, Result):
        return split(model, structure_of(model, structure, None).group).row_block[: len(model.rows)]
    if np.shape(blocks := structure.settings.get("row_blocks", 0)) != (len(model.rows),):
        raise InputError("the run has no structure that fits the model")
    return np.array(blocks, dtype=int)


def _sorted_positions(block: Ints) -> Ints:
    return np.argsort(np.argsort(block, kind="stable"))
