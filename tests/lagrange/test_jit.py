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
