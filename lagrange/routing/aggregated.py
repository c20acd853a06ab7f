"""The choice of the aggregated search, which works on the sums of identical blocks."""

from os import PathLike

from lagrange.arrays import Floats
from lagrange.assembly import Assembly, Start
from lagrange.clock import Deadline
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.methods import Methods, checked_chain
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.modelling.totals import ToldApart, Totals
from lagrange.results.result import Result
from lagrange.running.run import Run
from lagrange.search.settings import MOST_MASTER_ROWS, Search, changed_settings


def run_aggregated(
    assembly: Assembly,
    run: Run,
    methods: Methods | None,
    start: Start | None,
    search: Search | None,
    *,
    known: Floats | None = None,
    deadline: Deadline | None = None,
    looks_for_solutions: bool = True,
    counts_rejections: bool = False,
) -> bool:
    """Bound the model on its totals, or with `search` solve it. Tell whether that is done.

    If not, the work has to be done on all the copies: the model does not suit, a callback has told
    copies apart, or some node needs a kind of branching that only single copies allow.
    """
    totals = assembly.totals
    chain = [] if methods is None else checked_chain(methods)
    if totals is None or not _suits(totals, run, chain, search):
        return False
    from lagrange.search.aggregated.session import PHASE, AggregatedSession  # HiGHS comes with it.
    from lagrange.search.aggregated.solutions import Incumbents

    deadline = deadline or run.deadline
    start = Result.load(start) if isinstance(start, str | PathLike) else start
    multipliers = assembly.first_multipliers(start, run)
    dual = DualFunction(totals.blocks, totals.rows, assembly.constant, run, deadline)
    dual.on_all_copies = totals.widened
    incumbents = Incumbents(
        dual,
        totals,
        assembly.judge,
        assembly.labelled,
        assembly.heuristics,
        counts_rejections=counts_rejections,
    )
    assembly.describe(run, dual, chain)
    if not chain:
        run.add_settings(methods=[{"name": PHASE}])
    if search is not None:
        run.add_details(algorithm="branch-and-price")
        run.add_settings(**({"search": changed} if (changed := changed_settings(search)) else {}))
    assembly.offer_earlier_solutions(run, start, incumbents.offer)
    if known is not None:
        incumbents.offer(known, own=True)
    if run.point is not None and len(run.point) == totals.width:
        incumbents.note(run.point)
    session = AggregatedSession(
        dual=dual,
        totals=totals,
        incumbents=incumbents,
        methods=chain,
        start=multipliers,
        settings=search or Search(),
        separators=assembly.separators,
        expressions=assembly.expressions,
        fingerprint=lambda: _fingerprint(assembly, totals, run),
    )
    try:
        gave_up = (
            session.solve() if search else session.bound(looks_for_solutions=looks_for_solutions)
        )
        is_done = (
            gave_up is None or gave_up.status == "iteration_limit" or bool(chain and not search)
        )
    except ToldApart:
        gave_up, is_done = None, False
    finally:
        run.limits.end_phase(deadline)
        dual.oracles.close()
        session.close()
        if search is None and dual.average is not None:
            run.average = {block.name: block.total(dual.average) for block in totals.blocks}
    if not is_done:
        run.drop_tree()
    elif gave_up is not None:
        run.limits.give_up(gave_up)
    return is_done


def _suits(totals: Totals, run: Run, chain: list[DualMethod], search: Search | None) -> bool:
    """Tell whether the totals serve this call at least as well as the single copies would."""
    if run.scheduler is not None or not all(vars(type(m)).get("_works_on_totals") for m in chain):
        return False
    if chain and search is None and not any(block.count > 1 for block in totals.blocks):
        return False
    blocks = [b for b in totals.blocks if not b.capabilities.box or b.count > 1]
    if not blocks or any(block.recedes or block.parts.any() or not block.size for block in blocks):
        return False
    is_linear = any(block.described and not block.whole.any() for block in blocks)
    single = sum(block.count == 1 and not block.prices_cuts for block in blocks)
    if is_linear or 2 * single > sum(block.count for block in blocks):
        return False
    if search is None:
        return bool(chain) or len(totals.rows.rhs) <= MOST_MASTER_ROWS
    if search.algorithm not in ("auto", "branch-and-price") or search.column_generation is False:
        return False
    if run.saved_tree:
        return "aggregated" in run.saved_tree
    return bool(search.column_generation) or len(totals.rows.rhs) <= MOST_MASTER_ROWS


def _fingerprint(assembly: Assembly, totals: Totals, run: Run) -> ModelFingerprint:
    separators = [scheduled.separate for scheduled in assembly.separators]
    marks = [[block.count, block.whole, block.one.integer] for block in totals.blocks]
    further = [assembly.sense, assembly.constant, run.step, marks]
    fingerprint = ModelFingerprint(totals.blocks, totals.rows, separators, further)
    fingerprint.read_attributes()
    return fingerprint
