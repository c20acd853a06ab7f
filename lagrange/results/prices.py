"""The prices of a result, whose keys may be given as names or as the rows that have them."""

from typing import Any

from lagrange.checks import nearest


class Prices(dict[str, Any]):
    """Numbers or arrays by the names of rows. The object that `dualize` returns is a key too."""

    def __missing__(self, key: Any) -> Any:
        name = getattr(key, "name", key)
        if name in self:
            return self[name]
        hint = nearest(name, self) if self else "the run has none"
        raise KeyError(f"there is no price of {name!r}, as only dualised rows have one: {hint}")

    def __contains__(self, key: object) -> bool:
        return super().__contains__(getattr(key, "name", key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(getattr(key, "name", key), default)
