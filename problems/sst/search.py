"""Stable spanning trees to optimality."""

from collections.abc import Sequence
from typing import Unpack

from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arguments import check_whole, takes_options, warn_unused
from problems.common.certifying import certifying, require_default_search
from problems.common.shares import Share
from problems.formats.files import FilePath
from problems.sst import preprocessing
from problems.sst.bounds import DEFAULT_METHODS, bound_by_tree, run_decomposition
from problems.sst.instance import Instance
from problems.sst.node_bound import DecompositionBound
from problems.sst.specification import specify
from subproblems.cuts.families import Family, root_separator
from subproblems.mip.backends import SolverName
from subproblems.selection.phases import Reporting, search_selection
from subproblems.selection.refuter import Refuter
from subproblems.selection.search import SelectionOptions

_SLOW_ROOT = 5000
"""With more edges, the root may take longer than a time limit to pass a plain spanning tree."""


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] | None = None,
    *,
    oracle: SolverName = "native",
    preprocess: bool = True,
    cuts: Sequence[Family] = (),
    decomposition_every: int = 0,
    certificate: FilePath | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable spanning tree by branch-and-cut, or prove that there is none.

    Stopped early, the result holds the least bound of an open node and the best tree.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods, oracle
        Given either, the search branches on LD-davol's bound instead, which is far slower.
    preprocess
        As for `bound`.
    cuts
        Further families for the root: `"rank"`, `"wheel"` or `"neighbourhood"`.
    decomposition_every
        Try LD-davol's bound before one in so many branchings. With 0 it is never tried.
    certificate
        A file for a proof of the bound, which needs the default search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_whole("decomposition_every", decomposition_every)
    unusual = {"cuts": cuts, "decomposition_every": decomposition_every}
    require_default_search(certificate, method=methods, oracle=oracle != "native", **unusual)
    if methods is not None or oracle != "native":
        warn_unused("The search on the Lagrangean bound", *unusual)
    run = Run.of(specify(instance), **options)
    run.add_settings(oracle=oracle, preprocess=preprocess, **unusual)
    with certifying(certificate, run, instance.selection) as proof, run:
        run.begin("preprocessing")
        if preprocess:
            with run.share(Share.HALF) as deadline:
                deleted = None if proof is None else proof.exclude
                reduced, state, _ = preprocessing.preprocess(instance, deadline, 0, deleted)
        else:
            reduced, state, _ = preprocessing.untouched(instance)
        if state is not None and (methods is not None or oracle != "native"):
            run_decomposition(run, reduced, state, methods or DEFAULT_METHODS, oracle, branch=True)
        else:
            if state is not None and instance.graph.size > _SLOW_ROOT and proof is None:
                bound_by_tree(run, reduced, state)
            reporting = Reporting.by_label(run, instance.label)
            refuter = (
                None if state is None else Refuter(run, reduced.selection, state, reporting, proof)
            )
            style = SelectionOptions(
                root_separator(cuts, reduced.conflicts, reduced.graph.order - 1)
            )
            if decomposition_every:
                style = style._replace(node_bound=DecompositionBound(reduced, decomposition_every))
            search_selection(run, reduced.selection, state, reporting, refuter, style, proof)
    return run.result()
