"""What a subproblem solver must do, and what it may do besides. Oracles always minimise."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeGuard, runtime_checkable

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.clock import Deadline


@dataclass(frozen=True, kw_only=True)
class Request:
    """When an oracle may stop early. Whenever it stops, its bound must be proved.

    Attributes
    ----------
    deadline
        Stop once this has expired.
    gap
        Stop once the solution's cost is within this absolute distance of the bound.
    relative_gap
        The same, as a share of that cost. It is set only when the oracle solves a whole problem.
    target
        Stop at any solution that costs less than this.
    cutoff
        Stop once the bound reaches this, with or without a solution.
    ceiling
        Solutions that cost this or more are of no use, so a bound need not pass it.
    seed, threads
        The run's random seed, and the number of threads that the oracle may use.
    """

    deadline: Deadline = field(default_factory=Deadline)
    gap: float = 0.0
    target: float = -math.inf
    cutoff: float = math.inf
    ceiling: float = math.inf
    seed: int = 0
    threads: int = 1
    relative_gap: float = 0.0


class Answer(NamedTuple):
    """The best solution found, if any, and a proved lower bound on the cost of every solution.

    `Answer(None, math.inf)` claims infeasibility; `Answer(None, -math.inf)` claims nothing.

    Attributes
    ----------
    solution
        A vector, or None.
    bound
        No solution costs less.
    """

    solution: Floats | None
    bound: float


class Answers(NamedTuple):
    """An oracle's reply with several solutions, all of which become columns or cutting planes.

    Attributes
    ----------
    solutions
        A table with a solution in each row, the best first: an array, a list of vectors, or a SciPy
        sparse matrix. It may have no rows.
    bound
        No solution costs less. The reply of a heuristic has minus infinity.
    """

    solutions: Any
    bound: float

    @property
    def solution(self) -> Floats | None:
        """The first solution as a vector, or None if there is none."""
        if sparse.issparse(self.solutions):
            first = sparse.csr_array(self.solutions)[:1].toarray()
            return first[0].astype(float) if len(first) else None
        return np.asarray(self.solutions[0], float) if len(self.solutions) else None


class NonRobustCut(NamedTuple):
    """A separator's cut whose coefficient for a column is not linear in the column's variables.

    The coefficients of the solutions of all blocks add up to at most `limit`. Each `CutPricing`
    oracle says what they are for its block, and those of any other block are 0.

    Attributes
    ----------
    key
        Any hashable value by which the oracles know the cut. Equal keys are the same cut.
    limit
        The right-hand side.
    """

    key: Hashable
    limit: float


@runtime_checkable
class Oracle(Protocol):
    """A minimiser of linear costs over one block's solutions.

    A plain function from a cost vector to an exact minimiser serves as well. An oracle with a
    `size` attribute needs no cost vector to tell the block's length.
    """

    def solve(self, cost: Floats, request: Request) -> Answer | Answers: ...


@runtime_checkable
class Estimating(Protocol):
    """An oracle with a fast heuristic, which lets a method skip hopeless exact calls."""

    def estimate(self, cost: Floats, request: Request) -> Floats | Answers | None:
        """Return a good solution, or several as `Answers`, or None.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """


@runtime_checkable
class Fixing(Protocol):
    """An oracle on 0-1 variables that can fix them. Dual ascent and branching need this.

    If only some variables are 0-1, a boolean vector `binary` marks them. A second one, `integer`,
    may mark all that are whole numbers, and that it can keep between any whole bounds. The other
    variables' bounds are always infinite.
    """

    def fix(self, lower: Floats, upper: Floats) -> None:
        """Keep to `lower <= solution <= upper` until the next call, which replaces these bounds.

        Parameters
        ----------
        lower, upper
            The bounds of each variable.
        """


@runtime_checkable
class Probing(Protocol):
    """An oracle that can tell the price of flipping one variable without a new solve."""

    def probe(self, cost: Floats, solution: Floats, index: int) -> float:
        """Return the least extra cost of differing at `index` from the optimal `solution`.

        The result is infinite if no solution differs there.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        index
            The place of the variable to flip.
        """


@runtime_checkable
class Penalising(Protocol):
    """An oracle that bounds the cost of flipping each variable, for reduced-cost fixing."""

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """Return for each variable at most the extra cost of differing there from `solution`.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """


@runtime_checkable
class CutPricing(Protocol):
    """An oracle that can price non-robust cuts; see `NonRobustCut`."""

    def cut_coefficients(self, keys: Sequence[Any], solutions: sparse.csr_array) -> Floats:
        """Return a table with each solution's coefficient in each cut, a solution in each row.

        Parameters
        ----------
        keys
            The cuts' keys.
        solutions
            A SciPy sparse matrix with a solution of the block in each row.
        """

    def price_cuts(self, keys: Sequence[Any], prices: Floats) -> None:
        """Until the next call, add to each solution's cost its coefficients times these prices.

        Parameters
        ----------
        keys
            The keys of the cuts that have a price. There are none at the end of a run.
        prices
            A positive number for each.
        """


@runtime_checkable
class Receding(Protocol):
    """An oracle with an unbounded block. Its rays keep the multipliers where the dual is finite."""

    def rays(self, cost: Floats, request: Request) -> Any:
        """Return a matrix whose rows are rays of negative cost, or None if there is no such ray.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """


@runtime_checkable
class Checking(Protocol):
    """An oracle that can test a heuristic's proposal."""

    def contains(self, solution: Floats) -> bool:
        """Tell whether the vector is a solution of the block, whatever is fixed at present.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """


@runtime_checkable
class Describing(Protocol):
    """An oracle that gives its block as rows, for the heuristics that need them.

    A subclass may have other solutions, and does not inherit this.
    """

    def as_program(self) -> Any:
        """Return the `subproblems.Program` whose solutions are exactly those of the block."""


@runtime_checkable
class Separable(Protocol):
    """An oracle that solves many independent pieces in one call.

    `Bundle` and the restricted master then combine each piece's solutions separately, and so need
    fewer calls.
    """

    @property
    def parts(self) -> Ints:
        """The number of each variable's piece."""


@runtime_checkable
class Labelling(Protocol):
    """An oracle that can name a solution in its user's terms."""

    def label(self, solution: Floats) -> Any:
        """Return what `Result.solution` shows for this block.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """


@runtime_checkable
class Labelled(Protocol):
    """An oracle whose variables have labels, such as the nodes or the edges of a graph."""

    def variable_labels(self) -> Sequence[Hashable]:
        """Return the label of each variable, by which blocks, costs and solutions are matched."""


@runtime_checkable
class Attributed(Labelled, Protocol):
    """An oracle whose variables are nodes or edges with attributes, such as their costs."""

    def variable_attributes(self) -> Sequence[Mapping[Any, Any]]:
        """Return the attributes of each variable."""


class Identifiable(Protocol):
    """An oracle that says which of its data determine its solutions.

    A saved search tree is resumed only if they are unchanged. Without this method, the oracle's
    code and attributes are compared. A subclass may have other solutions, and does not inherit it.
    """

    def defining_data(self) -> Any:
        """Return numbers, texts, arrays, or lists of such."""


def declares_data(oracle: Any) -> TypeGuard[Identifiable]:
    """Tell whether the oracle's own class has the method `defining_data`."""
    return callable(vars(type(oracle)).get("defining_data"))


class Completion(NamedTuple):
    """A block's answer when its copies are fixed at a common vector."""

    answer: Answer
    hidden: Floats | None
    """The values of the variables that the block hides, such as second stages; None if unsolved."""
    effort: float = 1.0
    """The work that it took, as a multiple of that of a typical call to `solve`."""
    cuts: Sequence[Any] = ()
    """In Benders decomposition, the cuts at the common vector."""


class Completing(Protocol):
    """A built-in oracle whose block has copies of a common vector; see `Linking`."""

    def complete(self, common: Floats, cost: Floats, request: Request) -> Completion:
        """Do as `solve` with every copy fixed at `common`, whatever is fixed at present."""
