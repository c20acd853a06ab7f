"""What a problem tells the engine of its common vector."""

from typing import NamedTuple, Protocol

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.block import Block


class Whole(Protocol):
    """The model with the variables that its blocks hide."""

    def offer(self, common: Floats, hidden: list[Floats]) -> None:
        """Offer the run the solution with this common vector and these completions.

        The run's `point` must begin with the common vector.
        """

    def may_move(self, values: Floats, moves: Floats) -> Bools:
        """Tell for each row whether a copy can surely move so, with nothing else changed."""

    def polish(self) -> Floats | None:
        """Offer a solution near the incumbent, and return its common vector if it was better."""

    def settle(self, lower: Floats, upper: Floats, nodes: int | None) -> float:
        """Have a general solver search these bounds on the common vector, and return its bound.

        With a number of nodes this is only a try, which a large model declines.
        """


class Linking(NamedTuple):
    """The common vector is the model's last block, a box without costs. The dualised rows are
    `copy == common`, in the order of `copies`. All other oracles are `Completing`, and can keep
    their copies within any bounds.
    """

    common: Block
    copies: Ints
    """A row for each copy, with its columns."""
    weights: Floats
    """Each copy's share of the objective."""
    whole: Whole
