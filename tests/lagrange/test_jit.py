import os

import pytest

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


HELPED = """
from lagrange.jit import kernel
@kernel
def large(): return 1
@kernel
def later(): return 2
def rehearse():
    later()
    open("rehearsed", "w").close()
"""
BESIDE = """
import os, helped
from lagrange.jit import compile_in_background
compile_in_background(helped.large, helped.rehearse)
try: os.wait()
except ChildProcessError: pass
print(helped.large() + helped.later(), sum(helped.later.stats.cache_hits.values()))
"""


@pytest.mark.skipif(os.name != "posix", reason="waits for any child")
@pytest.mark.slow
def test_a_second_process_compiles_beside_a_new_kernel_only(python, tmp_path):
    (tmp_path / "helped.py").write_text(HELPED)
    for cache, cores, helped, found in ("a", 2, True, 1), ("a", 2, False, 1), ("b", 1, False, 0):
        settings = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "NUMBA_NUM_THREADS": str(cores)}
        assert python("-c", BESIDE, env=os.environ | settings).stdout == f"3 {found}\n"
        assert (tmp_path / "rehearsed").exists() == helped
        (tmp_path / "rehearsed").unlink(missing_ok=True)


@pytest.mark.slow
def test_the_rehearsal_of_a_tree_bound_compiles_just_what_the_bound_calls(python):
    code = """
from duals.bundle.descent import sweep
from problems import sst
from subproblems.selection.probing import _fails
from problems.sst.rehearsal import rehearse
from subproblems.selection.expand import separate
from subproblems.selection.tabu import tabu_search
from subproblems.spanning_tree import _exchange_costs
for work in rehearse, lambda: sst.bound(sst.generate(), time_limit=1):
    work()
    print([len(k.signatures) for k in (tabu_search, separate, _fails, _exchange_costs, sweep)])
"""
    assert python("-c", code).stdout == "[1, 1, 1, 1, 1]\n" * 2
