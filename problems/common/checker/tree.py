"""Reading a certificate, and checking that its nodes cover all solutions."""

import gzip
import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Ints
from problems.common.checker.claim import FREE, IN, OUT, Claim, Flaw, Instance
from problems.common.checker.logic import facts_of
from problems.common.checker.steps import BRANCH, CLOSE, SETTLED, STAY, follow, numbers_of

_LONGEST, _MEMORY, _A_NODE = 2**24, 2**31, 600
"""Bytes: of the header or of a record, of all open nodes, and of one beside its vectors."""

Node = tuple[Ints, Ints, int, int]


class Checked(NamedTuple):
    """How many records were read, and whether those were all."""

    records: int
    finished: bool


def check_certificate(
    path: Path, instance: Instance, bound: float, proceed: Callable[[], bool] = lambda: True
) -> Checked:
    """Raise a `Flaw` unless the file proves that no solution weighs less than `bound`."""
    place, records = "the header", 0
    try:
        with gzip.open(path) as stream:
            tree = _Tree(instance, Claim(instance, bound, _header(stream, instance)))
            while proceed():
                place = f"record {records + 1}"
                if not (content := _record(stream)):
                    break
                numbers = numbers_of(np.frombuffer(content, np.uint8))
                place, records = f"{place}, of node {numbers[0]}", records + 1
                tree.take(int(numbers[0]), numbers[1:])
            else:
                return Checked(records, False)
            place = f"the end, after {records} records"
            if stream.read(1):
                raise Flaw("the file goes on")
        tree.finish()
    except Flaw as flaw:
        raise Flaw("{}: {}", place, flaw) from None
    except EOFError:
        raise Flaw("{}: the file is cut off", place) from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise Flaw("{}: this is no gzip file, or a damaged one ({})", place, error) from None
    return Checked(records, True)


def _header(stream: gzip.GzipFile, instance: Instance) -> dict[str, Any]:
    try:
        header = json.loads(stream.readline(min(_LONGEST, 10**4 + 32 * len(instance.weights))))
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or "certificate" not in header:
        raise Flaw("this is no certificate")
    if header["certificate"] != 1:
        raise Flaw("its format is not version 1, which this release reads")
    about = {"problem": instance.problem, "instance_hash": instance.hash, "k": instance.k}
    for key, value in about.items():
        if header.get(key) != value:
            raise Flaw("it was made for another {}", key.removesuffix("_hash"))
    return header


def _record(stream: gzip.GzipFile) -> bytes:
    length = int.from_bytes(prefix := stream.read(4), "little")
    if length > _LONGEST:
        raise Flaw("it has {} bytes, and the limit is {}", length, _LONGEST)
    if len(prefix) + len(content := stream.read(length)) < 4 + length:
        raise EOFError
    return content


class _Tree:
    """The open nodes. Each solution for which the claim is not yet proved lies in one of them."""

    def __init__(self, instance: Instance, claim: Claim) -> None:
        self._facts, self._claim, self._bytes = facts_of(instance), claim, 0
        self._open: dict[int, Node] = {}
        state = np.full(len(instance.weights), FREE, np.int8)
        self._add(0, (state, np.zeros(0, np.int32), 0, FREE))

    def take(self, name: int, steps: Ints) -> None:
        """Follow a node's record. A search that aimed above the claim leaves needless ones."""
        if (node := self._open.pop(name, None)) is None:
            return
        self._bytes -= _size(node)
        claim = self._claim
        ending, state, rows = follow(self._facts, claim.cost, claim.needed, node, steps)
        if ending == STAY:
            self._add(name, (state, rows, 0, FREE))
        elif ending == BRANCH:
            item, with_it, without = steps[-3:].tolist()
            if item >= len(state):
                raise Flaw("it branches on the item {}, which is unknown", item)
            self._add(with_it, (state, rows, item, IN))
            self._add(without, (state, rows, item, OUT))
        elif ending != SETTLED and not claim.holds_without_conflicts(state):
            raise Flaw("the node is closed, and its bound falls short of the claim")

    def finish(self) -> None:
        for name in list(self._open):
            try:
                self.take(name, np.array([CLOSE, 0], np.int64))
            except Flaw:
                raise Flaw(
                    "node {} is open, and its bound falls short of the claim", name
                ) from None

    def _add(self, name: int, node: Node) -> None:
        if name in self._open:
            raise Flaw("it opens node {}, which is open already", name)
        self._open[name], self._bytes = node, self._bytes + _size(node)
        if self._bytes > _MEMORY:
            raise Flaw("the open nodes need more than {} bytes", _MEMORY)


def _size(node: Node) -> int:
    return _A_NODE + node[0].nbytes + node[1].nbytes
