import contextlib

import pytest

from lagrange import Run, Search, Trial
from lagrange.search.columns.bounding import PricingBounder
from lagrange.search.columns.context import SearchContext


@pytest.fixture
def context_of():
    """Open a model's search context, after one evaluation at zero multipliers."""
    with contextlib.ExitStack() as stack:

        def open_context(model, **settings):
            session = stack.enter_context(model.session(Run.of(model.specification())))
            dual = session.dual
            dual.best = dual.evaluate(Trial(session.start))
            context = SearchContext(dual, session.primal, Search(**settings))
            context.session = session
            return context

        yield open_context


@pytest.fixture
def root_of(context_of):
    """Return a model's context, and its root as a branching rule gets it."""

    def solve_root(model, **settings):
        context = context_of(model, **settings)
        bounder = PricingBounder(context, context.session.methods)
        root = bounder.node_from(None, context.dual.best)
        return context, bounder.tighten(bounder.solve(root, -float("inf")))

    return solve_root
