"""Relax-and-cut for tied blocks: one keeps its oracle, and the others' own rows are dualised.

That bound is weaker than the one of `x == y`, but an iteration calls only one oracle, and a
branching propagates through the conflicts. A block's rows are those that its oracle declares, or
those that probing finds. They hold for all its solutions, so every bound is valid. They may not
describe the block in full. That shows when the model's judge rejects a solution, and ends the try.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.assembly import Assembly
from lagrange.engine.cuts import Cuts, Scheduled
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import Hint
from lagrange.engine.methods import registered_method
from lagrange.errors import LagrangeError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.declared import DeclaredProperties
from lagrange.modelling.expression import Constraint
from lagrange.modelling.rows import DualisedRows
from lagrange.programs import Separator
from lagrange.routing.probing import MOST_PROBED, probe
from lagrange.routing.tied import DualisedStructures, TiedModel, tied_model
from lagrange.running.run import Run
from lagrange.search.heuristics.oracle_walks import OracleWalk, min_conflicts
from lagrange.search.session import Session
from lagrange.search.settings import ROWS_PER_PART, Search

RELAX_AND_CUT = "relax-and-cut"

_PROBING_SHARE = 0.25
"""The share of the time that is left which the probing of one block may take."""
_SEPARATION_INTERVAL = 25
"""The iterations between two rounds of cuts at the root. The other nodes keep the root's cuts."""
_MUCH_BETTER = 0.3
"""The model is solved as written if one evaluation of it closes this share of the root's gap."""
_PATIENCE = 100
"""With too many rows for a master, Volume runs alone, until so many iterations gain nothing."""


class _WeakRelaxation(LagrangeError):
    """The dualised rows admit a solution that a block does not, or bound far worse than it."""


class _Attempt(NamedTuple):
    """The place of the block that keeps its oracle, and the rest of the model on its variables."""

    kept: int
    model: TiedModel
    dualised: DualisedStructures


class RelaxAndCutRoute(NamedTuple):
    """A model of tied blocks for which relax-and-cut is worth a try."""

    assembly: Assembly
    model: TiedModel
    search: Search

    def solve(self, run: Run) -> bool:
        """Search until the run stops. Return False if no block's rows have proved to be enough."""
        for attempt in self._attempts(run):
            run.add_details(algorithm=RELAX_AND_CUT)
            kept = list(self.assembly.blocks.values())[attempt.kept]
            try:
                with self._session(run, attempt, kept) as session:
                    gave_up = session.branch_and_price()
                if gave_up is None or gave_up.status == "iteration_limit":
                    session.report(gave_up)
                    return True
            except _WeakRelaxation:
                pass
            except OracleError:  # An oracle whose variables were not declared whole need not be.
                if kept.whole.all():
                    raise
            run.drop_tree()
            if run.stopped:
                return True
        return False

    def _attempts(self, run: Run) -> list[_Attempt]:
        """Return the choices of the block to keep, the one with the most dualised rows first.

        Many rows are a sign of a hard oracle, which is the one to do without.
        """
        blocks, structures = list(self.assembly.blocks.values()), list(self.model.structures)
        needed = [n for n, (structure, _) in enumerate(structures) if not _has_rows(structure)]
        for place in needed if len(needed) > 1 else ():
            structure, items = structures[place]
            structures[place] = structure or _probed_structure(blocks[place], run), items
        attempts = []
        for place in needed or [0]:
            if blocks[place].size != len(self.model.cost) or blocks[place].holder is not None:
                continue
            rest = self.model._replace(structures=structures).without(place)
            if all(_has_rows(structure) for structure, _ in rest.structures):
                dualised = rest.structures[0][0].rows_for(rest)
                if dualised is not None:
                    attempts.append(_Attempt(place, rest, DualisedStructures(*dualised)))
        return sorted(attempts, key=lambda attempt: -len(attempt.dualised.rows.upper))

    @contextlib.contextmanager
    def _session(self, run: Run, attempt: _Attempt, kept: Block) -> Iterator[Session]:
        """Open the dual function of the kept block and the dualised rows, in the model's run."""
        assembly, (rows, conflicts, separator) = self.assembly, attempt.dualised
        block = kept._alone(run.sign * attempt.model.cost)
        count = len(rows.upper)
        dualised = DualisedRows(rows.matrix, rows.upper, np.zeros(count, bool))
        relaxation = dataclasses.replace(
            assembly,
            declared={block.name: block},
            make_rows=lambda: dualised,
            named={},
            heuristics=[],
            expressions=[],
            properties=DeclaredProperties(run.step, None),
        )
        own = [each is kept for each in assembly.blocks.values()]

        def accept(value: float, items: Floats) -> bool:
            x = items[attempt.model.item_of]
            if assembly.judge.fault(x, run.request, own) is not None:
                raise _WeakRelaxation
            session.primal.remember(items)
            return run.offer(value, assembly.labelled(x), x)

        method = registered_method("volume")(patience=_PATIENCE) if count > ROWS_PER_PART else None
        run.drop_saved_multipliers()
        with relaxation.session(
            run, method, np.zeros(count), run.deadline, search=self.search, shows_average=False
        ) as session:
            dual, primal = session.dual, session.primal
            session.make_fingerprint = assembly.fingerprint
            session.stand_in(accept, functools.partial(self._compare_bounds, dual, attempt))
            if run.point is not None:
                primal.remember(run.point[kept.columns])
            if separator is not None:
                cuts = Scheduled(functools.partial(_cuts, separator, block), _SEPARATION_INTERVAL)
                dual.cuts = Cuts([cuts], [block], dual.rows, run.iterations)
            if conflicts.nnz and self.search.heuristic_effort:
                offer = functools.partial(primal.offer, own=[True])
                primal.heuristics = [
                    OracleWalk(dual, block, dual.cost, min_conflicts(conflicts), offer)
                ]
            yield session

    def _compare_bounds(self, dual: DualFunction, attempt: _Attempt, root: Evaluation) -> None:
        """End the attempt if at the root's prices an oracle bounds far better than its rows do.

        The rows charge the items some prices, and give back their multipliers times their sides. In
        `x == y`, the block would give back only the most that one of its solutions is charged.
        """
        run = dual.run
        if self.search.algorithm == RELAX_AND_CUT or run.saved_tree:
            return
        gap = run.incumbent - root.bound if run.incumbent < math.inf else dual.magnitude(root.bound)
        enough = _MUCH_BETTER * gap - float(root.multipliers @ dual.rows.rhs)
        deadline = run.deadline.portion(_PROBING_SHARE)
        request = dataclasses.replace(run.request, target=enough, cutoff=enough, deadline=deadline)
        credit = dual.cost - root.reduced_cost
        for place, block in enumerate(self.assembly.blocks.values()):
            if place != attempt.kept:
                run.count(oracle_calls=1)
                cost = credit[attempt.model.item_of[block.columns]]
                if block.solve(cost, request).bound >= enough:
                    raise _WeakRelaxation


def relax_and_cut_route(assembly: Assembly, sign: float, search: Search) -> RelaxAndCutRoute | str:
    """Return the route for a model in which each block is tied to all the others."""
    blocks = list(assembly.blocks.values())
    if sum(not block.binary.all() for block in blocks) > 1:
        return "several blocks have an oracle that cannot fix them as 0-1 variables"
    if any(block.capabilities.structure and not block.binary.all() for block in blocks):
        return "not all its variables are 0-1"
    if len({block.size for block in blocks}) == 1 < len(blocks):
        model = tied_model(blocks, assembly.rows, sign)
        if model.is_intersection:
            return RelaxAndCutRoute(assembly, model, search)
    return "not every block is tied to all the others"


def _has_rows(structure: Any) -> bool:
    return structure is not None and structure.tree is None


def _probed_structure(block: Block, run: Run) -> Any:
    """Return the structure that probing finds in a block, or None."""
    new_structure = _structure_type()
    if new_structure is None or not block.binary.all() or block.size > MOST_PROBED:
        return None
    run.begin("preprocessing")
    deadline = run.deadline.portion(_PROBING_SHARE)
    probed = probe(block, run, dataclasses.replace(run.request, deadline=deadline))
    return None if probed is None else new_structure(conflicts=probed.conflicts, size=probed.size)


@functools.cache
def _structure_type() -> Callable[..., Any] | None:
    """Load the class of structures from its entry point, as the engine may not import oracles."""
    return next((e.load() for e in entry_points(group="lagrange.structures", name="rows")), None)


def _cuts(separator: Separator, block: Block, hint: Hint) -> Constraint | None:
    rows = separator(hint.point[block].ravel(), hint.deadline)
    return rows.matrix @ block.reshape(-1) <= rows.upper if len(rows.upper) else None
