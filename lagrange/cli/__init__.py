"""The `lagrange` command, and the kit from which a problem builds its sub-command."""
