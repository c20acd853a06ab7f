"""Lot sizing and unit commitment on dynamic programs, as a user would write them."""

import numpy as np

from lagrange import Answer, Decomposition


def wagner_whitin(demand):
    """Return the oracle of one item. Its variables are the setups, the lots and the stocks."""
    periods, total = len(demand), np.append(0, np.cumsum(demand))
    lots = np.triu(total[1:] - total[:-1, None])  # From a period, up to and including another.

    def oracle(cost):
        setup, unit, holding = cost.reshape(3, periods)
        held = np.append(0, np.cumsum(holding))
        carried = np.append(0, np.cumsum(demand * held[:-1]))
        runs = carried[1:] - carried[:-1, None] + lots * (unit - held[:-1])[:, None]
        runs += setup.clip(min=0)[:, None] * (lots > 0)
        least, first = np.zeros(periods + 1), np.zeros(periods, int)
        for end in range(periods):
            values = least[: end + 1] + runs[: end + 1, end]
            first[end] = values.argmin()
            least[end + 1] = values[first[end]]
        made, end = np.zeros(periods), periods - 1
        while end >= 0:
            made[first[end]], end = lots[first[end], end], first[end] - 1
        return np.concatenate([(made > 0) | (setup < 0), made, np.cumsum(made - demand)])

    return oracle


def lot_sizing(items, periods, seed, load=0.85):
    random, model, used = np.random.default_rng(seed), Decomposition(), 0
    demand, times = random.integers(0, 181, (items, periods)), random.integers(10, 51, items)
    demand[:, :2] *= random.random((items, 2)) > 0.4
    for own, time in zip(demand, times, strict=True):
        cost = np.repeat([random.integers(200, 1001), 0, random.integers(1, 6)], periods)
        item = model.add_block(wagner_whitin(own), cost)
        used = used + time * item[:periods] + item[periods : 2 * periods]
    model.dualize(used <= round((demand.sum() / periods + 0.6 * times.sum()) / load))
    return model


class Unit:
    """A plant that stays on or off for some hours. Variables: on, started, and the output."""

    def __init__(self, hours, least, most, up, down):
        self.hours, self.least, self.most, self.up, self.down = hours, least, most, up, down
        self.lower, self.upper = [0] * 2 * hours, [1] * 2 * hours

    def solve(self, cost, request=None):
        hours, (on, start, price) = self.hours, cost.reshape(3, self.hours)
        output = np.where(price < 0, self.most, self.least)
        running, start = (on + price * output).tolist(), start.tolist()
        states = {-self.down: (0.0, ())}  # The hours on so far, or if negative the hours off.
        for hour in range(hours):
            following = {}
            for state, (value, plan) in states.items():
                moves = [min(state + 1, self.up) if state > 0 else max(state - 1, -self.down)]
                moves += [-1] * (state == self.up) + [1] * (state == -self.down)
                for move in moves:
                    works, starts = move > 0, move > 0 > state
                    allowed = self.lower[hour] <= works <= self.upper[hour]
                    if allowed and self.lower[hours + hour] <= starts <= self.upper[hours + hour]:
                        total = value + works * running[hour] + starts * start[hour]
                        if move not in following or total < following[move][0]:
                            following[move] = total, (*plan, works)
            states = following
        if not states:
            return Answer(None, np.inf)
        plan = np.array(min(states.values())[1], dtype=float)
        x = np.concatenate([plan, np.diff(plan, prepend=0).clip(min=0), plan * output])
        return Answer(x, float(cost @ x))


class CheckingUnit(Unit):
    def contains(self, x):
        on, started, output = x.reshape(3, self.hours)
        spells = np.diff(np.flatnonzero(np.diff(on, prepend=0)))
        return bool(
            np.isin(on, (0, 1)).all()
            and (started == np.diff(on, prepend=0).clip(min=0)).all()
            and ((on * self.least <= output) & (output <= on * self.most)).all()
            and (spells[::2] >= self.up).all()
            and (spells[1::2] >= self.down).all()
        )


class FixingUnit(CheckingUnit):
    @property
    def binary(self):
        return np.arange(3 * self.hours) < 2 * self.hours

    def fix(self, lower, upper):
        self.lower, self.upper = lower.tolist(), upper.tolist()


def unit_commitment(units, hours, seed, kind="function"):
    """With a plain function the output is at its limits, and so need only cover the load."""
    random, model, output, capacity = np.random.default_rng(seed), Decomposition(), 0, 0
    for _ in range(units):
        most = int(random.integers(50, 450))
        oracle = {"function": Unit, "checking": CheckingUnit, "fixing": FixingUnit}[kind](
            hours, round(most * random.uniform(0.2, 0.5)), most, *random.integers(1, 6, 2).tolist()
        )
        prices = [most * random.uniform(1, 5), most * random.uniform(3, 12), random.uniform(15, 40)]
        given = (lambda cost, own=oracle: own.solve(cost)[0]) if kind == "function" else oracle
        output = output + model.add_block(given, np.repeat(prices, hours))[2 * hours :]
        capacity += most
    load = np.round(capacity * (0.6 - 0.22 * np.cos(np.arange(hours) / hours * 2 * np.pi)))
    model.dualize(output >= load if kind == "function" else output == load)
    return model
