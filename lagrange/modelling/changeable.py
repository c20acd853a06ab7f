"""Base classes of the parts of a model whose data a user may change between runs."""

import logging
from typing import Any, ClassVar


class Changeable:
    """Warns when a user sets an attribute that only resembles the one that holds the data.

    Setting `block.costs` in place of `block.cost`, for instance, would leave the model unchanged.
    """

    _data_name: ClassVar[str]
    _look_alikes: ClassVar[tuple[str, ...]]

    def __setattr__(self, name: str, value: Any) -> None:
        if name != self._data_name and name.lower() in self._look_alikes:
            logging.getLogger("lagrange").warning(
                f"{self}: setting `{name}` changes nothing in the model. Set `{self._data_name}`."
            )
        super().__setattr__(name, value)


class ChangeableCost(Changeable):
    _data_name = "cost"
    _look_alikes = ("cost", "costs", "obj", "objective")


class ChangeableSide(Changeable):
    _data_name = "rhs"
    _look_alikes = ("rhs", "side", "sides", "lower", "upper", "lb", "ub")
