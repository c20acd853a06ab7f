"""Searches whose open nodes do not fit in their memory."""

import math

import numpy as np
import pytest

from lagrange.search.tree import SearchTree
from problems import sst
from subproblems.selection import serialised_nodes
from subproblems.selection.node import root_node
from subproblems.selection.open_nodes import OpenNode
from subproblems.selection.parking import Parking
from subproblems.selection.problem import IN
from tests.reference import crowded


@pytest.mark.parametrize(("room", "is_best_first"), [(math.inf, True), (20, False)])
def test_a_full_tree_stays_best_first_while_it_may_park(room, is_best_first):
    weights, bounds, leaves, parked = np.arange(1, 11), [], [], []

    def expand(path, bound):
        bounds.append(bound)
        if len(path) == len(weights):
            leaves.append(tuple(path))
            return []
        return [(bound + take * weights[len(path)], (*path, take)) for take in (1, 0)]

    tree = SearchTree((), 0.0, expand, lambda: 30.0, capacity=5, dives=0)
    tree.allow_parking(lambda path: parked.append(path) or list(path), room)
    tree.explore(lambda: True)
    assert sorted(leaves) == [path for path in np.ndindex(*[2] * 10) if weights @ path < 30]
    assert (bounds == sorted(bounds)) == is_best_first
    assert parked


@pytest.mark.parametrize("start_share", [0.0, 0.1, 100.0])
@pytest.mark.parametrize("seed", range(4))
def test_parked_nodes_lose_no_tree(start_share, seed, monkeypatch):
    """They start from the root, from an ancestor, or from a start of their own."""
    instance = crowded(seed, 50, 250, 1700)
    whole, parked, park = sst.solve(instance), [], Parking.park
    monkeypatch.setattr(Parking, "park", lambda *given: parked.append(1) or park(*given))
    monkeypatch.setattr("subproblems.selection.phases._MEMORY", 1e5)
    monkeypatch.setattr("subproblems.selection.phases._START_SHARE", start_share)
    first = sst.solve(instance, max_iterations=whole.iterations // 2)
    assert parked
    assert first.dual_bound <= (whole.primal_value or math.inf)
    for result in sst.solve(instance, threads=2), sst.solve(instance, resume=first):
        assert (result.status, result.primal_value) == (whole.status, whole.primal_value)


def test_the_memory_of_a_deleted_start_is_used_again():
    parking, branch = Parking(10, 1e6, 1), OpenNode(root_node(10, 3), 0, IN)
    first = parking.park(branch)
    assert first.parent.has_own_start
    assert not parking.park(branch).parent.has_own_start
    del first
    assert parking.park(branch).parent.has_own_start


def test_packed_nodes_keep_their_fixings_across_chunks(monkeypatch):
    monkeypatch.setattr(serialised_nodes, "_CHUNK", 8)
    root, states = root_node(13, 3), np.random.default_rng(0).integers(3, size=(21, 13), dtype="i1")
    nodes = [OpenNode(root._replace(state=state), 1, IN) for state in states]
    arrays = serialised_nodes.pack(nodes, 13)
    assert np.array_equal(arrays["in"], np.packbits(states == IN))
    revived = [node.parent.revived(root, None) for node in serialised_nodes.unpack(arrays, 13)]
    assert np.array_equal([node.state for node in revived], states)
