"""Gurobi, which is optional, with callbacks for branch-and-cut."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lagrange import Answer, Deadline, Request, SolverError
from lagrange.arrays import Floats
from lagrange.programs import Hooks, Inequalities, Program, cost_unit, finishes, unscaled_bound
from subproblems.mip.gurobi_environments import GurobiEnvironment, borrow

_WAY_OUT = 'or use another oracle, such as "highs" (--oracle, or solver= in Python)'
_SIZE_LIMIT = 10010


class GurobiBackend:
    """A program kept in Gurobi."""

    node_limit: int | None = None
    start: Floats | None = None
    nodes = pivots = 0

    def __init__(self, program: Program, hooks: Hooks) -> None:
        try:
            import gurobipy
        except ImportError:
            raise SolverError(
                f"Gurobi is not installed: run `pip install gurobipy`, {_WAY_OUT}"
            ) from None
        self._api: Any = gurobipy
        self._program, self._hooks = program, hooks
        self._environment: GurobiEnvironment | None = None
        self._still_running = False
        with self._in_environment():  # Meet the licence's limit now rather than in mid-run.
            self._model.Params.TimeLimit = 0.0
            self._model.optimize()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        with self._in_environment():
            return self._solve(cost, lower, upper, request)

    @contextlib.contextmanager
    def _in_environment(self) -> Iterator[None]:
        """Borrow an environment, and build the model there unless it is there already."""
        with self._translated_errors():
            environment = borrow(self._environment)
            try:
                if environment is not self._environment:
                    self._build(environment)
                yield
            finally:
                if not self._still_running:  # Otherwise the solver's thread has it for good.
                    environment.give_back()
                self._still_running = False

    def _solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        model, x, unit, codes = self._model, self._x, cost_unit(cost), self._api.GRB
        failures: list[Exception] = []

        def callback(model: Any, where: int) -> None:
            try:
                if request.deadline.expired:
                    model.terminate()
                elif where == codes.Callback.MIPNODE:
                    self._at_node(model, request.deadline)
                if where == codes.Callback.MIPSOL and self._hooks.lazy is not None:
                    self._add(self._hooks.lazy(model.cbGetSolution(x), Deadline()), model.cbLazy)
            except Exception as error:  # Gurobi would print it and carry on.
                failures.append(error)
                model.terminate()

        def optimize() -> None:
            try:
                model.optimize(callback)
            except self._api.GurobiError as error:
                failures.append(error)

        x.Obj, x.LB, x.UB = cost / unit, lower, upper
        if self.start is not None:
            x.Start, self.start = self.start, None
        settings = model.Params
        settings.MIPGap, settings.MIPGapAbs = request.relative_gap, request.gap / unit
        settings.BestObjStop, settings.BestBdStop = request.target / unit, request.cutoff / unit
        settings.TimeLimit = request.deadline.remaining
        settings.Cutoff = request.ceiling / unit
        settings.NodeLimit = self.node_limit or math.inf
        settings.Threads, settings.Seed = request.threads, request.seed % 10**9
        self._still_running = True
        if not finishes(optimize, request.deadline):
            return Answer(None, -math.inf)
        self._still_running = False
        if failures:
            raise failures[0]
        return self._answer(cost, unit, request)

    def _answer(self, cost: Floats, unit: float, request: Request) -> Answer:
        model, codes = self._model, self._api.GRB
        self.nodes = max(1, int(getattr(model, "NodeCount", 1)))
        if model.Status == codes.CUTOFF:
            return Answer(None, request.ceiling)
        if model.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD, codes.UNBOUNDED):
            bounded = np.isfinite(np.where(cost < 0, self._x.UB, self._x.LB)[cost != 0]).all()
            return Answer(
                None, request.ceiling if bounded or model.Status == codes.INFEASIBLE else -math.inf
            )
        if model.Status == codes.INTERRUPTED and not request.deadline.expired:
            request.deadline.interrupt()  # Gurobi caught Ctrl-C itself.
        stopped = (codes.OPTIMAL, codes.TIME_LIMIT, codes.INTERRUPTED, codes.USER_OBJ_LIMIT)
        if model.Status not in (*stopped, codes.NODE_LIMIT):
            raise SolverError(f"Gurobi failed with status {model.Status}")
        solution = None
        if model.SolCount > 0:
            solution = self._program.cleaned(self._x.X)
        if model.IsMIP:
            bound = getattr(model, "ObjBound", -math.inf)
        else:
            bound = model.ObjVal if model.Status == codes.OPTIMAL else -math.inf
            solution = solution if model.Status == codes.OPTIMAL else None
        bound = bound if bound > -codes.INFINITY else -math.inf
        return Answer(solution, min(request.ceiling, unscaled_bound(bound, unit, cost)))

    def _build(self, environment: GurobiEnvironment) -> None:
        (matrix, low, high), lower, upper, integer = self._program
        self._model = model = environment.new_model(self)
        self._x = model.addMVar(len(lower), lb=lower, ub=upper, vtype=np.where(integer, "I", "C"))
        for sense, rhs, rows in (
            ("=", low, low == high),
            (">", low, (low < high) & np.isfinite(low)),
            ("<", high, (low < high) & np.isfinite(high)),
        ):
            if rows.any():
                model.addMConstr(matrix[rows], self._x, sense, rhs[rows])
        model.Params.PreCrush = int(self._hooks.cuts is not None)
        model.Params.LazyConstraints = int(self._hooks.lazy is not None)
        self._environment = environment

    def _at_node(self, model: Any, deadline: Deadline) -> None:
        codes, (cuts, _, heuristic, every) = self._api.GRB, self._hooks
        count = int(model.cbGet(codes.Callback.MIPNODE_NODCNT))
        due = count == 0 or (every > 0 and count % every == 0)
        if (
            due
            and (cuts or heuristic)
            and model.cbGet(codes.Callback.MIPNODE_STATUS) == codes.OPTIMAL
        ):
            point = model.cbGetNodeRel(self._x)
            if cuts is not None:
                self._add(cuts(point, deadline), model.cbCut)
            if heuristic is not None and (found := heuristic(point)) is not None:
                model.cbSetSolution(self._x, found)

    def _add(self, rows: Inequalities, add: Callable[[Any], None]) -> None:
        variables = self._x.tolist()
        for columns, factors, low, high in rows.each():
            left = self._api.LinExpr(factors, [variables[column] for column in columns])
            if low is not None:
                add(left >= low)
            if high is not None:
                add(left <= high)

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except self._api.GurobiError as error:
            if error.errno != _SIZE_LIMIT:
                raise SolverError(f"Gurobi failed: {error}. Mend that, {_WAY_OUT}") from None
            rows, columns = self._program.rows.matrix.shape
            raise SolverError(
                f"{rows} rows and {columns} columns are more than this Gurobi licence allows: "
                f"get a full licence, {_WAY_OUT}"
            ) from None
