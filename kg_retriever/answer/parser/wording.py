"""What English wording says of a query: classes of words, directions and denials."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from kg_retriever.query.schema import Field, Schema
from kg_retriever.question.language import english
from kg_retriever.question.language.english import (
    STOP_WORDS,
    is_past_tense,
    root,
    singular,
    stem,
)
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import QUESTION_WORDS
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.schema_names import KEY_WORDS, name_words
from kg_retriever.question.language.word_lists import word_lines, word_map, word_set
from kg_retriever.support.memo import cached_on_first_argument

WORD_CLASSES: dict[str, set[str]] = defaultdict(set)
for _name, _, _words in (line.partition(": ") for line in word_lines("reading.txt")):
    WORD_CLASSES[_name].update(word.replace("_", " ") for word in _words.split())
_STEMS = {name: set(map(stem, words)) for name, words in WORD_CLASSES.items()}
TITLES = word_set("titles")  # "Dr" and "Ms" say nothing beside a name
DOING, NEGATED = word_set("do and modal verbs"), word_set("negated auxiliaries")
_AUXILIARIES = {*DOING, *NEGATED, *english.COPULAS, "has", "have", "had"}
NARROWER = word_map("narrower words")
FROM, TO = -1, 1  # and 0 for neither
_SKIPPED = word_set("between a role and its name")
_EMPTY_IN_A_NAME = frozenset(map(root, (*KEY_WORDS, "date", "year", "time", "created", "name")))
_BEFORE_A_REQUEST = ("you", "i", "d", "to", "please", "and")


def is_in(word_class: str, *words: str) -> bool:
    """True if any of the folded words, in any form, is in a class of words/reading.txt."""
    return not _STEMS[word_class].isdisjoint(map(stem, words))


def is_idle_at(words: list[str], position: int, opens_a_sentence: bool) -> bool:
    """ "Return the orders" opens a request, but "orders that were returned" is a condition."""
    word = words[position]
    is_addressed = opens_a_sentence or words[position - 1] in _BEFORE_A_REQUEST
    is_a_request = is_addressed and word in WORD_CLASSES["request"]
    if words[position - 1 : position + 1] == ["total", "value"]:
        return False  # of a stock, that is its worth and not its size
    return is_a_request or not WORD_CLASSES["idle"].isdisjoint((word, singular(word)))


def opens_with_a_verb(question: Parse) -> bool:
    """True for "Is it...", but not for a request, such as "Could you list..."."""
    first, second = [*question.words[:2], "", ""][:2]
    is_a_request = second in ("you", "i") or (second == "we" and first in ("can", "could"))
    is_a_name = bool(second) and first == "will" and "?" not in question.text
    return first in _AUXILIARIES and not (is_a_request or is_a_name)


def is_past(word: str) -> bool:
    return is_past_tense(word) or word in WORD_CLASSES["past forms"]


def is_in_the_present(question: Parse) -> bool:
    """True for "who works at" and "who is employed by", but not for "who has worked at"."""
    words = [word for at, word in enumerate(question.words) if not question.capitalised[at]]
    if not WORD_CLASSES["past"].isdisjoint(words):
        return False
    has_a_tense, is_passive = False, False
    for word in words:
        has_a_tense |= word in QUESTION_WORDS or word in ("is", "are", "do", "does")
        is_passive = word in ("is", "are") or (is_passive and word not in ("who", "that", "which"))
        if is_past(word) and not is_passive:
            return False
    return has_a_tense


def closing_participle(words: Sequence[str]) -> int:
    """The position of the state in "orders that are not shipped yet", or -1."""
    last = len(words) - 1 - (list(words[-1:]) == ["yet"])
    return last if last >= 0 and is_past_tense(words[last]) else -1


@lru_cache(maxsize=4_096)
def roots_of(name: str) -> frozenset[str]:
    return frozenset(root(word) for word in name_words(name) if word not in STOP_WORDS)


@cached_on_first_argument
def is_neutral(field: Field) -> bool:
    """True if its name gives it no role: "customer id" and "order date", but not "approver"."""
    if not (field.is_link or field.is_time):
        return not any(map(is_past_tense, field.words))
    types = (roots_of(each.name) for each in (field.entity_type, *field.targets))
    return roots_of(field.name) <= _EMPTY_IN_A_NAME.union(*types)


def is_like_its_table(end: Field) -> bool:
    """True for an end of a link table such as the "friend" of "friends", or "person 2"."""
    return bool(roots_of(end.name) & roots_of(end.entity_type.name)) or end.name[-1:].isdigit()


@lru_cache(maxsize=4_096)
def is_a_movement(name: str) -> bool:
    return is_in("movement", *fold(name).split()[:1])


@lru_cache(maxsize=4_096)
def denied_by(name: str) -> str:
    """The root of what a relation's name denies, as "like" for "does not like". Else empty."""
    words = fold(name).split()
    for position, word in enumerate(words):
        is_a_denial = word == "no" and (words[:position] == ["has"] or "longer" in words)
        if word in ("not", "never", "cannot", "t", "doesnt", "isnt") or is_a_denial:
            return first_root(words[position + 1 :])
    return ""


def first_root(words: Iterable[str]) -> str:
    return next((root(word) for word in words if word not in STOP_WORDS and word != "longer"), "")


def says_a_direction(*words: str) -> bool:
    return is_in("leaving", *words) or is_in("reaching", *words)


def direction_said(words: Sequence[str], start: int, nouns: Collection[int] = ()) -> int:
    """For the name at `start`. Words at `nouns` may come between: "from the airport of Oslo"."""
    for position in range(start - 1, max(start - 5, -1), -1):
        if direction := is_in("reaching", words[position]) - is_in("leaving", words[position]):
            return direction
        if words[position] not in _SKIPPED and position not in nouns:
            break
    return 0


@cached_on_first_argument
def direction_of(field: Field, schema: Schema) -> int:
    """Nonzero only for one of a pair of columns, such as an origin and a destination."""
    direction = _named_direction(field)
    others = [other for other in schema.fields_of[field.entity_type] if other is not field]
    if field.is_link and len(alike := [f for f in others if f.targets == field.targets]) == 1:
        return direction or -_named_direction(alike[0])
    return direction if any(_named_direction(other) == -direction for other in others) else 0


def goes_against(direction: int, steps: Iterable[int], schema: Schema) -> bool:
    """True if the steps, which lead away from a name, take it for the other end than was said."""
    directions = (_direction_of_step(step, schema) for step in steps)
    return bool(direction) and next(filter(None, directions), 0) == -direction


def _direction_of_step(step: int, schema: Schema) -> int:
    """Of the vertex that the step leaves. A road from A to B has A as its head."""
    relation, is_at_tail, store = step >> 1, step & 1, schema.store
    for owner, ends in store.ends_of.items():
        if relation in ends:
            return _direction_of_step(2 * owner + ends.index(relation), schema) if is_at_tail else 0
    fields = schema.fields_by_relation[relation] if schema.is_typed else []
    if direction := next(filter(None, (direction_of(field, schema) for field in fields)), 0):
        return direction if is_at_tail else 0
    name = store.relation_names[relation]
    joins_one_type = all(
        f.entity_type in f.targets and f.entity_type.origin != "table" for f in fields
    )
    if not (joins_one_type and is_a_movement(name)):
        return 0
    return TO if is_at_tail != (fold(name).split()[-1] in ("from", "by")) else FROM


def _named_direction(field: Field) -> int:
    words = fold(field.name).split()
    return is_in("to", *words) - is_in("from", *words)
