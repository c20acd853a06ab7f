"""Branching rules. The module `protocol` says what one must do."""
