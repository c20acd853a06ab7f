"""Unit commitment in two zones, with a line between them and a battery.

`ThermalUnits` solves the plants exactly at any prices, so the rest of a power system is just more
blocks and more dualised rows. The rows' prices are then those of each zone.
"""

import numpy as np

from lagrange import Decomposition
from problems import uc
from subproblems import Box, MipBlock, ThermalUnits

HOURS = 12
LINE_LIMIT = 300  # MW in either direction.
BATTERY_POWER, BATTERY_ENERGY, EFFICIENCY = 100, 300, 0.85  # MW, MWh, and for a round trip.

system = uc.generate(units=20, hours=HOURS)  # Or uc.read("case.json").
units = ThermalUnits(system.units, HOURS)
is_north = np.array([name.startswith("base") for name in units.names])  # The cheap plants.
load = {"north": 0.2 * system.demand, "south": 0.6 * system.demand}

model = Decomposition(tolerance=1e-6)  # Solvers meet rows of real numbers only so closely.
x = model.add_block(units, units.cost, "plants")
power = x[units.power]  # A row for each plant, and a column for each hour.
southward = model.add_block(Box(HOURS, -LINE_LIMIT, LINE_LIMIT, integer=False), name="line")

so_far = np.tril(np.ones((HOURS, HOURS)))
stored = np.hstack([EFFICIENCY * so_far, -so_far])  # The energy after each hour, from empty.
storage = MipBlock(stored, 0, BATTERY_ENERGY, upper=BATTERY_POWER, integer=False)
battery = model.add_block(storage, shape=(2, HOURS), name="battery")
charge, discharge = battery[0], battery[1]

model.dualize(power[is_north].sum(axis=0) - southward == load["north"], "north")
supply = power[~is_north].sum(axis=0) + southward + discharge - charge
model.dualize(supply == load["south"], "south")
model.dualize(x[units.reserve].sum(axis=0) >= system.reserves, "reserve")

result = model.bound()
print(result)
fixed = model.fixed_prices(result)
for zone in load:
    print(f"{zone}, convex hull prices:", result.prices[zone].round(1))
    print(f"{zone}, at the fixed commitment:", fixed[zone].round(1))
