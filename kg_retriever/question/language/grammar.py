"""What the order of an English question's words says about the path that it asks for."""

from collections.abc import Collection, Sequence

from kg_retriever.question.language.english import STOP_WORDS, is_filler, stem, stem_set
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.thesaurus import ANSWER_KINDS, THESAURUS
from kg_retriever.question.language.word_lists import word_set

Span = tuple[int, int]  # of words

# What may stand before and after a name. "" is either end of the question.
JOINERS = word_set("between names") | {","}
OPENERS = JOINERS | word_set("before a name") | {""}
CLOSERS = JOINERS | word_set("after a name") | {""}
ARTICLES = word_set("articles")
QUESTION_WORDS = word_set("question words")

_RECIPROCAL = stem_set("reciprocal")
_CONNECTING = stem_set("connecting")
_RELATIVE = word_set("relative pronouns")
_KINDS = stem_set("sort of")


def topic_words(words: Sequence[str]) -> list[tuple[int, str]]:
    """The words that may ask for a relation, each with its place. Unspaced characters go in
    pairs, and a grandmother is a mother twice."""
    found = []
    for place, word in enumerate(words):
        if word in STOP_WORDS:
            continue
        if is_unspaced(word) and is_unspaced(following := "".join(words[place + 1 : place + 2])):
            word += following
        found.append((place, word))
        if word.startswith("grand") and stem(word[5:]) in THESAURUS:
            found += [(place, word[5:])] * 2
    return found


def outwards(words: Sequence[str], span: Span) -> tuple[list[int], list[int]]:
    """Places as English nests them around a name: in "the c of the b of X's a is d", a, b, c, d.
    What follows at once can be the last step ("X die") or the first ("X actors"), so there are two
    such orders."""
    start, after = span
    stop = after
    while words[stop : stop + 1] == ["s"]:
        stop = min(stop + 2, len(words))
        while stop < len(words) - 1 and words[stop] != "s" and "s" in words[stop : stop + 3]:
            stop += 1
    loose = stop
    while loose < len(words) and words[loose] not in STOP_WORDS:
        loose += 1
    before, rest = range(start - 1, -1, -1), range(loose, len(words))
    following_first = [*range(after, loose), *before, *rest]
    if start > 2 and words[start - 1] in _RELATIVE:  # "the films that X directed"
        return following_first, following_first
    return [*range(after, stop), *before, *range(stop, len(words))], following_first


def is_relational(words: Sequence[str], place: int) -> bool:
    """Whether the word stands where a relation's noun does: "X's gizmo", "the gizmo of X"."""
    before, after, owner = ("".join(words[n : n + 1]) for n in (place - 1, place + 1, place + 2))
    has_owner = after == "of" and owner and owner not in QUESTION_WORDS and before != "co"
    is_owned = bool(has_owner) or "s" in (before, after)
    return is_owned and not is_filler(words[place]) and stem(words[place]) not in _KINDS


def answer_noun(words: Sequence[str], named: Collection[int]) -> int | None:
    """Where the noun of "which two countries" or "what kind of money" stands."""
    asking = [place for place, word in enumerate(words) if word in ("what", "which", "many")]
    for place in range(asking[0] + 1, len(words)) if asking else ():
        word = words[place]
        if word in ("did", "do", "does", "has", "have"):
            break
        is_kind = stem(word) in _KINDS and words[place + 1 : place + 2] == ["of"]
        is_empty = word in STOP_WORDS or word.isdigit() or is_filler(word)
        if not (is_empty or is_kind or place in named):
            return place
    return None


def question_word(words: Sequence[str]) -> str:
    """The word that says what kind of answer is wanted; "who" amid a sentence does not."""
    for word in (*words[:2], *words[-1:]):
        if (word := word.removesuffix("m")) in ANSWER_KINDS:
            return word
    return ""


def is_reciprocal(words: Sequence[str]) -> bool:
    """Whether a path may go out and back along one relation: "same", "co-", "who acted with"."""
    is_with = "with" in words and question_word(words) == "who"
    return is_with or not _RECIPROCAL.isdisjoint(map(stem, words))


def asks_for_a_connection(words: Sequence[str]) -> bool:
    return not _CONNECTING.isdisjoint(map(stem, words))


def is_idle(word: str) -> bool:
    """Whether the word can stand in any question without asking for a step of its own."""
    return is_filler(word) or stem(word) in _RECIPROCAL
