"""What a newcomer meets: typing errors, options without effect, clashing names, Ctrl-C."""

import os

import networkx as nx
import numpy as np
import pytest

from duals import Subgradient
from lagrange import Decomposition, InputError
from problems import clique, gap, kris, mip, scp, sst, uc
from subproblems import Box, Matching, ThermalUnits

CYCLE = nx.cycle_graph(5)


def knapsack():
    model = Decomposition("max")
    model.dualize([2, 3, 4] @ model.add_block(lambda cost: cost < 0, [5, 4, 3]) <= 4, "<room>")
    return model


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: knapsack().bound(timelimit=1), "did you mean 'time_limit'"),
        (lambda: knapsack().solve(method=None), "did you mean 'methods'"),
        (lambda: knapsack().solve(max_iter=1), "did you mean 'max_iterations'"),
        (lambda: knapsack().bound(verbose=True), "there are .*'progress'"),
        (lambda: mip.bound("no file", dualise=[0]), "did you mean 'dualize'"),
        (lambda: kris.solve(CYCLE, 2, Threads=2), "did you mean 'threads'"),
    ],
)
def test_an_unknown_option_gets_the_nearest_known_one(call, hint):
    with pytest.raises(InputError, match=f"there is no option .*{hint}"):
        call()


@pytest.mark.parametrize(
    ("call", "ignored"),
    [
        (lambda: gap.bound(gap.generate(), [Subgradient()], relaxation="lp"), "option methods"),
        (lambda: kris.solve(CYCLE, 2, oracle="scip", threads=2), "options oracle, threads"),
        (lambda: clique.solve(CYCLE, scheduler="unused"), "option scheduler"),
        (lambda: sst.bound(sst.generate(8), relaxation="mst", paper=True), "option paper"),
        (lambda: knapsack().bound(start=[1], resume=knapsack().bound()), "option start"),
        (lambda: kris.solve(CYCLE, 2, oracle="scip", algorithm="ip", threads=1), None),
        (lambda: scp.bound(scp.generate(5, 9, 3), relaxation="lp"), None),
    ],
)
def test_an_option_without_effect_gets_a_warning(call, ignored, caplog):
    call()
    said = [message.split("ignores the ")[1] for message in caplog.messages if "ignores" in message]
    assert said == ([f"{ignored}."] if ignored else [])


def test_progress_ends_with_the_result_and_is_off_by_default(capsys):
    knapsack().bound()
    assert capsys.readouterr().err == ""
    result = knapsack().bound(progress=True)
    assert f"bound {result.dual_bound:.7g}" in capsys.readouterr().err.splitlines()[-1]
    assert str(result) == result.summary()
    assert "&lt;room&gt;=1.33" in result._repr_html_()


@pytest.mark.parametrize(
    ("own", "program"),
    [
        ("duals.py", ["-c", "from problems import sst"]),
        ("duals.py", ["-c", "from subproblems import Box"]),
        ("subproblems.py", ["-c", "from problems import sst"]),
        ("problems.py", ["-c", "from lagrange import Result; from problems import sst"]),
        ("problems.py", ["-m", "lagrange", "sst", "generate", "--out", "g"]),
    ],
)
def test_a_user_s_module_of_one_of_our_names_is_reported_once(own, program, python, tmp_path):
    (tmp_path / own).write_text("")
    said = python(*program).stderr
    assert said.count(f"{own} hides lagrange's package `{own[:-3]}`: rename it") == 1


@pytest.mark.parametrize("library", ["numpy", "typer", "numba"])
def test_ctrl_c_during_the_imports_is_quiet(library, python):
    interrupting = f"""
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def audit(event, arguments):
    if event == "import" and arguments[0] == "{library}":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(audit)
runpy.run_module("lagrange", run_name="__main__")
"""
    done = python("-c", interrupting, "sst", "generate", "--out", "g")
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.slow
def test_after_compile_a_run_compiles_nothing(cli, tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "check": True}
    assert str(tmp_path / "cache") in cli("compile", "boxqp", **options).stdout
    cli("boxqp", "generate", "--out", "q", "--seed", 5, **options)
    assert cli("boxqp", "solve", "q", "--quiet", **options).stderr == ""
    assert "did you mean 'stable-set'" in cli("compile", "stable_set").stderr


def test_a_short_run_imports_only_what_it_needs(command, python):
    command("sst", "generate", "--vertices", 10, "--out", "g")
    command("sst", "solve", "g")  # Compiling would import more.
    done = python("-X", "importtime", "-m", "lagrange", "sst", "solve", "g", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "problems.sst.search" in imported
    assert not imported & {
        "matplotlib",
        "networkx",
        "numba.np.polynomial",
        "scipy.linalg",
        "subproblems.thermal.schedules",
    }


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda x: x < 1, "write `<=` or `>=`"),
        (lambda x: abs(x), "a row for each sign"),
        (lambda x: np.dot([1, 2], x) <= 1, "write `a @ x`"),
        (lambda x: x["a", "b"], r"write `.loc\[\('a', 'b'\)\]`"),
    ],
)
def test_a_row_that_cannot_be_written_so_gets_its_remedy(mistake, remedy):
    x = Decomposition().add_block(Matching(nx.Graph(["ab", "bc"])))
    with pytest.raises((InputError, TypeError, IndexError), match=remedy):
        bool(mistake(x))


def test_a_box_of_whole_variables_warns_of_fractional_bounds(caplog):
    Box(2, 0, [1, np.inf]), Box(2, 0, 1.5, integer=False)
    assert caplog.text == ""
    Box(2, -np.pi, np.pi)
    assert "pass integer=False" in caplog.text


def test_thermal_units_keep_their_shape_and_name_the_way_to_start_from_a_run():
    units = ThermalUnits(uc.generate(3, 4).units, 4)
    for cost in None, units.cost.ravel():
        with pytest.raises(InputError, match=r"a table of shape .* attribute `cost`"):
            Decomposition().add_block(units, cost)
    model = Decomposition()
    model.add_block(units, units.cost)
    with pytest.raises(InputError, match="pass that run as `start`"):
        model.solve(solution=model.solve().solution)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cost": lambda x: 1}, "it is a function"),
        ({"cost": [[1, 2], [3]]}, "its rows differ in length"),
        ({"cost": [1, 2], "count": np.ceil(4.2)}, "of type int, not the float 5.0"),
    ],
)
def test_a_block_s_bad_argument_gets_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Decomposition().add_block(lambda cost: cost < 0, **arguments)
