"""Each branching rule on its own: its children cover the node, and exclude its point."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from lagrange import Decomposition
from lagrange.search.branch_and_price import branching_rules
from lagrange.search.branching.consensus import DispersionBranching
from lagrange.search.branching.pseudo_costs import DOWN, UP, PseudoCosts
from lagrange.search.branching.variables import disjunction_on
from lagrange.search.nodes import BranchingRow, Node, Path
from subproblems import Box, Knapsack


def rules_of(context):
    return branching_rules(context, context.session.expressions)


def holds(decision, x):
    values = np.asarray(x)[decision.variables]
    if isinstance(decision, BranchingRow):
        return decision.factors @ values <= decision.limit
    return ((decision.lower <= values) & (values <= decision.upper)).all()


def triangles(oracle=lambda: Box(3), priorities=(0, 0), **options):
    """Two vertex covers of a triangle, whose relaxation has every variable at a half."""
    model = Decomposition()
    blocks = [model.add_block(oracle(), [1.1, 1.2, 1.3], priority=p, **options) for p in priorities]
    for cover in blocks:
        model.dualize((1 - np.eye(3)) @ cover >= 1)
    return model, blocks


def check_children(children, point):
    assert not any(holds(child.decision, point) for child in children)
    for x in itertools.product((0, 1), repeat=len(point)):
        assert sum(holds(child.decision, x) for child in children) == 1


def test_pseudo_costs_prefer_a_variable_that_gains_on_both_sides():
    """The weaker child decides how fast the bound rises, and so the score is a product."""
    costs = PseudoCosts(3)
    for variable, gains in enumerate([(10, 0), (2, 2)]):
        for direction in DOWN, UP:
            costs.learn(variable, direction, 0.5, gains[direction])
    one_sided, balanced, unseen = costs.scores(np.arange(3), np.full(3, 0.5))
    assert one_sided < balanced
    assert unseen == pytest.approx(6 * 1)  # It is given the mean gains.


@pytest.mark.parametrize("first", [0, 1])
def test_reliability_branching_splits_a_fractional_variable_of_the_highest_priority(first, root_of):
    context, root = root_of(triangles(priorities=(first == 0, first == 1))[0])
    children = rules_of(context)[1](root)
    check_children(children, root.point)
    assert children[0].decision.variables // 3 == [first]


def test_a_count_of_identical_parts_covers_every_solution_up_to_their_order(root_of):
    """Otherwise the symmetry argument would cut off an optimum."""
    model = Decomposition()
    packed = model.add_block(Knapsack([1, 1], 1), [1, 2], count=4)
    model.dualize(packed[0] >= 1.5)
    context, root = root_of(model)
    _, threshold, below, above, fraction = disjunction_on(0, root, context.parts)
    assert (threshold, fraction) == (1, pytest.approx(0.5))
    for count in range(5):
        values = np.arange(4) < count
        orders = [np.repeat(order, 2) for order in itertools.permutations(values)]
        sides = any(not x[below].any() for x in orders), any(x[above].all() for x in orders)
        assert sides == (count <= 1, count >= 2)


def test_the_last_resort_splits_a_whole_point_unless_the_node_is_to_be_solved_again(root_of):
    """An inexact bound may leave a whole point's node open, and it must still get smaller."""
    context, root = root_of(triangles()[0])
    root = root._replace(point=np.ones(6), combination=None)
    _, fractional, last_resort = rules_of(context)
    assert fractional(root) == []
    assert last_resort(root._replace(outdated=True)) == []
    assert sum(holds(child.decision, root.point) for child in last_resort(root)) == 1


def test_a_variable_without_fix_is_split_by_rows_and_only_once(root_of):
    """A method's average may break an earlier row. The same row again would never end."""
    context, root = root_of(triangles(lambda: lambda cost: cost < 0, integer=True)[0])
    by_rows, by_bounds, _ = rules_of(context)
    assert by_bounds(root) == []
    children = by_rows(root)
    check_children(children, root.point)
    for child in children:
        below = root._replace(node=root.node._replace(path=Path(None, child.decision)))
        assert by_rows(below)[0].decision.variables != child.decision.variables


@pytest.mark.parametrize(("priority", "is_taken"), [(0, True), (-1, False)])
def test_an_expression_comes_before_the_variables_of_its_priority(priority, is_taken, root_of):
    model, (x, y) = triangles()
    model.branch_on([x.sum() + y.sum(), y.sum()], priority)  # The first has the whole value 3.
    context, root = root_of(model)
    children = rules_of(context)[0](root)
    assert bool(children) == is_taken
    if is_taken:
        check_children(children, root.point)
        assert children[0].decision.variables.tolist() == [3, 4, 5]


class Scenarios(SimpleNamespace):
    lower, upper, unit = np.zeros(2), np.full(2, 10.0), np.ones(2)

    def dispersion(self, at):
        return np.array([1.0, 2.0])


def test_dispersion_branching_takes_a_fractional_integer_before_a_more_dispersed_variable():
    rule = DispersionBranching(Scenarios(integer=np.array([True, False]), mean=np.full(2, 2.7)))
    up, down = rule(SimpleNamespace(node=Node(None, None), best=None))
    assert (up.decision.variables, up.decision.lower, down.decision.upper) == ([0], [3], [2])


def test_dispersion_branching_leaves_no_gap_in_a_continuous_range_and_learns():
    """A mean at the end of the range must still give two smaller children."""
    rule = DispersionBranching(Scenarios(integer=np.zeros(2, bool), mean=np.zeros(2)))
    node = SimpleNamespace(node=Node(None, None), best=None)
    up, down = rule(node)
    assert (up.decision.variables, up.decision.lower, down.decision.upper) == ([1], [2.5], [2.5])
    for child in up, down:
        child.learn(0.0)
    assert rule(node)[0].decision.variables == [0]
    assert rule(SimpleNamespace(node=Node(None, None, depth=200), best=None)) == []
