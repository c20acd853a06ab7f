"""Tells whether a resumed run was of the present `Decomposition`, whose file may keep its bound.

The attributes of a user's oracles mix data with working state. So a run saves their hash twice: as
a new process finds them, and as the run has left them for the next one in this process.
"""

from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.running.run import Run


class SameModelCheck:
    """Compares a model with that of a resumed run, by hashes that each run saves.

    It must be made before any oracle is called, since a call may change the oracle's attributes.
    """

    def __init__(self, fingerprint: ModelFingerprint) -> None:
        self._fingerprint = fingerprint
        self._first = fingerprint.attributes_hash()

    def begin(self, run: Run) -> None:
        """Compare the model with that of a resumed run, and record its hashes in the settings."""
        model_hash = self._fingerprint.hash.hex()
        saved = run.saved_settings.get("oracle_hashes", [None])
        if run.saved_settings.get("model_hash", model_hash) != model_hash:
            run._disown_resumed()
        elif run.resumed is not None:
            if self._first is None or saved[0] is None:
                run.resumed.has_same_oracles = None
            elif self._first in saved:
                self._first = saved[0]
            else:
                run.resumed.has_same_oracles = False
        run.add_settings(model_hash=model_hash, oracle_hashes=[self._first])

    def end(self, run: Run) -> None:
        """Record the hash of the attributes as the run has left them."""
        run.add_settings(oracle_hashes=[self._first, self._fingerprint.attributes_hash()])
