"""The oracles' compiled search, in place of branch-and-price."""

from typing import NamedTuple

from lagrange.arrays import Floats
from lagrange.assembly import Assembly
from lagrange.routing.tied import CompiledSearch, TiedModel, tied_model
from lagrange.running.limits import GaveUp
from lagrange.running.run import Run


class NativeRoute(NamedTuple):
    """A model that a compiled search will solve. With `finds_prices`, dual methods run first."""

    assembly: Assembly
    model: TiedModel
    compiled: CompiledSearch
    finds_prices: bool = False

    def solve(self, run: Run) -> bool:
        """Search until the run stops. Nothing is left for branch-and-price, so return True."""
        assembly, item_of = self.assembly, self.model.item_of
        run.add_details(algorithm=self.compiled.name)
        fingerprint = assembly.fingerprint(run.step)
        fingerprint.read_attributes()

        def offer(value: float, items: Floats) -> None:
            run.offer(value, assembly.labelled(x := items[item_of]), x)

        before = run.iterations
        try:
            self.compiled.search(run, offer, run.sign * assembly.constant, fingerprint)
        finally:
            run.add_details(nodes=run.iterations - before)
        if not run.stopped:
            run.limits.give_up(GaveUp("the native search has ended without closing the gap"))
        return True


def native_route(assembly: Assembly, sign: float, *, any_shape: bool) -> NativeRoute | str:
    """Return the compiled search of a model, or say what is in the way."""
    blocks = list(assembly.blocks.values())
    for block in blocks:
        if block.capabilities.structure is None:
            return f"the oracle of {block} does not declare its structure"
        if not block.binary.all():
            return f"not all variables of {block} are 0-1"
    model = tied_model(blocks, assembly.rows, sign)
    if len(model.cost) == 0 or not (any_shape or model.is_intersection):
        return "it has no tied variables"
    compiled = model.structures[0][0].search_for(model)
    return compiled if isinstance(compiled, str) else NativeRoute(assembly, model, compiled)
