"""Entities that are one thing under several spellings: "Acme", "ACME" and "Acme Inc."."""

from __future__ import annotations

from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import bare_name, spellings
from kg_retriever.question.linking.matcher import Matcher

MOST_DUPLICATES = 8


def with_duplicates(vertex: int, matcher: Matcher) -> tuple[int, ...]:
    """The vertex, and then its duplicates. Two entities with the very same label were told apart
    on purpose, as were two of different types."""
    columns = matcher.graph.columns
    if vertex >= columns.n_entities:
        return (vertex,)
    by_label, name = {columns.label(vertex): vertex}, fold(columns.label(vertex))
    for other in sorted(set[int]().union(*matcher.exact(spellings(name))) - {vertex}):
        if other < columns.n_entities:
            label = columns.label(other)
            types = {fold(columns.types.get(each)) for each in (vertex, other)} - {""}
            if len(types) < 2 and bare_name(fold(label)) == bare_name(name):
                by_label.setdefault(label, other)
    return tuple(by_label.values())[:MOST_DUPLICATES]
