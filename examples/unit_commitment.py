"""Hourly prices of electricity, from the dual of a unit commitment problem.

Each plant is off, or on between a least and a greatest output, and pays for every start. Once the
demand has a price, each plant can plan its day alone. The best prices are known as convex hull
prices: unlike marginal costs, they also reflect the starts.
"""

from collections.abc import Callable

import numpy as np

from lagrange import Decomposition
from lagrange.arrays import Floats

HOURS = 24
ON, STARTED, OUTPUT = range(3)
PLANTS = {  # Least and most MW; then the costs of an hour on, of a start, and of a MWh.
    "nuclear": (300, 400, 400, 20_000, 9),
    "lignite": (150, 350, 700, 6_000, 18),
    "coal": (100, 250, 600, 3_000, 26),
    "combined cycle": (60, 200, 450, 1_200, 37),
    "gas turbine": (20, 120, 200, 300, 62),
    "oil": (10, 80, 100, 100, 95),
}
load = np.round(880 - 330 * np.cos(2 * np.pi * (np.arange(HOURS) - 3) / HOURS))


def plant(least: float, most: float) -> Callable[[Floats], Floats]:
    """Return a plant's oracle: a dynamic program over the hours, with the states off and on."""

    def cheapest_day(cost: Floats) -> Floats:
        output = np.where(cost[OUTPUT] < 0, most, least)
        running = cost[ON] + cost[OUTPUT] * output
        off, on = (0.0, []), (np.inf, [])  # The best plan so far that ends so, after its cost.
        for hour in range(HOURS):
            idle, busy = min(off, on), min(on, (off[0] + cost[STARTED, hour], off[1]))
            off, on = (idle[0], [*idle[1], 0]), (busy[0] + running[hour], [*busy[1], 1])
        plan = np.array(min(off, on)[1])
        return np.array([plan, np.diff(plan, prepend=0) > 0, plan * output])

    return cheapest_day


model = Decomposition(sense="min")
plants = [
    model.add_block(plant(least, most), cost=np.outer(costs, np.ones(HOURS)), name=name)
    for name, (least, most, *costs) in PLANTS.items()
]
demand = model.dualize(sum(x[OUTPUT] for x in plants) >= load, name="demand")

result = model.bound(progress=True)
prices = result.prices["demand"]
print(f"No plan costs less than {result.dual_bound:.0f}.\n\nhour    MW   price")
for hour in range(HOURS):
    print(f"{hour:4} {load[hour]:5.0f} {prices[hour]:7.2f}")

# The prices are slopes, so they foretell what more load costs at least. A new run tells the rest.
demand.rhs = 1.05 * load
busier = model.bound(start=result)
foretold = result.dual_bound + prices @ (0.05 * load)
print(f"\nWith 5% more load: {foretold:.0f} by the prices, and {busier.dual_bound:.0f} in fact.")
