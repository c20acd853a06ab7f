"""The `lagrange` command, and the shared parts from which a problem builds its sub-command."""
