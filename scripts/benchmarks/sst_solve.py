"""`sst solve` on all 230 public instances, and beside CP-SAT and Gurobi on 30 of them."""

import math

import sst_peers
from harness import Benchmark
from outcomes import Outcome, speedup
from public_data import published, sst_file
from sst_runs import ON_GENERATED, SHARED, listed, solved

from problems import sst

benchmark = Benchmark(__doc__, ON_GENERATED, **SHARED)
arguments, values = benchmark.arguments, published("sst/values.csv")


def peer(name: str, solver: str) -> Outcome:
    solve = {"CP-SAT": sst_peers.cp_sat, "Gurobi": sst_peers.gurobi}[solver]
    return solve(sst.read(sst_file(name)), arguments.time_limit, arguments.threads)


def span(outcome: Outcome) -> str:
    if outcome.status in ("infeasible", "over the licence"):
        return outcome.status
    upper = "?" if math.isinf(outcome.upper) else f"{outcome.upper:.0f}"
    return upper if outcome.finished else f"{outcome.lower:.0f} to {upper}"


def compare_with_peers() -> None:
    # Ten instances of Carrabs et al., evenly spaced by vertices, edges and conflicts.
    carrabs = [name for name, row in values.items() if row["file"].startswith("carrabs")]
    carrabs.sort(key=lambda name: [int(word) for word in name.split("_")[1:]])
    names = [*published("sst/ld-davol.csv"), *(carrabs[i * 179 // 9] for i in range(10))]
    runs = [
        [solved(benchmark, name)]
        + [benchmark.run(name, solver, peer, name, solver) for solver in ("CP-SAT", "Gurobi")]
        for name in names
    ]
    benchmark.table(
        [
            "Instance",
            "Listed",
            "lagrange",
            "lagrange, s",
            "CP-SAT",
            "CP-SAT, s",
            "Gurobi",
            "Gurobi, s",
        ],
        (
            [name, span(Outcome(values[name]["status"], *listed(name), 0))]
            + [cell for run in trio for cell in (span(run), run.seconds if run.finished else "")]
            for name, trio in zip(names, runs, strict=True)
        ),
        csv="sst-peers",
    )
    for column, solver in (1, "CP-SAT"), (2, "Gurobi"):
        pairs = [(trio[0], trio[column]) for trio in runs if trio[column].seconds < math.inf]
        good = sum(a.lower >= b.lower and a.upper <= b.upper for a, b in pairs)
        ended = [(a, b) for a, b in pairs if a.finished or b.finished]
        print(f"{solver}: both our bounds are at least as good on {good} of {len(pairs)};", end=" ")
        print(f"{speedup(ended):.0f} times as fast on the {len(ended)} that either finishes.")
    own, *others = runs[names.index("z50-200-995")]
    print(f"z50-200-995: {min(o.seconds for o in others) / own.seconds:.0f} times the best peer.")


def compare_with_the_list() -> None:
    runs = {name: solved(benchmark, name) for name in values}
    closed_before, infeasible, unsolved = (
        [name for name in values if values[name]["status"] == status]
        for status in ("optimal", "infeasible", "open")
    )
    wrong = [n for n, r in runs.items() if r.lower > listed(n)[1] or r.upper < listed(n)[0]]
    higher = {n for n in unsolved if runs[n].lower > math.ceil(listed(n)[0])}
    lower = {n for n in unsolved if runs[n].upper < listed(n)[1]}
    closed = [n for n in unsolved if runs[n].finished]
    benchmark.table(
        ["Measure", "Count", "Of"],
        [
            ["Contradictions with a listed value", len(wrong), len(runs)],
            [
                "Listed optima found",
                sum(runs[n].upper == listed(n)[1] for n in closed_before),
                len(closed_before),
            ],
            [
                "Listed optima proved",
                sum(runs[n].finished for n in closed_before),
                len(closed_before),
            ],
            [
                "Infeasible ones proved so",
                sum(runs[n].finished for n in infeasible),
                len(infeasible),
            ],
            ["Open ones closed", len(closed), len(unsolved)],
            ["Open ones with a better lower bound", len(higher), len(unsolved)],
            ["Open ones with a better tree", len(lower), len(unsolved)],
            ["Open ones with either", len(higher | lower), len(unsolved)],
        ],
    )
    print("Closed:", ", ".join(f"{name} ({span(runs[name])})" for name in closed))
    print("Contradictions:", ", ".join(wrong) or "none")


benchmark.warm_up(sst.solve, sst.generate(conflicts=1500))
compare_with_peers()
compare_with_the_list()
benchmark.finish()
