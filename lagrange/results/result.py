"""The outcome of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from lagrange.arrays import Arrays, Floats
from lagrange.files import write_atomically
from lagrange.results import storage
from lagrange.results.display import detail_name, html_table, in_digits, preview, printable
from lagrange.results.figure_style import Style
from lagrange.results.plotting import Horizontal, plot_convergence
from lagrange.results.prices import Prices
from lagrange.results.progress import Progress, relative_gap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "converged",
    "time_limit",
    "iteration_limit",
    "gap_limit",
    "interrupted",
]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What a run proved and found, in the units and sense of its input.

    Attributes
    ----------
    problem, sense, instance_hash
        The problem's name, the direction of its objective, and the hash of the instance.
    status
        Why the run ended. `converged` means that the methods had nothing more to try, and that
        no phase was cut short by its share of the time limit.
    dual_bound, rounded_bound
        The proved bound, and the same rounded where the objective is integral. When minimising it
        is minus infinity if nothing was proved, and infinity if the problem is infeasible.
    primal_value, solution
        The best checked solution, or None.
    seconds
        The time of the run, without reading the input and compiling kernels.
    iterations
        Dual iterations or search nodes.
    oracle_calls
        Exact calls, summed over the blocks.
    proof
        What proves the bound: `multipliers`, `cuts`, `search`, or the name of a relaxation.
    multipliers, fixed
        The best multipliers, and the variables (column to value) proved to be fixed by then.
    average
        The averaged primal point of Volume or Bundle, by block name.
    history
        A `Progress` for each recorded moment.
    call_history
        The oracle calls so far at each of those moments. It is empty for a run of version 0.2.0
        or earlier.
    settings
        The options of the run.
    parameters
        Those of the settings that are part of the problem, such as k.
    point
        The solution as a vector of the model's variables, if it was found as one.
    details
        Further figures that depend on the problem, such as `lp_bound`. `tolerance` is the relative
        gap that counted as `optimal`. It is given if it could hide a whole unit of the objective.
    evidence
        Vectors other than the multipliers from which `verify` recomputes the bound.
    tree
        The open nodes of a search that stopped early, from which `resume` goes on.
    prices
        By the names of the dualised rows, how the bound changes with each right-hand side. These
        are the best multipliers, in the sign in which HiGHS and Gurobi report duals. They prove
        `dual_bound`, unless another proof gave a better bound. In that case `details` has the bound
        that they prove as `price_bound`, and the name of its proof as `price_proof`.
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
    evidence: dict[str, Floats] = field(repr=False, default_factory=dict)
    tree: Arrays = field(repr=False, default_factory=dict)
    prices: Prices = field(repr=False, default_factory=Prices)
    call_history: list[int] = field(repr=False, default_factory=list)
    parameters: dict[str, Any] = field(repr=False, default_factory=dict)

    @property
    def gap(self) -> float | None:
        """The distance from `rounded_bound` to `primal_value`, relative to the larger of them."""
        return relative_gap(self.rounded_bound, self.primal_value)

    def summary(self) -> str:
        """Return a few lines for a person to read."""
        return "\n".join(f"{key:<14} {text}" for key, text in self._lines().items())

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        prices = {"prices": preview(self.prices)} if self.prices else {}
        return html_table(self._lines() | prices)

    def _lines(self) -> dict[str, object]:
        bound = in_digits(self.dual_bound) if math.isfinite(self.dual_bound) else "none"
        if in_digits(self.rounded_bound) != in_digits(self.dual_bound):
            bound += f" (rounds to {in_digits(self.rounded_bound)})"
        details = dict(self.details)
        if _shown(details.get("price_bound")) == in_digits(self.dual_bound):
            details |= {"price_bound": None, "price_proof": None}
        lines = {
            "status": self.status,
            "lower bound" if self.sense == "min" else "upper bound": bound,
            **{
                detail_name(key): _shown(value)
                for key, value in details.items()
                if value is not None
            },
            "best solution": "none" if self.primal_value is None else in_digits(self.primal_value),
            "solution": None if self.solution is None else preview(self.solution),
            "gap": None if self.gap is None else f"{self.gap:.2%}",
            "time": f"{self.seconds:.2f} s",
            "iterations": self.iterations,
            "oracle calls": self.oracle_calls or None,
        }
        return {key: text for key, text in lines.items() if text is not None}

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        ax: Axes | None = None,
        x: Horizontal = "seconds",
        y: Literal["value", "gap"] = "value",
        references: Mapping[str, float] | None = None,
        log_x: bool = False,
        style: Style = "screen",
    ) -> Axes:
        """Draw the convergence of this run; see `plot_convergence`.

        Parameters
        ----------
        path, ax, x, y, references, log_x, style
            As for `plot_convergence`.
        """
        return plot_convergence(
            {"": self}, path, ax=ax, x=x, y=y, references=references, log_x=log_x, style=style
        )

    def to_json(self) -> str:
        """Return the outcome, without history and multipliers, as one strict JSON object."""
        return storage.encode(vars(self) | {"gap": self.gap}, whole=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole run as JSON. The file is replaced in one step, or not at all.

        Parameters
        ----------
        path
            The file to write.
        """
        text = storage.encode(vars(self) | {"gap": self.gap}, whole=True)
        write_atomically(path, text.encode())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a run that `save` wrote.

        Parameters
        ----------
        path
            A file of this or of any earlier release.
        """
        return cls(**storage.fields_of(storage.read_document(path), path))


def _shown(value: Any) -> Any:
    if isinstance(value, Mapping):
        return preview(value)
    return in_digits(value) if isinstance(value, float) else printable(str(value))
