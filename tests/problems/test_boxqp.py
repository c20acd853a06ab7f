import itertools
import json

import numpy as np
import pytest

from lagrange import Deadline
from problems import boxqp
from problems.boxqp.relaxation import Lifted


def optimum(instance):
    """Every maximum is stationary in the variables that are not at a bound."""
    q, c, best = instance.q, instance.c, 0.0
    for pattern in map(np.array, itertools.product((0.0, 1.0, 0.5), repeat=len(c))):
        free, x = pattern == 0.5, np.floor(pattern)
        x[free] = np.linalg.lstsq(q[np.ix_(free, free)], -(c + q @ x)[free])[0].clip(0, 1)
        best = max(best, x @ q @ x / 2 + c @ x)
    return best


def hard(seed, order=7):
    """Linear terms that balance the products leave the relaxations fractional."""
    q = boxqp.generate(order, 0.9, seed=seed).q
    return boxqp.Instance(q, -q.sum(axis=1) / 2 + np.random.default_rng(seed).normal(size=order))


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 6, 7])
@pytest.mark.sweep
def test_the_bounds_lie_in_their_order_above_the_optimum(seed):
    instance = hard(seed)
    best, found = optimum(instance), boxqp.solve(instance)
    assert found.primal_value == pytest.approx(best)
    assert sum(instance.judge(found.solution)) == pytest.approx(best)
    assert found.dual_bound >= best - 1e-9
    for convex in False, True:
        plain, cycles, extended, lagrangean = (
            boxqp.bound(instance, convex=convex, **options).dual_bound
            for options in (
                {"relaxation": "mccormick"},
                {"relaxation": "odd-cycle"},
                {"relaxation": "odd-cycle", "extended": True},
                {},
            )
        )
        assert best - 1e-9 <= cycles <= plain + 1e-3
        assert extended == pytest.approx(cycles, abs=0.01)
        assert cycles - 0.01 <= lagrangean <= cycles + 0.5


@pytest.mark.parametrize("seed", range(10))
def test_cuts_hold_at_every_point_of_the_box(seed):
    instance, random = boxqp.generate(8, 0.7, seed=seed), np.random.default_rng(seed)
    lifted, (u, v) = Lifted(instance), np.nonzero(np.triu(instance.q, 1))
    point = np.concatenate([np.full(8, 0.5), np.zeros(8), random.random(len(u)).round()])
    cuts = lifted.odd_cycles(point, Deadline()).followed_by(lifted.tangents(point, Deadline()))
    assert len(cuts.upper) > 0
    for x in [*map(np.array, itertools.product((0, 1), repeat=8)), *random.random((100, 8))]:
        true = np.concatenate([x, x * x, x[u] + x[v] - 2 * x[u] * x[v]])
        assert (cuts.followed_by(lifted.program.rows).excess(true) <= 1e-12).all()
        assert -lifted.cost @ true == pytest.approx(sum(instance.judge(x)), abs=1e-9)


def test_published_values(data):
    instance = boxqp.read(data / "boxqp" / "spar020-100-2.in")
    for relaxation, values in ("mccormick", (1289.0, 1258.38)), ("odd-cycle", (880.25, 867.14)):
        bounds = [
            boxqp.bound(instance, relaxation=relaxation, convex=c).dual_bound for c in (False, True)
        ]
        assert bounds == pytest.approx(values, abs=0.02)
    assert boxqp.solve(instance).primal_value == pytest.approx(856.5)


def test_the_commands(command):
    command("boxqp", "generate", "--out", "q", "--variables", 12)
    best = json.loads(command("boxqp", "solve", "q", "--json", "--out", "run.json"))
    assert (
        json.loads(command("boxqp", "bound", "q", "--json"))["dual_bound"]
        >= best["primal_value"] - 1e-9
    )
    assert "ok           value" in command("verify", "run.json", "q")


@pytest.mark.parametrize("huge", [1e11, 1e12, 1e15])
def test_cancellation_does_not_spoil_the_bound(huge):
    instance = boxqp.Instance([[12, -5], [-5, 16]], [-huge, 0])
    assert boxqp.bound(instance, relaxation="odd-cycle", extended=True).dual_bound >= 8
