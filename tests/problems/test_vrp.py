"""Vehicle routing, against the enumeration of routes, a compact MIP and the listed optima."""

import csv
import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from lagrange import InputError, Search
from problems import vrp
from subproblems.paths import search

SOLOMON = """tiny

VEHICLE
NUMBER     CAPACITY
  3         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0   0   0    0  100    0
    1      0   3   4    0   10    1
    2      4   3   4   20   30    1
    3     -4   0   4    0   50    1
"""
VRPLIB = """NAME : tiny
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 0 3
3 4 3
4 -4 0
DEMAND_SECTION
1 0
2 4
3 4
4 4
DEPOT_SECTION
1
-1
EOF
"""


def random_instance(random, customers):
    order, unit = customers + 1, random.choice([1, 1, 1e-4, 1e6])
    places = random.integers(0, 30, (order, 2))
    distances = np.hypot(*(places[:, None] - places).T).round() + 1
    if random.random() < 0.4:  # Neither symmetric nor metric.
        distances = random.integers(1, 30, (order, order))
    opens = np.append(0, random.integers(0, 60, customers))
    windows = np.column_stack([opens, opens + np.append(170, random.integers(15, 90, customers))])
    return vrp.Instance(
        np.append(0, random.integers(0, 10, customers)),
        int(random.integers(9, 30)),
        distances=unit * distances * (1 - np.eye(order)),
        windows=unit * windows if random.random() < 0.5 else None,
        service_times=unit * int(random.integers(0, 4)),
        vehicles=random.choice([None, 2, 3]),
    ), unit


def compact_optimum(instance, unit):
    """Solve the model with a variable for each arc, and a load and a time at each place."""
    order = instance.customers + 1
    arcs = list(itertools.permutations(range(order), 2))
    width, rows = len(arcs) + 2 * order, []
    distances, durations = instance.distances / unit, instance.durations / unit
    opens, closes = np.minimum(instance.windows.T / unit, 1000)

    def add(terms, lower, upper):
        rows.append((np.bincount(*zip(*terms, strict=True), width), lower, upper))

    for place, end in itertools.product(range(order), (0, 1)):
        terms = [(number, 1) for number, arc in enumerate(arcs) if arc[end] == place]
        add(terms, 1, 1 if place else instance.vehicles or order)
    for number, (tail, head) in enumerate(arcs):
        load, time = len(arcs), len(arcs) + order
        if head:
            terms = [(load + head, 1), (load + tail, -1), (number, -100)]
            add(terms, instance.demands[head] - 100, np.inf)
            terms = [(time + head, 1), (time + tail, -1), (number, -2000)]
            add(terms, durations[tail, head] - 2000, np.inf)
        else:
            add([(time + tail, 1), (number, durations[tail, 0])], -np.inf, closes[0])
    cost = np.append([distances[arc] for arc in arcs], np.zeros(2 * order))
    lower = np.concatenate([np.zeros(len(arcs) + order), opens])
    upper = np.concatenate([np.ones(len(arcs)), np.full(order, instance.capacity), closes])
    found = milp(
        cost,
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        integrality=np.arange(width) < len(arcs),
        bounds=Bounds(lower, upper),
        options={"mip_rel_gap": 0},
    )
    return None if found.x is None else cost @ found.x.round()


@pytest.fixture(params=["paths", "ng-routes"])
def columns(request, monkeypatch):
    """Small instances get ng-routes as columns only if every pass counts as slow."""
    if request.param == "ng-routes":
        monkeypatch.setattr(search, "_SLOW_PASS", 0)
        monkeypatch.setattr(search, "_LEAST_NEIGHBOURS", 0)


@pytest.mark.parametrize("seed", range(8))
def test_optima_agree_with_a_compact_model(seed, columns):
    random = np.random.default_rng(seed)
    for _ in range(5):
        instance, unit = random_instance(random, 6)
        optimum = compact_optimum(instance, unit)
        results = [vrp.solve(instance)]
        if optimum is None:
            assert results[0].status == "infeasible"
            continue
        results.append(vrp.decompose(instance).solve(search=Search(heuristic_effort=0)))
        results.append(vrp.decompose(instance, cuts=False).solve())
        for result in results:
            assert (result.status, result.primal_value / unit) == (
                "optimal",
                pytest.approx(optimum),
            )
            assert instance.judge(result.solution).sum() / unit == pytest.approx(optimum)
        assert vrp.bound(instance).dual_bound / unit <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_ng_routes_lead_to_the_bound_and_the_optimum_of_paths(seed, monkeypatch):
    instance = vrp.generate(16, windows=bool(seed % 2), seed=seed)
    bound, optimum = vrp.bound(instance).dual_bound, vrp.solve(instance).primal_value
    monkeypatch.setattr(search, "_SLOW_PASS", 0)
    monkeypatch.setattr(search, "_LEAST_NEIGHBOURS", 0)
    assert vrp.bound(instance).dual_bound == pytest.approx(bound, abs=instance.step)
    result = vrp.decompose(instance).solve()
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("text", [SOLOMON, VRPLIB])
def test_the_command_writes_routes_that_verify_accepts(text, command, tmp_path):
    (tmp_path / "f").write_text(text)
    for action in "bound", "solve":
        out = f"{action}.json"
        command("vrp", action, "f", "--out", out, "--solution", f"{action}.sol")
        assert json.loads((tmp_path / out).read_text())["primal_value"] == 20
        command("verify", out, "f")
    lines = (tmp_path / "solve.sol").read_text().splitlines()
    assert lines[1:] == ["Route #2: 3", "Cost 20"]
    saved = json.loads((tmp_path / "solve.json").read_text())
    (tmp_path / "forged.json").write_text(json.dumps(saved | {"solution": [[1, 2, 3]]}))
    command("verify", "forged.json", "f", status=1)


def test_a_generated_instance_is_drawn_and_its_search_resumes(command, tmp_path):
    command("vrp", "generate", "--customers", 14, "--windows", "--out", "f.vrp")
    command("vrp", "solve", "f.vrp", "--max-iterations", 3, "--out", "run.json")
    command(
        "vrp", "solve", "f.vrp", "--resume", "run.json", "--out", "run.json", "--draw", "routes.svg"
    )
    saved = json.loads((tmp_path / "run.json").read_text())
    assert saved["status"] == "optimal"
    assert saved["primal_value"] == pytest.approx(
        vrp.solve(vrp.read(tmp_path / "f.vrp")).primal_value
    )
    assert "<svg" in (tmp_path / "routes.svg").read_text()


@pytest.mark.parametrize(
    ("rounding", "length"),
    [("nearest", 4), ("tenths", 4.4), ("down", 4), ("up", 6), ("none", 2 * math.sqrt(5))],
)
def test_the_rounding_is_chosen_and_stated(rounding, length):
    result = vrp.solve(vrp.Instance([0, 1], 1, coordinates=[(0, 0), (1, 2)], rounding=rounding))
    assert (result.primal_value, result.details["rounding"]) == (pytest.approx(length), rounding)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("3   4   20", "3  11   20", "above the capacity"), ("20   30", " 0    4", "gets there")],
)
def test_a_customer_whom_no_vehicle_can_serve_is_named(old, new, cause, tmp_path, caplog):
    (tmp_path / "f").write_text(SOLOMON.replace(old, new))
    result = vrp.solve(vrp.read(tmp_path / "f"))
    assert (result.status, result.details["unservable"]) == ("infeasible", [2])
    assert "customer 2" in caplog.text
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VRPLIB.replace("CVRP", "PDPTW"), "PDPTW"),
        (VRPLIB.replace("CAPACITY", "DISTANCE : 9\nCAPACITY"), "DISTANCE"),
        (VRPLIB.replace("EOF", "BACKHAUL_SECTION\n1 0\n2 1\n3 1\n4 1\nEOF"), "BACKHAUL"),
        (VRPLIB.replace("1\n-1", "1\n2\n-1"), "depot"),
        (VRPLIB.replace("EUC_2D", "GEO"), "GEO"),
        (VRPLIB.replace("4 -4 0\n", ""), "NODE_COORD_SECTION"),
        (VRPLIB.replace("3 4 3", "3 4 x"), "f:9"),
        (SOLOMON.replace("20   30    1", "20   30"), "f:12"),
        (SOLOMON.replace("20   30", "30   20"), "window"),
        (SOLOMON.replace("NUMBER     CAPACITY", "CAPACITY NUMBER"), "f:4: .* NUMBER, CAPACITY"),
        (SOLOMON.replace("DUE DATE   SERVICE   TIME", "SERVICE TIME DUE DATE"), "f:8: the col"),
        (SOLOMON.replace("\nCUSTOMER", "MAX LENGTH 10\nCUSTOMER"), "f:6: found 'MAX LENGTH"),
        (SOLOMON.replace("    0      0", "    4      0"), "f:10: there is no depot"),
        (VRPLIB.replace("CAPACITY", "VEHICLE : 2\nCAPACITY"), "f:5: VEHICLE is no keyword"),
        (VRPLIB.replace("DEPOT_SECTION", "DEPOT_SECTION : 2"), "f:16: .* on the next line"),
    ],
)
def test_a_bad_file_or_another_variant_is_refused_by_name(text, message, tmp_path):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=message):
        vrp.read(tmp_path / "f")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("EOF", "SERVICE_TIME : 5\nSERVICE_TIME_SECTION\n1 0\n2 0\n3 0\n4 0", "does not"),
        ("2 0 3\n3 4 3\n4 -4 0", "2 0 .3\n3 .4 .3\n4 -.4 0", "say --rounding none"),
    ],
)
def test_data_that_the_reading_loses_get_a_warning(old, new, warning, tmp_path, caplog):
    (tmp_path / "f").write_text(VRPLIB.replace(old, new))
    vrp.read(tmp_path / "f")
    assert warning in caplog.text


def test_no_run_contradicts_a_listed_optimum(data):
    with (data / "solomon" / "values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["customers"] == "25"]
    cases = [(data / "solomon" / f"{row['instance']}.txt", 25, row["value"]) for row in rows]
    with (data / "cvrp" / "values.csv").open() as file:
        rows = list(csv.DictReader(file))
    cases += [(data / "cvrp" / f"{r['instance']}.vrp", None, r["optimum_free_fleet"]) for r in rows]
    for path, customers, listed in cases:
        result = vrp.solve(vrp.read(path, customers=customers), time_limit=1)
        assert result.dual_bound - 1e-6 <= float(listed) <= result.primal_value + 1e-6, path


def test_whole_distances_are_exact_beside_a_huge_penalty():
    """Each tour pays the penalty once. The other way round is longer by 2 in 10¹⁴."""
    big = 10**14
    distances = [[0, big, big], [3, 0, 1], [1, 1, 0]]
    result = vrp.solve(vrp.Instance([0, 1, 1], 2, distances=distances))
    assert (result.status, result.rounded_bound, result.solution) == ("optimal", big + 2, [[1, 2]])
    assert "tolerance" not in result.details


@pytest.mark.parametrize(
    ("routes", "message"),
    [([[9]], "from 1 to 2"), ([1, 2], "from 1 to 2"), ([[-1]], "from 1 to 2"), ([[1, 2]], "leg")],
)
def test_a_first_route_that_is_none_is_refused(routes, message):
    instance = vrp.Instance([0, 2, 2], 3, coordinates=[(0, 0), (0, 3), (4, 0)])
    with pytest.raises(InputError, match=message):
        vrp.decompose(instance, routes)


def test_the_decomposition_of_an_instance_without_a_usable_arc_is_infeasible():
    instance = vrp.Instance([0, 5], 3, coordinates=[(0, 0), (0, 3)])
    assert vrp.decompose(instance).solve().status == "infeasible"


@pytest.mark.parametrize(("old", "new"), [("tiny", "custom25"), ("    0      0", "0.0e+00 0")])
def test_a_solomon_file_may_have_any_name_and_notation(old, new, tmp_path):
    (tmp_path / "f").write_text(SOLOMON.replace(old, new))
    assert vrp.read(tmp_path / "f").customers == 3
