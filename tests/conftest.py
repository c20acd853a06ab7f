import collections
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
FIRST = (
    "tests/claims/test_certificates.py",
    "tests/claims/test_free_variables.py",
    "tests/claims/test_hostile_models.py",
    "tests/duals/test_scaling.py",
    "tests/lagrange/test_jit.py",
    "tests/problems/mip/",
    "tests/problems/stochastic/",
    "tests/subproblems/test_mip_block.py",
)
"""While the first of these compiles the selection search, the others need none of it."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests on public instances, and later seeds and cases, as slow and exhaustive."""
    first_seeds, cases = {}, collections.Counter()
    for item in items:
        test = item.nodeid.partition("[")[0]
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        slow = "data" in getattr(item, "fixturenames", ())
        if "seed" in parameters:
            slow |= first_seeds.setdefault(test, parameters["seed"]) != parameters["seed"]
        if item.get_closest_marker("sweep"):
            slow |= cases[test] > 0
            cases[test] += 1
        if slow:
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.exhaustive)
    items.sort(key=lambda item: not item.nodeid.startswith(FIRST))


@pytest.fixture(autouse=True)
def _no_notice_of_compilation(caplog):
    """Whether a test has to compile depends on the tests before it, so none may see the notice."""

    def is_other(record):
        return not record.getMessage().startswith("Compiling kernels")

    caplog.handler.addFilter(is_other)
    yield
    caplog.handler.removeFilter(is_other)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("LAGRANGE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public instances are not there: set LAGRANGE_DATA")
    return folder


@pytest.fixture(scope="session")
def gurobi():
    gurobipy = pytest.importorskip("gurobipy")
    try:
        gurobipy.Env(params={"OutputFlag": 0}).dispose()
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi does not start: {error}")


@pytest.fixture
def python(tmp_path):
    """Run the interpreter in an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run


@pytest.fixture
def cli(python):
    return lambda *arguments, **options: python("-m", "lagrange", *arguments, **options)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command within this process, which is quicker, and return its standard output."""
    from typer.testing import CliRunner

    from lagrange.cli.main import app

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.stdout

    return run


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A client of a real Dask cluster on loopback, with two workers that a test may kill."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    dask, address = [sys.executable, "-m", "dask"], ["--scheduler-file", folder / "address.json"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", "0", *address, *local]]
    commands += [[*dask, "worker", "--nthreads", "1", "--no-nanny", *address, *local]] * 2
    processes = [subprocess.Popen(c, cwd=folder, stderr=subprocess.DEVNULL) for c in commands]
    try:
        with distributed.Client(scheduler_file=str(address[1]), timeout=60) as connected:
            connected.wait_for_workers(2, timeout=60)
            yield connected
    finally:
        for process in processes:
            process.kill()
            process.wait()
