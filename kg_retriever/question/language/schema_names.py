"""The words in the name of a table or a column, and the ways in which those are shortened."""

import re
from functools import lru_cache

from kg_retriever.question.language.english import STOP_WORDS, is_common
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.word_lists import word_list, word_map, word_set

KEY_WORDS = word_set("key columns")
NAME_WORDS = word_set("name columns")
PERSON_WORDS = word_set("signs of a person")
PEOPLE_NOUNS = word_set("people")
_ENDINGS = word_list("column endings")
_SPELLED_OUT = word_map("column abbreviations")
_NAME_INITIALS = word_map("initials before name")
_DIGITS = re.compile(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])")


@lru_cache(maxsize=8_192)
def name_words(name: str, known: frozenset[str] = frozenset()) -> list[str]:
    """Splits words that are run together: "fname", "birthdate". `known` are the schema's words."""
    words = []
    for word in _DIGITS.sub(" ", fold(name)).split():
        words += [_SPELLED_OUT.get(part, part) for part in _parts(word, known)]
    if words[-1:] == ["name"] and len(words) > 1:
        words[-2] = _NAME_INITIALS.get(words[-2], words[-2])
    return words


def _parts(word: str, known: frozenset[str]) -> list[str]:
    def is_word(part: str) -> bool:
        return part in known or (is_common(part) and part not in STOP_WORDS)

    if is_common(word) or word in STOP_WORDS or len(word) > 40 or not word.isascii():
        return [word]
    for cut in range(3, len(word) - 2):
        if is_word(word[:cut]) and is_word(word[cut:]) and max(cut, len(word) - cut) > 3:
            return [word[:cut], word[cut:]]
    for ending in _ENDINGS:
        if word.endswith(ending) and word != ending:
            return [word.removesuffix(ending), ending]
    return [word]


def is_contraction(short: str, word: str) -> bool:
    """Whether it keeps the word's first letter and some later ones, in order: "dept", "crs"."""
    letters = iter(word)
    return 1 < len(short) < len(word) and short[0] == word[0] and all(c in letters for c in short)
