"""The dispatch and the prices, hour by hour."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lagrange import Result
from lagrange.arrays import Floats
from lagrange.figures import escaped, new_axes, save_figure
from problems.formats.files import FilePath
from problems.uc.instance import Instance
from problems.uc.settlement import Settlement, checked_costs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LAYERS = 8
"""Up to this many running units are drawn one by one. More are drawn in groups by their cost."""


def plot_dispatch(
    instance: Instance, result: Result, path: FilePath | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw who meets the demand in each hour, with the cheapest units at the bottom.

    Parameters
    ----------
    instance
        The instance of the run.
    result
        A run of `bound` or `solve` with a solution, as returned or as saved.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    from matplotlib import colormaps

    layers = _thermal_layers(instance, result)
    colours = list(colormaps["YlOrRd"](np.linspace(0.15, 0.9, len(layers))))
    if instance.renewables:
        green = sum(np.array(result.solution[name]["power"]) for name in instance.renewables)
        layers.append(("renewable", np.asarray(green)))
        colours.append("#74c476")
    ax = ax or new_axes(on_screen=path is None)
    edges, top, drawn = np.arange(instance.hours + 1), np.zeros(instance.hours), []
    for (_, power), colour in zip(layers, colours, strict=True):
        drawn.append(ax.stairs(top + power, edges, baseline=top, fill=True, color=colour))
        top = top + power
    drawn.append(ax.stairs(instance.demand, edges, baseline=None, color="black"))
    labels = [*(label for label, _ in layers), "demand"]
    ax.legend(drawn[::-1], labels[::-1], loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    ax.set(xlabel="hours", ylabel="MW", title="Dispatch", xlim=(0, instance.hours))
    return _finished(ax, path)


def plot_prices(
    settlement: Settlement, path: FilePath | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the prices of energy and of reserve, under both rules.

    Parameters
    ----------
    settlement
        What `settle` has returned.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    ax = ax or new_axes(on_screen=path is None)
    for key, product, colour in ("demand", "energy", "C0"), ("reserve", "reserve", "C1"):
        for (rule, prices), style in zip(settlement.prices.items(), ("-", "--"), strict=True):
            label, edges = f"{product}, {rule.replace('_', ' ')}", np.arange(len(prices[key]) + 1)
            ax.stairs(
                prices[key], edges, baseline=None, color=colour, ls=style, lw=1.5, label=label
            )
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    ax.set(xlabel="hours", ylabel="price a MWh", title="Prices", xlim=(0, edges[-1]))
    return _finished(ax, path)


def _thermal_layers(instance: Instance, result: Result) -> list[tuple[str, Floats]]:
    """Return labels and outputs, from the least mean cost to the greatest."""
    costs, names = checked_costs(instance, result), list(instance.units)
    power = np.array([result.solution[name]["power"] for name in names])
    energy = power.sum(axis=1)
    mean_cost = costs / np.where(energy > 0, energy, 1.0)
    order = np.array([unit for unit in np.argsort(mean_cost) if energy[unit] > 0], int)
    if len(order) <= _MOST_LAYERS:
        return [(escaped(names[unit]), power[unit]) for unit in order]
    # Each group has less energy than the one before, so that the few dear units can be seen.
    share_left = np.cumsum(energy[order][::-1])[::-1] / energy.sum()
    group = np.minimum(np.floor(-np.log2(share_left) + 1e-9), _MOST_LAYERS - 3)
    layers = []
    for own in (order[group == number] for number in np.unique(group)):
        count = f"{len(own)} unit{'s' * (len(own) > 1)}"
        layers.append((f"{count}, from {mean_cost[own[0]]:.3g} a MWh", power[own].sum(axis=0)))
    return layers


def _finished(ax: Axes, path: FilePath | None) -> Axes:
    if path is not None:
        save_figure(ax, path)
    return ax
