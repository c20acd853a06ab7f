"""What a user writes down: blocks, linear expressions, dualised rows, and the oracle protocols."""
