"""The words around an anchor, read as a request for a path of relations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.language.english import STOP_WORDS, is_common, is_filler, root, stem
from kg_retriever.language.folding import is_unspaced
from kg_retriever.language.voice import verbs_at
from kg_retriever.linking.relations import ANSWER_WORDS, CUES, are_synonyms
from kg_retriever.linking.vocabulary import Vocabulary

MAX_HINTS = 12
NAME = ""  # stands in a list of words for a word of an anchor

# Where in a path a hint's step may stand.
IN_ORDER, ANYWHERE, LAST = range(3)

_QUESTION_WORD = 0.45
_SUGGESTED = 0.7  # an extractor's hint counts for less than the user's own word
_AGAINST_THE_VERB = 0.34
_UNDERSTOOD = 0.8
_MOST_SUGGESTED = 3
UNKNOWN_LINK = 0.3  # "X's gizmo" asks for some step, though no relation answers the word
_ECHO = frozenset(map(stem, ("co", "same", "share", "together", "also", "other", "fellow")))
_ECHO |= frozenset(map(stem, ("costar", "coauthor", "colleague", "teammate", "collaborator")))
_SIBLINGS = frozenset(map(stem, ("sibling", "brother", "sister")))
_THINGS = frozenset(
    map(stem, ("film", "movie", "book", "show", "song", "person", "thing", "item", "player"))
)
_KINDS = frozenset(map(stem, ("kind", "type", "sort")))
_IDIOMS = {
    ("other", "half"): "spouse",
    ("better", "half"): "spouse",
    ("significant", "other"): "spouse",
    ("a", "living"): "profession",
    ("grow", "up"): "live",
    ("grew", "up"): "live",
    ("come", "from"): "origin",
    ("pass", "away"): "die",
    ("passed", "away"): "die",
    ("came", "out"): "release",
    ("come", "out"): "release",
}

Strengths = Callable[[str], np.ndarray]


class Hints(NamedTuple):
    """What a question asks for. Hints stand in the order that a path would meet them."""

    words: list[str]
    strengths: np.ndarray  # float32 (hints, steps)
    places: np.ndarray  # int8: IN_ORDER, ANYWHERE or LAST
    rivals: np.ndarray  # int64 bit sets: hints that mean the same, and so need steps of their own
    spare_words: int  # words that no relation answers, which may stand for a step on the way
    echo: bool  # "share", "same", "co-": the path may go out and back along one relation


def read_hints(
    words: Sequence[str],
    span: tuple[int, int] | None,
    vocabulary: Vocabulary,
    extra: Sequence[str] = (),
) -> Hints:
    """`span` is where the anchor stands in `words`. `extra` hints come from an extractor."""
    strengths, n_steps = vocabulary.strengths, vocabulary.relations.n_steps
    words = _plain(words)
    echo = any(stem(word) in _ECHO for word in words)
    echo |= "with" in words and _question_word(words) == "who"  # "who acted with X"
    found: list[tuple[str, np.ndarray, int]] = []
    spare_words, previous, answer = 0, -9, answer_noun(words)
    verbs = verbs_at(words, *span) if span else {}
    for position, place in _outwards(words, span):
        word = words[position]
        if not word or word in STOP_WORDS or (stem(word) in _ECHO and stem(word) not in CUES):
            continue
        if stem(word) in _SIBLINGS and not strengths(word).max(initial=0) > 0.6:
            word, echo = "parent", True
        for part in _generations(word, strengths):
            row = strengths(part, position == answer and position not in verbs)
            if position in verbs:
                row = row.copy()
                row[vocabulary.relations.doer_steps ^ verbs[position]] *= _AGAINST_THE_VERB
            if is_filler(word) and not row.any():
                continue
            if stem(word) in _THINGS or not _is_link(words, position, row):
                spare_words += not row.any()
            else:
                row = np.maximum(row, np.float32(UNKNOWN_LINK))
            if not row.any():
                continue
            is_vague = row.min() == row.max() and abs(position - previous) == 1
            if found and (is_vague or _one_phrase(words, previous, position)):
                found[-1] = (found[-1][0], np.maximum(found[-1][1], row), found[-1][2])
            else:
                found.append((part, row, place))
            previous = position
    _fill_gaps(found, extra[:_MOST_SUGGESTED], vocabulary)
    found = sorted(found[: MAX_HINTS - 1], key=lambda hint: hint[2])
    if asked := _question_word(words):
        found.append((asked, _QUESTION_WORD * strengths(asked), LAST))
    names = [word for word, _, _ in found]
    rivals = [
        sum(1 << bit for bit, other in enumerate(names) if are_synonyms(word, other))
        for word in names
    ]
    return Hints(
        names,
        np.array([row for _, row, _ in found], np.float32).reshape(len(found), n_steps),
        np.array([place for _, _, place in found], np.int8),
        np.array(rivals, np.int64),
        spare_words,
        echo,
    )


def _fill_gaps(
    found: list[tuple[str, np.ndarray, int]], phrases: Sequence[str], vocabulary: Vocabulary
) -> None:
    """Let an extractor's hints explain the words that no relation answers well. They never compete
    with the words that one does, so wrong hints do no harm there."""
    understood = [row for _, row, _ in found if row.max() >= _SUGGESTED]
    rows = [row for row in map(vocabulary.of_phrase, phrases) if row.any()]
    rows = [
        row for row in rows if not any(known[row.argmax()] >= _SUGGESTED for known in understood)
    ]
    if not rows:
        return
    suggested = np.max(rows, axis=0) * np.float32(_SUGGESTED)
    for place, (word, row, order) in enumerate(found):
        if row.max() < _SUGGESTED:
            found[place] = (word, np.maximum(row, suggested), order)
    if not found:
        found.append((phrases[0], suggested, ANYWHERE))


def answer_noun(words: Sequence[str]) -> int | None:
    """Where the noun of "which two countries" or "what kind of money" stands."""
    asking = [place for place, word in enumerate(words) if word in ("what", "which", "many")]
    for place in range(asking[0] + 1, len(words)) if asking else ():
        word = words[place]
        if word in (NAME, "did", "do", "does", "has", "have"):
            break
        is_kind = stem(word) in _KINDS and words[place + 1 : place + 2] == ["of"]
        if not (word in STOP_WORDS or word.isdigit() or is_kind or is_filler(word)):
            return place
    return None


def is_idle(word: str) -> bool:
    """Whether the word can stand in any question without asking for a step of its own."""
    return is_filler(word) or stem(word) in _THINGS | _ECHO


def _plain(words: Sequence[str]) -> list[str]:
    """Idioms become one word, and unspaced characters pairs; no word changes its position."""
    plain = list(words)
    for position, word in enumerate(words):
        following = words[position + 1] if position + 1 < len(words) else NAME
        if (word, following) in _IDIOMS:
            plain[position : position + 2] = _IDIOMS[word, following], "the"
        elif is_unspaced(word) and is_unspaced(following):
            plain[position] = word + following
    if plain[-1:] == ["do"] and plain[:1] == ["what"]:  # "what does she do?"
        plain[-1] = "profession"
    return plain


def _outwards(words: list[str], span: tuple[int, int] | None) -> list[tuple[int, int]]:
    """Positions as English nests them: in "the c of the b of X's a is d", a, b, c and then d."""
    if span is None:
        return [(position, ANYWHERE) for position in range(len(words))]
    start, after = span
    stop = after
    while words[stop : stop + 1] == ["s"]:
        stop = min(stop + 2, len(words))
        while stop < len(words) - 1 and words[stop] != "s" and "s" in words[stop : stop + 3]:
            stop += 1
    # What follows at once can be the first step ("X actors") or the last ("X die").
    loose = stop
    while loose < len(words) and words[loose] not in STOP_WORDS:
        loose += 1
    return [
        *((position, IN_ORDER) for position in range(after, stop)),
        *((position, IN_ORDER) for position in reversed(range(start))),
        *((position, IN_ORDER) for position in range(loose, len(words))),
        *((position, ANYWHERE) for position in range(stop, loose)),
    ]


def _generations(word: str, strengths: Strengths) -> list[str]:
    """A grandmother is a mother's mother, unless the graph has a word for her."""
    rest = word.removeprefix("grand")
    if rest == word or stem(rest) not in CUES or strengths(word).max(initial=0) > 0.85:
        return [word]
    return [rest, rest]


def _is_link(words: list[str], position: int, row: np.ndarray) -> bool:
    """Whether a word reads as the name of a relation, though none may answer it well."""
    word = words[position]
    if row.max(initial=0) > _UNDERSTOOD:
        return False
    if words[position - 1 : position] == ["s"] or words[position + 1 : position + 2] == ["of"]:
        return not is_filler(word)
    if word == "used":  # "used to treat" asks for nothing more than "treat"
        return False
    return not row.any() and (root(word) in CUES or word.endswith("ed") or not is_common(word))


def _one_phrase(words: list[str], first: int, second: int) -> bool:
    """Whether two words say one thing twice: "wrote the screenplay"."""
    between = words[min(first, second) + 1 : max(first, second)]
    return (
        first != second
        and between in ([], ["the"], ["a"], ["or", "a"], ["or"])
        and stem(words[first]) != stem(words[second])
        and are_synonyms(words[first], words[second])
    )


def _question_word(words: list[str]) -> str:
    """The word that says what kind of answer is wanted; "who" amid a sentence does not."""
    for word in (*words[:2], *words[-1:]):
        if (word := word.removesuffix("m")) in ANSWER_WORDS:
            return word
    return ""
