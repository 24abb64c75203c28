"""What the order of an English question's words says about the path that it asks for."""

from collections.abc import Collection, Sequence

from kg_retriever.question.language.english import STOP_WORDS, is_filler, stem, stem_set
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.thesaurus import ANSWER_TYPES, THESAURUS
from kg_retriever.question.language.word_lists import word_set

Span = tuple[int, int]  # of words

# What may stand between, before and after names. "" is either end of the question.
JOINERS = word_set("between names") | {","}
OPENERS = JOINERS | word_set("before a name") | {""}
CLOSERS = JOINERS | word_set("after a name") | {""}
ARTICLES = word_set("articles")
FORMS_OF_DO = word_set("forms of do")
QUESTION_WORDS = word_set("question words")

_RECIPROCAL = stem_set("reciprocal")
_CONNECTING = stem_set("connecting")
_RELATIVE = word_set("relative pronouns")
_BEFORE_THE_NOUN = word_set("before the answer's noun")
_SORT_OF = stem_set("sort of")


def topic_words(words: Sequence[str]) -> list[tuple[int, str]]:
    """The words that may ask for a relation, each with its position.

    Characters of a script without spaces are taken in pairs. "Grandmother" also gives "mother"
    twice, as it asks for two such steps.
    """
    found = []
    for at, word in enumerate(words):
        if word in STOP_WORDS:
            continue
        if is_unspaced(word) and is_unspaced(following := "".join(words[at + 1 : at + 2])):
            word += following
        found.append((at, word))
        if word.startswith("grand") and stem(word[5:]) in THESAURUS:
            found += [(at, word[5:])] * 2
    return found


def outwards(words: Sequence[str], span: Span) -> tuple[list[int], list[int]]:
    """The positions of the other words, in the order in which a path from the name meets them.

    For "Where did the wife of X's director die?" that is director, wife, die. A word right after
    the name may be the last step ("X die") or the first ("X actors"), so two orders are returned.
    """
    start, after = span
    stop = after
    while words[stop : stop + 1] == ["s"]:
        stop = min(stop + 2, len(words))
        while stop < len(words) - 1 and words[stop] != "s" and "s" in words[stop : stop + 3]:
            stop += 1
    phrase_stop = stop
    while phrase_stop < len(words) and words[phrase_stop] not in STOP_WORDS:
        phrase_stop += 1
    before, rest = range(start - 1, -1, -1), range(phrase_stop, len(words))
    following_first = [*range(after, phrase_stop), *before, *rest]
    if start > 2 and words[start - 1] in _RELATIVE:  # "the films that X directed"
        return following_first, following_first
    return [*range(after, stop), *before, *range(stop, len(words))], following_first


def is_relational(words: Sequence[str], at: int) -> bool:
    """Whether the word stands where a relation's noun does: "X's gizmo", "the gizmo of X"."""
    before = words[at - 1] if at else ""
    after, owner, *_ = *words[at + 1 : at + 3], "", ""
    has_owner = after == "of" and owner and owner not in QUESTION_WORDS and before != "co"
    is_owned = bool(has_owner) or "s" in (before, after)
    return is_owned and not is_filler(words[at]) and stem(words[at]) not in _SORT_OF


def answer_noun(words: Sequence[str], in_names: Collection[int]) -> int | None:
    """The position of the noun in "which two countries" or "what kind of money"."""
    asking = [at for at, word in enumerate(words) if word in _BEFORE_THE_NOUN]
    for at in range(asking[0] + 1, len(words)) if asking else ():
        word = words[at]
        if word in FORMS_OF_DO or word in ("has", "have"):
            break
        is_sort_of = stem(word) in _SORT_OF and words[at + 1 : at + 2] == ["of"]
        is_empty = word in STOP_WORDS or word.isdigit() or is_filler(word)
        if not (is_empty or is_sort_of or at in in_names):
            return at
    return None


def question_word(words: Sequence[str]) -> str:
    """The word that says what kind of answer is wanted; a "who" in mid-sentence does not."""
    for word in (*words[:2], *words[-1:]):
        if (word := word.removesuffix("m")) in ANSWER_TYPES:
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
