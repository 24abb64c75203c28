"""The classes of general English words that decide whether a query says what its question does."""

from collections import defaultdict

from kg_retriever.question.language.english import singular, stem
from kg_retriever.question.language.word_lists import word_lines, word_set

WORD_CLASSES: dict[str, set[str]] = defaultdict(set)
for _name, _, _words in (line.partition(": ") for line in word_lines("reading.txt")):
    WORD_CLASSES[_name].update(word.replace("_", " ") for word in _words.split())
TITLES = word_set("titles")  # "Dr" and "Ms" say nothing beside a name
_STEMS = {name: set(map(stem, words)) for name, words in WORD_CLASSES.items()}


def is_in(word_class: str, *words: str) -> bool:
    """True if any of the folded words, in any form, is in a class of words/reading.txt."""
    return any(stem(word) in _STEMS[word_class] for word in words)


def is_idle_at(words: list[str], position: int, opens_a_sentence: bool) -> bool:
    """ "Return the orders" opens a request, but "orders that were returned" is a condition."""
    is_addressed = opens_a_sentence or words[position - 1] in (
        "you",
        "i",
        "d",
        "to",
        "please",
        "and",
    )
    is_a_request = is_addressed and words[position] in WORD_CLASSES["request"]
    return is_a_request or not WORD_CLASSES["idle"].isdisjoint(
        (words[position], singular(words[position]))
    )
