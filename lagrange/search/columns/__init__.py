"""Column generation: the column pool, the restricted master, pricing, and a node's bound."""
