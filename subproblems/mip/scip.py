"""SCIP, the open solver with branch-and-cut."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from lagrange import Answer, Request, SolverError
from lagrange.arrays import Floats
from lagrange.programs import (
    Hooks,
    Inequalities,
    Program,
    cost_unit,
    finishes,
    finite,
    unscaled_bound,
)
from subproblems.mip.scaling import has_wide_costs

_INFINITY = 1e20


class ScipBackend:
    """A program kept in SCIP, which starts each call from the solutions of earlier ones."""

    node_limit: int | None = None
    start: Floats | None = None
    nodes = pivots = 0

    def __init__(self, program: Program, hooks: Hooks) -> None:
        import pyscipopt

        self._api: Any = pyscipopt
        self._program, self._hooks = program, hooks
        self._caller: Any = None
        self._model: Any = None
        self._x: list[Any] = []
        self._lower, self._upper = program.lower, program.upper
        self._build()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        """Solve, and afresh where presolve fails or makes an earlier solution into none."""
        fresh = self.start is None and self._model.getNSols() == 0
        try:
            x, bound = self._solve_once(cost, lower, upper, request)
        except Exception as error:
            if not str(error).startswith("SCIP:"):  # Its errors have no class of their own.
                raise
            self._build()
            self._model.setPresolve(self._api.SCIP_PARAMSETTING.OFF)
            return self._solve_once(cost, lower, upper, request)
        if x is not None and not fresh and self._program.fault(x) is not None:
            self._build()
            return self._solve_once(cost, lower, upper, request)
        return Answer(x, bound)

    def _solve_once(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        model, unit, wide = self._model, cost_unit(cost), has_wide_costs(cost)
        model.freeTransform()
        model.setObjective(self._sum(range(len(cost)), (cost / unit).tolist()))
        for column in np.flatnonzero((lower != self._lower) | (upper != self._upper)):
            model.chgVarLb(self._x[column], None)  # SCIP refuses bounds that cross on the way.
            model.chgVarUb(self._x[column], finite(upper[column]))
            model.chgVarLb(self._x[column], finite(lower[column]))
        self._lower, self._upper = lower.copy(), upper.copy()
        if self.start is not None:
            solution = model.createSol()
            for variable, value in zip(self._x, self.start, strict=True):
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
            self.start = None
        model.setObjlimit(min(request.ceiling / unit, _INFINITY))
        model.setParams(
            {
                "limits/gap": request.relative_gap,
                "limits/absgap": request.gap / unit,
                "limits/time": min(request.deadline.remaining, _INFINITY),
                "limits/totalnodes": self.node_limit or -1,
                # It divides a solution's value by the smallest cost, and errs near SCIP's infinity.
                "propagating/pseudoobj/maxprerounds": 0 if wide else -1,
                "propagating/pseudoobj/freq": -1 if wide else 1,
                "randomization/randomseedshift": request.seed % 2**30,
            }
        )
        for name, limit in (("limits/primal", request.target), ("limits/dual", request.cutoff)):
            model.resetParam(name)
            if abs(limit / unit) < _INFINITY:
                model.setParam(name, limit / unit)
        self._caller.deadline, self._caller.failure = request.deadline, None
        if not finishes(model.optimizeNogil, request.deadline, model.interruptSolve):
            self._build()
            return Answer(None, -math.inf)
        if self._caller.failure is not None:
            raise self._caller.failure
        self.nodes = max(1, model.getNTotalNodes())
        x, bound = self._answer(cost, unit)
        return Answer(x, min(bound, request.ceiling))

    def _answer(self, cost: Floats, unit: float) -> Answer:
        model, status = self._model, self._model.getStatus()
        if status == "infeasible":
            return Answer(None, math.inf)
        if status in ("unbounded", "inforunbd"):
            return Answer(None, -math.inf)
        if status not in ("optimal", "userinterrupt") and not status.endswith("limit"):
            raise SolverError(f"SCIP failed with status {status}")
        solution = None
        if model.getNSols() > 0:
            best = model.getBestSol()
            solution = self._program.cleaned([best[variable] for variable in self._x])
        bound = model.getDualbound()
        return Answer(solution, unscaled_bound(bound, unit, cost) if bound > -1e19 else -math.inf)

    def _build(self) -> None:
        from subproblems.mip.scip_hooks import Caller

        rows, self._lower, self._upper, integer = self._program
        self._model = model = self._api.Model()
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        self._x = [
            model.addVar(vtype="I" if whole else "C", lb=finite(least), ub=finite(most))
            for least, most, whole in zip(self._lower, self._upper, integer, strict=True)
        ]
        self._add(rows)
        self._caller = Caller(model, self._x, self._hooks, self._add)

    def _add(self, rows: Inequalities) -> None:
        for columns, factors, low, high in rows.each():
            if (low, high) != (None, None):
                self._model.addCons(self._api.ExprCons(self._sum(columns, factors), low, high))

    def _sum(self, columns: Iterable[int], factors: Iterable[float]) -> Any:
        terms = zip(columns, factors, strict=True)
        return self._api.quicksum(factor * self._x[column] for column, factor in terms if factor)
