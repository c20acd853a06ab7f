"""TSPLIB's points and matrices, as distances by the rules of Reinelt (1991)."""

import re

import numpy as np

from lagrange.arrays import LARGEST, Floats
from problems.formats.files import File
from problems.formats.text import Text, is_number

TSPLIB = re.compile(
    r"^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_SECTION|EDGE_WEIGHT_TYPE\s*:)", re.M | re.I
)

_METRICS = {"EUC": "euclidean", "CEIL": "euclidean", "MAN": "cityblock", "MAX": "chebyshev"}
_TRIANGLES = {
    "UPPER_ROW": (True, 1),
    "LOWER_ROW": (False, 1),
    "UPPER_DIAG_ROW": (True, 0),
    "LOWER_DIAG_ROW": (False, 0),
}
"""Whether the rows hold the upper triangle, and how far it is from the diagonal."""
_TRIANGLES |= {name.replace("ROW", "COL"): (not up, gap) for name, (up, gap) in _TRIANGLES.items()}


def read_tsplib(file: File, most: int) -> tuple[Floats, list[int]]:
    """Return the distances between at most so many vertices, and the vertices' numbers."""
    text = Text(file, numeric=False)
    settings: dict[str, tuple[int, str]] = {}
    sections: dict[str, list[int]] = {}
    lines: list[int] = []
    for index, line in enumerate(text.lines):
        key, colon, value = (part.strip() for part in line.upper().partition(":"))
        if key.endswith("_SECTION") or key == "EOF":
            lines = sections.setdefault(key, [])
        elif colon:
            settings[key] = (index, value)
        else:
            lines.append(index)
    for key in "DIMENSION", "EDGE_WEIGHT_TYPE":
        if key not in settings:
            raise text.error(0, f"a TSPLIB file needs the line `{key}: ...`")
    order = text.count(*settings["DIMENSION"], "the number of vertices", most)
    index, kind = settings["EDGE_WEIGHT_TYPE"]
    if kind == "EXPLICIT":
        layout = settings.get("EDGE_WEIGHT_FORMAT", (index, ""))
        return _matrix(text, sections.get("EDGE_WEIGHT_SECTION", []), order, *layout), [
            *range(1, order + 1)
        ]
    if not re.fullmatch(r"(EUC|MAN|MAX)_[23]D|CEIL_2D|GEO|ATT", kind):
        raise text.error(index, f"TSPLIB's distance {kind[:40]} is not read: give the matrix")
    lines = sections.get("NODE_COORD_SECTION", [])
    table = text.table(lines, "v x y z" if kind.endswith("3D") else "v x y")
    if len(table) != order or not order:
        raise text.error(len(text.lines), f"expected {order} points, found {len(table)}")
    distinct = np.zeros(order, dtype=bool)
    distinct[np.unique(table[:, 0], return_index=True)[1]] = True
    text.require(distinct & (table[:, 0] % 1 == 0), lines, "needs a whole number of its own")
    return _between(table[:, 1:], kind), [int(number) for number in table[:, 0]]


def _between(points: Floats, kind: str) -> Floats:
    from scipy.spatial.distance import cdist

    if kind == "GEO":  # Degrees and minutes as DDD.MM, on a sphere, with TSPLIB's own pi.
        latitude, longitude = (3.141592 / 180 * (np.trunc(points) + 5 / 3 * np.fmod(points, 1))).T
        across, apart = (np.cos(angle[:, None] - angle) for angle in (longitude, latitude))
        cosine = ((1 + across) * apart - (1 - across) * np.cos(latitude[:, None] + latitude)) / 2
        distances = np.floor(6378.388 * np.arccos(cosine.clip(-1, 1)) + 1)
        np.fill_diagonal(distances, 0.0)
        return distances
    if kind == "ATT":
        return np.ceil(np.sqrt(cdist(points, points, "sqeuclidean") / 10))
    distances = cdist(points, points, _METRICS[kind.partition("_")[0]])
    return np.ceil(distances) if kind == "CEIL_2D" else np.floor(distances + 0.5)


def _matrix(text: Text, lines: list[int], order: int, index: int, layout: str) -> Floats:
    """The diagonal counts as 0, though files for tours may hold a large number there."""
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise text.error(index, f"EDGE_WEIGHT_FORMAT is FULL_MATRIX or a triangle, not {layout!r}")
    rows = [text.lines[line].split() for line in lines]
    usable = np.array([all(is_number(w) and abs(float(w)) < LARGEST for w in row) for row in rows])
    text.require(usable, lines, "holds something that is no finite number")
    values = np.array([word for row in rows for word in row], dtype=float)
    upper, gap = _TRIANGLES.get(layout, (True, 0))
    expected = order**2 if layout == "FULL_MATRIX" else (order - gap) * (order - gap + 1) // 2
    if len(values) != expected or not order:
        raise text.error(len(text.lines), f"expected {expected} distances, found {len(values)}")
    if layout == "FULL_MATRIX":
        matrix = values.reshape(order, order)
    else:
        matrix = np.zeros((order, order))
        matrix[np.triu_indices(order, gap) if upper else np.tril_indices(order, -gap)] = values
        matrix = matrix + matrix.T
    np.fill_diagonal(matrix, 0.0)
    return matrix
