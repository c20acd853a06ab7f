"""Readers of MPS and LP files. They are our own, as no library reports all that it skips."""
