"""The driver with rules and heuristics that it does not know: those of the manual, and others."""

import logging
import re

import numpy as np
import pytest

from lagrange import Decomposition, Search
from lagrange.search import branch_and_price
from lagrange.search.branching.protocol import Child
from lagrange.search.heuristics import tree_budget
from lagrange.search.heuristics.protocol import PrimalHeuristic
from lagrange.search.nodes import BoundChanges, BranchingRow
from subproblems import Box
from tests.conftest import ROOT


def pentagon(oracle):
    """A vertex cover of three vertices is cheapest, and the relaxation has each at a half."""
    model = Decomposition()
    x = model.add_block(oracle, [1.1, 1.2, 1.3, 1.4, 1.5], integer=True)
    model.dualize(x + x[np.arange(-1, 4)] >= 1)
    return model


def test_the_manual_s_rule_and_heuristic_solve_a_model_on_their_own(monkeypatch, caplog):
    names, page = {}, (ROOT / "docs" / "architecture.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    rule, heuristic = names["MostFractional"], names["RoundingUp"]
    monkeypatch.setattr(branch_and_price, "branching_rules", lambda context, _: [rule(context)])
    monkeypatch.setattr(
        tree_budget, "default_heuristics", lambda c: [PrimalHeuristic(heuristic(c))]
    )
    caplog.set_level(logging.DEBUG, "lagrange.search")
    result = pentagon(Box(5)).solve()
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(3.7))
    assert re.search("MostFractional.* branches", caplog.text)
    assert re.search("RoundingUp.* took", caplog.text)


def test_a_child_may_have_several_decisions(monkeypatch):
    """The first two vertices are both in the cover, or else one of them is out."""

    def rule(node):
        one, both = np.ones(1), np.arange(2)
        together = [BranchingRow(both[:1], -one, -1), BranchingRow(both[1:], -one, -1)]
        apart = BranchingRow(both, np.ones(2), 1)
        return [Child(together), Child(apart)] if node.node.depth == 0 else []

    rules = branch_and_price.branching_rules
    monkeypatch.setattr(branch_and_price, "branching_rules", lambda *a: [rule, *rules(*a)])
    result = pentagon(lambda cost: cost < 0).solve(search=Search(heuristic_effort=0))
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(3.7))


def test_bounds_that_no_oracle_can_keep_are_refused(monkeypatch):
    """They would change nothing, and so the same node would be branched on for ever."""
    children = [Child(BoundChanges.of(np.arange(1), **end)) for end in ({"upper": 0}, {"lower": 1})]
    monkeypatch.setattr(branch_and_price, "branching_rules", lambda *_: [lambda node: children])
    with pytest.raises(ValueError, match="BranchingRow"):
        pentagon(lambda cost: cost < 0).solve()
