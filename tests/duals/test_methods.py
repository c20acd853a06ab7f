import itertools
import math

import numpy as np
import pytest

from duals import Bundle, DualAscent, Subgradient, Volume
from lagrange import Answer, Decomposition, InputError
from problems import sst
from tests.reference import Listed, TinyModel, TinySst, least

METHODS = [
    DualAscent(),
    DualAscent(rule="steepest"),
    Subgradient(),
    Subgradient(step="diminishing"),
    Volume(),
    Bundle(),
]


class Sloppy(Listed):
    """Returns a solution within 2 of the optimum, and a bound up to 2 below it."""

    def solve(self, cost, request):
        if not len(self.allowed):
            return Answer(None, math.inf)
        values = self.allowed @ cost
        return Answer(
            self.allowed[np.argmax(values <= values.min() + 2)],
            values.min() - 2 * (values.argmin() % 2),
        )


class Moody(Listed):
    """Gives up on every fourth call."""

    calls = 0

    def solve(self, cost, request):
        self.calls += 1
        return Answer(None, -math.inf) if self.calls % 4 == 0 else super().solve(cost, request)


@pytest.mark.parametrize("oracle", [Listed, Sloppy, Moody])
@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.slow
def test_no_bound_passes_the_optimum_on_general_rows(method, oracle):
    for seed in range(10):
        tiny = TinyModel(seed, oracle)
        result = tiny.model.bound([method], max_iterations=120)
        assert all(
            tiny.sign * p.dual_bound <= tiny.sign * tiny.optimum + 1e-9 for p in result.history
        )
        assert result.primal_value is None or tiny.sign * (result.primal_value - tiny.optimum) >= 0


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.slow
def test_no_bound_passes_the_optimum_on_trees(method):
    for seed in range(15):
        tiny = TinySst(seed)
        result = sst.decompose(tiny.instance).bound([method], max_iterations=100)
        assert all(p.dual_bound <= tiny.optimum + tiny.tolerance for p in result.history)
        if math.isfinite(result.dual_bound) and not result.fixed:
            at = result.multipliers
            proved = least(tiny.trees, tiny.weights + at) + least(tiny.kstabs, -at)
            assert result.dual_bound <= proved + tiny.tolerance


def with_real_costs(tiny):
    """The model without rounding and repair, which would end a run before it converges."""
    model = Decomposition()
    x = model.add_block(Listed(tiny.trees), cost=tiny.weights / 3)
    model.dualize(x == model.add_block(Listed(tiny.kstabs)))
    return model


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [
        (Volume(), 0.005),
        (Subgradient(), 0.005),
        (Subgradient(step="diminishing"), 0.02),
        (Bundle(), 1e-5),
    ],
    ids=repr,
)
@pytest.mark.sweep
def test_methods_reach_the_dual_value(method, accuracy):
    feasible = [t for seed in range(25) if (t := TinySst(seed, integral=True)).optimum < math.inf]
    assert len(feasible) > 10
    for tiny in feasible:
        value, result = tiny.dual_value() / 3, with_real_costs(tiny).bound([method])
        assert value * (1 - accuracy) <= result.dual_bound <= value + 1e-7


@pytest.mark.parametrize("seed", range(25))
def test_screened_volume_comes_within_half_a_percent(seed):
    tiny = TinySst(seed, integral=True)
    if tiny.optimum < math.inf:
        model = sst.decompose(tiny.instance)
        assert model.bound([Volume()]).rounded_bound >= 0.995 * tiny.dual_value()
    else:
        assert sst.bound(tiny.instance).primal_value is None


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.sweep
def test_a_converged_bundle_is_at_the_dual_optimum_with_a_primal_point(size):
    for seed in range(1, 15):
        tiny = TinyModel(seed, scale=0.37)
        result = tiny.model.bound([Bundle(size=size, tolerance=1e-5 if size > 3 else 1e-3)])
        assert result.dual_bound == pytest.approx(
            tiny.dual_value, rel=1e-5 if size > 3 else 1e-3, abs=1e-4
        )
        if result.status == "converged" and size > 3:
            blocks = tiny.model.blocks.values()
            value = tiny.model.constant + sum(b.cost @ result.average[b.name] for b in blocks)
            assert value == pytest.approx(tiny.dual_value, rel=1e-3, abs=1e-3)


def test_a_bundle_on_inexact_oracles_stops_within_their_error():
    for seed in range(1, 15):
        tiny = TinyModel(seed, Sloppy, scale=0.37)
        result = tiny.model.bound([Bundle()], max_iterations=500)
        assert result.status != "iteration_limit"
        assert result.dual_bound == pytest.approx(tiny.dual_value, abs=12)


@pytest.mark.parametrize("rule", ["first", "steepest"])
@pytest.mark.sweep
def test_ascent_is_monotone(rule):
    gains = 0
    for seed in range(25):
        tiny, general = TinySst(seed, integral=True), TinyModel(seed)
        for model, sign in (
            (sst.decompose(tiny.instance, repair=False), 1),
            (general.model, general.sign),
        ):
            history = model.bound([DualAscent(rule=rule)]).history
            values = [sign * p.trial_value for p in history if p.trial_value is not None]
            assert all(b >= a - 1e-9 for a, b in itertools.pairwise(values))
            gains += len(set(values)) > 2
    assert gains > 20


def test_the_steepest_step_is_the_largest_of_theorems_9_and_10():
    compared = 0
    for seed in range(15):
        tiny = TinySst(seed, integral=True)
        if tiny.optimum == math.inf or 0 in np.ptp(tiny.trees, axis=0) * np.ptp(
            tiny.kstabs, axis=0
        ):
            continue
        start = -np.random.default_rng(seed).random(len(tiny.weights)) * tiny.weights / 3
        blocks = (tiny.trees, tiny.weights / 3 + start), (tiny.kstabs, -start)
        x, y = (points[np.argmin(points @ cost)] for points, cost in blocks)
        steps = [
            min(
                least(p[p[:, e] != z[e]], c) - c @ z
                for (p, c), z in zip(blocks, (x, y), strict=True)
            )
            for e in np.flatnonzero(x != y)
        ]
        result = with_real_costs(tiny).bound(
            [DualAscent(rule="steepest")], start=start, max_iterations=2
        )
        value = sum(least(*block) for block in blocks)
        assert result.dual_bound == pytest.approx(value + max(steps, default=0))
        compared += 1
    assert compared > 3


def test_an_infeasible_probe_fixes_the_variable_in_both_blocks():
    model = Decomposition()
    x = model.add_block(Listed([[1, 0], [0, 1]]), cost=[1, 5])
    model.dualize(x == model.add_block(Listed([[0, 1]])))
    result = model.bound([DualAscent()])
    assert (result.status, result.dual_bound) == ("optimal", 5)
    assert result.fixed.items() >= {0: 0, 2: 0}.items()


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_scaling_the_costs_scales_the_run(method):
    small, large = (
        TinyModel(7, scale=0.37 * scale).model.bound([method], max_iterations=25)
        for scale in (2.0**-30, 2.0**10)
    )
    assert large.dual_bound == pytest.approx(2.0**40 * small.dual_bound, rel=1e-9)


def test_a_method_starts_where_the_last_one_ended():
    model = TinyModel(7, scale=0.37).model
    first, both = model.bound([DualAscent()]), model.bound([DualAscent(), Volume()])
    handover = next(progress for progress in both.history if progress.phase == "volume")
    assert handover.dual_bound == first.dual_bound <= both.dual_bound


@pytest.mark.parametrize(
    "build", [lambda: Volume(weight=2), lambda: Bundle(size=1), lambda: DualAscent(rule="best")]
)
def test_parameters_are_checked(build):
    with pytest.raises(InputError, match="must be"):
        build()
