"""A regular package, so that the `tests` which the peer nsopy installs cannot hide it."""
