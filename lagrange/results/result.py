"""The outcome of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from lagrange.arrays import Floats
from lagrange.results import storage
from lagrange.results.display import preview, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "converged",
    "time_limit",
    "iteration_limit",
    "interrupted",
]


class Progress(NamedTuple):
    """One moment of a run, in the user's sense.

    `dual_bound` and `primal_value` are the best so far. `trial_value` is the dual function at this
    iteration's multipliers as far as the oracles' solutions show it; it is no proved bound.
    """

    iteration: int
    seconds: float
    phase: str
    dual_bound: float
    primal_value: float | None
    trial_value: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What a run proved and found, in the units and sense of its input.

    Attributes
    ----------
    status
        Why the run ended. `converged` means that the methods had nothing more to try.
    dual_bound, rounded_bound
        The proved bound, and the same rounded where the objective is integral. When minimising it
        is minus infinity if nothing was proved, and infinity if the problem is infeasible.
    primal_value, solution
        The best checked solution, or None.
    proof
        What proves the bound: `multipliers`, `cuts`, `search`, or the name of a relaxation.
    multipliers, fixed
        The best multipliers, and the variables (column to value) proved to be fixed by then.
    average
        The averaged primal point of Volume or Bundle, by block name.
    point
        The solution as a vector of the model's variables, from which a resumed run checks it again.
    details
        What the problem has to add, such as `lp_bound`.
    """

    problem: str
    sense: Literal["min", "max"]
    status: Status
    dual_bound: float
    rounded_bound: float
    primal_value: float | None
    solution: Any = field(repr=False)
    seconds: float
    iterations: int
    oracle_calls: int
    proof: str | None
    multipliers: Floats | None = field(repr=False)
    fixed: dict[int, int] = field(repr=False)
    average: dict[str, Floats] | None = field(repr=False)
    history: list[Progress] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    instance_hash: str | None = field(repr=False)
    point: Floats | None = field(repr=False)
    details: dict[str, Any] = field(repr=False)

    @property
    def gap(self) -> float | None:
        """The distance from `rounded_bound` to `primal_value`, relative to the larger of them."""
        if self.primal_value is None or not math.isfinite(self.rounded_bound):
            return None
        size = max(abs(self.primal_value), abs(self.rounded_bound))
        return abs(self.primal_value - self.rounded_bound) / size if size else 0.0

    def summary(self) -> str:
        """Return a few lines for a person to read."""
        bound = f"{self.dual_bound:.10g}" if math.isfinite(self.dual_bound) else "none"
        if f"{self.rounded_bound:.10g}" != f"{self.dual_bound:.10g}":
            bound += f" (rounds to {self.rounded_bound:.10g})"
        lines = {
            "status": self.status,
            "lower bound" if self.sense == "min" else "upper bound": bound,
            **{
                key.replace("_", " ").replace("lp", "LP"): _shown(value)
                for key, value in self.details.items()
            },
            "best solution": "none" if self.primal_value is None else f"{self.primal_value:.10g}",
            "solution": None if self.solution is None else preview(self.solution),
            "gap": None if self.gap is None else f"{self.gap:.2%}",
            "time": f"{self.seconds:.2f} s",
            "iterations": self.iterations,
            "oracle calls": self.oracle_calls or None,
        }
        return "\n".join(f"{key:<15}{text}" for key, text in lines.items() if text is not None)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        ax: Axes | None = None,
        x: Literal["seconds", "iteration"] = "seconds",
        references: Mapping[str, float] | None = None,
    ) -> Axes:
        """Draw the convergence of this run; see `plot_convergence`."""
        from lagrange.results.plotting import plot_convergence

        return plot_convergence({"": self}, path, ax=ax, x=x, references=references)

    def to_json(self) -> str:
        """Return the outcome, without history and multipliers, as one strict JSON object."""
        return storage.encode(self, whole=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole run as JSON. The file is replaced in one step, or not at all."""
        storage.write_atomically(path, storage.encode(self, whole=True).encode())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a run that `save` wrote."""
        fields = storage.decode(path)
        fields["history"] = [Progress(*row) for row in fields["history"]]
        return cls(**fields)


def _shown(value: Any) -> Any:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))
