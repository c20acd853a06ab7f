"""A decomposition: blocks with oracles, tied together by dualised rows."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from lagrange.arrays import Floats, Shape, finite_vector
from lagrange.assembly import Assembly, Start
from lagrange.checks import check_whole
from lagrange.clock import Deadline
from lagrange.engine.cuts import Scheduled, Separator
from lagrange.engine.hints import Hint
from lagrange.engine.methods import Methods
from lagrange.engine.primal import Heuristic
from lagrange.errors import InputError
from lagrange.modelling.adding import check_name, describe_block, share_oracle
from lagrange.modelling.block import Block
from lagrange.modelling.branching import BranchingExpressions
from lagrange.modelling.copies import Copies, Declared, blocks_of
from lagrange.modelling.declared import DeclaredProperties
from lagrange.modelling.expression import Constraint, Linear, Variables
from lagrange.modelling.named_rows import NamedRows
from lagrange.modelling.oracle import Oracle
from lagrange.modelling.rows import DualisedRows
from lagrange.modelling.totals import ToldApart, Totals
from lagrange.results.prices import Prices
from lagrange.results.result import Result
from lagrange.routing.aggregated import run_aggregated
from lagrange.routing.choice import Route, choose_route, follow
from lagrange.routing.repair import add_repair
from lagrange.running.options import RunOptions, takes_options
from lagrange.running.run import Run
from lagrange.running.same_model_check import SameModelCheck
from lagrange.running.specification import Sense, Specification
from lagrange.search.session import Session
from lagrange.search.settings import Search, checked_search

AnyOracle = Oracle | Callable[[Floats], ArrayLike]
Cost = ArrayLike | str | Mapping[Any, float]


class Decomposition:
    """Optimise the sum of the blocks' costs, subject to their oracles and to the dualised rows.

    Parameters
    ----------
    sense
        `"min"` or `"max"`. Oracles minimise either way.
    constant
        A constant term of the objective.
    objective_step
        A number of which every solution's value is a multiple, so that bounds can be rounded. It is
        found by itself if the costs are whole and only on variables that are known to be whole.
        It is dropped if costs or sides are later changed by fractions.
    label
        Makes `Result.solution` from a mapping of block names to their labelled solutions.
    tolerance
        By how much a solution may violate a dualised row, beyond rounding error.
    problem, instance_hash
        How saved runs name the model. The hash is by default that of the costs and the rows.

    Examples
    --------
    >>> model = Decomposition(sense="max")
    >>> x = model.add_block(lambda cost: cost < 0, cost=[5, 4, 3])
    >>> room = model.dualize([2, 3, 4] @ x <= 5, name="room")
    >>> result = model.bound()
    >>> round(result.dual_bound, 2), result.primal_value
    (9.0, 9.0)
    >>> room.rhs = 4
    >>> round(model.bound(start=result).prices["room"], 2)
    1.33
    """

    def __init__(
        self,
        sense: Sense = "min",
        *,
        constant: float = 0.0,
        objective_step: float | None = None,
        label: Callable[[dict[str, Any]], Any] | None = None,
        tolerance: float = 0.0,
        problem: str = "custom",
        instance_hash: str | None = None,
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"the sense is 'min' or 'max', not {sense!r}")
        if objective_step is not None and not 0 < objective_step < math.inf:
            raise InputError(f"the objective step must be positive, not {objective_step!r}")
        self.sense: Sense = sense
        self.constant = float(finite_vector([constant], "the constant")[0])
        self._declared: dict[str, Declared] = {}
        self._blocks: dict[str, Block] | None = None
        self._label, self._columns = label, 0
        self._named: dict[str, NamedRows] = {}
        self._heuristics: list[Heuristic] = []
        self._separators: list[Scheduled] = []
        self._expressions: list[BranchingExpressions] = []
        self._sharing: dict[int, list[Declared]] = {}
        self._tolerance = abs(float(finite_vector([tolerance], "the tolerance")[0]))
        self._problem, self._properties = problem, DeclaredProperties(objective_step, instance_hash)
        self._wants_prices = False
        self._stacked: DualisedRows | None = None

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks by their names, with each copy on its own."""
        if self._blocks is None:
            every = (block for each in self._declared.values() for block in blocks_of(each))
            self._blocks = {block.name: block for block in every}
        return self._blocks

    @property
    def variables(self) -> Variables:
        """The variables of all the blocks so far as one vector, in their order."""
        return Variables(0, (self._columns,))

    @overload
    def add_block(
        self,
        oracle: AnyOracle,
        cost: Cost | None = None,
        name: str | None = None,
        *,
        shape: Shape | int | None = None,
        priority: ArrayLike = 0,
        integer: ArrayLike = False,
        columns: Any = None,
    ) -> Block: ...

    @overload
    def add_block(
        self,
        oracle: AnyOracle,
        cost: Cost | None = None,
        name: str | None = None,
        *,
        count: int,
        shape: Shape | int | None = None,
        priority: ArrayLike = 0,
        integer: ArrayLike = False,
        columns: Any = None,
    ) -> Copies: ...

    def add_block(
        self,
        oracle: AnyOracle,
        cost: Cost | None = None,
        name: str | None = None,
        *,
        count: int | None = None,
        shape: Shape | int | None = None,
        priority: ArrayLike = 0,
        integer: ArrayLike = False,
        columns: Any = None,
    ) -> Block | Copies:
        """Add an array of variables whose feasible values the oracle knows, and return it.

        Parameters
        ----------
        oracle
            A function from costs to a cheapest solution, or an `Oracle`. A function gets the costs
            in the block's shape, and an object as a vector, row by row.
        cost
            One for each variable; zero by default. If the variables have labels it may be a mapping
            by those, or the name of an attribute of the graph's nodes or edges.
        name
            The block's key in `Result.solution`; by default `block0`, `block1` and so on.
        count
            Add so many identical blocks, and return their sum. They take the time and the memory of
            one, but for the solution: `Result.solution` lists each copy's own.
        shape
            By default that of the costs, or a vector of the oracle's `size`.
        priority
            A number, or one for each variable. `solve` branches first on the fractional variables
            with the highest.
        integer
            True if the variables are whole in every solution of the block, or one such mark for
            each variable. `solve` can then branch on them even if the oracle has no `fix`.
        columns
            Solutions of the block to start the restricted master with, as a table like that of
            `Answers`. They are checked if the oracle can check them, and are trusted otherwise.
        """
        name = f"block{len(self._declared)}" if name is None else name
        added: Declared
        if count is None:
            added = one = Block(oracle, cost, name, self._columns, shape)
        else:
            check_whole("count", count, 1)
            one = (added := Copies(oracle, cost, name, self._columns, shape, count)).one
        check_name(added, self._declared)
        describe_block(one, priority, integer, columns)
        self._properties.note(added)
        if one.fixes:
            share_oracle(self._sharing.setdefault(id(oracle), []), added)
        self._declared[name], self._columns = added, added.columns.stop
        self._stacked = self._blocks = None
        return added

    def dualize(
        self,
        rows: Constraint,
        name: str | None = None,
        *,
        row_names: Iterable[str | None] | None = None,
    ) -> NamedRows:
        """Relax rows, with one multiplier each, and return a handle whose `rhs` may be changed.

        The multiplier of an inequality is never negative, and prices its violation. That of an
        equality prices the left side less the right side.

        Parameters
        ----------
        rows
            A comparison, such as `x == y` or `A @ x + B @ y <= b`. Whole blocks whose variables
            have the same labels are paired by those.
        name
            Their key in `Result.prices`; by default `rows0`, `rows1` and so on. With a name,
            `bound` goes on to the best prices even if rounding has proved a solution optimal.
        row_names
            A further name for each single row, or None. Messages use it, and it is a key of
            `Result.prices` and of `start` too. The prices of rows with the same name add up.
        """
        if isinstance(rows, list | tuple):
            raise InputError(
                "dualize() takes one comparison, not a list: call it for each, or compare arrays"
            )
        if not isinstance(rows, Constraint):
            raise InputError(f"dualize() takes a comparison of blocks, not {type(rows).__name__}")
        for block in rows.residual.terms:
            is_declared = self._declared.get(getattr(block, "name", "")) is block
            if (
                isinstance(block, Block | Copies)
                and not is_declared
                and (self.blocks.get(block.name) is not block)
            ):
                raise InputError(f"{block} belongs to another model")
            if block.columns.stop > self._columns:
                raise InputError("the rows are on the variables of another model")
        self._wants_prices |= name is not None
        name = f"rows{len(self._named)}" if name is None else name
        if not isinstance(name, str):
            raise InputError(f"the name of rows is a text, not {name!r}")
        if name in self._named:
            raise InputError(f"there are rows named {name!r} already")
        last = next(reversed(self._named.values()), None)
        self._named[name] = NamedRows(
            rows, name, 0 if last is None else last.places.stop, row_names
        )
        self._properties.note(self._named[name])
        self._stacked = None
        return self._named[name]

    def add_separator(self, separator: Separator, every: int = 10) -> None:
        """Relax and cut: call a function with a `Hint` now and then, to dualise further rows.

        It returns rows that `hint.point` violates, as for `dualize`, a list of such, or None.
        They join with zero multipliers and retire when idle. The separator also sees each would-be
        incumbent, so its rows may be constraints of the problem as well as cuts.

        Parameters
        ----------
        separator
            Takes a `Hint`, and returns rows, a list of such, or None.
        every
            The iterations between its calls.
        """
        if not callable(separator):
            raise InputError(f"a separator is a function, not {type(separator).__name__}")
        check_whole("every", every, 1)
        self._separators.append(Scheduled(separator, every))

    def add_heuristic(self, heuristic: Heuristic) -> None:
        """Call a function with a `Hint` after each iteration, to propose a solution.

        It returns None or a mapping from blocks, or their names, to vectors; blocks left out keep
        their oracle's solution. A proposal that breaks a row or a block's constraints is dropped,
        and counted in `Result.details["rejected"]`.

        Parameters
        ----------
        heuristic
            Takes a `Hint`, and returns a proposal or None.
        """
        if not callable(heuristic):
            raise InputError(f"a heuristic is a function, not {type(heuristic).__name__}")
        self._heuristics.append(heuristic)

    def branch_on(
        self,
        expressions: Linear | Sequence[Linear] | Callable[[Hint], Any],
        priority: ArrayLike = 0,
    ) -> None:
        """Let `solve` branch on expressions that are whole in every solution, by dualised rows.

        An expression must have whole factors on whole variables. Any other is refused.

        Parameters
        ----------
        expressions
            An expression of any shape, or a list of such. Or a function that is called at each node
            with a `Hint`, whose `point` is the node's, and returns such expressions or None.
        priority
            A number, or one for each expression, on the scale of the blocks' priorities. At equal
            priority these expressions come before the variables.
        """
        blocks: Sequence[Block]
        try:
            blocks = Totals(list(self._declared.values()), [], 0.0).blocks if self._declared else []
            checked = BranchingExpressions(expressions, priority, blocks)
        except ToldApart:
            checked = BranchingExpressions(expressions, priority, list(self.blocks.values()))
        self._expressions.append(checked)

    @takes_options
    def bound(
        self,
        methods: Methods | None = None,
        *,
        start: Start | None = None,
        solution: Mapping[Any, ArrayLike] | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Improve the multipliers, and with them the bound, and look briefly for solutions.

        Parameters
        ----------
        methods
            A dual method, or several that take turns; by default `duals.Auto()`.
        start
            An earlier result or its file, prices by their rows' names, or a vector of multipliers.
            By default all are zero. Costs and right-hand sides may have changed since that result.
            Its solution is kept if it can be checked, and still is one.
        solution
            A known solution: for each block, or its name, the values of its variables, or the
            labels of those that are 1. It is checked, and one that is infeasible is an error.
        **options
            Those of `Run`, such as `time_limit` and `progress`.
        """
        return self._result(methods, start, solution, options, search=None)

    @takes_options
    def solve(
        self,
        methods: Methods | None = None,
        *,
        start: Start | None = None,
        solution: Mapping[Any, ArrayLike] | None = None,
        search: Search | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Search for an optimal solution until the gap closes.

        Blocks that are tied by `x == y` may get a faster algorithm; see `Search.algorithm`.
        Otherwise this does as `bound` does, and then branches and prices.

        That search branches on the variables that an oracle can fix or that `add_block` has marked
        as `integer`, and on the expressions of `branch_on`. If those do not suffice, it gets as far
        as it can, and `Result.details["stalled"]` says what stopped it.

        Parameters
        ----------
        methods, start, solution
            As for `bound`.
        search
            The settings of the search.
        **options
            Those of `Run`, such as `time_limit` and `progress`.
        """
        return self._result(methods, start, solution, options, search=checked_search(search))

    def fixed_prices(self, result: Result) -> Prices:
        """Return the rows' prices when the integer variables are fixed at a run's solution.

        They are the duals of the linear program that is left, in the form of `Result.prices`. That
        is how electricity markets set prices. Each block with a continuous variable needs an oracle
        that gives its rows by `as_program`, as those that are built in do.

        Parameters
        ----------
        result
            A run of this model with a solution, as returned or as saved.
        """
        return self._assembled().fixed_prices(result)

    def advance(
        self,
        run: Run,
        methods: Methods | None = None,
        *,
        start: Start | None = None,
        fixed: Mapping[int, int] | None = None,
        branch: bool = False,
        deadline: Deadline | None = None,
        search: Search | None = None,
    ) -> None:
        """Do the work of `bound`, or with `branch` of `solve`, in a run that has other phases too.

        Parameters
        ----------
        run
            The run to report to.
        methods, start
            As for `bound`.
        fixed
            By column, the values that variables have in every solution. Columns count through the
            blocks in order.
        branch
            Whether to search after the dual methods have run.
        deadline
            Ends this phase before the run's own deadline does.
        search
            As for `solve`.
        """
        assembly = self._assembled()
        settings = checked_search(search) if branch else None
        if not fixed and run_aggregated(
            assembly, run, methods, start, settings, deadline=deadline, looks_for_solutions=branch
        ):
            return
        if branch and not fixed and deadline is None and run.specification is not None:
            route = self._route(assembly, run, methods, checked_search(search))
            if route is not None and follow(route, run, start, None):
                return
        with self.session(
            run, methods, start=start, fixed=fixed, deadline=deadline, search=search
        ) as session:
            add_repair(assembly, session, searches=branch)
            if branch:
                session.solve()
            else:
                session.maximise_dual()

    @contextlib.contextmanager
    def session(
        self,
        run: Run,
        methods: Methods | None = None,
        *,
        start: Start | None = None,
        fixed: Mapping[int, int] | None = None,
        deadline: Deadline | None = None,
        threads: int | None = None,
        search: Search | None = None,
        shows_average: bool = True,
    ) -> Iterator[Session]:
        """Open the dual function in a run, for the project's problems. See `advance`."""
        with self._assembled().session(
            run,
            methods,
            start,
            deadline or run.deadline,
            search=checked_search(search),
            threads=threads,
            shows_average=shows_average,
        ) as session:
            if fixed:
                session.dual.fixings.require("the argument `fixed`")
                session.dual.fixings.fix(fixed)
            yield session

    def specification(self) -> Specification:
        """Return the model as it stands, as a run and `lagrange.verification.check` see it."""
        return self._assembled().specification(self)

    @property
    def rows(self) -> DualisedRows:
        if self._stacked is None:
            constraints = [rows.constraint for rows in self._named.values()]
            self._stacked = DualisedRows.of(constraints, self._columns, self._tolerance)
        return self._stacked

    def _result(
        self,
        methods: Methods | None,
        start: Start | None,
        solution: Any,
        options: RunOptions,
        *,
        search: Search | None,
    ) -> Result:
        """Make the run of `solve` with these settings, or without any that of `bound`."""
        assembly = self._assembled()
        assembly.warn_if_weights_are_unused()
        is_saved = options.get("checkpoint") is not None or options.get("resume") is not None
        model_check = SameModelCheck(assembly.fingerprint()) if is_saved else None
        known = None if solution is None else assembly.known_solution(solution)
        run = Run.of(assembly.specification(self), **options)
        if model_check is not None:
            model_check.begin(run)
        if self._wants_prices and search is None:
            run.make_exhaustive()
        with run:
            if not run_aggregated(
                assembly, run, methods, start, search, known=known, counts_rejections=True
            ):
                self._run_on_all_copies(assembly, run, methods, start, known, search)
        if model_check is not None:
            model_check.end(run)
        result = run.result()
        if result.status == "infeasible":
            assembly.warn_if_costs_were_ignored(result.iterations)
        return result

    def _run_on_all_copies(
        self,
        assembly: Assembly,
        run: Run,
        methods: Methods | None,
        start: Start | None,
        known: Floats | None,
        search: Search | None,
    ) -> None:
        route = None if search is None else self._route(assembly, run, methods, search)
        if route is not None and follow(route, run, start, known):
            return
        with assembly.session(
            run, methods, start, run.deadline, search=search or Search(), counts_rejections=True
        ) as session:
            if known is not None:
                session.primal.offer(known, [True] * len(self.blocks))
            add_repair(assembly, session, searches=search is not None)
            if search is None:
                session.bound()
            else:
                session.solve()

    def _route(
        self, assembly: Assembly, run: Run, methods: Methods | None, search: Search
    ) -> Route | None:
        return choose_route(
            assembly, run, search, has_methods=methods is not None, wants_prices=self._wants_prices
        )

    def _assembled(self) -> Assembly:
        if not self._declared:
            raise InputError("the model has no block: call add_block() first")
        if any(rows.changed for rows in self._named.values()):
            self._stacked = None
        return Assembly(
            sense=self.sense,
            constant=self.constant,
            declared=self._declared,
            make_rows=lambda: self.rows,
            tolerance=self._tolerance,
            named=self._named,
            heuristics=self._heuristics,
            separators=self._separators,
            expressions=self._expressions,
            properties=self._properties,
            problem=self._problem,
            label=self._label,
        )
