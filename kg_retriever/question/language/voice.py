"""Which way a verb points: "who manages Bob" and "whom does Bob manage" walk opposite ways."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kg_retriever.question.language.english import (
    COPULAS,
    STOP_WORDS,
    is_agent,
    is_past_tense,
    root,
    root_set,
    singular,
)
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.type_words import IS_A
from kg_retriever.question.language.word_lists import word_set

_PREPOSITIONS = word_set("prepositions after a verb")
_DETERMINERS = word_set("articles") | {"s"}
_AUXILIARIES = word_set("auxiliaries")
_BEING = COPULAS | {"been"}
_MUTUAL = root_set("verbs without direction")
_BELOW = root_set("tail is below")
_ABOVE = root_set("tail is above")
_HIERARCHIES = _ABOVE | _BELOW | root_set("other hierarchies")


def doer_steps(relation_names: Sequence[str]) -> np.ndarray:
    """For each relation that is named by a verb, the step from its subject to its object."""
    steps = []
    for relation, name in enumerate(relation_names):
        words = [word for word in name.lower().split() if word not in _BEING]
        if not words or root(words[0]) in _MUTUAL or is_agent(words[0]):
            continue
        is_verb = is_past_tense(words[0]) or words[0].endswith("s")
        if words[-1] == "by":
            steps.append(2 * relation + 1)
        elif is_verb and (len(words) == 1 or words[-1] in _PREPOSITIONS):
            steps.append(2 * relation)
    return np.array(steps, np.int64)


def verbs_at(words: Sequence[str], start: int, stop: int) -> dict[int, bool]:
    """The position of the verb beside the name at `start:stop`, and whether the name does it."""
    at = start - 1
    while at >= 0 and (words[at] in _PREPOSITIONS or words[at] in ("by", "the")):
        at -= 1
    is_possessor = words[stop : stop + 1] == ["s"]
    if at > 0 and _may_be_verb(words, at) and not is_possessor:
        return {at: "by" in words[at:start]}
    if stop == len(words) or not _may_be_verb(words, stop) or words[start - 1 : start] == ["of"]:
        return {}
    if words[stop + 1 : stop + 2] == ["by"]:
        return {stop: False}
    return {stop: True} if start == 0 or words[max(at, 0)] in _AUXILIARIES else {}


def verb_of_the_answer(words: Sequence[str]) -> int | None:
    """The position of the verb in "who wrote ..." or "which river drains ..."."""
    at = {"who": 1, "what": 1, "which": 2}.get("".join(words[:1]), len(words))
    is_verb = at < len(words) - 1 and _may_be_verb(words, at) and words[at + 1] != "by"
    return at if is_verb and words[at + 1] not in _AUXILIARIES | _BEING else None


def _may_be_verb(words: Sequence[str], at: int) -> bool:
    word = words[at]
    if words[at - 1 : at] == ["which"] or words[at + 1 : at + 2] == ["of"]:
        return False
    is_noun = is_agent(word) or (at > 0 and words[at - 1] in _DETERMINERS)
    return bool(word) and word not in STOP_WORDS and not is_noun


def head_is_subject(relation: str, words: Sequence[str], at: int, other: int) -> bool:
    """True if the thing sought is the head of the relation, and the name at `other` its tail.

    The word at `at` names the relation. For `manages`, it is True in "who manages X" and False in
    "whom does X manage". Each of the signs below reverses the direction once.
    """
    name, word = fold(relation).split() or [""], words[at]
    following = "".join(words[at + 1 : at + 2])
    is_doer = is_agent(word) or word.rstrip("s").endswith(("ent", "ant"))
    if following not in STOP_WORDS and not name[0].endswith(("s", "ed")):  # "parent class of"
        following = "of" if "of" in words[at + 2 : at + 3] else ""
    is_like_of = following == "for" != name[-1] or (following, name[-1]) == ("to", "of")
    if is_like_of and "".join(words[at - 1 : at]) in _DETERMINERS:  # "the sequel to"
        following = "of"
    is_verb = name[0].endswith(("s", "ed")) and singular(word) not in map(singular, name)
    reversals = (
        other < at,
        following in ("by", "of"),
        name[-1] in ("by", "of"),
        is_doer and is_verb,
        is_agent(name[-1]) and not is_agent(word),
    )
    return sum(reversals) % 2 == 0


@lru_cache(maxsize=4_096)
def leads_up(relation: str) -> bool:
    """Whether the tail is the higher in a hierarchy, as in "is a", "part of" and "parent"."""
    name = fold(relation).split() or [""]
    if name[-1] == "of":
        return _ABOVE.isdisjoint(map(root, name))
    return name[-1] == "by" or is_agent(name[-1]) or _BELOW.isdisjoint(map(root, name))


@lru_cache(maxsize=4_096)
def is_a_hierarchy(relation: str) -> bool:
    name = fold(relation)
    return name in IS_A or not _HIERARCHIES.isdisjoint(map(root, name.split()))
