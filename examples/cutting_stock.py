"""Cut the ordered widths from as few rolls as possible.

Each roll is a knapsack, and all rolls are alike: so there is one oracle, and `count` copies of its
block. Dualising the orders gives the bound of Gilmore and Gomory, without a list of patterns.
"""

import collections

import numpy as np

from lagrange import Decomposition
from subproblems import Knapsack

ROLL = 100
widths = np.array([58, 45, 36, 31, 27, 14])
orders = np.array([12, 17, 22, 15, 9, 19])

# A roll's variables are its pieces of each width and, last, whether it is used. Only a used roll
# has room: widths @ pieces - ROLL * used <= 0.
roll = Knapsack([*widths, -ROLL], capacity=0, upper=[*ROLL // widths, 1])
enough = int(np.ceil(orders / (ROLL // widths)).sum())  # With one width to a roll.

model = Decomposition(sense="min")
rolls = model.add_block(roll, cost=[0] * len(widths) + [1], name="rolls", count=enough)
model.dualize(rolls[:-1] >= orders, name="orders")  # `rolls` stands for the sum of the copies.

root = model.bound()
print(f"The material alone needs {widths @ orders / ROLL:.2f} rolls.")
print(f"The Lagrangean bound is {root.dual_bound:.2f}. One more piece costs this share of a roll:")
for width, price in zip(widths, root.prices["orders"], strict=True):
    print(f"  {width}: {price:.3f}")

result = model.solve(start=root, time_limit=30)
print(f"\n{result.primal_value:.0f} rolls, {result.status}:")
cuts = (np.repeat(widths, np.array(one[:-1], int)) for one in result.solution["rolls"] if one[-1])
for pattern, count in collections.Counter(" + ".join(map(str, cut)) for cut in cuts).most_common():
    print(f"{count:4} times {pattern}")
