"""What several problems share: graphs, generators, commands, and phases of a run."""

__all__: list[str] = []
