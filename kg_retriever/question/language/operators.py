"""The words that count, compare, rank and negate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kg_retriever.question.language.english import root
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.word_lists import word_lines

Operators = dict[str, list[Span]]  # by the name of an operator, where the question says it


class Adjective(NamedTuple):
    sign: int  # 1 if it means a high value, as "big" does, and -1 if a low one
    # The roots of the measures that it describes, each with a sign: "old" is a high age, but a low
    # year.
    dimensions: dict[str, int]


def _read() -> tuple[dict[str, list[tuple[list[str], str]]], dict[str, Adjective]]:
    phrases, adjectives = defaultdict(list), dict[str, Adjective]()
    for line in word_lines("operators.txt"):
        operator, _, listed = line.partition(": ")
        for words in map(str.split, listed.split(", ")):
            phrases[words[0]].append((words, operator))
    for plain, comparative, superlative, *rest in map(str.split, word_lines("adjectives.txt")):
        sign, dimensions = 0, {}
        for word in rest:
            if word in "+-":
                sign = int(f"{word}1")
            else:
                dimensions[root(word)] = sign
        adjective = Adjective(int(f"{rest[0]}1"), dimensions)
        adjectives |= dict.fromkeys((plain, comparative, superlative), adjective)
        for word, much, little in ((comparative, "more", "less"), (superlative, "most", "least")):
            phrases[word].append(([word], much if adjective.sign > 0 else little))
    return dict(phrases), adjectives


_PHRASES, ADJECTIVES = _read()
TIME = root("date")


def find_operators(words: Sequence[str], learned: Mapping[str, Sequence[str]]) -> Operators:
    """The longest phrase wins, so the "least" of "at least" is no operator of its own."""
    found: Operators = {}
    stop = 0
    for start, word in enumerate(words):
        if start < stop or not (word in _PHRASES or word in learned):
            continue
        matches = [(start + 1, operator) for operator in learned.get(word, ())] or [
            (start + len(phrase), operator)
            for phrase, operator in _PHRASES.get(word, ())
            if _is_said(phrase, words, start)
        ]
        stop = max((end for end, _ in matches), default=start)
        for operator in dict.fromkeys(operator for end, operator in matches if end == stop):
            found.setdefault(operator, []).append((start, stop))
    return found


def _is_said(phrase: list[str], words: Sequence[str], start: int) -> bool:
    if list(words[start : start + len(phrase)]) != phrase:
        return False
    following = "".join(words[start + len(phrase) :][:1])
    if phrase[0] in ("or", "and") and len(phrase) > 1:
        # In "2013 or before 2008" and "or more than 5", the "or" starts another condition.
        return following != "than" and not following[:1].isdigit()
    is_a_date = phrase == ["last"] and following in ("year", "month")
    return not is_a_date or list(words[start - 1 : start]) == ["the"]
