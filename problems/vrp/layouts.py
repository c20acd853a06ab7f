"""The line-by-line check of Solomon's and VRPLIB's files, which leaves them in one plain form.

vrplib reads that form. On its own it would ignore the numbers of the places, take a Solomon file's
fractions for -1, and pass over any keyword that makes the problem another one.
"""

import re

import numpy as np

from lagrange.arrays import Floats
from problems.formats.text import Text, is_number

MOST_PLACES = 100_000
"""The most places of a file, of which `--customers` may keep the first few."""

_SECTIONS = {
    "NODE_COORD_SECTION": "number x y",
    "DISPLAY_DATA_SECTION": "number x y",
    "DEMAND_SECTION": "number demand",
    "TIME_WINDOW_SECTION": "number earliest latest",
    "SERVICE_TIME_SECTION": "number time",
}
_NUMBERS = ("DIMENSION", "CAPACITY", "VEHICLES", "SERVICE_TIME")
_CHOICES = {
    "TYPE": ("CVRP", "ACVRP", "VRP", "VRPTW", "CVRPTW"),
    "EDGE_WEIGHT_TYPE": ("EUC_2D", "FLOOR_2D", "CEIL_2D", "EXPLICIT"),
    "EDGE_WEIGHT_FORMAT": (
        *("FULL_MATRIX", "FUNCTION"),
        *("LOWER_ROW", "UPPER_ROW", "LOWER_DIAG_ROW", "UPPER_DIAG_ROW"),
    ),
    "NODE_COORD_TYPE": ("TWOD_COORDS", "NO_COORDS"),
}
_REMARKS = ("NAME", "COMMENT", "DISPLAY_DATA_TYPE", "BEST_KNOWN")
_VARIANTS = {
    "DISTANCE": "a limit on a route's length",
    "BACKHAUL": "backhauls",
    "PICKUP": "pickups and deliveries",
    "PRIZE": "optional customers with prizes",
    "RELEASE": "release times",
    "VEHICLES_": "a mixed fleet, or limits on single vehicles",
    "CAPACITY_SECTION": "a mixed fleet",
}
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]*)\s*:?\s*(.*)")
_SOLOMON_ROW = "number x y demand ready due service"
_SOLOMON_HEADINGS = (
    ("NUMBER", "CAPACITY"),
    ("XCOORD", "YCOORD", "DEMAND", "READY", "DUE", "SERVICE"),
)

Fields = dict[str, str | Floats]
"""The value of each keyword, and the table of each section without its numbers of places."""


def is_solomon(text: Text) -> bool:
    words = [re.split(r"[\s:]", line.upper())[0] for line in text.lines[:8]]
    return bool({"VEHICLE", "CUSTOMER"} & {*words}) and "DIMENSION" not in words


def solomon_fields(text: Text) -> Fields:
    numeric = [n for n, line in enumerate(text.lines) if is_number(line.split()[0])]
    titles = next(n for n, line in enumerate(text.lines) if line.upper().startswith(("VEH", "CUS")))
    numeric = [n for n in numeric if n > titles]
    if len(numeric) < 3:
        raise text.error(len(text.lines), "expected the fleet and the customers: is it cut off?")
    _check_headings(text, [n for n in range(max(titles, 1), numeric[1]) if n != numeric[0]])
    vehicles, capacity = text.table(numeric[:1], "vehicles capacity")[0]
    rows = range(numeric[1], len(text.lines) - (text.lines[-1].upper() == "EOF"))
    if len(text.lines[rows[0]].split()) == 9:
        raise text.error(rows[0], "this file has pickups and deliveries, which are not solved")
    numbers = (text.lines[row].split()[0] for row in rows)
    if not any(is_number(number) and float(number) == 0 for number in numbers):
        raise text.error(rows[0], "there is no depot, which has the number 0")
    table = _by_number(text, rows, _SOLOMON_ROW, 0)
    if text.ends_mid_line:
        text.warn(rows[-1], "the last line has no line end: is the file cut off?")
    return {
        "TYPE": "VRPTW",
        "DIMENSION": str(len(table)),
        "VEHICLES": f"{vehicles:.17g}",
        "CAPACITY": f"{capacity:.17g}",
        "EDGE_WEIGHT_TYPE": "EUC_2D",
        "NODE_COORD_SECTION": table[:, :2],
        "DEMAND_SECTION": table[:, 2:3],
        "TIME_WINDOW_SECTION": table[:, 3:5],
        "SERVICE_TIME_SECTION": table[:, 5:],
    }


def vrplib_fields(text: Text) -> Fields:
    starts = [n for n, line in enumerate(text.lines) if not is_number(line.split()[0])]
    if not starts or starts[0] > 0:
        raise text.error(0, "expected a file of Solomon's or of VRPLIB, which begins with keywords")
    fields: Fields = {}
    sections = {}
    for start, end in zip(starts, [*starts[1:], len(text.lines)], strict=True):
        match = _KEYWORD.fullmatch(text.lines[start])
        key, value = (match[1].upper(), match[2]) if match else (text.quote(start), "")
        if key == "EOF":
            if start + 1 < len(text.lines):
                raise text.error(start + 1, "there is more after EOF")
            break
        if key in fields or key in sections:
            raise text.error(start, f"{key} stands twice")
        if key in (*_SECTIONS, "EDGE_WEIGHT_SECTION", "DEPOT_SECTION"):
            if re.search(r"\d", value):
                raise text.error(start, f"the numbers of {key} must begin on the next line")
            sections[key] = range(start + 1, end)
        elif key not in _REMARKS:
            fields[key] = _value(text, start, key, value)
        if key not in sections and end > start + 1:
            raise text.error(start + 1, f"expected a keyword, found {text.quote(start + 1)}")
    wanted = ["DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "DEMAND_SECTION"]
    is_explicit = fields.get("EDGE_WEIGHT_TYPE") == "EXPLICIT"
    wanted += (
        ["EDGE_WEIGHT_SECTION", "EDGE_WEIGHT_FORMAT"] if is_explicit else ["NODE_COORD_SECTION"]
    )
    wanted += ["TIME_WINDOW_SECTION"] * str(fields.get("TYPE")).endswith("TW")
    for key in wanted:
        if key not in fields and key not in sections:
            raise text.error(len(text.lines), f"there is no {key}: is the file cut off?")
    if "SERVICE_TIME_SECTION" in sections and float(str(fields.pop("SERVICE_TIME", 0))):
        line = sections["SERVICE_TIME_SECTION"].start - 1
        text.warn(line, "the times of this section count, and SERVICE_TIME does not")
    if text.ends_mid_line and is_number(text.lines[-1].split()[0]) and text.lines[-1] != "-1":
        text.warn(len(text.lines), "the file has no EOF and no last line end: is it cut off?")
    return fields | {key: _section(text, key, rows, fields) for key, rows in sections.items()}


def plain_text(fields: Fields) -> str:
    """Return the fields as a file of VRPLIB."""
    lines = [f"{key} : {value}" for key, value in fields.items() if isinstance(value, str)]
    for key, table in fields.items():
        if not isinstance(table, str):
            rows = [
                " ".join(f"{value!r}".removesuffix(".0") for value in row) for row in table.tolist()
            ]
            numbered = [f"{number} {row}" for number, row in enumerate(rows, 1)]
            lines += [key, *(numbered if key in _SECTIONS else rows)]
    return "\n".join([*lines, "EOF"])


def _check_headings(text: Text, lines: list[int]) -> None:
    """Refuse a heading of a Solomon file that has further data, or its columns in another order."""
    for line in lines:
        heading = text.lines[line].upper()
        if re.search(r"\d", heading):
            cause = "only the fleet's size and capacity may stand above the table of places"
            raise text.error(line, f"found {text.quote(line)}, but {cause}")
        for columns in _SOLOMON_HEADINGS:
            places = [heading.index(column) for column in columns if column in heading]
            if places != sorted(places):
                raise text.error(line, f"the columns must have the order {', '.join(columns)}")


def _value(text: Text, line: int, key: str, value: str) -> str:
    if key in ("DIMENSION", "VEHICLES"):
        return str(text.count(line, value, f"the number after {key}", MOST_PLACES))
    if key in _NUMBERS:
        if not is_number(value):
            raise text.error(line, f"expected a number after {key}, found {text.quote(line)}")
        return repr(float(value))
    if key in _CHOICES:
        if value.upper() not in _CHOICES[key]:
            known = ", ".join(_CHOICES[key])
            raise text.error(line, f"the {key} {value[:40]!r} is not solved, only {known}")
        return value.upper()
    variant = next((name for start, name in _VARIANTS.items() if key.startswith(start)), None)
    if variant is not None:
        raise text.error(line, f"{key} stands for {variant}, and that variant is not solved")
    raise text.error(line, f"{key[:40]} is no keyword of the routing problems that are solved")


def _section(text: Text, key: str, rows: range, fields: Fields) -> Floats:
    order = int(str(fields["DIMENSION"]))
    if key in _SECTIONS:
        table = _by_number(text, rows, _SECTIONS[key], 1) if len(rows) == order else None
        if table is None:
            text.table(rows, _SECTIONS[key])
            raise text.error(rows.start - 1, f"{key} has {len(rows)} lines for {order} places")
        return table
    lines = (text.table([row], "number " * len(text.lines[row].split()))[0] for row in rows)
    numbers = np.concatenate([np.zeros(0), *lines])
    if key == "DEPOT_SECTION":
        depots = numbers[numbers != -1]
        if len(depots) > 1:
            raise text.error(rows.start, "there are several depots, and that variant is not solved")
        if len(depots) == 0 or depots[0] not in range(1, order + 1):
            raise text.error(rows.start, f"expected the depot's number, from 1 to {order}")
        return np.array([[depots[0]], [-1]])
    layout = str(fields.get("EDGE_WEIGHT_FORMAT"))
    if fields["EDGE_WEIGHT_TYPE"] != "EXPLICIT" or layout == "FUNCTION":
        raise text.error(rows.start - 1, f"{key} needs the type EXPLICIT and a table's format")
    has_diagonal = "DIAG" in layout
    count = order**2 if layout == "FULL_MATRIX" else order * (order - 1 + 2 * has_diagonal) // 2
    if len(numbers) != count:
        raise text.error(rows.start - 1, f"{key} has {len(numbers)} numbers, expected {count}")
    if layout == "FULL_MATRIX":
        return numbers.reshape(order, order)
    table, offset = np.zeros((order, order)), 1 - has_diagonal
    is_upper = layout.startswith("UPPER")
    table[np.triu_indices(order, offset) if is_upper else np.tril_indices(order, -offset)] = numbers
    return table + table.T


def _by_number(text: Text, rows: range, layout: str, first: int) -> Floats:
    """Return a table in the order of its places' numbers, which must count from `first`."""
    table = text.table(rows, layout)
    numbers, last = table[:, 0], first + len(rows) - 1
    is_new = np.zeros(len(rows), bool)
    is_new[np.unique(numbers, return_index=True)[1]] = True
    is_known = np.isin(numbers, np.arange(first, last + 1))
    text.require(
        is_new & is_known, rows, f"does not begin with a new number from {first} to {last}"
    )
    return table[np.argsort(numbers), 1:]
