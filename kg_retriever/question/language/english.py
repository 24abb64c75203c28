"""What the rules know of English words: which are empty, which are common, and their roots."""

import threading
from functools import lru_cache
from importlib.resources import files
from itertools import pairwise

import Stemmer

from kg_retriever.question.language.folding import fold, is_unspaced


def word_lines(name: str) -> list[str]:
    """The lines of one of the word lists beside this module, without comments."""
    text = (files("kg_retriever.question") / "words" / name).read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def word_set(name: str) -> frozenset[str]:
    """One of the lists in words/lists.txt."""
    return frozenset(word.replace("_", " ") for word in _LISTS[name].split())


_LISTS = dict(
    line.split(": ") for line in "\n".join(word_lines("lists.txt")).replace("\n ", "").splitlines()
)
_stemmers = threading.local()  # a stemmer keeps state while it works
_BASE_FORMS = {
    form: forms[0]
    for line in word_lines("irregular.txt")
    for forms in map(str.split, line.split(","))
    for form in forms[1:]
}
STOP_WORDS = frozenset(" ".join(word_lines("stop.txt")).split())
COPULAS = frozenset(("is", "are", "was", "were"))


def base_form(word: str) -> str:
    return _BASE_FORMS.get(word, word)


@lru_cache(maxsize=20_000)
def stem(word: str) -> str:
    """The Snowball stem of a folded word, irregular forms included: "wrote" is "write".

    Cyrillic words are stemmed as Russian, since their endings would keep them from any match.
    """
    language = "russian" if "а" <= word[:1] <= "я" else "english"
    if not hasattr(_stemmers, language):
        setattr(_stemmers, language, Stemmer.Stemmer(language, 0))
    return str(getattr(_stemmers, language).stemWord(base_form(word)))


@lru_cache(maxsize=20_000)
def root(word: str) -> str:
    """The stem, shared with the word for who does it: "director" and "directed" are "direct"."""
    word = singular(word)
    if len(word) > 4 and word.endswith(("er", "or")) and stem(verb := word[:-2] + "ing") in _COMMON:
        return stem(verb) if word not in _NOT_AGENTS else stem(word)
    return stem(word)


@lru_cache(maxsize=20_000)
def singular(word: str) -> str:
    if word in _ODD_PLURALS:
        return _ODD_PLURALS[word]
    if len(word) < 4 or not word.endswith("s") or word.endswith(("ss", "us", "is")):
        return word
    if word.endswith("ies") and stem(word[:-3] + "y") in _COMMON and word != "movies":
        return word[:-3] + "y"
    return word[:-2] if word.endswith(("ches", "shes", "sses", "xes")) else word[:-1]


def content_words(text: str) -> list[str]:
    """The words that carry a topic. Unspaced text gives its characters two at a time."""
    words = fold(text).split()
    pairs = [a + b for a, b in pairwise(words) if is_unspaced(a) and is_unspaced(b)]
    return pairs + [
        word for word in words if word not in STOP_WORDS and not (pairs and is_unspaced(word))
    ]


def places_of(word: str) -> list[str]:
    """What the folded word may be the adjective of: "chilean", "japanese", "egyptians"."""
    word = singular(word)
    if len(word) < 5 or is_common(word):
        return []
    return [
        word.removesuffix(suffix) + ending
        for suffix, endings in _DEMONYMS.items()
        if word.endswith(suffix)
        for ending in endings
    ]


def halves(word: str) -> tuple[str, ...]:
    """The roots of a compound of two everyday words: "birthplace", "timezone"."""
    if len(word) < 30 and not is_common(word):
        for cut in range(4, len(word) - 3):
            if is_common(word[:cut]) and is_common(word[cut:]):
                return root(word[:cut]), root(word[cut:])
    return ()


def asks_for_a_choice(question: str) -> bool:
    """Whether it sets two things side by side."""
    return not _CHOOSING.isdisjoint(question.lower().split())


def is_past_tense(word: str) -> bool:
    return word.endswith("ed") or word in ("wrote", "won", "led", "made", "sang", "built", "taught")


def is_rare(word: str) -> bool:
    return word not in STOP_WORDS and not is_common(word)


def is_filler(word: str) -> bool:
    return stem(word) in _FILLERS


def is_agent(word: str) -> bool:
    """Whether the word is for who does something: a director, a founder."""
    return root(word) != stem(word)


def is_common(word: str) -> bool:
    """Whether the folded word is an everyday one, and so more often not a name."""
    return stem(word) in _COMMON


_ODD_PLURALS = {
    **{"men": "man", "women": "woman", "children": "child", "mice": "mouse", "geese": "goose"},
    **{"feet": "foot", "teeth": "tooth", "knives": "knife", "wives": "wife", "leaves": "leaf"},
    **{"wolves": "wolf", "shelves": "shelf", "potatoes": "potato", "tomatoes": "tomato"},
}
_DEMONYMS = {"an": ("a", "", "e", "o"), "ian": ("", "a", "y"), "ese": ("", "a"), "i": ("",)}
_CHOOSING = frozenset(("or", "both", "same", "common", "versus", "vs"))
_NOT_AGENTS = frozenset(
    ("career", "center", "corner", "former", "letter", "major", "master", "number", "offer")
)
_COMMON = frozenset(map(stem, " ".join(word_lines("common.txt")).split()))


_FILLERS = frozenset(
    map(stem, ("connect", "connection", "relate", "relation", "relationship", "link", "common"))
) | frozenset(map(stem, ("name", "give", "show", "main", "primary", "know", "call", "fall")))
_FILLERS |= frozenset(map(stem, ("two", "three", "four", "five", "major", "fact", "information")))
