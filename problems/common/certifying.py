"""Writing a certificate's file; see docs/certificates.md."""

from __future__ import annotations

import contextlib
import json
import logging
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lagrange import InputError, Run
from lagrange.arrays import Ints
from lagrange.toolkit import AtomicFile
from problems.formats.files import FilePath
from subproblems.selection.certificate_writer import ROOT, CertificateWriter, IntegerCosts
from subproblems.selection.problem import Selection
from subproblems.selection.proof_log import DEAD_END, depth_first_records
from subproblems.selection.search import origin_and_spread
from subproblems.selection.tiers import tiers_of

_CHUNK = 2**18
"""Records are buffered until there are this many bytes, and then compressed and written."""
_GZIP = 31
"""The value of zlib's `wbits` that selects the gzip format."""
_END = bytes(4)
"""The four zero bytes that end a certificate."""

_log = logging.getLogger("lagrange")


class Certificate:
    """A certificate that is being written.

    It begins with the items that `exclude` rules out. From there the search writes one proof, and
    `refute` may write a second in another temporary file. Only one of them is kept.
    """

    def __init__(self, path: Path, run: Run, problem: Selection) -> None:
        assert run.specification is not None
        tiers = tiers_of(problem.cost, problem.k)
        scale = IntegerCosts.of(
            problem.cost, tiers, *origin_and_spread(np.sort(tiers.cost), problem.k)
        )
        header = {
            "certificate": 1,
            "problem": run.specification.problem,
            "instance_hash": run.specification.instance_hash,
            "k": problem.k,
            "exponent": scale.exponent,
            "offset": scale.offset,
        }
        if tiers.penalty != tiers.small:
            levels = tiers.levels(problem.cost)
            header |= {"penalty": tiers.penalty, "small": tiers.small, "tiers": levels}
        self._path = path
        self._head = [json.dumps(header).encode() + b"\n"]
        self._files = [_CompressedFile(path, self._head[0])]
        self._kept = self._files[0]
        self.writer = CertificateWriter(scale, self._kept.write)

    def exclude(self, items: Ints) -> None:
        """Record items whose choice propagates to a contradiction, before any other record."""
        moves = np.column_stack((items, np.full(len(items), DEAD_END))).astype(np.int32)
        self._head.append(depth_first_records(moves.ravel(), ROOT).tobytes())
        self._kept.write(self._head[-1])

    def refute(self, moves: Ints, depth: int, *, finished: bool) -> None:
        """Record moves of a depth-first proof of infeasibility.

        Once that proof is `finished`, it replaces the search's proof.
        """
        if len(self._files) == 1:
            self._files.append(_CompressedFile(self._path, b"".join(self._head)))
        self._files[1].write(depth_first_records(moves, depth).tobytes())
        if finished:
            self._kept = self._files[1]

    def commit(self) -> bool:
        return self._kept.commit()

    def discard(self) -> None:
        for file in self._files:
            file.discard()


@contextlib.contextmanager
def certifying(path: FilePath | None, run: Run, problem: Selection) -> Iterator[Certificate | None]:
    """Yield a certificate, or None without a path. Save it unless the block raises an error."""
    if path is None:
        yield None
        return
    certificate = Certificate(Path(path), run, problem)
    try:
        yield certificate
        if certificate.commit():
            run.add_details(certificate=str(path))
    finally:
        certificate.discard()


def require_default_search(path: FilePath | None, **given: object) -> None:
    """Raise an error if a certificate is wanted with any of these options."""
    if path is None:
        return
    name = next((name for name in given if given[name]), None)
    if name:
        raise InputError(f"a certificate needs the default search: leave out the option {name}")


class _CompressedFile:
    """A gzip stream into a temporary file, which replaces `path` on `commit`.

    A failed write, as on a full disk, discards the file with a warning, and the run goes on.
    """

    def __init__(self, path: Path, head: bytes) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot write: a certificate needs a regular file")
        self._name = path
        try:
            self._file = AtomicFile(path)
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        self._stream = self._file.stream
        # The numbers hardly repeat, so searching for matches would cost much and gain little.
        self._compressor = zlib.compressobj(wbits=_GZIP, strategy=zlib.Z_HUFFMAN_ONLY)
        self._buffer = bytearray(head)
        self._lock = threading.Lock()

    def write(self, records: bytes) -> None:
        with self._lock:
            self._buffer += records
            if len(self._buffer) >= _CHUNK:
                content, self._buffer = self._buffer, bytearray()
                with self._guarded():
                    if not self._stream.closed:
                        self._stream.write(self._compressor.compress(content))

    def commit(self) -> bool:
        with self._guarded():
            if not self._stream.closed:
                self._stream.write(self._compressor.compress(self._buffer + _END))
                self._stream.write(self._compressor.flush())
                self._file.commit()
                return True
        return False

    def discard(self) -> None:
        self._file.discard()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # Any interruption would leave a hole in the stream.
            self.discard()
            cause = getattr(error, "strerror", "the writing was interrupted")
            _log.warning(f"There will be no certificate: {self._name}: cannot write: {cause}.")
            if not isinstance(error, OSError):
                raise
