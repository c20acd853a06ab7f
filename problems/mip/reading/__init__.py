"""Readers of MPS and LP files. We have our own, since no library reports all input it skips."""
