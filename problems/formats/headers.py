"""Which row of a table is its header, and which columns hold the edges."""

import re
from typing import NamedTuple

from problems.formats.tables import MOST_HEADINGS, Table, is_weight, plain_names

_TAIL = re.compile(r"(source|from|src|tail|start|origin)(node|vertex)?(id)?|[ui]|(node|vertex)1")
_HEAD = re.compile(
    r"(target|to|dst|head|end|dest|destination)(node|vertex)?(id)?|[vj]|(node|vertex)2"
)
_WEIGHTS = [re.compile(name) for name in ("weight.*", "cost.*", "length.*", "dist.*", "value|w")]
_ID = re.compile(r"e?id|edge(id|no)?")
_INTEGER = re.compile(r"-?\d+(\.0+)?")
_SAMPLE = 1000


class Layout(NamedTuple):
    """The columns' names, if any; the first line with an edge; the places of its parts."""

    names: list[str]
    first: int
    ends: list[int]
    weight: int | None
    id: int | None


def has_header(content: str) -> bool:
    """Tell whether one of the first lines names an edge's ends side by side, or has an index."""
    lines = [line for line in content.split("\n") if line.strip()][:MOST_HEADINGS]
    for line in (line for line in lines if not line.startswith(("#", "%", "c "))):
        names = plain_names(re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else " +", line))
        tail, head = _find(names, _TAIL), _find(names, _HEAD)
        has_index = line[0] in ",;" and any(names)
        if has_index or (tail is not None and head is not None and abs(tail - head) == 1):
            return True
    return False


def of_edges(headings: list[str]) -> bool:
    """Tell whether any heading sounds like a part of an edge, rather than a vertex's name."""
    return any(re.search("(?i)source|from|weight|cost", heading) for heading in headings)


def find_layout(table: Table) -> Layout:
    """Take the columns that a header names, or else the first ones, with a warning if in doubt."""
    names, first = _known_header(table) or _other_header(table)
    names = names or _commented_header(table)
    lines = range(first, len(table.text.lines))
    sample = [*map(table.fields, lines[:_SAMPLE]), table.last]
    tail, head, own_id = _find(names, _TAIL), _find(names, _HEAD), _find(names, _ID)
    index = 0 if names[:1] == [""] else None  # pandas and R write one, under an empty heading.
    weight = next((p for p in (_find(names, known) for known in _WEIGHTS) if p is not None), None)
    if table.weight is not None:
        weight = _named_column(table, names, first)
    width = max(len(names), *map(len, sample))
    free = [p for p in range(width + 5) if p not in (weight, own_id, index)]
    if table.last[1:2] in (["->"], ["--"]):
        raise table.text.error(first, "expected rows `u v [weight]`, with no arrow between them")
    guessed = tail is None or head is None
    ends = free[:2] if tail is None or head is None else [tail, head]
    unused = [p for p in free if p < width and p not in ends]
    if weight is None and unused and unused[0] > max(ends):
        cells = [row[unused[0]] for row in sample if len(row) > unused[0] and row[unused[0]]]
        if cells and 2 * sum(map(is_weight, cells)) >= len(cells):
            weight, guessed = unused.pop(0), True
    if weight is not None and table.weight is None and not guessed and names:
        rivals = [
            names[p]
            for p in unused
            if p < len(names) and any(k.fullmatch(names[p]) for k in _WEIGHTS)
        ]
        if rivals and names[weight] != "weight":
            taken = f"taking the column {names[weight]!r} as the weight, and not {rivals[0]!r}"
            table.text.warn(first - 1, f"{taken}: --weight would settle that")
    if guessed and unused:
        weighted = "" if weight is None else f" and column {weight + 1} as its weight"
        taken = f"taking columns {ends[0] + 1} and {ends[1] + 1} as an edge{weighted}"
        table.text.warn(first, f"{taken}: a header `source,target,weight` would settle that")
    return Layout(names, first, ends, weight, index if own_id is None else own_id)


def _named_column(table: Table, names: list[str], first: int) -> int:
    """Return the column of weights that the user has chosen, by its heading or its number."""
    wanted = str(table.weight)
    if (name := plain_names([wanted])[0]) and name in names:
        return names.index(name)
    if wanted.isdecimal() and 1 <= int(wanted) <= max(len(names), len(table.last)):
        return int(wanted) - 1
    known = f"the headings are {', '.join(filter(None, names))}" if names else "there is no header"
    raise table.text.error(max(0, first - 1), f"there is no column {wanted!r}: {known}")


def _known_header(table: Table) -> tuple[list[str], int] | None:
    for index in range(min(len(table.text.lines), MOST_HEADINGS)):
        fields = table.heading(index)
        names, as_wide = plain_names(fields), len(fields) == len(table.last)
        if as_wide and fields[:1] == [""]:
            return names, index + 1
        both = _find(names, _TAIL) is not None and _find(names, _HEAD) is not None
        named = (both or (as_wide and "weight" in names)) and not any(map(is_weight, fields))
        if named and not _recur(table, index, fields):
            return names, index + 1
    return None


def _other_header(table: Table) -> tuple[list[str], int]:
    """A title or a header is unlike the last row: in length, or in what is a number."""
    text, last, names = table.text, table.last, list[str]()
    count = min(len(text.lines) - 1, MOST_HEADINGS)
    later = [last, *map(table.fields, range(count, len(text.lines))[-20:])]
    numbered = all(_INTEGER.fullmatch(word) for row in later for word in row[:2])
    for index in range(count):
        fields = table.fields(index)
        worded = [not is_weight(a) and is_weight(b) for a, b in zip(fields, last, strict=False)]
        as_wide, unlike = len(fields) == len(last), any(worded[0 if numbered else 2 :])
        if len(fields) >= 2 and not unlike and (as_wide or numbered):
            return names, index
        weighted = as_wide and len(fields) > 2 and is_weight(fields[2])
        if len(fields) >= 2 and (weighted or _recur(table, index, fields[:2])):
            text.warn(index, f"taking {text.quote(index)} as an edge")
            return names, index
        if any(map(is_weight, fields)) or _recur(table, index, fields):
            text.warn(index, f"taking {text.quote(index)} as a title")
        names = plain_names(fields) if as_wide else []
    return names, count


def _commented_header(table: Table) -> list[str]:
    for comment in table.comments[:20]:
        names = plain_names(re.split(r"[\s,;|]+", comment.strip("#% \t,;|")))
        if len(names) == len(table.last) and None not in (_find(names, _TAIL), _find(names, _HEAD)):
            return names
    return []


def _recur(table: Table, index: int, words: list[str]) -> bool:
    """Tell whether any of the words is an end in the next rows, as a vertex's name would be."""
    wanted, later = set(words) - {""}, range(index + 1, len(table.text.lines))[:_SAMPLE]
    return any(wanted.intersection(table.fields(other)[:2]) for other in later)


def _find(names: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((place for place, name in enumerate(names) if pattern.fullmatch(name)), None)
