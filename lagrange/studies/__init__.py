"""Computational studies: instances by configurations by seeds, with their tables and profile."""
