"""Handles on which users set new data between runs."""

import logging
from typing import Any, ClassVar


class Changeable:
    """Warns if a look-alike of that attribute is set, as the model would stay as it was."""

    _data: ClassVar[str]
    _look_alikes: ClassVar[tuple[str, ...]]

    def __setattr__(self, name: str, value: Any) -> None:
        if name != self._data and name.lower() in self._look_alikes:
            logging.getLogger("lagrange").warning(
                f"{self}: setting `{name}` changes nothing in the model. Set `{self._data}`."
            )
        super().__setattr__(name, value)


class ChangeableCost(Changeable):
    _data, _look_alikes = "cost", ("cost", "costs", "obj", "objective")


class ChangeableSide(Changeable):
    _data, _look_alikes = "rhs", ("rhs", "side", "sides", "lower", "upper", "lb", "ub")
