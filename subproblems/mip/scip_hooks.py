"""The plug-ins through which SCIP calls the hooks of a branch-and-cut."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Hooks, Inequalities


class Caller:
    """Calls the hooks for one model. SCIP cannot pass an exception on, so `failure` keeps it."""

    def __init__(
        self, model: Any, variables: list[Any], hooks: Hooks, add: Callable[[Inequalities], None]
    ) -> None:
        self.model, self.variables, self.hooks, self.add = model, variables, hooks, add
        self.deadline, self.failure = Deadline(), None
        if hooks.every > 0:  # The hooks know the problem better, and probing can take all the time.
            for choose in model.setPresolve, model.setHeuristics, model.setSeparating:
                choose(pyscipopt.SCIP_PARAMSETTING.FAST)
        if hooks.cuts is not None:
            model.includeSepa(
                _Cuts(self), "cuts", "", priority=1000, freq=hooks.every, maxbounddist=1
            )
        if hooks.heuristic is not None:
            timing = SCIP_HEURTIMING.AFTERLPNODE
            model.includeHeur(_Heuristic(self), "hook", "", "H", freq=5, timingmask=timing)
        if hooks.lazy is not None:
            late = {"enfopriority": -(10**7), "chckpriority": -(10**7), "needscons": False}
            model.includeConshdlr(_Lazy(self), "lazy", "", **late)
            # These reductions take the rows that SCIP can see for all there are.
            model.setParams({"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0})
            model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})

    def point(self, solution: Any = None) -> Floats:
        return np.array([self.model.getSolVal(solution, v) for v in self.variables])

    def guarded(self, work: Callable[[], int], otherwise: int) -> dict[str, int]:
        try:
            return {"result": work()}
        except Exception as error:
            self.failure = error  # type: ignore[assignment]
            self.model.interruptSolve()
            return {"result": otherwise}


class _Cuts(pyscipopt.Sepa):  # type: ignore[misc]
    def __init__(self, caller: Caller) -> None:
        self.caller = caller

    def sepaexeclp(self) -> dict[str, int]:
        return self.caller.guarded(self._separate, SCIP_RESULT.DIDNOTFIND)

    def _separate(self) -> int:
        caller, model = self.caller, self.model
        assert caller.hooks.cuts is not None
        cuts, empty = caller.hooks.cuts(caller.point(), caller.deadline), False
        for columns, factors, low, high in cuts.each():
            row = model.createEmptyRowSepa(self, lhs=low, rhs=high, local=False)
            model.cacheRowExtensions(row)
            for column, factor in zip(columns, factors, strict=True):
                model.addVarToRow(row, caller.variables[column], factor)
            model.flushRowExtensions(row)
            empty |= model.addCut(row)
            model.addPoolCut(row)
            model.releaseRow(row)
        if empty:
            return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if len(cuts.lower) else SCIP_RESULT.DIDNOTFIND


class _Heuristic(pyscipopt.Heur):  # type: ignore[misc]
    def __init__(self, caller: Caller) -> None:
        self.caller = caller

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, int]:
        return self.caller.guarded(self._propose, SCIP_RESULT.DIDNOTFIND)

    def _propose(self) -> int:
        caller, model = self.caller, self.model
        assert caller.hooks.heuristic is not None
        x = caller.hooks.heuristic(caller.point())
        if x is None:
            return SCIP_RESULT.DIDNOTFIND
        solution = model.createOrigSol(self)
        for column in np.flatnonzero(x):
            model.setSolVal(solution, caller.variables[column], x[column])
        stored = model.trySol(solution, printreason=False)
        return SCIP_RESULT.FOUNDSOL if stored else SCIP_RESULT.DIDNOTFIND


class _Lazy(pyscipopt.Conshdlr):  # type: ignore[misc]
    """Comes after integrality and the linear rows, and so sees only their solutions."""

    def __init__(self, caller: Caller) -> None:
        self.caller = caller

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, int]:
        def check() -> int:
            return (
                SCIP_RESULT.INFEASIBLE
                if len(self._broken(solution).lower)
                else SCIP_RESULT.FEASIBLE
            )

        return self.caller.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, int]:
        def enforce() -> int:
            self.caller.add(rows := self._broken(None))
            return SCIP_RESULT.CONSADDED if len(rows.lower) else SCIP_RESULT.FEASIBLE

        return self.caller.guarded(enforce, SCIP_RESULT.CUTOFF)

    consenfops = consenfolp

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        for variable in self.caller.variables:
            self.model.addVarLocksType(variable, locktype, positive + negative, positive + negative)

    def _broken(self, solution: Any) -> Inequalities:
        assert self.caller.hooks.lazy is not None
        return self.caller.hooks.lazy(self.caller.point(solution), Deadline())
