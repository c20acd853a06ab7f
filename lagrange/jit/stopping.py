"""How a long kernel learns that the time is up, without a return to Python."""

import ctypes
from typing import TYPE_CHECKING, Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lagrange.clock import TIME_IS_UP

_SYMBOL = "lagrange_time_is_up"
# Kernels refer to the flag by a symbol, because code that holds an address cannot be cached.
binding.add_symbol(_SYMBOL, ctypes.addressof(TIME_IS_UP))


def _read_the_flag(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    module = builder.module
    flag = module.globals.get(_SYMBOL) or cgutils.add_global_variable(
        module, ir.IntType(8), _SYMBOL
    )
    return cgutils.is_not_null(builder, builder.load_atomic(flag, "monotonic", 1))


if TYPE_CHECKING:

    def time_is_up() -> bool: ...

else:

    @intrinsic
    def time_is_up(typing_context: Any) -> Any:
        """Tell a kernel whether every open run has passed its time limit or has been interrupted.

        It costs one memory load. A kernel may use it to skip work that no proof depends on, such as
        more moves or more cuts. The kernel must still make some progress each time it is called.
        """
        return types.boolean(), _read_the_flag
