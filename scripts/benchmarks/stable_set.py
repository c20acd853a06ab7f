"""Stable-set bounds against Table 1 of Coniglio and Gualandi, and separation against formulations.

A rank run ends once it is within 0.02 of the table. A formulation is capped at the time limit or at
300 times the time of separation, and then counts with that time.
"""

import networkx as nx
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, published

from problems import stable_set
from problems.common.graphs import complement
from problems.formats.graphs import read_labelled

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=120)
arguments = benchmark.arguments


def job(name: str, relaxation: str, goal: float) -> Outcome:
    named = read_labelled(DATA / "dimacs" / f"{name}.clq")
    result = stable_set.bound(
        named._replace(graph=complement(named.graph)),
        relaxation=relaxation,
        time_limit=arguments.time_limit,
        callbacks=[lambda progress: progress.dual_bound <= goal],
    )
    outcome = Outcome.of(result, rounded=False)
    return outcome._replace(status="reached") if result.dual_bound <= goal else outcome


def odd_cycles(graph: nx.Graph, formulation: str | None, cap: float | None) -> Outcome:
    result = stable_set.bound(graph, relaxation="odd-cycle", extended=formulation, time_limit=cap)
    status = "time_limit" if result.status == "time_limit" else "reached"
    return Outcome.of(result, rounded=False)._replace(status=status)


rows = []
for name, row in published("dimacs/stable-set.csv").items():
    rows.append([name])
    for relaxation, column in (
        ("clique", "clique_bound"),
        ("theta", "theta"),
        ("rank", "rank_2_bound"),
    ):
        goal = float(row[column]) + 0.02 if relaxation == "rank" else 0.0
        run = benchmark.run(name, relaxation, job, name, relaxation, goal)
        assert -run.lower >= int(row["alpha_of_complement"]) - 1e-9, name
        rows[-1].append(f"{-run.lower:.3f} ({row[column]}), {run.seconds:.2f} s")
    run = benchmark.run(name, "lagrangean", job, name, "lagrangean", 0.0)
    rows[-1].append(f"{-run.lower:.2f}, {run.seconds:.2f} s")
benchmark.table(
    ["Complement of", "Clique (table)", "Theta (table)", "Rank 2 (table)", "Lagrangean"],
    rows,
    csv="stable-set",
)

rows, formulations = [], ["direct", "yannakakis", "compact"]
for density in 0.05, 0.1, 0.3:
    graph, name = nx.gnp_random_graph(100, density, seed=0), f"density {density}"
    benchmark.warm_up(odd_cycles, graph, None, None)
    ours = benchmark.run(name, "separation", odd_cycles, graph, None, None)
    cap, runs = min(arguments.time_limit, 300 * ours.seconds), []
    for kind in formulations:
        runs.append(benchmark.run(name, kind, odd_cycles, graph, kind, cap))
    assert all(abs(run.lower - ours.lower) < 1e-3 for run in runs if run.finished), name
    ratio = min(cap, *(run.seconds for run in runs)) / ours.seconds
    rows.append([density, ours.time, *(run.time for run in runs), ratio])
benchmark.table(["Density", "Separation, s", *formulations, "Ratio"], rows)
benchmark.finish()
