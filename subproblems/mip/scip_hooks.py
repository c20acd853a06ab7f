"""The plug-ins through which SCIP calls the hooks of a branch-and-cut."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Hooks, Inequalities

_SEPARATOR_PRIORITY = 1000
"""SCIP's priority for the separator that calls `hooks.cuts`."""
_HEURISTIC_FREQUENCY = 5
"""SCIP calls `hooks.heuristic` at the depths of its tree that are multiples of this."""
_LAZY_PRIORITY = -(10**7)
"""SCIP's priority for lazy constraints, which puts them after integrality and the linear rows."""


class HookAdapter:
    """Registers the hooks as plug-ins of one SCIP model, and holds the state that they share.

    An exception cannot propagate through SCIP, so one raised by a hook is stored in `failure`.
    """

    def __init__(
        self, model: Any, variables: list[Any], hooks: Hooks, add: Callable[[Inequalities], None]
    ) -> None:
        self.model = model
        self.variables = variables
        self.hooks = hooks
        self.add = add
        self.deadline = Deadline()
        self.failure = None
        if hooks.every > 0:
            # Use SCIP's fast settings: the hooks know the problem better than its general methods
            # do, and probing can take all the time.
            for choose in model.setPresolve, model.setHeuristics, model.setSeparating:
                choose(pyscipopt.SCIP_PARAMSETTING.FAST)
        if hooks.cuts is not None:
            model.includeSepa(
                _Separator(self),
                "cuts",
                "",
                priority=_SEPARATOR_PRIORITY,
                freq=hooks.every,
                maxbounddist=1,
            )
        if hooks.heuristic is not None:
            timing = SCIP_HEURTIMING.AFTERLPNODE
            model.includeHeur(
                _Heuristic(self), "hook", "", "H", freq=_HEURISTIC_FREQUENCY, timingmask=timing
            )
        if hooks.lazy is not None:
            late = {
                "enfopriority": _LAZY_PRIORITY,
                "chckpriority": _LAZY_PRIORITY,
                "needscons": False,
            }
            model.includeConshdlr(_LazyHandler(self), "lazy", "", **late)
            # These reductions assume that SCIP sees every row, which is false with lazy ones.
            model.setParams({"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0})
            model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})

    def point(self, solution: Any = None) -> Floats:
        return np.array([self.model.getSolVal(solution, v) for v in self.variables])

    def guarded(self, work: Callable[[], int], otherwise: int) -> dict[str, int]:
        """Return SCIP's result from `work`. If that raises, stop SCIP and return `otherwise`."""
        try:
            return {"result": work()}
        except Exception as error:
            self.failure = error  # type: ignore[assignment]
            self.model.interruptSolve()
            return {"result": otherwise}


class _Separator(pyscipopt.Sepa):  # type: ignore[misc]
    def __init__(self, adapter: HookAdapter) -> None:
        self.adapter = adapter

    def sepaexeclp(self) -> dict[str, int]:
        return self.adapter.guarded(self._separate, SCIP_RESULT.DIDNOTFIND)

    def _separate(self) -> int:
        adapter = self.adapter
        model = self.model
        assert adapter.hooks.cuts is not None
        cuts = adapter.hooks.cuts(adapter.point(), adapter.deadline)
        infeasible = False
        for columns, coefficients, low, high in cuts.each():
            row = model.createEmptyRowSepa(self, lhs=low, rhs=high, local=False)
            model.cacheRowExtensions(row)
            for column, coefficient in zip(columns, coefficients, strict=True):
                model.addVarToRow(row, adapter.variables[column], coefficient)
            model.flushRowExtensions(row)
            infeasible |= model.addCut(row)
            model.addPoolCut(row)
            model.releaseRow(row)
        if infeasible:
            return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if len(cuts.lower) else SCIP_RESULT.DIDNOTFIND


class _Heuristic(pyscipopt.Heur):  # type: ignore[misc]
    def __init__(self, adapter: HookAdapter) -> None:
        self.adapter = adapter

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, int]:
        return self.adapter.guarded(self._propose, SCIP_RESULT.DIDNOTFIND)

    def _propose(self) -> int:
        adapter = self.adapter
        model = self.model
        assert adapter.hooks.heuristic is not None
        x = adapter.hooks.heuristic(adapter.point())
        if x is None:
            return SCIP_RESULT.DIDNOTFIND
        solution = model.createOrigSol(self)
        for column in np.flatnonzero(x):
            model.setSolVal(solution, adapter.variables[column], x[column])
        stored = model.trySol(solution, printreason=False)
        return SCIP_RESULT.FOUNDSOL if stored else SCIP_RESULT.DIDNOTFIND


class _LazyHandler(pyscipopt.Conshdlr):  # type: ignore[misc]
    """Enforces the lazy constraints, on points that are integral and satisfy the linear rows."""

    def __init__(self, adapter: HookAdapter) -> None:
        self.adapter = adapter

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, int]:
        def check() -> int:
            return (
                SCIP_RESULT.INFEASIBLE
                if len(self._violated(solution).lower)
                else SCIP_RESULT.FEASIBLE
            )

        return self.adapter.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, int]:
        def enforce() -> int:
            rows = self._violated(None)
            self.adapter.add(rows)
            return SCIP_RESULT.CONSADDED if len(rows.lower) else SCIP_RESULT.FEASIBLE

        return self.adapter.guarded(enforce, SCIP_RESULT.CUTOFF)

    consenfops = consenfolp

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        for variable in self.adapter.variables:
            self.model.addVarLocksType(variable, locktype, positive + negative, positive + negative)

    def _violated(self, solution: Any) -> Inequalities:
        assert self.adapter.hooks.lazy is not None
        return self.adapter.hooks.lazy(self.adapter.point(solution), Deadline())
