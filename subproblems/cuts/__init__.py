"""Valid inequalities: the pool that holds them, their separators and the cutting-plane loop."""
