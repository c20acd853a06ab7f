"""The models of `optima.py`, by name. Each comes with the arguments that give its structure."""

from collections.abc import Iterator
from typing import Any

import generated
from public_data import DATA

from problems import mip

MIPLIB = (
    *("10teams", "fiber", "gesa2", "pp08a", "set1ch", "harp2", "binkar10_1", "pg", "pg5_34"),
    *("neos-3381206-awhea", "tr12-30", "exp-1-500-5-5"),
)
GENERATED = {
    "cutting stock": (generated.cutting_stock, [(10, 101), (20, 102), (40, 103), (80, 104)]),
    "lot sizing": (
        generated.lot_sizing,
        [(6, 10, 101), (10, 10, 102), (20, 8, 103), (30, 12, 104)],
    ),
    "medians": (
        generated.capacitated_medians,
        [(50, 5, 101), (50, 12, 102), (80, 10, 103), (100, 20, 104)],
    ),
}

Case = tuple[str, mip.Model, dict[str, Any]]


def public_models() -> Iterator[Case]:
    for path in sorted([*(DATA / "models").glob("*.lp"), *(DATA / "models").glob("*.mps")]):
        if path.stem not in ("noswot", "ssr1"):
            (dec,) = (p for p in map(path.with_suffix, (".dec", ".blk", ".block")) if p.exists())
            yield path.stem, mip.read(path), {"dec": dec}
    for name in MIPLIB:
        yield name, mip.read(DATA / "miplib" / f"{name}.mps.gz"), {}


def generated_models() -> Iterator[Case]:
    for kind, (generate, sizes) in GENERATED.items():
        for size in sizes:
            model, rows = generate(*size)
            yield f"{kind} {'x'.join(map(str, size[:-1]))}", model, {"dualize": rows}


def load_kernels() -> None:
    for model, rows in generated.lot_sizing(3, 8, 0), generated.cutting_stock(5, 0):
        mip.solve(model, time_limit=1)
        mip.solve(model, rows, time_limit=1)
