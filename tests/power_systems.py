"""Random thermal units with every awkward feature, and HiGHS through SciPy as their reference."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def random_unit(random, scale=1.0):
    low = float(random.choice([0, 10, 35.5])) * scale
    span = float(random.choice([0, 20, 100, 100, 100])) * scale
    outputs = low + np.unique([0, span, *(span * random.random(random.integers(4)))])
    slopes = np.sort(random.uniform(5, 40, len(outputs) - 1))
    costs = random.uniform(0, 300) * scale + np.append(0, np.cumsum(slopes * np.diff(outputs)))
    up, down, is_on = int(random.integers(0, 6)), int(random.integers(1, 5)), random.random() < 0.5
    lags = down + np.cumsum([0, *random.integers(1, 5, random.integers(3))])

    def ramp():
        return float(
            random.choice([0, 0.1, 0.25, 0.4, 1, 3], p=[0.05, 0.2, 0.25, 0.2, 0.1, 0.2]) * span
        )

    def limit():
        return max(0.0, low + float(random.choice([-0.1, 0, 0, 0.3, 0.6, 2, 2])) * span)

    return {
        "must_run": int(is_on and random.random() < 0.1),
        "power_output_minimum": low,
        "power_output_maximum": low + span,
        "ramp_up_limit": ramp(),
        "ramp_down_limit": ramp(),
        "ramp_startup_limit": limit(),
        "ramp_shutdown_limit": limit(),
        "time_up_minimum": 168 if random.random() < 0.1 else up,
        "time_down_minimum": down,
        "power_output_t0": is_on * (low + span * float(random.choice([0, 0.3, 0.55, 1]))),
        "unit_on_t0": int(is_on),
        "time_up_t0": is_on * int(random.choice([1, 2, 200])),
        "time_down_t0": (not is_on) * int(random.integers(0, 8)),
        "startup": list(
            zip(lags.tolist(), np.sort(random.uniform(0, 600 * scale, len(lags))), strict=True)
        ),
        "piecewise_production": np.column_stack([outputs, costs]),
    }


def optimum(program, cost, lower=-np.inf, upper=np.inf):
    """Return the least cost within further bounds, or infinity."""
    lower, upper = np.maximum(lower, program.lower), np.minimum(upper, program.upper)
    if (lower > upper).any():
        return np.inf
    found = milp(
        cost,
        constraints=LinearConstraint(*program.rows),
        integrality=program.integer,
        bounds=Bounds(lower, upper),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return np.inf if found.x is None else found.fun


def reference_vector(instance, model, schedule):
    """Return the schedule in the variables of the reference model."""
    values = {}

    def put(kind, owner, series):
        values.update((f"{kind}({owner},{hour})", x) for hour, x in enumerate(series, 1))

    for name, unit in instance.units.items():
        on, power = np.array(schedule[name]["on"]), np.array(schedule[name]["power"])
        change = np.diff(on, prepend=int(unit.unit_on_t0))
        outputs, costs = np.transpose(unit.piecewise_production)
        put("on", name, on)
        put("start", name, change > 0)
        put("stop", name, change < 0)
        put("above", name, power - on * unit.power_output_minimum)
        put("spinning", name, schedule[name]["reserve"])
        put("cost", name, on * (np.interp(power, outputs, costs) - costs[0]))
        for number, weights in enumerate(np.eye(len(outputs)), 1):
            put("weight", f"{name},{number}", on * np.interp(power, outputs, weights))
        for hour in np.flatnonzero(change > 0) + 1:
            values[f"category({name},{_category(unit, change, hour)},{hour})"] = 1
    for name in instance.renewables:
        put("renewable", name, schedule[name]["power"])
    return np.array([values.get(name, 0) for name in model.variables], float)


def _category(unit, change, hour):
    for number in range(1, len(unit.startup)):
        lag, colder = unit.startup[number - 1].lag, unit.startup[number].lag
        if hour < colder:
            if hour <= colder - unit.time_down_t0:
                return number
        elif any(change[hour - 1 - ago] < 0 for ago in range(lag, colder)):
            return number
    return len(unit.startup)
