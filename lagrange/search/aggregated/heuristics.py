"""The heuristics of the aggregated search, and how much work they get."""

import math

import numpy as np
from scipy import sparse

from lagrange.programs import Inequalities, Program
from lagrange.rounding import round_up
from lagrange.search.aggregated.bounding import MasterBounder, SolvedMaster
from lagrange.search.aggregated.context import Combination, Context
from lagrange.search.aggregated.diving import Diving
from lagrange.search.aggregated.master import Columns
from lagrange.search.heuristics.protocol import CallRecord, PrimalHeuristic
from lagrange.search.heuristics.scheduler import HeuristicScheduler, Scoring
from lagrange.search.heuristics.sub_mip import solve_sub_mip
from lagrange.search.settings import heuristic_scale

_SCORING = Scoring(call_work=1e6, success=2.0, failure=0.02)
_STALLED_EFFORT = 2.0
"""While only a better solution could close the gap, heuristics get this multiple of other work."""
_FIRST_WORK = 1e9
"""The work that they then get in addition, in units of about a nanosecond."""
_FIRST_EFFORT = 8.0
"""In a search, that addition is at most this multiple of the other work."""
_BESIDE_OWN = 0.5
"""The factor on their effort in a model that has heuristics of its own."""
_BRIEF_CALLS = 6
"""Where no search follows, they end after so many calls in a row that find nothing."""
_BRIEF_EFFORT, _BRIEF_WORK = 0.25, 3e7
"""With a solution, they then get this multiple of the other work, and this work in addition."""
_COLUMNS_PER_ROW = 5
"""The columns that the restricted master heuristic gets at first, for each row."""


class MasterHeuristics:
    """The `NodeHeuristics` of the aggregated search."""

    def __init__(self, context: Context, bounder: MasterBounder) -> None:
        self._context = context
        self._bounder = bounder
        self._diving = PrimalHeuristic[SolvedMaster](Diving(context, bounder))
        self._integer_master = PrimalHeuristic[SolvedMaster](self._solve_integer_master)
        heuristics = [self._diving, self._integer_master]
        self._scheduler = HeuristicScheduler(heuristics, context.run, context, _SCORING)
        self._root_bound: float | None = None
        self._latest: SolvedMaster | None = None

    def after_node(self, solved: SolvedMaster, *, is_open: bool) -> None:
        if is_open:
            self._latest = solved
            if self._root_bound is None:
                self._root_bound = solved.bound
            while self._next(solved, self._allowed_work(self._root_bound)):
                pass

    def after_tree(self) -> None:
        if self._latest is not None:
            self.look_briefly(self._latest)

    def look_briefly(self, node: SolvedMaster) -> None:
        """Call the heuristics until they no longer pay."""
        run, in_vain = self._context.run, 0
        other_work = self._context.work
        while in_vain < _BRIEF_CALLS:
            before = run.incumbent
            allowed = _BRIEF_EFFORT * other_work + _BRIEF_WORK
            if not self._next(node, allowed if before < math.inf else 2 * other_work + _FIRST_WORK):
                return
            in_vain = 0 if run.incumbent < before else in_vain + 1

    def _next(self, node: SolvedMaster, allowed: float) -> bool:
        """Call the next heuristic, and tell whether one was due."""
        context, scheduler = self._context, self._scheduler
        if context.stopped or node.bound >= context.cutoff or not context.settings.heuristic_effort:
            return False
        ready = [self._diving]
        # An integer program on known columns seldom meets a bound exactly, and costs the most.
        if scheduler.records[self._diving].calls and not self._is_one_step_open():
            ready.append(self._integer_master)
        if (heuristic := scheduler.choose(ready, allowed)) is not None:
            scheduler.call(heuristic, node)
        return heuristic is not None

    def _is_one_step_open(self) -> bool:
        run = self._context.run
        return run.step is not None and run.incumbent - run.bound < 2 * run.step

    def _allowed_work(self, root_bound: float) -> float:
        """Return the work that the heuristics may have had by now."""
        context, run = self._context, self._context.run
        other_work, effort = context.work - self._scheduler.work, context.settings.heuristic_effort
        scale = min(1.0, heuristic_scale(context.settings))
        is_stalled = round_up(max(run.bound, root_bound), run.step) <= round_up(
            root_bound, run.step
        )
        if run.incumbent == math.inf or (is_stalled and self._is_one_step_open()):
            first_work = min(_FIRST_WORK, _FIRST_EFFORT * other_work)
            return max(effort, scale * _STALLED_EFFORT) * other_work + scale * first_work
        return effort * other_work * (_BESIDE_OWN if context.incumbents.heuristics else 1.0)

    def _solve_integer_master(self, node: SolvedMaster, record: CallRecord) -> bool:
        """Choose among the known columns of least reduced cost, by an integer program."""
        context, master, classes = self._context, self._context.master, self._bounder.first_classes
        dual, rows = context.dual, context.rows.own
        count = math.ceil(
            _COLUMNS_PER_ROW * record.size * (len(rows.rhs) + 5) / max(1, len(classes))
        )
        tables, points = [], []
        for each in classes:
            table = master.pools[each.block].table
            table = table.take(np.flatnonzero(each.block.one._are_solutions(table)))
            cost = node.priced.reduced_cost[each.block.columns]
            prices = context.pricing.prices(each.block.one, table, cost)
            prices[table.lengths == 0] = -np.inf
            tables.append(table.take(np.argsort(prices, kind="stable")[:count]))
            points.append(tables[-1].matrix(len(dual.cost), each.block.columns.start))
        points.append(sparse.eye_array(len(dual.cost), format="csr")[master.boxed])
        directions = sparse.csr_array(sparse.vstack(points, format="csr"))
        groups = np.repeat(np.arange(len(classes)), list(map(len, tables)))
        counts = np.array([each.count for each in classes], float)
        entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
        convexity = sparse.csr_array(entries, (len(classes), directions.shape[0]))
        sides = np.where(rows.equality, rows.rhs, -np.inf), rows.rhs
        program = Program(
            Inequalities(sparse.csr_array(rows.matrix @ directions.T), *sides).followed_by(
                Inequalities(convexity, counts, counts)
            ),
            np.append(np.zeros(len(groups)), master.boxed_bounds[0]),
            np.append(counts[groups], master.boxed_bounds[1]),
            np.append(np.ones(len(groups), bool), context.whole[master.boxed]),
        )
        x, finished = solve_sub_mip(context, program, directions @ dual.cost, dual.constant)
        if x is not None:
            columns = [Columns(t, x[: len(groups)][groups == g]) for g, t in enumerate(tables)]
            context.offer(Combination(math.nan, x @ directions, classes, columns))
        return finished
