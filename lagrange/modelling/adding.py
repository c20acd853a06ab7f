"""The checks of the arguments of `Decomposition.add_block`."""

import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import finite_entries
from lagrange.clock import Deadline
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.copies import Copies, Declared, existing_blocks
from lagrange.modelling.oracle import Request

_COPY_NAME = re.compile(r"(.*)\[(0|[1-9][0-9]*)\]", re.DOTALL)


def check_name(added: Declared, declared: Mapping[str, Declared]) -> None:
    """Refuse a block whose name, or that of one of its copies, is taken."""
    pairs = [(added.name, declared)]
    if isinstance(added, Copies):
        pairs += [(name, {added.name: added}) for name in declared]
    for name, others in pairs:
        copy = _COPY_NAME.fullmatch(name) if isinstance(name, str) else None
        owner = copy and others.get(copy[1])
        if name in others or (copy and isinstance(owner, Copies) and int(copy[2]) < owner.count):
            raise InputError(f"there is a block named {name!r} already")


_CHECK_SECONDS = 1.0
"""The time that an oracle gets for each call that looks for values other than 0 and 1."""


def describe_block(block: Block, priority: ArrayLike, integer: ArrayLike, columns: Any) -> None:
    """Give a new block its priorities, its marks of whole variables, and its first columns."""
    if (shape := block.capabilities.shape) not in (None, block.shape):
        raise InputError(
            f"{block}: its variables are a table of shape {shape}, not {block.shape}: give it "
            "costs of that shape, such as the oracle's attribute `cost`"
        )
    priority = block._ordered(priority, "priority", default=0.0)
    block.priority = finite_entries(priority, f"{block}: the priority", block.shape, spread=True)
    marks = block._ordered(integer, "integer marks", default=0.0)
    whole = finite_entries(marks, f"{block}: `integer`", block.shape, spread=True)
    if ((whole != 0) & (whole != 1)).any():
        raise InputError(f"{block}: `integer` takes True or False, not indices")
    block._declare_whole(whole != 0)
    if whole.any() or hasattr(block.oracle, "integer"):
        _check_binary(block)
    if columns is not None:
        try:
            block.first_columns = block._table(columns, "the columns")
        except OracleError as error:
            raise InputError(str(error).replace("the oracle's solution", "a column")) from None
        check_columns(block)
        if not block.checks:
            _keep_confirmed_columns(block)


def _check_binary(block: Block) -> None:
    """Refuse an oracle whose `fix` makes its variables 0-1, if they turn out to be other integers.

    Once a run has fixed them between 0 and 1, no answer could show that.
    """
    if not block.fixes or block.described or block.declares or hasattr(block.oracle, "binary"):
        return
    for sign in -1.0, 1.0:
        request = Request(deadline=Deadline(_CHECK_SECONDS))
        found = block.solve(np.full(block.size, sign), request).solution
        if found is not None and not np.isin(found, (0, 1)).all():
            raise InputError(
                f"{block}: its oracle has fix(), which declares all variables 0-1, but it gives "
                "other values. Give it the boolean vectors `binary` and `integer`, which mark the "
                "0-1 variables and the whole ones"
            )


def check_columns(block: Block) -> None:
    """Refuse a first column that is no solution, as far as the block's oracle can tell."""
    table = block.first_columns
    for row in range(len(table)):
        if not block.contains(table.vector(row, block.size), Request(), own=True):
            raise InputError(f"{block}: row {row} of `columns` is no solution of the block")


def _keep_confirmed_columns(block: Block) -> None:
    """Check the first columns by calls to the oracle, and leave out those that it cannot confirm.

    Among 0-1 vectors, a column `x` alone minimises the costs `1 - 2 x`. So a bound above its cost
    shows that it is no solution.
    """
    table, confirmed = block.first_columns, []
    for row in range(len(table)):
        column = table.vector(row, block.size)
        if np.isin(column, (0, 1)).all():
            answer = block.solve(1 - 2 * column, Request(deadline=Deadline(_CHECK_SECONDS)))
            if answer.bound > 0.5 - column.sum():
                raise InputError(f"{block}: row {row} of `columns` is no solution of the block")
            if answer.solution is not None and np.array_equal(answer.solution, column):
                confirmed.append(row)
    if len(confirmed) < len(table):
        logging.getLogger("lagrange").warning(
            f"{len(table) - len(confirmed)} of the `columns` of {block} are left out, as they "
            "cannot be checked. Give its oracle a method contains(solution)."
        )
        block.first_columns = table.take(np.array(confirmed, int))


def share_oracle(sharing: list[Declared], added: Declared) -> None:
    """Add a block to those with one `Fixing` oracle, which has one block's bounds at a time."""
    sharing.append(added)
    if len(sharing) > 1 or isinstance(added, Copies):
        holder = existing_blocks(sharing[0])[0].holder or [""]
        for each in sharing[0], added:
            for block in existing_blocks(each):
                block.holder = holder
