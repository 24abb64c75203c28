"""Acronyms and initials, whether the question or the graph has the short form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from kg_retriever.index import acronyms
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.name_forms import SMALL_WORDS, acronym, agree_by_initials
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.matcher import Matcher, Scores

SCORE = 0.85
_GIVEN_NAMES = 3


def abbreviated(
    question: Parse, suspects: Sequence[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    """`suspects` are the places of the words that no exact name explains."""
    words = question.words
    for place in suspects:
        if len(words[place]) > 2 or question.written(place, place + 1).isupper():
            yield (place, place + 1), spelled_out(words[place], matcher)
        if place and len(words[place]) > 2 and _may_be_given_name(question, place - 1, suspects):
            yield from _with_initials(question, place, suspects, matcher)
    for start, stop in _runs([len(word) == 1 for word in words]):  # "N.G.M.B."
        yield (start, stop), spelled_out("".join(words[start:stop]), matcher)
    is_title = [
        is_marked or (word in SMALL_WORDS and any(question.capitalised[place - 1 : place]))
        for place, (word, is_marked) in enumerate(zip(words, question.capitalised, strict=True))
    ]
    for start, stop in _runs(is_title):
        while words[stop - 1] in SMALL_WORDS and stop > start + 1:
            stop -= 1
        if len(letters := acronym(words[start:stop])) > 2 and start in suspects:
            label = matcher.graph.columns.label
            found = matcher.exact([letters])[0]
            yield (start, stop), {vertex: SCORE for vertex in found if label(vertex).isupper()}


def spelled_out(letters: str, matcher: Matcher) -> Scores:
    if not (1 < len(letters) <= acronyms.LONGEST and letters.isascii() and letters.isalpha()):
        return {}
    names = matcher.spelled_out(letters)
    return {vertex: SCORE for name, vertex in names if acronym(name.split()) == letters}


def _may_be_given_name(question: Parse, place: int, suspects: Sequence[int]) -> bool:
    word = question.words[place]
    is_initial = len(word) == 1 and (
        word not in STOP_WORDS or "." in question.gap_before(place + 1)
    )
    return is_initial or place in suspects


def _with_initials(
    question: Parse, last: int, suspects: Sequence[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    words, label = question.words, matcher.graph.columns.label
    ending = f" {words[last]}"
    names = [(name.split(), v) for name, v in matcher.holders(words[last]) if name.endswith(ending)]

    def agrees(written: list[str], name: list[str], vertex: int) -> bool:
        """The alias "T. Lee" does not make Tim Lee a Tom Lee."""
        full = fold(label(vertex)).split()
        is_other = full != name and full[-1:] == name[-1:] and not agree_by_initials(written, full)
        return agree_by_initials(written, name) and not is_other

    for start in reversed(range(max(0, last - _GIVEN_NAMES), last)):
        if question.has_comma_before(start + 1) or not _may_be_given_name(
            question, start, suspects
        ):
            break
        written = words[start : last + 1]
        near = [(name, vertex) for name, vertex in names if name[0][0] == written[0][0]]
        yield (start, last + 1), {v: SCORE for name, v in near if agrees(written, name, v)}


def _runs(marks: Sequence[bool]) -> Iterator[Span]:
    """The stretches of two or more marked words."""
    start = 0
    for place, is_marked in enumerate([*marks, False]):
        if not is_marked:
            if place - start > 1:
                yield start, place
            start = place + 1
