"""Instances, and their files: n, then c, then the rows of Q."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError
from lagrange.arrays import Floats, digest, finite_table, finite_vector
from lagrange.toolkit import as_square, in_common_order
from problems.common.random_graphs import check_size, generator, uniform_edges
from problems.formats.files import File, FilePath, write_lines
from problems.formats.numbers import Numbers, line_of

MAX_ORDER = 3000


class Instance:
    """Maximise `x @ q @ x / 2 + c @ x`. Only the symmetric part of `q` matters, and is kept.

    Parameters
    ----------
    q
        A square matrix.
    c
        The linear costs. Each variable lies between 0 and 1.
    """

    def __init__(self, q: ArrayLike, c: ArrayLike) -> None:
        q, c = in_common_order({"`q`": (as_square(q, "`q`"), 0), "`c`": (c, 0)})
        self.c = finite_vector(c, "c")
        if not len(self.c):
            raise InputError("the problem needs at least one variable")
        table = finite_table(q, "the entries of Q", (len(self.c),) * 2)
        self.q: Floats = (table + table.T) / 2
        self.hash = digest(self.q, self.c)

    def judge(self, solution: Any) -> Floats | str:
        """Return the terms of the point's value, or why it is no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        x = np.array(solution, dtype=float)
        if x.shape != self.c.shape or not ((x >= 0) & (x <= 1)).all():
            return "it is not a point of the box"
        return np.append(x * (self.q @ x) / 2, self.c * x)


def read(path: FilePath) -> Instance:
    """Read n, then c, then the rows of Q.

    Parameters
    ----------
    path
        The file, which may be compressed.
    """
    numbers = Numbers(File(path))
    _refuse_triplets(numbers)
    order = numbers.count("the number of variables", 1, MAX_ORDER)
    c, q = numbers.take(order, "c"), numbers.take(order * order, "Q").reshape(order, order)
    numbers.finish()
    return Instance(q, c)


def _refuse_triplets(numbers: Numbers) -> None:
    """The sparse files of the OR-Library and Biq Mac have other objectives and 0-1 variables."""
    widths, order = numbers.widths, numbers.values[:1].sum()
    several = widths[:2] == [1, 2]
    sparse = widths[several : several + 2] == [2, 3] and set(widths[several:]) <= {2, 3}
    if sparse and (
        len(numbers.values) != 1 + order + order**2 or numbers.values[1] == len(widths) - 1
    ):
        raise numbers.error(
            0,
            "this is the sparse layout of bqp files, `n m` and then triplets `i j q`. "
            "BoxQP files are dense: n, then c, then the n rows of Q",
        )


def write(instance: Instance, path: FilePath) -> None:
    write_lines([len(instance.c), line_of(instance.c), *map(line_of, instance.q)], path)


def generate(variables: int = 30, density: float = 0.6, *, seed: int = 0) -> Instance:
    """Return an instance like those of Vandenbussche and Nemhauser.

    Parameters
    ----------
    variables
        The number of variables.
    density
        The share of the entries that are not zero.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of variables", variables, 1, MAX_ORDER)
    random, q = generator(seed), np.zeros((variables, variables))
    ends = uniform_edges(variables, density, random)
    q[*ends.T] = random.integers(-50, 51, len(ends))
    diagonal = random.integers(-50, 51, variables) * (random.random(variables) < density)
    return Instance(q + q.T + np.diag(diagonal), random.integers(-100, 101, variables))
