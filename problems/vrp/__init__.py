"""Vehicle routing with capacities and time windows, from one depot.

Serve each customer on one route, so that the routes are as short as possible together.

>>> from problems import vrp
>>> places = [(0, 0), (0, 3), (4, 3), (-4, 0)]
>>> result = vrp.solve(vrp.Instance([0, 1, 1, 1], capacity=2, coordinates=places))
>>> result.primal_value, sorted(map(sorted, result.solution))
(20.0, [[1, 2], [3]])
"""

from problems.vrp.drawing import draw
from problems.vrp.files import read, write_solution
from problems.vrp.generator import generate
from problems.vrp.instance import Instance
from problems.vrp.solving import bound, decompose, solve

__all__ = ["Instance", "bound", "decompose", "draw", "generate", "read", "solve", "write_solution"]
