"""Whether a query compares, ranks by or gives the number that its words mean."""

from collections.abc import Iterable, Iterator

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.parts import type_features
from kg_retriever.answer.parser.trees import Binding, JoinTree
from kg_retriever.answer.parser.wording import is_in
from kg_retriever.query.plan import Bounds
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.word_lists import word_set


def _forms_of(words: Iterable[str]) -> set[str]:
    """These adjectives, with their comparatives and superlatives."""
    listed = [ADJECTIVES[word] for word in words]
    return {form for form, adjective in ADJECTIVES.items() if any(adjective is a for a in listed)}


_OF_ANY_MEASURE = _forms_of(word_set("adjectives of any measure"))
_OF_AGE = _forms_of(word_set("adjectives of age"))
_EXTREMES, _RANKS, _UP_OR_DOWN = word_set("extremes"), word_set("ranks"), word_set("up or down")
_EARLIEST_YEAR = 1_000


def another_measure(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "Older" is no matter of weight, and "over 50" no matter of the year of birth."""
    for (part, *_), adjectives in _unnamed_measures(query, tree):
        if not part.features.get("adjective_fits", True):
            yield from (at for at in adjectives if query.words[at] not in _OF_ANY_MEASURE)
        is_small = isinstance(part.value, Bounds) and part.value.high < _EARLIEST_YEAR
        if is_small and part.column and part.column.is_year:
            yield part.position


def age_by_another_date(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """A building is as old as its date says, but an employee is not as old as the job."""
    for (part, *_), adjectives in _unnamed_measures(query, tree):
        is_a_person = type_features(part.base, query.schema)["kind_is_person"]
        is_another = part.column and part.column.is_time and not is_in("birth", *part.column.words)
        if is_another and (is_a_person or query.words[0] == "who"):
            yield from (at for at in adjectives if query.words[at] in _OF_AGE)


def rank_either_way(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """The "highest place" is 1 to some who ask, and the largest number to others."""
    for part, *_ in tree.constraints:
        if part.column and part.column.is_measure and _RANKS.intersection(part.column.words[-1:]):
            yield from (at for at in part.claims if query.words[at] in _UP_OR_DOWN)


def number_of_anything(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "Over 40" says no more of the runners' ages than of their bibs, if both lie around 40."""
    for (part, *_), _ in _unnamed_measures(query, tree):
        if not isinstance(part.value, Bounds) or part.operator == "=" or part.aggregate:
            continue
        words = [query.words[at] for at in part.claims if not part.noun >> at & 1]
        has_a_hint = any(word in ADJECTIVES or is_in("unit", word) for word in words)
        if part.column and not (has_a_hint or part.value.unit or part.column.is_time):
            others = [f for f in query.schema.fields_of[part.base] if f is not part.column]
            extents = [f.extent for f in others if f.is_measure and not (f.is_key or f.is_time)]
            if any(low < part.value.low < high for low, high in extents):
                yield part.position


def no_ranking(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """One thing cannot be sorted, a ranking by a count tells nothing if all tie, and "the maximum
    fee" or "the fastest" is no count."""
    features, spans = query.candidate.features, query.said.spans
    is_even = features["all_tie"] and not features["one_member"] and query.whole is query.select
    named = {node for part, node, *_ in tree.constraints if part.entities}
    for part, _, group, *_ in tree.constraints:
        if part.role == "top" and part.n is None and group in named:
            yield part.position
        elif part.role == "top" and part.aggregate == "count":
            is_counted = "count" in spans or "common" in spans
            word = query.words[part.position]
            is_of_a_measure = word in ADJECTIVES and word not in _OF_ANY_MEASURE
            if is_even or ((word in _EXTREMES or is_of_a_measure) and not is_counted):
                yield part.position


def _unnamed_measures(query: Coverage, tree: JoinTree) -> Iterator[tuple[Binding, list[int]]]:
    """The parts whose column is a number or a date that no word but an adjective asks for, each
    with the positions of those adjectives."""
    for binding in tree.bindings:
        part, features = binding.part, binding.part.features
        is_named = features.get("exact") or features.get("is_an_adjective") is False
        if part.column and part.column.is_measure and not is_named:
            yield binding, [at for at in part.claims if query.words[at] in ADJECTIVES]


CHECKS = (another_measure, age_by_another_date, rank_either_way, number_of_anything, no_ranking)
