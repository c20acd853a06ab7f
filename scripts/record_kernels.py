"""Write lagrange/jit/signatures.json, from the kernels that some typical runs call.

Run it after adding a kernel or changing one's arguments. The runs are each problem's `REHEARSAL`,
the examples, and the functions of `kernel_runs.py`.
"""

import contextlib
import functools
import io
import json
import multiprocessing
import pickle
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import kernel_runs
from numba.core import types
from numba.np.numpy_support import as_dtype

from lagrange.cli.compiling import rehearse
from lagrange.cli.registry import problems
from lagrange.jit.cache import PACKAGES, KernelCache
from lagrange.jit.signatures import PATH, KernelSignatures

ROOT = Path(__file__).parent.parent.resolve()
Call = tuple[str, tuple[Any, ...], int]
"""A kernel's name, its signature, and the kilobytes of its code."""


def runs() -> Iterator[tuple[str, Callable[[], object]]]:
    for name, entry in sorted(problems().items()):
        module = entry.load()
        for line in module.REHEARSAL:
            yield f"{name} {line}", functools.partial(rehearse, module, [line], Path(name))
    for path in sorted((ROOT / "examples").glob("*.py")):
        yield f"examples/{path.name}", functools.partial(runpy.run_path, str(path))
    for function in kernel_runs.RUNS:
        yield function.__name__, function


def calls_so_far() -> Iterator[Call]:
    for module_name, module in list(sys.modules.items()):
        for name, value in vars(module).items() if module_name.startswith(PACKAGES) else ():
            is_kernel = isinstance(getattr(value, "_cache", None), KernelCache)
            if is_kernel and value.__module__ == module_name:
                prefix = f"{name}-{value.py_func.__code__.co_firstlineno}-"
                files = Path(value.stats.cache_path).glob(f"{prefix}*.nbc")
                size = max((file.stat().st_size for file in files), default=0)
                kilobytes = int(float(f"{size / 1000:.2g}"))
                for signature in value.signatures:
                    yield f"{module_name}:{name}", signature, kilobytes


def calls_of(run: Callable[[], object]) -> list[Call]:
    """Make a run in a process of its own, where no other kernel has been loaded."""

    def child() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            run()
        Path("calls").write_bytes(pickle.dumps(list(calls_so_far())))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    if process.exitcode:
        sys.exit("A run has failed.")
    return pickle.loads(Path("calls").read_bytes())


def entered(table: dict[str, Any], name: str, value: Any) -> str:
    """Put a value into a table under a name, with a number if another value has that name."""
    key, number = name, 1
    while table.setdefault(key, value) != value:
        number += 1
        key = f"{name}#{number}"
    return key


def name_of(kind: Any, compound_types: dict[str, list[Any]]) -> str:
    """Return the name that `KernelSignatures.type_named` reads, and enter any type it needs."""
    if isinstance(kind, types.Array):
        entries = name_of(kind.dtype, compound_types)
        return f"{'readonly ' * (not kind.mutable)}{entries}[{kind.ndim}{kind.layout}]"
    if isinstance(kind, types.BaseTuple):
        members = [name_of(member, compound_types) for member in kind]
        named = getattr(kind, "instance_class", None)
        if named is None:
            return entered(compound_types, "tuple", ["tuple", *members])
        path = f"{named.__module__}:{named.__name__}"
        return entered(compound_types, named.__name__, [path, *members])
    if isinstance(kind, types.ListType):
        return entered(compound_types, "list", ["list", name_of(kind.item_type, compound_types)])
    if isinstance(kind, types.Omitted):
        return entered(compound_types, "omitted", ["omitted", kind.value])
    if isinstance(kind, types.Record):
        dtype = as_dtype(kind)
        formats = [dtype[name].str for name in dtype.names]
        fields = {"names": dtype.names, "formats": formats, "aligned": kind.aligned}
        return entered(compound_types, "record", ["record", fields])
    return "boolean" if kind == types.boolean else str(kind)


def record() -> KernelSignatures:
    found = KernelSignatures({}, {}, {}, {})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for run_name, run in runs():
            for kernel, signature, kilobytes in sorted(calls_of(run), key=str):
                arguments = [name_of(kind, found.compound_types) for kind in signature]
                assert tuple(map(found.type_named, arguments)) == signature, kernel
                name = entered(found.arguments, kernel, arguments)
                found.kilobytes[name] = kilobytes
                found.runs.setdefault(run_name, []).append(name)
    return found


def as_text(found: KernelSignatures) -> str:
    """Return JSON with a line for each entry."""
    sections = []
    for title, table in found._asdict().items():
        lines = [f"{json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table)]
        sections.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    PATH.write_text(as_text(record()))
