"""The back end for SCIP, an open-source solver with callbacks for branch-and-cut."""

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
"""The value that SCIP treats as infinite."""


class ScipBackend:
    """Keeps a program as a SCIP model, which starts each call from earlier solutions."""

    node_limit: int | None = None
    start: Floats | None = None
    nodes = pivots = 0

    def __init__(self, program: Program, hooks: Hooks) -> None:
        import pyscipopt

        self._api: Any = pyscipopt
        self._program = program
        self._hooks = hooks
        self._adapter: Any = None
        self._model: Any = None
        self._x: list[Any] = []
        self._lower, self._upper = program.lower, program.upper
        self._build()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        """Solve, and retry once on a newly built model if that goes wrong.

        After an error in SCIP, the retry runs without presolve. There is also a retry if SCIP had
        earlier solutions and returns an infeasible one, which presolve can make of them.
        """
        fresh = self.start is None and self._model.getNSols() == 0
        try:
            x, bound = self._solve_once(cost, lower, upper, request)
        except Exception as error:
            # SCIP's errors have no exception class of their own.
            if not str(error).startswith("SCIP:"):
                raise
            self._build()
            self._model.setPresolve(self._api.SCIP_PARAMSETTING.OFF)
            return self._solve_once(cost, lower, upper, request)
        if x is not None and not fresh and self._program.fault(x) is not None:
            self._build()
            return self._solve_once(cost, lower, upper, request)
        return Answer(x, bound)

    def _solve_once(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        model = self._model
        unit = cost_unit(cost)
        wide = has_wide_costs(cost)
        model.freeTransform()
        model.setObjective(self._sum(range(len(cost)), (cost / unit).tolist()))
        for column in np.flatnonzero((lower != self._lower) | (upper != self._upper)):
            # Remove the lower bound first, as SCIP rejects bounds that cross even temporarily.
            model.chgVarLb(self._x[column], None)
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
                # With widely spread costs, turn off the pseudo-objective propagator. It divides a
                # solution's value by the smallest cost, and goes wrong near SCIP's infinity.
                "propagating/pseudoobj/maxprerounds": 0 if wide else -1,
                "propagating/pseudoobj/freq": -1 if wide else 1,
                "randomization/randomseedshift": request.seed % 2**30,
            }
        )
        for name, limit in (("limits/primal", request.target), ("limits/dual", request.cutoff)):
            model.resetParam(name)
            if abs(limit / unit) < _INFINITY:
                model.setParam(name, limit / unit)
        self._adapter.deadline = request.deadline
        self._adapter.failure = None
        if not finishes(model.optimizeNogil, request.deadline, model.interruptSolve):
            self._build()
            return Answer(None, -math.inf)
        if self._adapter.failure is not None:
            raise self._adapter.failure
        self.nodes = max(1, model.getNTotalNodes())
        x, bound = self._answer(cost, unit)
        return Answer(x, min(bound, request.ceiling))

    def _answer(self, cost: Floats, unit: float) -> Answer:
        model = self._model
        status = self._model.getStatus()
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
        from subproblems.mip.scip_hooks import HookAdapter

        rows, self._lower, self._upper, integer = self._program
        self._model = model = self._api.Model()
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        self._x = [
            model.addVar(vtype="I" if is_integer else "C", lb=finite(low), ub=finite(high))
            for low, high, is_integer in zip(self._lower, self._upper, integer, strict=True)
        ]
        self._add(rows)
        self._adapter = HookAdapter(model, self._x, self._hooks, self._add)

    def _add(self, rows: Inequalities) -> None:
        for columns, coefficients, low, high in rows.each():
            if (low, high) != (None, None):
                self._model.addCons(self._api.ExprCons(self._sum(columns, coefficients), low, high))

    def _sum(self, columns: Iterable[int], coefficients: Iterable[float]) -> Any:
        terms = zip(columns, coefficients, strict=True)
        return self._api.quicksum(
            coefficient * self._x[column] for column, coefficient in terms if coefficient
        )
