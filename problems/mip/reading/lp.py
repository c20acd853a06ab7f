"""LP files of CPLEX and its followers. docs/model-files.md lists the choices where they differ."""

import contextlib
import itertools
from typing import Any

import numpy as np

from lagrange import InputError
from problems.formats.files import File
from problems.mip.model import Model
from problems.mip.reading import lp_grammar as grammar
from problems.mip.reading.draft import Draft, in_order_of_appearance, refusal
from problems.mip.reading.lp_grammar import FREE, LABEL, NUMBER, SENSE, SIGN, Sides, Terms, Tokens
from problems.mip.reading.lp_sections import Section, classified, sections
from problems.mip.reading.words import LP, SPACED_LP, Words, with_plain_spaces

_GUROBI = "LP format - for model browsing"


def read_lp(file: File) -> Model:
    """Read `a-b` as a difference, as CPLEX does. Only in Gurobi's own files is it a name."""
    styles = [SPACED_LP, LP] if _GUROBI in file.content[:1000] else [LP]  # It may have been edited.
    # A no-break space in `3 x` would silently start another name, so it first counts as a space.
    *readings, last = itertools.product(reversed(with_plain_spaces(file.content)), styles)
    for content, style in readings:
        with contextlib.suppress(InputError):
            return _read(Words(file, content, style))
    return _read(Words(file, *last))


def _read(words: Words) -> Model:
    tokens, candidates = classified(words)
    found, named = sections(words, tokens, candidates), np.flatnonzero(tokens.kind <= FREE)
    terms = Terms(*_room(len(named), int, int, float))
    rows, bounds = (Sides(*_room(len(words) // 2 + 1, int, float, float)) for _ in range(2))
    constant, lists = 0.0, {"general": [named[:0]], "binary": [named[:0]]}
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
            lists[name].append(places := np.arange(first, end))
            words.require(tokens.kind[first:end] <= FREE, places, "expected a variable, found {}")
        if at < 0:
            raise _syntax_error(words, tokens, section, ~at)

    row, entry_at, factor = _used(terms)
    row_at, low, high = _used(rows)
    bound_at, lower, upper = _used(bounds)
    general, binary = (np.concatenate(places) for places in lists.values())
    mentions = np.concatenate([entry_at, np.sort(np.concatenate([bound_at, general, binary]))])
    ids, column = in_order_of_appearance(words.id[mentions], len(words.text))
    labelled, labels = tokens.kind[row_at] == LABEL, words.spelt(words.id[row_at])
    labels = (
        labels
        if labelled.all()
        else [text * own for text, own in zip(labels, labelled.tolist(), strict=True)]
    )

    draft = Draft(
        words, words.spelt(ids), labels, row, column[words.id[entry_at]], factor, entry_at
    )
    draft.sense, draft.constant = "max" if found[0].name == "max" else "min", constant
    bounded = column[words.id[bound_at]]
    draft.bound_at[bounded] = bound_at
    for side, stated in (draft.lower, lower), (draft.upper, upper):  # The last one counts.
        side[bounded[~np.isnan(stated)]] = stated[~np.isnan(stated)]
    negative = draft.upper < 0
    negative[bounded[~np.isnan(lower)]] = False
    draft.warn(negative, "{} has a negative upper bound, and its lower one stays 0: say -inf <= it")
    draft.integer[column[words.id[general]]] = True
    draft.make_binary(np.bincount(column[words.id[binary]], minlength=len(ids)) > 0)
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return draft.model(low, high, row_at)


def _room(size: int, *kinds: type) -> tuple[Any, ...]:
    return *(np.empty(size, kind) for kind in kinds), np.zeros(1, dtype=int)


def _used(room: Terms | Sides) -> list[Any]:
    return [part[: room.used[0]] for part in room[:3]]


def _syntax_error(words: Words, tokens: Tokens, section: Section, at: int) -> InputError:
    """Name the feature or the mistake behind a word that the grammar has no place for."""
    kind, in_rows = tokens.kind, section.name == "rows"
    if any(words[at].startswith(mark) for mark in "[^*") and section.name != "bounds":
        return refusal(words, at, "quadratic rows" if in_rows else "a quadratic objective")
    if in_rows and "->" in words.source(at):
        return refusal(words, at, "indicator constraints")
    if in_rows and "::" in words.source(at):
        return refusal(words, at, "SOS constraints")
    cause = f"unexpected {words[at][:40]!r} in {words.source(at)[:60]!r}"
    if at >= section.end or kind[at] == LABEL:
        at, cause = at - 1, f"{words.source(at - 1)[:60]!r} is not complete"
    elif in_rows and kind[at] <= SIGN and SENSE in kind[at - 3 : at]:
        cause += ": move everything but one number to the left side"
    elif kind[at] <= NUMBER and kind[at - 1] <= NUMBER:
        cause += ": is a sign missing, or does a name hold a space or start with a digit?"
    return words.error(at, f"cannot read the model: {cause}")
