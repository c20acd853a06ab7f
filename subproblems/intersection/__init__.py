"""The intersection of built-in structures on the same 0-1 variables, and its searches."""
