"""A run while it goes on: its limits, what it has proved, its history and its checkpoints."""
