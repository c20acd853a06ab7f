"""Identical blocks are solved once, whether they are declared so or found."""

import numpy as np
import pytest

from duals import Bundle, Volume
from lagrange import Deadline, Decomposition, InputError, OracleError, Run
from lagrange.verification import check
from subproblems import Knapsack, MipBlock

WIDTHS, DEMAND = [3, 4, 5], [2, 3, 2]


def roll():
    """The pieces cut from a roll of width 10, and then whether it is used."""
    return Knapsack([*WIDTHS, -10], 0, upper=[3, 2, 2, 1])


def cutting_stock(count=5):
    model = Decomposition(objective_step=1)
    rolls = model.add_block(roll(), [0, 0, 0, 1], name="rolls", count=count)
    model.dualize(rolls[:3] >= DEMAND)
    return model, rolls


def test_a_count_gives_the_bound_of_as_many_blocks_for_one_call_an_iteration():
    apart = Decomposition()
    apart.dualize(sum(apart.add_block(roll(), [0, 0, 0, 1])[:3] for _ in range(5)) >= DEMAND)
    result = cutting_stock()[0].bound()
    assert result.dual_bound == pytest.approx(apart.bound().dual_bound, rel=1e-4)
    assert result.dual_bound == pytest.approx(3, rel=1e-4)  # Gilmore and Gomory's LP, by hand.
    assert result.oracle_calls == result.iterations
    assert (result.average["rolls"][:3] >= np.array(DEMAND) - 1e-3).all()


def test_the_solution_lists_the_copies_and_survives_saving(tmp_path):
    model, rolls = cutting_stock(4)
    cuts, sums = [[2, 1, 0, 1], [0, 2, 0, 1], [0, 0, 2, 1], [0, 0, 0, 0]], []
    model.add_heuristic(lambda hint: sums.append(hint.solution[rolls]) or {rolls: cuts})
    result = model.bound()
    assert (result.status, result.solution) == ("optimal", {"rolls": cuts})
    assert all(len(total) == 4 and total[3] in (0, 4) for total in sums)
    assert all(finding.holds for finding in check(result, model.specification(), Deadline()))
    result.save(tmp_path / "run")
    assert cutting_stock(4)[0].bound(resume=tmp_path / "run").solution == result.solution


def test_copies_of_one_oracle_keep_their_own_fixings():
    """Three bins of 6 for the items 4, 4, 2, 2, 3: no two copies may hold the same items."""
    model = Decomposition()
    bins = model.add_block(Knapsack([4, 4, 2, 2, 3, -6], 0), [0] * 5 + [1], name="bins", count=4)
    model.dualize(bins[:5] == 1)
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", 3)
    assert np.sum(result.solution["bins"], axis=0).tolist() == [1] * 5 + [3]


@pytest.mark.parametrize("method", [Bundle(screening=False), Volume(screening=None)])
@pytest.mark.parametrize(("weights", "distinct"), [([1, 1, 1], 1), ([1, 1, 2], 2)])
@pytest.mark.sweep
def test_equal_mip_blocks_are_found_unless_their_rows_differ(weights, distinct, method):
    bounds = []
    for kind in MipBlock, type("Apart", (MipBlock,), {}):
        model = Decomposition()
        given = ([[*WIDTHS, -10]], -np.inf, 0)
        oracles = [kind(*given, upper=[3, 2, 2, 1], integer=True) for _ in weights]
        blocks = [model.add_block(oracle, [0, 0, 0, 1.1]) for oracle in oracles]
        model.dualize(sum(w * b[:3] for w, b in zip(weights, blocks, strict=True)) >= [2, 2, 1])
        with Run() as run:  # `bound` would add the calls of its heuristics.
            model.advance(run, [method], start=[0.1] * 3)
        result = run.result()
        bounds.append(result.dual_bound)
        assert result.oracle_calls <= (distinct if kind is MipBlock else 3) * result.iterations
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-3)


def test_equal_knapsacks_in_one_oracle_differ_again_with_their_costs_or_fixings():
    oracle = Knapsack([2, 3] * 3, [4] * 3, parts=[0, 0, 1, 1, 2, 2])
    assert oracle.solve(-np.array([2.0, 1, 2, 1, 2, 3])).solution.tolist() == [1, 0, 1, 0, 0, 1]
    oracle.fix(np.zeros(6), np.array([1.0, 1, 0, 1, 1, 1]))
    assert oracle.solve(-np.array([2.0, 1] * 3)).solution.tolist() == [1, 0, 0, 1, 1, 0]


def test_a_wrong_count_or_proposal_is_named():
    with pytest.raises(InputError, match="count"):
        Decomposition().add_block(roll(), count=0)
    model, rolls = cutting_stock()
    model.add_heuristic(lambda hint: {rolls: [2, 3, 2, 3]})
    with pytest.raises(OracleError, match=r"block 'rolls'.*\(5, 4\)"):
        model.bound()


def test_different_oracles_are_not_identical_whatever_their_attributes():
    class Wrapper:
        def __init__(self, point):
            self.inner, self.point = MipBlock([[1, 1]], 1, 1, upper=1, integer=True), point
            self.solve = lambda cost, request: (point, cost @ point)

        def __getattr__(self, name):
            if name in ("estimate", "contains"):
                raise AttributeError(name)
            return getattr(self.inner, name)

    model = Decomposition()
    x, y = (model.add_block(Wrapper(point), [1.5, 1.5]) for point in np.eye(2))
    model.dualize(x == y)
    assert model.bound(max_iterations=3).solution is None
