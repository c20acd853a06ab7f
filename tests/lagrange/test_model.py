import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from duals import Bundle, DualAscent, Subgradient, Volume
from lagrange import Answer, Decomposition, InputError, OracleError
from subproblems import Box, KStab, SpanningTree
from tests.reference import Listed, TinySst


def box(cost):
    return cost < 0


def covering(oracle=box, **options):
    """Cover the edges of a triangle: the dual bound is 1.5 and the optimum 2."""
    model = Decomposition(**options)
    x = model.add_block(oracle, cost=[1, 1, 1], name="cover")
    model.dualize((1 - np.eye(3)) @ x >= 1)
    return model


def test_the_example_of_the_design_gives_solutions_in_the_users_labels():
    tiny = TinySst(3, integral=True)
    names = {v: f"town {v}" for v in tiny.graph}
    graph, weights, conflicts = nx.relabel_nodes(tiny.graph, names), tiny.weights, tiny.conflicts

    model = Decomposition(sense="min")
    x = model.add_block(SpanningTree(graph), cost=weights, name="tree")
    y = model.add_block(KStab(conflicts, k=len(graph) - 1), name="stable")
    model.dualize(x == y)
    result = model.bound([DualAscent(), Volume()], time_limit=60)

    assert result.dual_bound <= tiny.optimum <= result.primal_value
    assert len(result.multipliers) == len(weights)
    assert nx.is_tree(graph.edge_subgraph(result.solution["tree"]))
    assert not conflicts.subgraph(result.solution["stable"]).edges
    assert model.solve([Volume()]).primal_value == tiny.optimum


def test_a_plain_function_is_an_oracle():
    result = covering().bound([Bundle()])
    assert result.status == "converged"
    assert result.dual_bound == pytest.approx(1.5, abs=1e-4)
    assert result.rounded_bound == result.dual_bound
    assert (result.multipliers >= 0).all()
    assert result.average["cover"] == pytest.approx([0.5] * 3, abs=1e-3)


def test_an_objective_step_rounds_the_bound():
    assert covering(objective_step=1).bound([Volume()]).rounded_bound == 2


def test_maximisation_keeps_its_constant():
    model = Decomposition("max", constant=100)
    x = model.add_block(box, cost=[1, 1])
    model.dualize(x.sum() <= 1)
    assert model.bound([Bundle()]).dual_bound == pytest.approx(101, abs=1e-4)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, a: a @ x <= 3,
        lambda x, a: a.tolist() @ x <= [3],
        lambda x, a: sparse.csr_array(a) @ x <= 3,
        lambda x, a: sparse.coo_matrix(a) @ x <= 3,
        lambda x, a: np.array([3]) >= a @ x,
        lambda x, a: x @ a[0] <= 3,
        lambda x, a: -(a @ x) >= -3,
        lambda x, a: (a[0] * x).sum() / 2 - 1 <= 0.5,
        lambda x, a: x[0] + x[0] + 2 * x[1] + x[2] <= 3 - x[2],  # Terms of one block add up.
    ],
)
def test_every_spelling_of_a_row_gives_the_same_bound(rows):
    model = Decomposition("max")
    model.dualize(rows(model.add_block(box, cost=[6, 4, 2]), np.array([[2, 2, 2]])))
    assert model.bound([Bundle()]).dual_bound == pytest.approx(8, abs=1e-3)


def test_a_model_without_rows_is_solved_by_one_call():
    model = Decomposition()
    model.add_block(box, cost=[-1.5, 2])
    result = model.bound(Volume())
    assert (result.status, result.primal_value, result.oracle_calls) == ("optimal", -1.5, 1)


@pytest.mark.parametrize("method", [Volume(), Subgradient(), Bundle()])
def test_an_unbounded_dual_ends_in_a_proof_of_infeasibility(method):
    model = Decomposition()
    model.dualize(model.add_block(box, cost=[1.0, 2.5]).sum() >= 3)
    result = model.bound([method], max_iterations=5000)
    assert (result.status, result.dual_bound) == ("infeasible", math.inf)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda m, x: m.add_block(box, cost=[1, math.nan], name="b"), "'b'.*nan at index 1"),
        (lambda m, x: m.add_block(box, name="b"), "'b'.*cost vector"),
        (lambda m, x: m.add_block(Listed([[1, 0]]), cost=[1], name="b"), r"'b'.*shape \(1,\)"),
        (lambda m, x: m.add_block(3, cost=[1], name="b"), "'b'.*function"),
        (lambda m, x: m.add_block(box, cost=[1], name="x"), "already"),
        (lambda m, x: np.ones((2, 5)) @ x, "'x' has 5 columns"),
        (lambda m, x: [1, math.inf] @ x, "not finite"),
        (lambda m, x: x == m.add_block(box, cost=[1] * 3, name="b"), "2 entries on block 'x'"),
        (lambda m, x: x <= [1, 2, 3], "shape"),
        (lambda m, x: 0 <= x <= 1, "each side"),
        (lambda m, x: x * x, "not linear"),
        (lambda m, x: m.dualize(True), "comparison"),
        (lambda m, x: Decomposition().dualize(x <= 1), "another model"),
        (lambda m, x: m.bound([Volume]), "dual methods such as"),
        (lambda m, x: m.bound([Volume()], start=[1]), "start has shape"),
        (lambda m, x: m.bound([Volume()], time_limit=math.nan), "time limit"),
        (lambda m, x: m.solve(gap=5), "gap must be a share"),
        (lambda m, x: m.add_block(Box(2), priority=[1, 2, 3]), "the priority has shape"),
        (lambda m, x: covering().bound([DualAscent()]), "DualAscent.*block 'cover' cannot"),
    ],
)
def test_bad_input_names_its_place(build, message):
    model = Decomposition()
    with pytest.raises(InputError, match=message):
        build(model, model.add_block(box, cost=[1, 2], name="x"))


class Replying:
    def __init__(self, reply):
        self.solve = lambda cost, request: reply


@pytest.mark.parametrize(
    ("oracle", "message"),
    [
        (lambda cost: 1 / 0, "ZeroDivisionError"),
        (lambda cost: [0, 1], "shape"),
        (lambda cost: None, "is None"),
        (lambda cost: cost * math.nan, "nan"),
        (Replying([0, 0, 0]), "must return Answer"),
        (Replying(Answer(np.zeros(3), math.nan)), "nan"),
        (Replying(Answer(np.zeros(3), 5.0)), "above its solution's cost"),
    ],
)
def test_a_broken_oracle_is_named(oracle, message):
    with pytest.raises(OracleError, match=f"block 'cover'.*{message}"):
        covering(oracle).bound([Volume()])


def test_an_oracle_may_scribble_on_its_costs():
    def scribbler(cost):
        answer = cost < 0
        cost[:] = 1e9
        return answer

    assert covering(scribbler).bound([Bundle()]).dual_bound == pytest.approx(1.5, abs=1e-4)


def test_finding_nothing_is_not_infeasibility():
    result = covering(Replying(Answer(None, -math.inf))).bound([Volume()])
    assert (result.status, result.dual_bound, result.solution) == ("converged", -math.inf, None)


def test_proposals_of_a_heuristic_are_checked():
    model, hints = covering(), []
    cover = model.blocks["cover"]
    model.add_heuristic(hints.append)
    model.add_heuristic(lambda hint: {cover: [1, 0, 0]})  # Cheap, but leaves a row uncovered.
    assert model.bound([Volume()], max_iterations=1).primal_value is None
    model.add_heuristic(lambda hint: {cover: [1, 1, 0]})
    assert model.bound([Volume()], max_iterations=3).solution == {"cover": [1, 1, 0]}
    assert set(hints[-1].average) == set(hints[-1].solution) == {cover}


def test_a_proposal_outside_its_block_is_dropped():
    model = covering(Listed([[0, 0, 0], [1, 1, 1]]))
    model.add_heuristic(lambda hint: {model.blocks["cover"]: [1, 1, 0]})
    assert model.solve([Volume()]).primal_value == 3


def test_a_failing_heuristic_is_named():
    def careless(hint):
        raise KeyError("x")

    model = covering()
    model.add_heuristic(careless)
    with pytest.raises(OracleError, match="heuristic 'careless' raised KeyError"):
        model.bound([Volume()])


def test_a_big_coefficient_does_not_excuse_a_violation():
    model = Decomposition("max")
    model.dualize([1, 1, -1e12] @ model.add_block(box, cost=[1, 1, -5]) <= 1)
    assert model.bound([Volume()], max_iterations=1).primal_value is None


def test_fixings_left_in_an_oracle_do_not_reach_the_next_run():
    oracle = Listed([[1, 1, 0], [1, 1, 1]])
    oracle.fix(np.ones(3), np.ones(3))
    assert covering(oracle).bound([Volume()]).primal_value == 2


def test_an_oracle_that_fixes_must_be_binary():
    oracle = Replying(Answer([5, 0, 0], 0.0))
    oracle.fix = lambda lower, upper: None
    with pytest.raises(OracleError, match=r"'cover'.*5 at index 0.*0-1"):
        covering(oracle).bound([Volume()])


def test_huge_multipliers_do_not_round_the_bound_past_the_optimum():
    model = Decomposition()
    model.dualize(model.add_block(Listed(np.eye(2)), cost=[0.239, 0.9]).sum() == 1)
    assert model.bound([Volume()], start=[1e15], max_iterations=1).history[1].dual_bound <= 0.239


@pytest.mark.parametrize("method", [Volume(), Subgradient(), Bundle()])
@pytest.mark.parametrize("excess", [1e-6, 1e-10])
def test_a_barely_infeasible_model_ends_without_a_solution(method, excess):
    model = Decomposition()
    model.dualize(model.add_block(box, cost=[1, 2, 3]).sum() >= 3 + excess)
    assert model.bound([method], max_iterations=3000).primal_value is None
