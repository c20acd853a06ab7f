"""Gurobi, which is optional, with cuts by callback at the root."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lagrange import Answer, Request, SolverError
from lagrange.arrays import Floats
from subproblems.mip.program import Program, Separator, cost_unit, finishes, unscaled_bound

_WAY_OUT = 'or use another oracle, such as "highs" (--oracle, or solver= in Python)'
_SIZE_LIMIT = 10010


class GurobiBackend:
    """A program kept in Gurobi. `separate` gives cuts at the root."""

    node_limit: int | None = None
    start: Floats | None = None

    def __init__(self, program: Program, separate: Separator | None = None) -> None:
        try:
            import gurobipy
        except ImportError:
            raise SolverError(
                f"Gurobi is not installed: run `pip install gurobipy`, {_WAY_OUT}"
            ) from None
        self._api: Any = gurobipy
        self._program, self._separate = program, separate
        self._build()
        with self._translated_errors():  # Meet the licence's limit now rather than in mid-run.
            self._model.Params.TimeLimit = 0.0
            self._model.optimize()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        model, x, unit, codes = self._model, self._x, cost_unit(cost), self._api.GRB
        failures: list[Exception] = []

        def callback(model: Any, where: int) -> None:
            try:
                if request.deadline.expired:
                    model.terminate()
                elif where == codes.Callback.MIPNODE:
                    self._cut(model, x)
            except Exception as error:  # Gurobi would print it and carry on.
                failures.append(error)
                model.terminate()

        with self._translated_errors():
            x.Obj, x.LB, x.UB = cost / unit, lower, upper
            if self.start is not None:
                x.Start, self.start = self.start, None
            settings = model.Params
            settings.MIPGap, settings.MIPGapAbs = 0.0, request.gap / unit
            settings.BestObjStop, settings.BestBdStop = request.target / unit, request.cutoff / unit
            settings.TimeLimit = request.deadline.remaining
            settings.NodeLimit = self.node_limit or math.inf
            settings.Threads, settings.Seed = request.threads, request.seed % 10**9
            if not finishes(lambda: model.optimize(callback), request.deadline):
                self._build()
                return Answer(None, -math.inf)
            if failures:
                raise failures[0]
            return self._answer(cost, unit, request)

    def _answer(self, cost: Floats, unit: float, request: Request) -> Answer:
        model, codes = self._model, self._api.GRB
        if model.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD, codes.UNBOUNDED):
            bounded = np.isfinite(np.where(cost < 0, self._x.UB, self._x.LB)[cost != 0]).all()
            return Answer(
                None, math.inf if bounded or model.Status == codes.INFEASIBLE else -math.inf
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
        return Answer(solution, unscaled_bound(bound, unit, cost))

    def _build(self) -> None:
        (matrix, low, high), lower, upper, integer = self._program
        with self._translated_errors():
            self._model = model = self._api.Model(env=self._api.Env(params={"OutputFlag": 0}))
            self._x = model.addMVar(
                len(lower), lb=lower, ub=upper, vtype=np.where(integer, "I", "C")
            )
            for sense, rhs, rows in (
                ("=", low, low == high),
                (">", low, (low < high) & np.isfinite(low)),
                ("<", high, (low < high) & np.isfinite(high)),
            ):
                if rows.any():
                    model.addMConstr(matrix[rows], self._x, sense, rhs[rows])
            model.Params.PreCrush = int(self._separate is not None)

    def _cut(self, model: Any, x: Any) -> None:
        codes = self._api.GRB
        at_root = model.cbGet(codes.Callback.MIPNODE_NODCNT) == 0
        if (
            self._separate
            and at_root
            and model.cbGet(codes.Callback.MIPNODE_STATUS) == codes.OPTIMAL
        ):
            matrix, low, high = self._separate(model.cbGetNodeRel(x))
            variables = x.tolist()
            for row in range(matrix.shape[0]):
                entries = slice(*matrix.indptr[row : row + 2])
                terms = [variables[column] for column in matrix.indices[entries]]
                left = self._api.LinExpr(matrix.data[entries].tolist(), terms)
                model.cbCut(left <= high[row] if high[row] < math.inf else left >= low[row])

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
