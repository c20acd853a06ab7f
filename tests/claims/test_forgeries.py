"""`verify --strict` never passes a false claim, and never fails an honest run."""

import json
import math

import pytest
from typer.testing import CliRunner

from lagrange.cli.main import app

GRAPH = ["--vertices", 16, "--density", 0.3]
WEIGHTED = [*GRAPH, "--max-weight", 30]
PROBLEMS = {
    "sst": (["--vertices", 14, "--edges", 34, "--conflicts", 110, "--seed", 3], []),
    "kris": (["--vertices", 13, "--density", 0.4], ["--k", 2]),
    "gap": (["--agents", 4, "--jobs", 16], []),
    "scp": (["--rows", 50, "--columns", 60, "--length", 6], []),
    "pmedian": (["--vertices", 30, "--p", 4], []),
    "model": (["--sites", 4, "--clients", 9], []),
    "kstab": (WEIGHTED, ["--k", 5]),
    "stable-set": (WEIGHTED, []),
    "clique": (WEIGHTED, []),
    "densest": (GRAPH, ["--k", 6]),
    "boxqp": (["--variables", 12], []),
    "wcm": (["--vertices", 16, "--edges", 40], []),
}
RELAXATIONS = {
    "sst": ["mst", "kstab", "lp"],
    "kris": ["lp", "spectral", "qip"],
    "gap": ["lp"],
    "scp": ["lp"],
    "pmedian": ["lp", "odd-cycle"],
    "model": ["lp"],
    "kstab": ["lp", "matching"],
    "stable-set": ["edge", "clique", "odd-cycle", "wheel", "rank", "theta"],
    "densest": ["lp"],
    "boxqp": ["mccormick", "odd-cycle"],
    "wcm": ["lp"],
}
RUNS = [(problem, "solve") for problem in PROBLEMS]
RUNS += [(problem, "bound") for problem in RELAXATIONS]
RUNS += [(p, f"bound --relaxation {r}") for p, names in RELAXATIONS.items() for r in names]


@pytest.fixture
def saved(command, tmp_path):
    def run(problem, words):
        made, given = PROBLEMS[problem]
        command(problem, "generate", "--out", "instance", *made)
        command(problem, *words.split(), "instance", *given, "--quiet", "--out", "run.json")
        return json.loads((tmp_path / "run.json").read_text())

    return run


def verdict(document, folder, *options):
    """Return the exit status of a strict check: 0 verified, 1 false, 2 damaged, 3 incomplete."""
    (folder / "changed.json").write_text(json.dumps(document))
    arguments = ["verify", str(folder / "changed.json"), str(folder / "instance"), "--strict"]
    done = CliRunner().invoke(app, [*arguments, *options])
    if done.exception is not None and not isinstance(done.exception, SystemExit):
        assert isinstance(done.exception, ValueError), done.exception  # An `InputError`.
        return 2
    assert done.stdout.splitlines()[-1].startswith("verdict: ")
    return done.exit_code


def with_bound(run, bound, **more):
    """Claim a bound, with every other figure made to agree."""
    run = run | {"dual_bound": bound, "rounded_bound": bound} | more
    value = run["primal_value"]
    size = value is not None and max(abs(value), abs(bound))
    return run | {"gap": None if value is None else abs(value - bound) / size if size else 0.0}


def forgeries(run, optimum):
    """Yield changed copies of a run, each with a claim that is false."""
    sign, value = (1 if run["sense"] == "min" else -1), run["primal_value"]
    unsolved = {"primal_value": None, "solution": None, "status": "converged"}
    yield run | {"sense": "max" if sign > 0 else "min"}
    yield run | {"status": "banana"}
    yield run | {"status": "time_limit"}
    yield run | {"status": "unbounded"}
    yield run | {"instance_hash": "0" * 64}
    yield run | {"gap": 0.5}
    yield run | {"dual_bound": math.nan}
    yield (
        run
        | unsolved
        | {"status": "infeasible", "dual_bound": None, "rounded_bound": None, "gap": None}
    )
    yield run | unsolved | {"rounded_bound": optimum + sign, "gap": None}
    for proof in {run["proof"], "multipliers", "cuts", "lp", "search", "weights", None}:
        yield with_bound(run, optimum + sign, proof=proof, **unsolved)
    if run["multipliers"]:
        huge = [1e13 * m for m in run["multipliers"]]
        yield with_bound(run, optimum + sign, multipliers=huge, **unsolved)
        both = [{column: side} for column in range(2) for side in (0, 1)]
        yield from (with_bound(run, optimum + sign, fixed=f, **unsolved) for f in both)
    if "cut_limits" in (evidence := run.get("evidence", {})):
        lowered = evidence | {"cut_limits": [limit - 1e3 for limit in evidence["cut_limits"]]}
        yield with_bound(run, optimum + sign, evidence=lowered, **unsolved)
    if "lp_bound" in run.get("details", {}):
        yield run | {"details": {"lp_bound": optimum + sign}}
    if "price_bound" in run.get("details", {}):
        yield run | {"details": run["details"] | {"price_bound": optimum + sign}}
    if (point := run.get("point")) and point["columns"]:
        yield run | {"point": point | {key: point[key][1:] for key in ("columns", "values")}}
        yield run | {"point": point | {"values": [v + 1 for v in point["values"]]}}
        if run["problem"] in ("sst", "kstab"):
            yield run | {"fixed": {point["columns"][0]: 0}}
    if value is not None:
        yield with_bound(run, run["rounded_bound"], primal_value=value + sign)
        yield with_bound(run, optimum - sign, primal_value=optimum - sign, status="optimal")
        yield run | {"solution": None}
        yield run | {"solution": "text"}
        if sign * (value - optimum) > 1e-6:
            yield with_bound(run, value, status="optimal")
        if run["gap"] > 1e-5:
            yield run | {"status": "optimal"}
        if isinstance(solution := run["solution"], list) and solution:
            yield run | {"solution": [*solution, solution[0]]}
            yield run | {"solution": [*solution[1:], 10**6]}


@pytest.mark.parametrize(("problem", "words"), RUNS)
@pytest.mark.sweep
def test_an_honest_run_passes_and_no_forgery_of_it_does(problem, words, saved, tmp_path):
    best, run = saved(problem, "solve"), saved(problem, words)
    assert verdict(run, tmp_path) == (3 if run["proof"] == "search" else 0)
    # BoxQP's solve leaves a gap, but a bound beyond any solution is false.
    for number, forged in enumerate(forgeries(run, best["primal_value"])):
        if (
            problem != "boxqp"
            or forged["status"] != "optimal"
            or forged["primal_value"] != run["primal_value"]
        ):
            assert verdict(forged, tmp_path) != 0, (number, forged["status"], forged["dual_bound"])


@pytest.mark.parametrize("problem", ["sst", "kstab"])
def test_a_certificate_lets_no_forgery_pass(problem, saved, tmp_path):
    run, proof = saved(problem, "solve --certificate proof"), ("--certificate", "proof")
    assert verdict(run, tmp_path, *proof) == 0
    for number, forged in enumerate(forgeries(run, run["primal_value"])):
        assert verdict(forged, tmp_path, *proof) in (1, 2), number


def test_optimal_is_false_at_a_gap_beyond_the_tolerance(command, tmp_path):
    edges = "0 1 0.5\n1 2 0.7\n0 2 0.9\n"
    (tmp_path / "instance").write_text(f"triangle\n3\n3\n1\n{edges}0 1 1 2\n")
    command("sst", "solve", "instance", "--out", "run.json", "--certificate", "proof")
    run = json.loads((tmp_path / "run.json").read_text())
    for options in (), ("--certificate", "proof"):
        assert verdict(with_bound(run, 1.4 * (1 - 8e-9)), tmp_path, *options) == 1
    assert verdict(with_bound(run, 1.4 * (1 - 8e-10)), tmp_path, *options) == 0


def test_verify_names_its_table_of_conflicts_and_takes_another(command, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,1\nb,c,2\na,c,4\n")
    (tmp_path / "used.csv").write_text("a,b,b,c\n")
    (tmp_path / "true.csv").write_text("a,b,a,c\n")
    command("sst", "bound", "edges.csv", "--conflicts", "used.csv", "--out", "run.json")
    assert "used.csv, which the run names" in command("verify", "run.json", "edges.csv")
    assert "FALSE" in command(
        "verify", "run.json", "edges.csv", "--conflicts", "true.csv", status=1
    )


@pytest.mark.parametrize("problem", ["sst", "kris", "gap", "scp", "pmedian", "model"])
def test_a_forged_bound_is_called_false_and_not_merely_unchecked(problem, saved, tmp_path):
    run = saved(problem, "bound")
    bound = run["rounded_bound"] + (2 if run["sense"] == "min" else -2)
    unsolved = {"primal_value": None, "solution": None, "status": "converged"}
    assert verdict(with_bound(run, bound, **unsolved), tmp_path) == 1


@pytest.mark.parametrize("details", [{}, {"price_proof": "lp"}])
def test_prices_cannot_come_from_duals_that_nothing_checks(details, saved, tmp_path):
    run = saved("model", "bound")
    run |= {"proof": "multipliers", "details": details}
    duals = [-999.0] * len(run["settings"]["row_blocks"])
    forged = {"evidence": {"duals": duals}, "prices": dict.fromkeys(run["prices"], 999.0)}
    assert verdict(run | forged, tmp_path) != 0


def test_a_fixing_or_a_conflict_that_preprocessing_did_not_find_is_false(saved, tmp_path):
    run = saved("sst", "bound")
    assert run["fixed"] or run["settings"]["implied_conflicts"]
    chosen = run["point"]["columns"][:2]  # Two edges of a stable tree.
    assert verdict(run | {"fixed": run["fixed"] | {str(chosen[0]): 0}}, tmp_path) == 1
    assert (
        verdict(run | {"settings": run["settings"] | {"implied_conflicts": [chosen]}}, tmp_path)
        == 1
    )


def test_a_huge_penalty_does_not_widen_the_tolerance(command, tmp_path):
    """Two variables at 10 cover a triangle. The claim of 30 is off by 1e-8 of the penalty."""
    rows = "".join(f" r{u}: {u} + {v} + s >= 1\n" for u, v in ("ab", "bc", "ca"))
    text = f"min\n obj: 10 a + 10 b + 10 c + 1e9 s\nst\n{rows}binary\n a b c s\nend\n"
    (tmp_path / "instance").write_text(text)
    command("model", "bound", "instance", "--dualize", "ra", "--out", "run.json")
    run = json.loads((tmp_path / "run.json").read_text())
    assert (verdict(run, tmp_path), run["primal_value"]) == (0, 20)
    claims = {"primal_value": 30, "solution": {"a": 1, "b": 1, "c": 1, "s": 0}, "status": "optimal"}
    assert verdict(with_bound(run, 30, **claims), tmp_path) == 1


def test_copies_of_linking_variables_are_rebuilt_in_the_run_s_order(command, tmp_path):
    rows = " p: 2 x + 2 a <= 3\n q: 2 x + 2 b <= 3\n"
    (tmp_path / "instance").write_text(
        f"min\n obj: -3 x - 2 a - b\nst\n{rows}binary\n x a b\nend\n"
    )
    (tmp_path / "dec").write_text("NBLOCKS 2 BLOCK 1 q BLOCK 2 p")
    command("model", "bound", "instance", "--dec", "dec", "--out", "run.json")
    assert "prove -3\n" in command("verify", "run.json", "instance", "--strict")
    resumed = command("model", "bound", "instance", "--resume", "run.json", "--json")
    assert json.loads(resumed)["rounded_bound"] == -3


@pytest.mark.parametrize(
    ("rows", "status"),
    [("c: x - y <= 1", "unbounded"), ("c: x - y >= 2\n d: y - x >= 1", "infeasible")],
)
def test_a_model_without_an_optimum_verifies(rows, status, command, tmp_path):
    (tmp_path / "instance").write_text(f"max\n obj: x + y\nst\n {rows}\nend\n")
    assert status in command("model", "bound", "instance", "--out", "run.json")
    assert command("verify", "run.json", "instance", "--strict").endswith("verdict: verified\n")


@pytest.mark.slow
def test_only_a_strict_check_minds_an_unsaved_search(saved, command):
    assert saved("clique", "solve")["proof"] in ("search", "colouring")
    assert saved("kris", "solve")["proof"] == "search"
    assert "verdict: incomplete" in command("verify", "run.json", "instance")
    command("verify", "run.json", "instance", "--strict", status=3)


def test_multipliers_that_cancel_out_prove_no_infeasibility(saved, tmp_path):
    """Both blocks choose as many edges, so equal multipliers change only the rounding error."""
    run = saved("sst", "bound")
    claims = dict.fromkeys(("dual_bound", "rounded_bound", "primal_value", "solution", "gap"))
    claims |= {"status": "infeasible", "proof": "multipliers", "fixed": {}}
    assert verdict(run | claims | {"multipliers": [2.0**70] * 34}, tmp_path) != 0


def test_a_tiny_error_in_a_ray_does_not_pass_on_large_flows(command, tmp_path):
    rows = " s: a + b = 6e4\n t: c + d = 4e4\n u: a + c = 5e4\n v: b + d = 5e4\n"
    (tmp_path / "instance").write_text(f"min\n a + 2 b + 3 c + d\nst\n{rows}end\n")
    command("model", "bound", "instance", "--relaxation", "lp", "--out", "run.json")
    run = json.loads((tmp_path / "run.json").read_text())
    run |= dict.fromkeys(("dual_bound", "rounded_bound", "primal_value", "solution", "gap"))
    ray = {"duals": [1, 1, -1 - 1e-9, -1 - 1e-9]}
    assert verdict(run | {"status": "infeasible", "proof": "lp", "evidence": ray}, tmp_path) == 1


@pytest.mark.parametrize("weight", ["nan", -5, 1e9])
@pytest.mark.sweep
def test_a_reduction_proves_nothing_below_the_weight_that_it_assumes(weight, saved, tmp_path):
    run = saved("wcm", "bound")
    claims = {"primal_value": 0, "solution": [], "status": "optimal", "proof": "multipliers"}
    claims["settings"] = run["settings"] | {"reduced_above": weight}
    assert verdict(with_bound(run, 0, **claims), tmp_path) != 0
