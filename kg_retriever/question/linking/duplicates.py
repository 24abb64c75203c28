"""Entities that are one thing under several spellings: "Acme", "ACME" and "Acme Inc."."""

from __future__ import annotations

from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import LEGAL_FORMS, split_legal_form
from kg_retriever.question.linking.matcher import Matcher


def with_duplicates(vertex: int, matcher: Matcher) -> tuple[int, ...]:
    """The vertex, and then those whose labels differ from its own only in case, punctuation or a
    legal form.

    A plural or an article makes another name: Alien and Aliens are two films. So does a second
    legal form, as in Acme Inc. and Acme GmbH. Two entities with the very same label were told apart
    on purpose, as were two of different types. And one in lower case that shares no relation with
    the other is a common noun, as the tag "aliens" is.
    """
    columns = matcher.graph.columns
    if vertex >= columns.n_entities:
        return (vertex,)
    name, form = split_legal_form(fold(columns.label(vertex)))
    spellings = [fold(columns.label(vertex)), name, *(f"{name} {end}" for end in LEGAL_FORMS)]
    by_label, forms = {columns.label(vertex): vertex}, {vertex: form}
    for other in sorted(set[int]().union(*matcher.exact(spellings))):
        if other < columns.n_entities and (label := columns.label(other)) not in by_label:
            types = {fold(columns.types.get(each)) for each in (vertex, other)} - {""}
            other_name, other_form = split_legal_form(fold(label))
            is_a_noun = label.islower() != columns.label(vertex).islower()
            is_a_noun = is_a_noun and matcher.steps_of(vertex).isdisjoint(matcher.steps_of(other))
            if len(types) < 2 and other_name == name and not is_a_noun:
                by_label[label], forms[other] = other, other_form
    has_one_form = len(set(forms.values()) - {""}) < 2
    return tuple(each for each in forms if has_one_form or forms[each] == form)
