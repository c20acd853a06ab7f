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
from problems.mip.structure import DUALISED, Rows, in_words, split, structure_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 400
"""The picture has at most so many cells each way. In a larger model they stand for several."""
_KINDS = {"in a block": "C0", "dualised row": "C1", "copied variable": "C2"}
_MOST_FRAMES = 300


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
    entries, blocks = model.program.rows.matrix.tocoo(), int(row_block.max(initial=-1)) + 1
    row_block = np.where(row_block == DUALISED, blocks, row_block)
    # Variables come by block, then those of several blocks, and then those of none.
    inside = row_block[entries.row] < blocks
    first, last = np.full(len(model.cost), blocks + 1), np.full(len(model.cost), -1)
    np.minimum.at(first, entries.col[inside], row_block[entries.row[inside]])
    np.maximum.at(last, entries.col[inside], row_block[entries.row[inside]])
    column_block = np.where(first < last, blocks, first)

    height, width = max(1, len(row_block)), len(column_block)
    kind = np.where(inside, np.where(column_block[entries.col] == blocks, 3, 1), 2)
    cells = np.zeros((min(height, _CELLS), min(width, _CELLS)), int)
    down = _places(row_block)[entries.row] * cells.shape[0] // height
    across = _places(column_block)[entries.col] * cells.shape[1] // width
    np.maximum.at(cells, (down, across), kind)

    ax = ax or new_axes(on_screen=path is None)
    colours, extent = ListedColormap(["white", *_KINDS.values()]), (0, width, height, 0)
    ax.imshow(cells, colours, vmin=0, vmax=3, extent=extent, aspect="auto", interpolation="nearest")
    tops, lefts = (
        np.searchsorted(np.sort(b), range(blocks + 1)) for b in (row_block, column_block)
    )
    for n in range(blocks if blocks <= _MOST_FRAMES else 0):
        size = lefts[n + 1] - lefts[n], tops[n + 1] - tops[n]
        ax.add_patch(Rectangle((lefts[n], tops[n]), *size, color="C0", alpha=0.15, lw=0))
    named = enumerate(_KINDS.items(), 1)
    keys = [Patch(color=colour, label=name) for n, (name, colour) in named if (kind == n).any()]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    ax.set(xlabel="variables", ylabel="rows")
    dualised = np.count_nonzero(row_block == blocks)
    ax.set_title(in_words(blocks, int(dualised), len(row_block)), loc="left")
    if path is not None:
        save_figure(ax, path)
    return ax


def _row_blocks(model: Model, structure: Result | Rows) -> Ints:
    if not isinstance(structure, Result):
        return split(model, structure_of(model, structure, None).group).row_block[: len(model.rows)]
    if np.shape(blocks := structure.settings.get("row_blocks", 0)) != (len(model.rows),):
        raise InputError("the run has no structure that fits the model")
    return np.array(blocks, dtype=int)


def _places(block: Ints) -> Ints:
    return np.argsort(np.argsort(block, kind="stable"))
