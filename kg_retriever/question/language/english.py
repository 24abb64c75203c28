"""The forms of words: their stems, roots and singulars, and which of them are everyday words.

What `fit` learned is saved by root, and passages by stem. So a change to `stem`, `root`, common.txt
or irregular.txt needs a migration (see linking/glossary.py and `SCHEME` in tokens.py).
"""

import threading
from bisect import bisect
from functools import lru_cache
from itertools import pairwise

import Stemmer

from kg_retriever.question.language.folding import fold, is_unspaced
from kg_retriever.question.language.word_lists import word_lines, word_list, word_map, word_set

_stemmers = threading.local()  # a stemmer keeps state while it works
_BASE_FORMS = {
    form: forms[0]
    for line in word_lines("irregular.txt")
    for forms in map(str.split, line.split(","))
    for form in forms[1:]
}
STOP_WORDS = frozenset(" ".join(word_lines("stop.txt")).split())
COPULAS = word_set("copulas")
# The first character of each script, and its Snowball stemmer if it has one.
_SCRIPTS = [chr(int(code, 16)) for code in word_map("stemmers")]
_LANGUAGES = list(word_map("stemmers").values())


@lru_cache(maxsize=8_192)
def stem(word: str) -> str:
    """The Snowball stem of a folded word, in the language that its script suggests.

    Irregular English forms have the stem of their base: "wrote" is "write".
    """
    if not (language := _LANGUAGES[bisect(_SCRIPTS, word or " ") - 1]):
        return word
    if not hasattr(_stemmers, language):
        setattr(_stemmers, language, Stemmer.Stemmer(language, 0))
    return str(getattr(_stemmers, language).stemWord(_BASE_FORMS.get(word, word)))


def stem_set(name: str) -> frozenset[str]:
    """The stems of a list in words/lists.txt."""
    return frozenset(map(stem, word_list(name)))


def root_set(name: str) -> frozenset[str]:
    return frozenset(map(root, word_list(name)))


@lru_cache(maxsize=8_192)
def root(word: str) -> str:
    """The stem, but an agent noun has that of its verb: "director" and "directed" are "direct"."""
    word = singular(word)
    if len(word) > 4 and word.endswith(("er", "or")) and stem(verb := word[:-2] + "ing") in _COMMON:
        return stem(verb) if word not in _NOT_AGENTS else stem(word)
    return stem(word)


@lru_cache(maxsize=8_192)
def singular(word: str) -> str:
    if word in IRREGULAR_PLURALS:
        return IRREGULAR_PLURALS[word]
    if len(word) < 4 or not word.endswith("s") or word.endswith(("ss", "us", "is")):
        return word
    if word.endswith("ies") and stem(word[:-3] + "y") in _COMMON:
        return word[:-3] + "y"
    return word[:-2] if word.endswith(("ches", "shes", "sses", "xes")) else word[:-1]


def content_words(text: str) -> list[str]:
    """The words that carry a topic. Unspaced text gives its characters two at a time."""
    words = fold(text).split()
    pairs = [a + b for a, b in pairwise(words) if is_unspaced(a) and is_unspaced(b)]
    singles = [word for word in words if not (pairs and is_unspaced(word))]
    return pairs + [word for word in singles if word not in STOP_WORDS]


def place_names_of(word: str) -> list[str]:
    """The place names that a folded word may be derived from: "chile" for "chileans"."""
    if len(word := singular(word)) < 5 or is_common(word):
        return []
    return [word.removesuffix(old) + new for old, new in _DEMONYMS if word.endswith(old)]


def halves(word: str) -> tuple[str, ...]:
    """The roots of a compound of two everyday words: "birthplace", "timezone"."""
    if len(word) < 30 and not is_common(word):
        for cut in range(4, len(word) - 3):
            if is_common(word[:cut]) and is_common(word[cut:]):
                return root(word[:cut]), root(word[cut:])
    return ()


def asks_for_a_choice(question: str) -> bool:
    """True if it compares two things, or asks which of them."""
    return not _CHOOSING.isdisjoint(question.lower().split())


def is_past_tense(word: str) -> bool:
    return word.endswith("ed") or word in _PAST_TENSES


def may_be_a_role(word: str) -> bool:
    """True if an unlisted word looks like a noun for a person: "filmmaker", "novelist"."""
    return is_agent(word) or bool(halves(word)) or word.endswith(_ROLE_ENDINGS)


@lru_cache(maxsize=8_192)
def is_rare(word: str) -> bool:
    return word not in STOP_WORDS and not is_common(word)


def is_filler(word: str) -> bool:
    return stem(word) in _FILLERS


@lru_cache(maxsize=8_192)
def is_agent(word: str) -> bool:
    """True for a noun that names who does something: "director", "founder"."""
    # The stemmer itself takes the ending off a long one, such as "manager".
    noun = singular(word)
    is_from_a_verb = noun.endswith(("er", "or")) and not _LISTED.isdisjoint((noun[:-1], noun[:-2]))
    return root(word) != stem(word) or (is_from_a_verb and len(noun) > 6 and noun not in _NO_DOERS)


@lru_cache(maxsize=8_192)
def is_common(word: str) -> bool:
    """Whether the folded word is an everyday one, and so more often not a name."""
    return stem(word) in _COMMON


IRREGULAR_PLURALS = word_map("irregular plurals")
_DEMONYMS = [pair.split("=") for pair in word_list("endings of demonyms")]
_ROLE_ENDINGS = word_list("endings of roles")
_PAST_TENSES = word_set("irregular past tenses")
_CHOOSING = word_set("choosing")
_NOT_AGENTS = word_set("not agents")
_NO_DOERS = word_set("not doers")
_LISTED = frozenset(" ".join(word_lines("common.txt")).split())
_COMMON = frozenset(map(stem, _LISTED))
_FILLERS = stem_set("fillers")
