"""Iterated coordinate ascent."""

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import kernel, leaf, time_is_up
from problems.boxqp.instance import Instance
from subproblems.primitives import scramble

_WORK = 3e7


def local_search(instance: Instance, start: Floats, kicks: int, seed: int) -> Floats:
    """Return the best local maximum met, in so many kicks or some hundredths of a second."""
    kicks, noise = min(kicks, int(_WORK / len(start) ** 2)), 1e-13 * np.abs(instance.q).max()
    return _search(instance.q, instance.c, start.clip(0.0, 1.0), kicks, noise, seed << 32)


@kernel
def _search(q: Floats, c: Floats, start: Floats, kicks: int, noise: float, seed: int) -> Floats:
    """A kick mirrors a few variables. The search goes on from there if it comes back as high."""
    size, x, slope = len(c), np.zeros(len(c), np.float64), c.copy()
    best, record, value = x.copy(), -np.inf, 0.0
    for j in range(size):
        value += _move(q, x, slope, j, start[j])
    for kick in range(kicks + 1):
        if kick > 0 and time_is_up():
            break
        value += _ascend(q, x, slope, noise)
        if value > record + noise:
            best, record = x.copy(), value
        elif scramble(seed - kick) % 4:
            for j in range(size):
                value += _move(q, x, slope, j, best[j])
        for turn in range(2 + scramble(seed + (kick << 12)) % (1 + size // 3)):
            j = scramble(seed + (kick << 12) + 1 + turn) % size
            value += _move(q, x, slope, j, 1.0 - x[j])
    return best


@leaf
def _ascend(q: Floats, x: Floats, slope: Floats, noise: float) -> float:
    total = 0.0
    for _ in range(100):
        gained = 0.0
        for j in range(len(x)):
            if q[j, j] < 0.0:
                target = min(max(x[j] - slope[j] / q[j, j], 0.0), 1.0)
            else:
                target = 1.0 if slope[j] + q[j, j] * (0.5 - x[j]) > 0.0 else 0.0
            gained += _move(q, x, slope, j, target)
        total += gained
        if gained <= noise:
            break
    return total


@leaf
def _move(q: Floats, x: Floats, slope: Floats, j: int, target: float) -> float:
    """Set a variable, and return the change of the value."""
    step, before, x[j] = target - x[j], slope[j], target
    if step != 0.0:
        for other in range(len(x)):
            slope[other] += step * q[j, other]
    return step * (before + step * q[j, j] / 2)
