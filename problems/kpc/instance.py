"""Instances, their judge, and random ones."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError
from lagrange.arrays import Floats, digest, finite_array, finite_vector
from lagrange.toolkit import in_common_order
from problems.common.random_graphs import check_size, generator, uniform_edges


class Instance:
    """Items with profits and weights, a capacity, and pairs of items that exclude each other.

    Parameters
    ----------
    profits, weights
        One for each item.
    capacity
        The most that the chosen items may weigh together.
    conflicts
        Pairs of items, which are numbered from 0. One that conflicts with itself is never chosen.
    first
        Solutions number the items from this.
    """

    def __init__(
        self,
        profits: ArrayLike,
        weights: ArrayLike,
        capacity: float,
        conflicts: ArrayLike = (),
        first: int = 0,
    ) -> None:
        profits, weights = in_common_order({"`profits`": (profits, 0), "`weights`": (weights, 0)})
        self.profits = finite_vector(profits, "the profits")
        self.weights = finite_vector(weights, "the weights", len(self.profits))
        self.capacity = float(finite_vector([capacity], "the capacity", 1)[0])
        pairs = finite_array(conflicts, "the conflicts")
        if pairs.size and pairs.shape[1:] != (2,):
            raise InputError(f"the conflicts have shape {pairs.shape}, and are not pairs")
        for item in pairs[~np.isin(pairs, np.arange(len(self.profits)))][:1]:
            raise InputError(f"a conflict has the item {item:g}, of {len(self.profits)} from 0")
        self.conflicts = np.unique(np.sort(pairs.reshape(-1, 2).astype(int)), axis=0)
        self.first = first
        self.hash = digest(self.profits, self.weights, [self.capacity, first], self.conflicts)

    def judge(self, solution: Any) -> Floats | str:
        """Return the profits of the chosen items, or why they are no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        items = {item - self.first for item in solution}
        if len(items) != len(solution) or not items <= set(range(len(self.profits))):
            return "it does not list different items of the instance"
        chosen = np.isin(np.arange(len(self.profits)), list(items))
        for one, other in self.conflicts[chosen[self.conflicts].all(axis=1)][:1] + self.first:
            return f"the items {one} and {other} conflict"
        rounding = 1e-13 * np.abs(self.weights[self.weights % 1 != 0]).sum()
        if math.fsum(self.weights[chosen]) > self.capacity + rounding:
            return "it is over the capacity"
        return self.profits[chosen]


def generate(items: int = 120, density: float = 0.3, *, seed: int = 0) -> Instance:
    """Return an instance like those of Bettinelli, Cacchiani and Malaguti with random profits.

    Parameters
    ----------
    items
        Their number. Weights are from 20 to 100, profits from 1 to 100, and the capacity is 1500.
    density
        The share of the pairs that conflict.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of items", items, 1)
    random = generator(seed)
    profits, weights = random.integers(1, 101, items), random.integers(20, 101, items)
    return Instance(profits, weights, 1500, uniform_edges(items, density, random))
