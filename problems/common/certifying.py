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
from subproblems.selection.certificate_writer import ROOT, CertificateWriter, Scale
from subproblems.selection.problem import Selection
from subproblems.selection.proof_log import DEAD_END, depth_first_records
from subproblems.selection.search import origin_and_spread
from subproblems.selection.tiers import tiers_of

_CHUNK = 2**18
_GZIP, _END = 31, bytes(4)

_log = logging.getLogger("lagrange")


class Certificate:
    """A proof under way. After the probes, a second proof may be drafted beside the search's."""

    def __init__(self, path: Path, run: Run, problem: Selection) -> None:
        assert run.specification is not None
        tiers = tiers_of(problem.cost, problem.k)
        scale = Scale.of(problem.cost, tiers, *origin_and_spread(np.sort(tiers.cost), problem.k))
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
        self._path, self._head = path, [json.dumps(header).encode() + b"\n"]
        self._drafts = [_CompressedDraft(path, self._head[0])]
        self._valid = self._drafts[0]
        self.writer = CertificateWriter(scale, self._valid.write)

    def exclude(self, items: Ints) -> None:
        """Note items whose choice propagates to a contradiction. This comes before all else."""
        moves = np.column_stack((items, np.full(len(items), DEAD_END))).astype(np.int32)
        self._head.append(depth_first_records(moves.ravel(), ROOT).tobytes())
        self._valid.write(self._head[-1])

    def refute(self, moves: Ints, depth: int, *, finished: bool) -> None:
        """Note moves of a depth-first refutation. Once it is finished, it replaces the search."""
        if len(self._drafts) == 1:
            self._drafts.append(_CompressedDraft(self._path, b"".join(self._head)))
        self._drafts[1].write(depth_first_records(moves, depth).tobytes())
        if finished:
            self._valid = self._drafts[1]

    def commit(self) -> bool:
        return self._valid.commit()

    def discard(self) -> None:
        for draft in self._drafts:
            draft.discard()


@contextlib.contextmanager
def certifying(path: FilePath | None, run: Run, problem: Selection) -> Iterator[Certificate | None]:
    """Yield a certificate, if there is a path, and put it there unless an error ends the run."""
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


def refuse_unless_plain(path: FilePath | None, **given: object) -> None:
    """Raise an error if a certificate is wanted with any of these options."""
    if path is not None and (name := next((name for name in given if given[name]), None)):
        raise InputError(f"a certificate needs the default search: leave out the option {name}")


class _CompressedDraft:
    """A compressed stream beside the file that it will replace. A full disk ends only the draft."""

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
        self._packer = zlib.compressobj(wbits=_GZIP, strategy=zlib.Z_HUFFMAN_ONLY)
        self._waiting, self._lock = bytearray(head), threading.Lock()

    def write(self, records: bytes) -> None:
        with self._lock:
            self._waiting += records
            if len(self._waiting) >= _CHUNK:
                content, self._waiting = self._waiting, bytearray()
                with self._guarded():
                    if not self._stream.closed:
                        self._stream.write(self._packer.compress(content))

    def commit(self) -> bool:
        with self._guarded():
            if not self._stream.closed:
                self._stream.write(self._packer.compress(self._waiting + _END))
                self._stream.write(self._packer.flush())
                self._file.commit()
                return True
        return False

    def discard(self) -> None:
        self._file.discard()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # After any break, the stream would have a hole.
            self.discard()
            cause = getattr(error, "strerror", "the writing was interrupted")
            _log.warning(f"There will be no certificate: {self._name}: cannot write: {cause}.")
            if not isinstance(error, OSError):
                raise
