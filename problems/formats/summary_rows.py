"""The rows of a spreadsheet that are no edges: units under the header, and totals at the end."""

import math
import re

from problems.formats.decimals import plain_number
from problems.formats.headers import Layout
from problems.formats.tables import Table, is_weight

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale?|totaal|suma)\W*|[Σ∑]", re.I)
_MISSING = {"na", "n/a", "#n/a", "null", "none", "?"}


def drop_totals(table: Table) -> None:
    """Drop a last row that is headed "Total" or the like, or that has only a column's sum."""
    last = table.last
    words = {field for field in last if field and not is_weight(field)}
    unnamed = len(last) == 1 or not any(last[:2])
    if not last or not all(map(_TOTAL.fullmatch, words)) or not (words or unnamed):
        return
    *rows, (index, _) = table.rows()
    if (
        len(rows) < 2
        or len(rows[-1][1]) < 2
        or any(words.intersection(fields[:2]) for _, fields in rows)
    ):
        return
    is_whole_edge = len(last) == len(rows[-1][1]) and all(last) and len(set(last[:2])) == 2
    if (words and not is_whole_edge) or _ends_in_sum(last, [fields for _, fields in rows]):
        table.text.warn(index, f"taking {table.text.quote(index)} as a row of totals")
        table.drop_from(index)


def after_units(table: Table, layout: Layout) -> int:
    """Return the line of the first edge, which may come after a row of units under the header."""
    first, count = layout.first, len(table.text.lines)
    if not layout.names or layout.weight is None or first + 1 >= count:
        return first
    fields = table.fields(first)
    numeric = any(is_weight(f) or f[:1].isdigit() or f.lower() in _MISSING for f in fields)
    has_ends_alone = len(fields) <= layout.weight and len(set(fields) - {""}) == 2
    if not fields or numeric or has_ends_alone:
        return first
    words = set(fields) - {""}
    if any(words.intersection(row) for _, row in table.rows(first + 1)):
        return first
    table.text.warn(first, f"taking {table.text.quote(first)} as a row of units")
    return first + 1


def _ends_in_sum(last: list[str], rows: list[list[str]]) -> bool:
    """Tell whether a row ends in the sum of the numbers in which the others end."""
    if not is_weight(last[-1]):
        return False
    total = math.fsum(float(plain_number(row[-1])) for row in rows if is_weight(row[-1]))
    return math.isclose(total, float(plain_number(last[-1])), rel_tol=1e-6)
