import ast
import inspect
import re
from pathlib import Path

import pytest

from lagrange import Result
from tests.release.interface import find, listed_names, parameters

ROOT = Path(__file__).parent.parent
INSTANCE = ROOT / "tests" / "fixtures" / "run-format-1.gcc"


@pytest.mark.parametrize("script", ["dual_ascent.py", "volume.py"])
@pytest.mark.slow
def test_a_script_saves_a_run_that_the_plot_script_draws(script, python, tmp_path):
    python(ROOT / "scripts" / script, INSTANCE, "--out", "run.json", "--time-limit", 2, check=True)
    assert 0 < Result.load(tmp_path / "run.json").dual_bound <= 779
    python(ROOT / "scripts" / "plot_convergence.py", "run.json", "--reference", 779, check=True)
    assert (tmp_path / "convergence.png").exists()


PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    if "```python" in page.read_text()
]


@pytest.mark.sweep
@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_the_code_of_the_docs_runs(page, python):
    code = "".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    done = python("-c", code)
    assert code
    assert done.returncode == 0, done.stderr


def test_the_api_reference_is_current_and_complete(python):
    page = python(ROOT / "scripts" / "api_reference.py", check=True).stdout
    assert page == (ROOT / "docs" / "api.md").read_text()
    assert "|  |" not in page


def test_every_public_function_documents_its_parameters():
    missing = []
    for path in listed_names((ROOT / "docs" / "api.md").read_text()):
        if path in ("lagrange:Sense", "lagrange:Steps"):  # These are types, and not functions.
            continue
        entries = re.findall(r"^([\w*, ]+)\n    ", inspect.getdoc(find(path)), re.MULTILINE)
        described = {"self", *", ".join(entries).replace("*", "").split(", ")}
        if path not in ("lagrange:Block", "lagrange:DualFunction"):  # Only the engine makes them.
            missing += [(path, p) for p, *_ in parameters(find(path)) if p not in described]
    assert [pair for pair in missing if pair[0] != "lagrange:RunOptions"] == []


def test_the_links_of_the_docs_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ], page


def test_the_benchmark_runner_resumes_and_draws_a_profile(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "benchmarks")
    from runner import Outcome, Runner

    fast, slow = Outcome("optimal", 1.0, 1.0, 0.5), Outcome("time_limit", 0.0, float("inf"), 9.0)
    Runner(tmp_path, "toy").run("a", "fast", lambda: fast)
    resumed = Runner(tmp_path, "toy")
    assert resumed.run("a", "fast", pytest.fail) == fast
    assert resumed.run("a", "slow", lambda: slow) == Runner(tmp_path, "toy").outcomes["a", "slow"]
    assert resumed.draw_profile(["a"], ["fast", "slow"]).exists()


def test_the_benchmarks_import_only_what_exists():
    """They are too slow to run here, and would otherwise break unseen when a name moves."""
    for script in (ROOT / "scripts").rglob("*.py"):
        for node in ast.walk(ast.parse(script.read_text())):
            package = isinstance(node, ast.ImportFrom) and node.module.partition(".")[0]
            if package and (ROOT / package).is_dir():
                exec(ast.unparse(node), {})
