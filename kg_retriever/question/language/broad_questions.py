"""Questions that ask for no relation: what a thing is, and what the whole graph is about."""

from collections.abc import Collection, Sequence

from kg_retriever.question.language.english import STOP_WORDS, stem, stem_set
from kg_retriever.question.language.word_lists import word_set

_DEFINING = word_set("defining")
_RECALLING = word_set("recalling")
_HOLDING = word_set("asking what it holds")
_SURVEYING = stem_set("overview")
_OF_THE_WHOLE = stem_set("whole collection")
_PROMINENT = stem_set("prominent")
_THINGS = stem_set("things")
_NEUTRAL = stem_set("also in an overview")
_OF_AN_OVERVIEW = _SURVEYING | _OF_THE_WHOLE | _PROMINENT | _THINGS | _NEUTRAL


def asks_what_it_is(words: Sequence[str], named: Collection[int]) -> bool:
    """True for "what is X", "tell me about X" and X alone. `named` has the names' positions."""
    if not named:
        return False
    is_about = min(named) > 0 and not {"about", "on"}.isdisjoint(words[: min(named)][-2:])
    others = {word for position, word in enumerate(words) if position not in named} - _DEFINING
    return not others or (is_about and others <= _RECALLING)


def overview_words(words: Sequence[str]) -> list[str] | None:
    """The words by which it asks for the main themes, or None if it asks for anything else."""
    stems = {}
    for word in (word for word in words if word not in STOP_WORDS and not word.isdigit()):
        if stem(word) not in _OF_AN_OVERVIEW:
            return None
        stems[stem(word)] = word
    asking = stems.keys() & _SURVEYING or (stems.keys() & _PROMINENT and stems.keys() & _THINGS)
    if asking:
        return [stems[key] for key in asking]
    is_of_the_whole = stems.keys() & _OF_THE_WHOLE or "this" in words
    is_open = words[-1:] == ["about"] or not _HOLDING.isdisjoint(words[1:])
    asks_what = words[:1] in (["what"], ["whats"])
    return list(stems.values()) if asks_what and is_of_the_whole and is_open else None
