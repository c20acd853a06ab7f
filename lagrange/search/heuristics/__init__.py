"""Primal heuristics and their scheduler. The module `protocol` says what one must do."""
