"""The rivals for stable spanning trees. Times leave out building the model in Python."""

import math

import networkx as nx
import numpy as np
from outcomes import Outcome, whole_bound
from peers import cp_sat_outcome

from problems.sst import Instance
from subproblems.cuts.cliques import clique_cover
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.selection.expand import NodeLimits, separate
from subproblems.selection.problem import FREE


def cp_sat(instance: Instance, time_limit: float, threads: int) -> Outcome:
    """CP-SAT on a directed single-commodity flow model, after Montemanni and Smith (2025)."""
    from ortools.sat.python import cp_model

    model, order = cp_model.CpModel(), instance.graph.order
    chosen = [model.new_bool_var("") for _ in instance.weights]
    entering: list[list[cp_model.IntVar]] = [[] for _ in range(order)]
    balance: list[list[cp_model.LinearExpr]] = [[] for _ in range(order)]
    for edge, (u, v) in zip(chosen, instance.graph.ends.tolist(), strict=True):
        arcs = [model.new_bool_var(""), model.new_bool_var("")]
        model.add_exactly_one([*arcs, ~edge])
        for arc, (tail, head) in zip(arcs, ((u, v), (v, u)), strict=True):
            flow = model.new_int_var(0, order - 1, "")
            model.add(flow <= (order - 1) * arc)
            model.add(flow >= arc)
            entering[head].append(arc)
            balance[head].append(flow)
            balance[tail].append(-flow)
    for v in range(order):
        model.add(sum(entering[v]) == int(v > 0))
        model.add(sum(balance[v]) == (1 if v > 0 else 1 - order))
    for e, f in instance.conflicts.ends.tolist():
        model.add_at_most_one(chosen[e], chosen[f])
    model.minimize(cp_model.LinearExpr.weighted_sum(chosen, instance.weights.astype(int).tolist()))
    # With few workers the default portfolio has no strong LP, and its bounds are ten times lower.
    return cp_sat_outcome(model, time_limit, threads, "max_lp")


def gurobi(instance: Instance, time_limit: float, threads: int) -> Outcome:
    """Branch-and-cut after Samer and Urrutia (2015), with our compiled separators at the root.

    The model has the cardinality, degree and maximal clique rows; subtours are lazy constraints.
    """
    import gurobipy
    from gurobipy import GRB

    graph, size = instance.graph, instance.graph.size
    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x = model.addMVar(size, vtype="B", obj=instance.weights)
    variables, ends = x.tolist(), graph.ends
    model.addConstr(x.sum() == graph.order - 1)
    model.addConstr(clique_cover(instance.conflicts, 10_000)[0].matrix @ x <= 1)
    for v in range(graph.order):
        model.addConstr(x[graph.edge[graph.start[v] : graph.start[v + 1]]].sum() >= 1)
    state, effort = np.full(size, FREE, np.int8), NodeLimits(violation=0.05, cycle_sources=20)

    def total(edges: np.ndarray) -> gurobipy.LinExpr:
        return gurobipy.quicksum(variables[e] for e in edges)

    def callback(model: gurobipy.Model, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            forest = nx.Graph(ends[model.cbGetSolution(x) > 0.5].tolist())
            for part in nx.connected_components(forest):
                if forest.subgraph(part).size() >= len(part):
                    inside = np.flatnonzero(np.isin(ends, list(part)).all(axis=1))
                    model.cbLazy(total(inside) <= len(part) - 1)
        elif (
            where == GRB.Callback.MIPNODE
            and model.cbGet(GRB.Callback.MIPNODE_NODCNT) == 0
            and model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL
        ):
            pool, point = new_pool(size, 50 * size), model.cbGetNodeRel(x).clip(0, 1)
            separate(instance.selection, state, point, pool, effort, 0, 0)
            for row, low, high in zip(*as_inequalities(pooled_rows(pool), size), strict=True):
                left = total(row.nonzero()[-1])
                model.cbCut(left <= high if high < math.inf else left >= low)

    model.Params.LazyConstraints = model.Params.PreCrush = 1
    model.Params.TimeLimit, model.Params.Threads, model.Params.MIPGap = time_limit, threads, 0
    # Compile or load the separators before the clock starts.
    separate(instance.selection, state, np.zeros(size), pool := new_pool(1, size), effort, 0, 0)
    pooled_rows(pool)
    try:
        model.optimize(callback)
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        return Outcome("over the licence", -math.inf, math.inf, math.inf)
    if model.Status == GRB.INFEASIBLE:
        return Outcome("infeasible", math.inf, math.inf, model.Runtime)
    name = {GRB.OPTIMAL: "optimal", GRB.INTERRUPTED: "interrupted"}.get(model.Status, "time_limit")
    upper = round(model.ObjVal) if model.SolCount else math.inf
    return Outcome(name, whole_bound(model.ObjBound), upper, model.Runtime)
