"""Benders decomposition: a master on the first stage, and cuts from linear second stages."""
