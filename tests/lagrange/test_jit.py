import os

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
    for pattern in "*.nbc", "*.nbi":
        for file in (tmp_path / "cache").rglob(pattern):
            file.write_bytes(b"")
        assert int(python("-B", "-c", MAIN, env=environment).stdout) == 22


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
