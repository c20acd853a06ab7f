"""A third party's problem, on the names of the first release alone. Never adapt it."""

from pathlib import Path

import networkx as nx
import numpy as np
import typer

from duals import Volume
from lagrange import Decomposition, Result, Run, RunOptions
from lagrange.arrays import digest
from lagrange.cli.kit import run_command
from lagrange.verification import Finding, check_run
from problems.formats import read_graph
from subproblems import Box

app = typer.Typer()


def decompose(graph):
    model = Decomposition(
        sense="min",
        label=lambda parts: [v for v, x in zip(graph, parts["x"], strict=True) if x],
        problem="cover",
        instance_hash=digest(list(graph.edges)),
    )
    x = model.add_block(Box(len(graph)), cost=[1] * len(graph), name="x")
    model.dualize(nx.incidence_matrix(graph).T @ x >= 1)
    return model


@app.command()
@run_command
def bound(file: Path, options: RunOptions) -> Result:
    return decompose(read_graph(file)).bound([Volume()], **options)


@app.command()
@run_command
def solve(file: Path, options: RunOptions) -> Result:
    graph = read_graph(file)
    with Run("min", "cover", digest(list(graph.edges)), **options) as run:
        run.step, run.ceiling, run.details["vertices"] = 1.0, len(graph) + 1, len(graph)
        run.define("weighted", None)
        run.begin("trivial")
        run.prove(0.0, "counting")
        run.offer(float(len(graph)), list(graph))
        run.record()
        decompose(graph).advance(run, [Volume()], branch=True)
    return run.result()


def verify(result, file, deadline):
    graph = read_graph(file)

    def judge(cover):
        bare = [edge for edge in graph.edges if not set(edge) & set(cover)]
        return f"{bare[0]} is bare" if bare else np.ones(len(cover))

    yield from check_run(result, digest(list(graph.edges)), judge, 1.0, decompose(graph), deadline)
    yield Finding("graph", True, "it was read")
