"""The words that count, compare, rank and negate."""

from __future__ import annotations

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
        if start < stop:
            continue
        matches = [(1, operator) for operator in learned.get(word, ())] or [
            (len(phrase), operator)
            for phrase, operator in _PHRASES.get(word, ())
            if list(words[start : start + len(phrase)]) == phrase
            and not (
                phrase[1:]
                and word in ("or", "and")
                and _starts_a_condition(words, start + len(phrase))
            )
        ]
        if word == "last" and "".join(words[start + 1 : start + 2]) in ("year", "month"):
            matches = matches * (list(words[start - 1 : start]) == ["the"])  # else it is a date
        stop = start + max(matches, default=(0,))[0]
        for length, operator in dict.fromkeys(matches):
            if start + length == stop:
                found.setdefault(operator, []).append((start, stop))
    return found


def _starts_a_condition(words: Sequence[str], position: int) -> bool:
    """In "2013 or before 2008" and "or more than 5", the "or" starts another condition."""
    following = "".join(words[position : position + 1])
    return following == "than" or following[:1].isdigit()
