"""Which general English words mean the same, and which types of thing answer a question word."""

from collections import defaultdict
from typing import NamedTuple

from kg_retriever.question.language.english import root
from kg_retriever.question.language.word_lists import word_lines


class Senses(NamedTuple):
    """The roots that go with one root."""

    synonyms: set[str]
    related: set[str]
    converses: set[str]  # the same relation from its other end: "child" for "parent"


def _read() -> dict[str, Senses]:
    senses: dict[str, Senses] = defaultdict(lambda: Senses(set(), set(), set()))
    for line in word_lines("thesaurus.txt"):
        rest, _, converses = line.partition("<")
        synonyms, _, related = rest.partition(">")
        parts = [set(map(root, part.split())) for part in (synonyms, related, converses)]
        for term in parts[0]:
            for known, part in zip(senses[term], parts, strict=True):
                known.update(part - {term})
    return dict(senses)


THESAURUS, NO_SENSES = _read(), Senses(set(), set(), set())
ANSWER_TYPES = {
    words[0]: set(map(root, words[1:])) for words in map(str.split, word_lines("answers.txt"))
}
