"""List the benchmarks, or run some or all of them and write their CSV files in docs."""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def benchmarks() -> dict[str, Path]:
    """Return by name the scripts that make a `Benchmark`. The others are their helpers."""
    scripts = sorted((ROOT / "scripts" / "benchmarks").glob("*.py"))
    return {s.stem.replace("_", "-"): s for s in scripts if "= Benchmark(" in s.read_text()}


parser = argparse.ArgumentParser(
    description=__doc__,
    epilog="Options after -- go to each benchmark, which then leaves docs alone. Try NAME -- -h.",
)
parser.add_argument("names", nargs="*", metavar="NAME", help="without any, list them")
parser.add_argument("--all", action="store_true", help="run all, which takes many hours")
words = sys.argv[1:]
split = words.index("--") if "--" in words else len(words)
arguments, passed_on, known = parser.parse_args(words[:split]), words[split + 1 :], benchmarks()

chosen = list(known) if arguments.all else [name.replace("_", "-") for name in arguments.names]
for name in chosen:
    if name not in known:
        parser.error(f"there is no benchmark {name!r}: run this without names for the list")
if not chosen:
    for name, script in known.items():
        summary = ast.get_docstring(ast.parse(script.read_text())) or ""
        print(f"{name:<18}{summary.splitlines()[0]}")
failed = []
for name in chosen:
    print(f"# {name}\n", flush=True)
    options = passed_on or ["--docs", str(ROOT / "docs")]
    if subprocess.run([sys.executable, known[name], *options], check=False).returncode:
        failed.append(name)
if failed:
    sys.exit(f"These benchmarks have failed, and go on when run again: {', '.join(failed)}")
