import os
import pkgutil
import re
from pathlib import Path

import pytest

from lagrange.jit.locks import LockBusyError, locked
from lagrange.jit.signatures import KernelSignatures, recorded

ROOT = Path(__file__).parent.parent.parent

CALLER = """
from lagrange.jit import kernel
from problems.callee import inner
@kernel
def outer(): return inner()
"""
CALLEE = "from lagrange.jit import step\n@step\ndef inner(): return {}\n"
MAIN = (
    "import problems; problems.__path__.append('.'); from problems.caller import *; print(outer())"
)


@pytest.mark.slow
def test_the_cache_is_used_and_notices_an_edit_to_a_callee(python, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    (tmp_path / "caller.py").write_text(CALLER)
    runs = []
    for value in (1, 1, 22):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        done = python("-B", "-c", MAIN, env=environment)
        runs.append((int(done.stdout), "Compiling" in done.stderr))
    assert runs == [(1, True), (1, False), (22, True)]


def test_the_cache_notices_an_imported_constant_and_survives_damage(python, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    (tmp_path / "caller.py").write_text(CALLER.replace("inner()", "inner"))
    for value in 1, 22:
        (tmp_path / "callee.py").write_text(f"inner = {value}")
        assert int(python("-B", "-c", MAIN, env=environment).stdout) == value
    for file in (tmp_path / "cache").rglob("*.nbc"):
        content = file.read_bytes()
        file.write_bytes(content[:1500] + bytes(1024) + content[2524:])  # Within the object code.
    for compiles in True, False:
        done = python("-B", "-c", MAIN, env=environment)
        assert (int(done.stdout), "Compiling" in done.stderr) == (22, compiles)


@pytest.mark.slow
def test_a_filled_cache_is_read_even_if_it_cannot_be_written(python, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(5))
    assert "Compiling" in python("-B", "-c", MAIN, env=environment).stderr
    read_only = "import tempfile; tempfile.TemporaryFile = lambda dir: open(dir, 'w'); "
    done = python("-B", "-c", read_only + MAIN, env=environment)  # Permissions do not stop root.
    assert (done.stdout, done.stderr) == ("5\n", "")


@pytest.mark.slow
def test_kernels_compile_with_the_jit_disabled_and_a_user_s_functions_do_not(python):
    code = """
import networkx as nx, numba
from problems import clique
print(clique.solve(nx.complete_graph(70)).primal_value, type(numba.njit(lambda: 1)).__name__)
"""
    done = python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout.split() == ["70.0", "function"]


def test_a_user_s_function_without_a_module_compiles(python):
    code = "import lagrange.jit, numba; f = eval('lambda: 7', {}); print(numba.njit(f)())"
    assert python("-c", code).stdout == "7\n"


@pytest.mark.slow
def test_a_user_s_kernels_may_call_kernels_that_recur_or_raise(python, tmp_path):
    (tmp_path / "mine.py").write_text("""
from lagrange.jit import kernel, step
@kernel
def factorial(n): return 1 if n < 2 else n * factorial(n - 1)
@step
def halves(n): return 0 if n < 2 else 1 + halves(n // 2)
@kernel
def checked(n):
    if n < 0: raise ValueError("negative", n)
    return n
@kernel
def outer(n): return halves(factorial(checked(n)))
print(outer(5), factorial(5), checked(5))
outer(-3)
""")
    for _ in "compiled", "cached":
        done = python("mine.py", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
        assert done.stdout.split() == ["6", "120", "5"]
        assert done.stderr.endswith("ValueError: ('negative', -3)\n")


def test_every_kernel_has_a_recorded_signature_that_fits_it():
    """If this fails, run scripts/record_kernels.py, after adding a run that calls a new kernel."""
    declared = {
        f"{'.'.join(file.relative_to(ROOT).with_suffix('').parts)}:{name}"
        for package in ("duals", "subproblems", "problems")
        for file in (ROOT / package).rglob("*.py")
        for name in re.findall(r"^@kernel\ndef (\w+)", file.read_text(), re.MULTILINE)
    }
    known = recorded()
    assert {name.partition("#")[0] for name in known.arguments} == declared
    for name in known.arguments:
        kernel, signature = known.resolve(name)
        assert len(signature) == kernel.py_func.__code__.co_argcount, name
    for kind, *members in known.compound_types.values():
        assert ":" not in kind or len(members) == len(pkgutil.resolve_name(kind)._fields), kind


def test_the_next_kernels_are_guessed_from_the_runs_that_match_best():
    runs = {"one": ["a", "b", "c"], "two": ["a", "d"], "three": ["b", "e"]}
    known = KernelSignatures({}, {}, {"a": 1, "b": 1, "c": 9, "d": 2, "e": 3}, runs)
    assert known.likely_after(["a", "b"]) == ["c", "a", "b"]
    assert known.shares_after(["a"]) == {"a": 1, "b": 0.5, "c": 0.5, "d": 0.5}
    assert known.likely_after(["unknown"]) == []


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_lock_has_one_holder_at_a_time_and_is_done_without_if_it_cannot_be_made(tmp_path):
    with locked(tmp_path / "lock"), pytest.raises(LockBusyError), locked(tmp_path / "lock", 0.1):
        pass
    with locked(tmp_path / "lock") as again, locked(tmp_path / "lock" / "within") as impossible:
        assert (again is None, impossible) == (False, None)


HELPED = """
import time
from lagrange.jit import cache_folder
from lagrange.jit.parallel import _helpers
_helpers.request("all", "subproblems.spanning_tree:_kruskal")
for helper in _helpers._processes:
    while helper.poll() is None and not any(cache_folder().rglob("_kruskal*.nbc")):
        time.sleep(0.1)
    print(helper.pid)
"""
KRUSKAL = """
import networkx as nx, numpy as np
from lagrange import Request
from subproblems import SpanningTree
from subproblems.spanning_tree import _kruskal
tree = SpanningTree(nx.cycle_graph(3)).solve(np.array([1.0, 2, 3]), Request())
print(tree.bound, sum(_kruskal.stats.cache_hits.values()))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
@pytest.mark.slow
def test_a_helper_compiles_the_code_that_a_run_then_loads_and_ends_with_its_parent(
    python, tmp_path
):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-c", HELPED, env=environment | {"NUMBA_NUM_THREADS": "1"}).stdout == ""
    helper = int(python("-c", HELPED, env=environment | {"NUMBA_NUM_THREADS": "2"}).stdout)
    with pytest.raises(ProcessLookupError):
        os.kill(helper, 0)
    bound, loaded = python("-c", KRUSKAL, env=environment).stdout.split()
    assert (float(bound), loaded) == (pytest.approx(3), "1")
