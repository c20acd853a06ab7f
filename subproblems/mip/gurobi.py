"""The back end for Gurobi, an optional dependency, with callbacks for branch-and-cut."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lagrange import Answer, Deadline, Request, SolverError
from lagrange.arrays import Floats
from lagrange.programs import Hooks, Inequalities, Program, cost_unit, finishes, unscaled_bound
from subproblems.mip.gurobi_environments import GurobiEnvironment, borrow

_REMEDY = 'or use another oracle, such as "highs" (--oracle, or solver= in Python)'
_SIZE_LIMIT_ERROR = 10010
"""Gurobi's error code for a model that is too large for the licence."""


class GurobiBackend:
    """Keeps a program as a Gurobi model between calls."""

    node_limit: int | None = None
    start: Floats | None = None
    nodes = pivots = 0

    def __init__(self, program: Program, hooks: Hooks) -> None:
        try:
            import gurobipy
        except ImportError:
            raise SolverError(
                f"Gurobi is not installed: run `pip install gurobipy`, {_REMEDY}"
            ) from None
        self._api: Any = gurobipy
        self._program = program
        self._hooks = hooks
        self._environment: GurobiEnvironment | None = None
        self._still_running = False
        # Optimise for zero seconds, so that a licence's size limit fails now and not in mid-run.
        with self._in_environment():
            self._model.Params.TimeLimit = 0.0
            self._model.optimize()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        with self._in_environment():
            return self._solve(cost, lower, upper, request)

    @contextlib.contextmanager
    def _in_environment(self) -> Iterator[None]:
        """Borrow an environment, and build the model in it unless it already holds the model."""
        with self._translated_errors():
            environment = borrow(self._environment)
            try:
                if environment is not self._environment:
                    self._build(environment)
                yield
            finally:
                # A solve that is still running in its thread keeps the environment for good.
                if not self._still_running:
                    environment.give_back()
                self._still_running = False

    def _solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        model = self._model
        x = self._x
        unit = cost_unit(cost)
        codes = self._api.GRB
        failures: list[Exception] = []

        def callback(model: Any, where: int) -> None:
            try:
                if request.deadline.expired:
                    model.terminate()
                elif where == codes.Callback.MIPNODE:
                    self._at_node(model, request.deadline)
                if where == codes.Callback.MIPSOL and self._hooks.lazy is not None:
                    self._add(self._hooks.lazy(model.cbGetSolution(x), Deadline()), model.cbLazy)
            except Exception as error:  # Gurobi would only print the error and carry on.
                failures.append(error)
                model.terminate()

        def optimize() -> None:
            try:
                model.optimize(callback)
            except self._api.GurobiError as error:
                failures.append(error)

        x.Obj = cost / unit
        x.LB = lower
        x.UB = upper
        if self.start is not None:
            x.Start = self.start
            self.start = None
        settings = model.Params
        settings.MIPGap = request.relative_gap
        settings.MIPGapAbs = request.gap / unit
        settings.BestObjStop = request.target / unit
        settings.BestBdStop = request.cutoff / unit
        settings.TimeLimit = request.deadline.remaining
        settings.Cutoff = request.ceiling / unit
        settings.NodeLimit = self.node_limit or math.inf
        settings.Threads = request.threads
        settings.Seed = request.seed % 10**9
        self._still_running = True
        if not finishes(optimize, request.deadline):
            return Answer(None, -math.inf)
        self._still_running = False
        if failures:
            raise failures[0]
        return self._answer(cost, unit, request)

    def _answer(self, cost: Floats, unit: float, request: Request) -> Answer:
        model = self._model
        codes = self._api.GRB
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
        codes = self._api.GRB
        cuts, _, heuristic, every = self._hooks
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
            found = None if heuristic is None else heuristic(point)
            if found is not None:
                model.cbSetSolution(self._x, found)

    def _add(self, rows: Inequalities, add: Callable[[Any], None]) -> None:
        variables = self._x.tolist()
        for columns, coefficients, low, high in rows.each():
            left = self._api.LinExpr(coefficients, [variables[column] for column in columns])
            if low is not None:
                add(left >= low)
            if high is not None:
                add(left <= high)

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except self._api.GurobiError as error:
            if error.errno != _SIZE_LIMIT_ERROR:
                raise SolverError(f"Gurobi failed: {error}. Mend that, {_REMEDY}") from None
            rows, columns = self._program.rows.matrix.shape
            raise SolverError(
                f"{rows} rows and {columns} columns are more than this Gurobi licence allows: "
                f"get a full licence, {_REMEDY}"
            ) from None
