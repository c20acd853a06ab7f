"""Bounding the nodes of a model whose blocks share only copies of one common vector.

In a stochastic program the blocks are scenarios, and the common vector is the first stage. Once it
is fixed, the blocks are independent. So the oracles can complete any value of it to a solution, and
the search need branch on nothing else (Carøe and Schultz, 1999).
"""
