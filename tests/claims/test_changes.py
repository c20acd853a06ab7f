"""Running again after a change: what is kept, and which slips are pointed out."""

import highspy
import numpy as np
import pytest

from duals import Subgradient
from lagrange import Decomposition, InputError, OracleError
from problems import mip
from subproblems import Knapsack

RANDOM = np.random.default_rng(4)
COSTS, LOADS = RANDOM.integers(10, 50, (3, 12)), RANDOM.integers(5, 25, (3, 12))


def assignment():
    model = Decomposition()
    machines = [model.add_block(Knapsack(LOADS[i], 48), COSTS[i]) for i in range(3)]
    return model, machines, model.dualize(sum(machines) == 1, name="once")


def test_a_start_brings_its_solution_at_the_new_costs_while_it_is_one(tmp_path):
    model, machines, once = assignment()
    (best := model.solve()).save(tmp_path / "best.json")
    for machine in machines:
        machine.cost = machine.cost + 1
    for start in best, tmp_path / "best.json", str(tmp_path / "best.json"):
        again = model.bound([Subgradient()], start=start, max_iterations=1)
        assert again.history[1].primal_value == again.primal_value == best.primal_value + 12
    once.rhs[0] = 0
    fewer = model.bound(start=best)
    assert sum(jobs[0] for jobs in fewer.solution.values()) == 0


def test_a_start_whose_solution_cannot_be_checked_gives_its_prices_alone():
    model = Decomposition()
    made = model.add_block(lambda cost: 2.5 * (cost < 0), cost=[2, 3])
    model.dualize(made.sum() >= 2.5)
    first = model.bound()
    assert model.bound(start=first).dual_bound == pytest.approx(first.primal_value, rel=1e-4)


def test_a_model_s_start_brings_its_solution_unless_a_bound_forbids_it(tmp_path):
    rows = np.vstack([np.tile(np.eye(12), 3), np.kron(np.eye(3), np.ones(12)) * LOADS.ravel()])
    sides = [1] * 12 + [0] * 3, [1] * 12 + [48] * 3
    model = mip.Model(COSTS.ravel(), rows, *sides, upper=1, integer=True)
    (best := mip.solve(model, range(12))).save(path := tmp_path / "best.json")
    again = mip.bound(model, start=path)
    assert {moment.primal_value for moment in again.history} <= {None, best.primal_value}
    used = next(name for name, value in best.solution.items() if value)
    assert mip.solve(model.changed(upper={used: 0}), start=best).solution[used] == 0


@pytest.mark.parametrize("rhs", [{"r0": 2}, {"r0": 5}, [5]])
def test_a_row_with_a_range_has_no_right_hand_side(rhs):
    with pytest.raises(InputError, match="'r0' has no one side"):
        mip.Model([1], [[1]], 2, 5).changed(rhs=rhs)


def test_another_library_s_model_is_read_and_changed():
    highs = highspy.Highs()
    highs.addConstr(highs.addVariable(obj=3, name="x") >= 1, name="least")
    assert mip.solve(mip.read(highs).changed(lower={"x": 2})).primal_value == 6


def test_a_look_alike_of_cost_or_rhs_gets_a_warning(caplog):
    model, machines, once = assignment()
    copies = model.add_block(Knapsack([1], 1), count=2)
    machines[0].cost, machines[0].note, once.rhs = COSTS[1], "mine", 1
    assert not caplog.messages
    machines[0].costs, copies.Obj, once.RHS = COSTS[1], [1], 2
    assert [line.split()[-1] for line in caplog.messages] == ["`cost`.", "`cost`.", "`rhs`."]


@pytest.mark.parametrize(("oracle", "deaf"), [(lambda c: [0, 0], True), (lambda c: c < 0, False)])
def test_infeasibility_on_oracles_that_ignore_their_costs_is_doubted(oracle, deaf, caplog):
    model = Decomposition()
    model.dualize([1, 1] @ model.add_block(oracle, cost=[1, 2]) >= 3)
    assert model.bound().status == "infeasible"
    assert ("whatever its costs" in caplog.text) == deaf


def test_a_rejected_proposal_names_its_row():
    model = Decomposition()
    x = model.add_block(lambda cost: cost < 0, cost=np.ones((2, 3)))
    model.dualize(x.sum() <= 6)
    model.dualize(x >= 1, name="need")
    model.add_heuristic(lambda hint: {x: [[1, 1, 1], [1, 0, 1]]})
    assert model.bound().details["first_reason"].endswith("the dualised row need[1, 1]")


def test_a_list_of_rows_and_a_solution_with_its_value_get_their_remedies():
    model = Decomposition()
    x = model.add_block(lambda cost: (cost < 0, 0.0), cost=[1, 2])
    with pytest.raises(InputError, match="call it for each"):
        model.dualize([x[0] >= 1, x[1] >= 1])
    with pytest.raises(OracleError, match="return the solution alone"):
        model.bound()
