"""What the user should know about names that matched nothing, or perhaps the wrong thing."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from kg_retriever.graph.columns import Columns
from kg_retriever.language.english import STOP_WORDS, is_rare
from kg_retriever.language.folding import fold, is_unspaced
from kg_retriever.language.parse import Parse
from kg_retriever.linking.matcher import RESPACED
from kg_retriever.linking.mentions import Mention
from kg_retriever.linking.vocabulary import Vocabulary

_GUESS = 0.45  # a match by meaning or topic scores under this, and one by spelling over it
_MOST_REPORTED = 5
_CODE = re.compile(r"\d+|\b[a-z]\b")  # what tells hepatitis A from B, and BRCA1 from BRCA2
_BEFORE_A_NAME = frozenset(("and", "between", "do", "does", "did"))


def unknown_names(
    question: Parse, mentions: Sequence[Mention], vocabulary: Vocabulary
) -> list[tuple[int, int]]:
    """Runs of words that matched nothing, though their capitals or their place mark a name."""
    firm = [mention for mention in mentions if mention.firm]
    named = {place for mention in firm if mention.span for place in range(*mention.span)}

    def is_strange(word: str) -> bool:
        return is_rare(word) and not (is_unspaced(word) or vocabulary.is_relation_word(word))

    spans: list[tuple[int, int]] = []
    for place, word in enumerate(question.words):
        if place in named:
            continue
        before, after = question.around(place, place + 1)
        is_placed = firm and (before in _BEFORE_A_NAME or after == "and") and is_strange(word)
        if question.capitalised[place] or is_placed:
            goes_on = spans and spans[-1][1] == place and before != ","
            spans.append((spans.pop()[0] if goes_on else place, place + 1))
    strange = [span for span in spans if any(map(is_strange, question.words[slice(*span)]))]
    return strange[:_MOST_REPORTED]


def warnings_on(question: Parse, mentions: Sequence[Mention], columns: Columns) -> list[str]:
    warnings = list(_doubts(question, [m for m in mentions if m.firm], columns))
    if (more := len(warnings) - 2 * _MOST_REPORTED) > 0:
        return [*warnings[:-more], f"{more} more names matched nothing, or not exactly."]
    return warnings


def _doubts(question: Parse, firm: list[Mention], columns: Columns) -> Iterator[str]:
    named = {place for mention in firm if mention.span for place in range(*mention.span)}
    for span in _split_names(question, firm):
        written = question.written(*span)
        yield f"No name is exactly {written[:80]!r}, so its parts are matched on their own."
    for mention in firm:
        keyword = repr(mention.keyword[:80])
        if not mention.group.vertices:
            yield f"No entity matches {keyword}."
        elif mention.group.scores[0] < _GUESS:
            yield f"No name matches {keyword}, so the nearest entities by topic are used."
        elif mention.group.scores[0] < RESPACED:
            label = columns.label(mention.group.vertices[0])
            written = _with_its_neighbours(question, mention, named)
            codes = set(_CODE.findall(fold(written))) - {"s"}
            if written != mention.keyword or not codes <= set(_CODE.findall(fold(label))):
                yield f"No name is exactly {written[:80]!r}, so {label[:80]!r} is used."


def _split_names(question: Parse, firm: list[Mention]) -> list[tuple[int, int]]:
    """Runs of mentions that read as one name: an absent person's first and last names can each
    be part of someone else's."""
    placed = sorted(
        (m.span, m.group.scores[0] < RESPACED) for m in firm if m.span and m.group.vertices
    )
    runs: list[tuple[int, int]] = []
    for ((start, joint), left_inexact), ((place, stop), right_inexact) in pairwise(placed):
        if joint != place or question.gap_before(joint) != " ":
            continue
        if any(question.capitalised):
            is_split = (left_inexact or right_inexact) and all(
                question.capitalised[word] or word == 0 for word in (joint - 1, joint)
            )
        else:
            is_split = left_inexact and right_inexact
        if is_split:
            runs.append((runs.pop()[0] if runs and runs[-1][1] == joint else start, stop))
    return runs


def _with_its_neighbours(question: Parse, mention: Mention, named: set[int]) -> str:
    """The mention, with a first name before it or a number after it that it does not explain."""
    if mention.span is None:
        return mention.keyword
    start, stop = mention.span
    before, after = question.around(start, stop)
    if start - 1 not in named and before.isalpha() and before.isascii() and is_rare(before):
        start -= 1
    if stop not in named and _CODE.fullmatch(after) and after not in STOP_WORDS:
        stop += 1
    return mention.keyword if (start, stop) == mention.span else question.written(start, stop)
