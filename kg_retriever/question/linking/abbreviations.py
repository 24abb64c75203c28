"""Acronyms and initials, whether the question or the graph has the short form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from kg_retriever.index import acronyms
from kg_retriever.question.language.english import STOP_WORDS, is_rare
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.name_forms import (
    SMALL_WORDS,
    acronym,
    agreeing_given_names,
    is_initial,
)
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.matcher import Matcher, Scores

SCORE = 0.85
_GIVEN_NAMES = 3
_MOST_NAMES_TRIED = 96


def abbreviated(
    question: Parse, name_like: Sequence[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    """Acronyms. `name_like` has the positions of the words that may be inexact names."""
    words = question.words
    for at in name_like:
        if len(words[at]) > 2 or question.written(at, at + 1).isupper():
            yield (at, at + 1), spelled_out(words[at], matcher)
    for start, stop in _runs([len(word) == 1 for word in words]):  # "N.G.M.B."
        yield (start, stop), spelled_out("".join(words[start:stop]), matcher)
    is_title = [
        is_marked or (word in SMALL_WORDS and any(question.capitalised[at - 1 : at]))
        for at, (word, is_marked) in enumerate(zip(words, question.capitalised, strict=True))
    ]
    for start, stop in _runs(is_title):
        while words[stop - 1] in SMALL_WORDS and stop > start + 1:
            stop -= 1
        if len(letters := acronym(words[start:stop])) > 2 and start in name_like:
            label = matcher.graph.columns.label
            found = matcher.exact([letters])[0]
            yield (start, stop), {vertex: SCORE for vertex in found if label(vertex).isupper()}


def spelled_out(letters: str, matcher: Matcher) -> Scores:
    if not (1 < len(letters) <= acronyms.LONGEST and letters.isascii() and letters.isalpha()):
        return {}
    names = matcher.spelled_out(letters)
    return {vertex: SCORE for name, vertex in names if acronym(name.split()) == letters}


def with_initials(
    question: Parse, name_like: Sequence[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    """The people's names that match but for initials, each over as many words as agree."""
    words, n_tried = question.words, 0
    for last, surname in enumerate(words):
        if len(surname) < 2 or surname in STOP_WORDS or not surname.isalpha():
            continue
        for start in _starts_of_given_names(question, last, name_like):
            if (n_tried := n_tried + 1) > _MOST_NAMES_TRIED:
                return
            if scores := _agreeing(words[start : last + 1], matcher):
                yield (start, last + 1), scores
                break


def _starts_of_given_names(question: Parse, last: int, name_like: Sequence[int]) -> list[int]:
    """Where a name that ends at `last` may start, furthest first. A middle initial is never left
    out, so "John C. Smith" is not tried as "C. Smith"."""
    words, starts = question.words, list[int]()
    for start in reversed(range(max(0, last - _GIVEN_NAMES), last)):
        word, gap = words[start], question.gap_before(start + 1)
        if question.has_comma_before(start + 1) or question.gap_before(start) in ("'", "’"):
            break
        is_before_an_initial = is_initial(words[start + 1]) and word not in STOP_WORDS
        if is_initial(word):
            # A lone "a" or "i" is a word, unless a given name turns out to stand before it.
            is_marked = word not in STOP_WORDS or "." in gap or question.capitalised[start]
            starts = [start] if is_marked else []
        elif start in name_like and (last in name_like or is_before_an_initial):
            is_a_given_name = is_before_an_initial and question.capitalised[start] and is_rare(word)
            starts = [start] if is_a_given_name else [start, *starts]
        elif is_before_an_initial:
            return [start, *starts]
        else:
            break
    return starts


def _agreeing(written: list[str], matcher: Matcher) -> Scores:
    """The entities whose names agree in the most given names: for "John A. Smith", John Adam Smith
    goes before John Smith."""
    counts, label_of = dict[int, int](), matcher.graph.columns.label
    for folded, vertex in matcher.with_surname(written[-1], written[0][0]):
        name = folded.split()
        if name[0] == written[-1] and "," in label_of(vertex):  # "Smith, John A."
            name = [*name[1:], name[0]]
        if not (count := agreeing_given_names(written, name)):
            continue
        label = label_of(vertex)
        full = fold(label).split()
        # The alias "T. Lee" does not make Tim Lee a Tom Lee.
        is_contradicted = (
            full != name and full[-1] == name[-1] and not agreeing_given_names(written, full)
        )
        # Only a proper name has a middle initial to spare: "hepatitis C virus" has none.
        is_proper = len(name) == len(written) or not label.split()[-1].islower() or label.islower()
        is_an_article = name[0] in STOP_WORDS and "." not in label  # "A Fine Madness"
        if is_proper and not is_an_article and not is_contradicted:
            counts[vertex] = max(count, counts.get(vertex, 0))
    most = max(counts.values(), default=0)
    return {vertex: SCORE for vertex, count in counts.items() if count == most}


def _runs(marks: Sequence[bool]) -> Iterator[Span]:
    """The stretches of two or more marked words."""
    start = 0
    for at, is_marked in enumerate([*marks, False]):
        if not is_marked:
            if at - start > 1:
                yield start, at
            start = at + 1
