import ast
import inspect
import re
from pathlib import Path

import pytest

from lagrange import Result
from tests.release.interface import find, listed_names, parameters

ROOT = Path(__file__).parent.parent
INSTANCE = ROOT / "tests" / "fixtures" / "run-format-1.gcc"


@pytest.mark.slow
def test_the_scripts_start_alike_and_their_runs_verify_and_plot_together(python, command, tmp_path):
    runs, firsts = ["dual_ascent.json", "volume.json"], []
    for run in runs:
        script = ROOT / "scripts" / run.replace(".json", ".py")
        done = python(script, INSTANCE, "--out", run, "--time-limit", 1, check=True)
        assert done.stdout.startswith("Starting from half the weights.")
        assert "verdict: verified" in command("verify", run, INSTANCE, "--strict")
        history = Result.load(tmp_path / run).history
        firsts.append(next(at.trial_value for at in history if at.trial_value is not None))
    assert firsts[0] == firsts[1]
    done = python(ROOT / "scripts" / "plot_convergence.py", *runs, "--reference", 779, check=True)
    assert "different instances" not in done.stderr
    assert (tmp_path / "convergence.png").exists()


PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    if "```python" in page.read_text()
]


@pytest.mark.slow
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
    for page in *ROOT.glob("*.md"), *ROOT.glob("docs/*.md"):
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ], page


@pytest.mark.slow
def test_a_benchmark_is_listed_and_saves_its_table_with_its_origin(python, data, tmp_path):
    script = ROOT / "scripts" / "benchmark.py"
    assert "agra-tables" in python(script, check=True).stdout
    if not (ROOT / ".git").exists():
        pytest.skip("there is no repository to name the commit")
    python(script, "block-claims", "--", "--blocks", 1, "--docs", ".", check=True)
    header, row = (tmp_path / "block-claims.csv").read_text().splitlines()
    assert header.endswith(",commit,machine")
    assert row.startswith("40,0,")


def test_the_benchmarks_import_only_what_exists():
    """They are too slow to run here, and would otherwise break unseen when a name moves."""
    for script in (ROOT / "scripts").rglob("*.py"):
        for node in ast.walk(ast.parse(script.read_text())):
            package = isinstance(node, ast.ImportFrom) and node.module.partition(".")[0]
            if package and (ROOT / package).is_dir():
                exec(ast.unparse(node), {})
