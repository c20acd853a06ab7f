"""Random models of three classic kinds, each with the rows to dualise."""

import numpy as np
from scipy import sparse

from problems import mip

Generated = tuple[mip.Model, range]


def cutting_stock(widths: int, seed: int) -> Generated:
    """Kantorovich's model, with a tenth more rolls than the pieces' total width needs."""
    random = np.random.default_rng(seed)
    width, demand = random.integers(100, 600, widths), random.integers(1, 11, widths)
    rolls = int(1.1 * width @ demand / 1000) + 2
    pieces = sparse.kron(np.ones((1, rolls)), sparse.eye_array(widths, widths + 1))
    fitting = sparse.kron(sparse.eye_array(rolls), [[*width, -1000]])
    model = mip.Model(
        np.tile(np.arange(widths + 1) == widths, rolls),
        sparse.vstack([pieces, fitting]),
        np.append(demand, np.full(rolls, -np.inf)),
        np.append(np.full(widths, np.inf), np.zeros(rolls)),
        upper=np.tile([*np.minimum(demand, 1000 // width), 1], rolls),
        integer=True,
    )
    return model, range(widths)


def lot_sizing(items: int, periods: int, seed: int) -> Generated:
    """Items with setup times on one machine, after Trigeiro, Thomas and McClain, 1989.

    An item's variables are its setups, its lots and its stocks.
    """
    random, each = np.random.default_rng(seed), sparse.eye_array(periods)
    demand = random.integers(0, 181, (items, periods))
    demand[:, :4] *= random.random((items, 4)) > 0.25
    setup_time, setup_cost = random.integers(10, 51, items), random.integers(200, 1001, items)
    holding = random.integers(1, 6, items)
    capacity = round((demand.mean(axis=1).sum() + 0.6 * setup_time.sum()) / 0.95)
    # Nothing is in stock at first, so the early demand must fit too.
    needed = (demand + setup_time[:, None] * (demand > 0)).sum(axis=0).cumsum()[:3] / [1, 2, 3]
    capacity, blocks, costs = max(capacity, int(needed.max()) + 1), [], []
    for own, time, cost, rate in zip(demand, setup_time, setup_cost, holding, strict=True):
        most = sparse.diags_array(np.minimum(own[::-1].cumsum()[::-1], capacity - time) * 1.0)
        stock = sparse.eye_array(periods, k=-1) - each
        blocks.append(sparse.block_array([[None, each, stock], [-most, each, None]]))
        costs += [cost, 0, rate]
    machine = sparse.hstack([part for time in setup_time for part in (time * each, each, 0 * each)])
    limits = np.hstack([demand, 0 * demand]).ravel()
    setups = np.tile(np.repeat([True, False, False], periods), items)
    model = mip.Model(
        np.repeat(costs, periods),
        sparse.vstack([machine, sparse.block_diag(blocks)]),
        np.append([-np.inf] * periods, np.hstack([demand, demand - np.inf])),
        np.append([capacity] * periods, limits),
        upper=np.where(setups, 1, np.inf),
        integer=setups,
    )
    return model, range(periods)


def capacitated_medians(points: int, medians: int, seed: int) -> Generated:
    """Points in a square, each served by one of the medians, after Osman and Christofides, 1994."""
    random, each = np.random.default_rng(seed), sparse.eye_array(points)
    places, demand = 100 * random.random((points, 2)), random.integers(1, 21, points)
    distance = np.floor(np.linalg.norm(places[:, None] - places, axis=2))
    capacity = round(demand.sum() / medians / 0.88)
    counts = sparse.kron(np.ones((1, points)), sparse.eye_array(points + 1))
    sides = [1] * points + [medians]
    model = mip.Model(
        np.column_stack([distance, np.zeros(points)]).ravel(),
        sparse.vstack([counts, sparse.kron(each, [[*demand, -capacity]])]),
        sides + [-np.inf] * points,
        sides + [0] * points,
        upper=1,
        integer=True,
    )
    return model, range(points + 1)
