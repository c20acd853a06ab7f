"""The reader of CPLEX's LP format. docs/model-files.md says how it treats the dialects."""

import contextlib
import itertools
from typing import Any

import numpy as np

from lagrange import InputError
from problems.formats.files import File
from problems.mip.model import Model
from problems.mip.reading import lp_grammar as grammar
from problems.mip.reading.lp_grammar import FREE, LABEL, NUMBER, SENSE, SIGN, Sides, Terms, Tokens
from problems.mip.reading.lp_sections import LpSection, classified, sections
from problems.mip.reading.parsed import ParsedModel, in_order_of_appearance, refusal
from problems.mip.reading.words import LP, SPACED_LP, Words, with_plain_spaces

_GUROBI = "LP format - for model browsing"


def read_lp(file: File) -> Model:
    """Read an LP file, trying each way of splitting it into words until one succeeds.

    `a-b` is a difference, as in CPLEX. Only in a file that Gurobi wrote is it first tried as a
    name.
    """
    # A file with Gurobi's header may have been edited since, so the usual style is tried too.
    styles = [SPACED_LP, LP] if _GUROBI in file.content[:1000] else [LP]
    # Kept as part of a name, a no-break space in `3 x` would silently make another variable. So the
    # version in which all of them are plain spaces is tried first.
    *readings, last = itertools.product(reversed(with_plain_spaces(file.content)), styles)
    for content, style in readings:
        with contextlib.suppress(InputError):
            return _read(Words(file, content, style))
    return _read(Words(file, *last))


def _read(words: Words) -> Model:
    tokens, candidates = classified(words)
    found = sections(words, tokens, candidates)
    named = np.flatnonzero(tokens.kind <= FREE)
    terms = Terms(*_buffers(len(named), int, int, float))
    rows, bounds = (Sides(*_buffers(len(words) // 2 + 1, int, float, float)) for _ in range(2))
    constant = 0.0
    lists = {"general": [named[:0]], "binary": [named[:0]]}
    for section in found:
        name, first, end = section
        at = end
        if name in ("min", "max"):
            at, constant = grammar.read_objective(tokens, first, end, terms)
        elif name == "rows":
            at = grammar.read_rows(tokens, first, end, terms, rows)
        elif name == "bounds":
            at = grammar.read_bounds(tokens, first, end, bounds)
        elif name in lists:
            places = np.arange(first, end)
            lists[name].append(places)
            words.require(tokens.kind[first:end] <= FREE, places, "expected a variable, found {}")
        if at < 0:
            raise _syntax_error(words, tokens, section, ~at)

    row, entry_at, coefficient = _filled(terms)
    row_at, low, high = _filled(rows)
    bound_at, lower, upper = _filled(bounds)
    general, binary = (np.concatenate(places) for places in lists.values())
    mentions = np.concatenate([entry_at, np.sort(np.concatenate([bound_at, general, binary]))])
    ids, column = in_order_of_appearance(words.id[mentions], len(words.text))
    labelled = tokens.kind[row_at] == LABEL
    labels = words.spelt(words.id[row_at])
    if not labelled.all():
        labels = [text * own for text, own in zip(labels, labelled.tolist(), strict=True)]

    parsed = ParsedModel(
        words, words.spelt(ids), labels, row, column[words.id[entry_at]], coefficient, entry_at
    )
    parsed.sense = "max" if found[0].name == "max" else "min"
    parsed.constant = constant
    bounded = column[words.id[bound_at]]
    parsed.bound_at[bounded] = bound_at
    for side, stated in (parsed.lower, lower), (parsed.upper, upper):  # A later bound overrides.
        side[bounded[~np.isnan(stated)]] = stated[~np.isnan(stated)]
    negative = parsed.upper < 0
    negative[bounded[~np.isnan(lower)]] = False
    parsed.warn(
        negative, "{} has a negative upper bound, and its lower one stays 0: say -inf <= it"
    )
    parsed.integer[column[words.id[general]]] = True
    parsed.make_binary(np.bincount(column[words.id[binary]], minlength=len(ids)) > 0)
    low = np.where(np.isnan(low), -np.inf, low)
    high = np.where(np.isnan(high), np.inf, high)
    return parsed.model(low, high, row_at)


def _buffers(size: int, *kinds: type) -> tuple[Any, ...]:
    """Return an empty array of each type, and a counter of the entries in use."""
    return *(np.empty(size, kind) for kind in kinds), np.zeros(1, dtype=int)


def _filled(buffers: Terms | Sides) -> list[Any]:
    return [part[: buffers.used[0]] for part in buffers[:3]]


def _syntax_error(words: Words, tokens: Tokens, section: LpSection, at: int) -> InputError:
    """Return the error for an unexpected word, naming the unsupported feature or likely mistake."""
    kind = tokens.kind
    in_rows = section.name == "rows"
    if any(words[at].startswith(mark) for mark in "[^*") and section.name != "bounds":
        return refusal(words, at, "quadratic rows" if in_rows else "a quadratic objective")
    if in_rows and "->" in words.source(at):
        return refusal(words, at, "indicator constraints")
    if in_rows and "::" in words.source(at):
        return refusal(words, at, "SOS constraints")
    cause = f"unexpected {words[at][:40]!r} in {words.source(at)[:60]!r}"
    if at >= section.end or kind[at] == LABEL:
        at -= 1
        cause = f"{words.source(at)[:60]!r} is not complete"
    elif in_rows and kind[at] <= SIGN and SENSE in kind[at - 3 : at]:
        cause += ": move everything but one number to the left side"
    elif kind[at] <= NUMBER and kind[at - 1] <= NUMBER:
        cause += ": is a sign missing, or does a name hold a space or start with a digit?"
    return words.error(at, f"cannot read the model: {cause}")
