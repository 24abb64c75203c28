"""What English wording says of a query: classes of words, directions, denials and word order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import numpy as np

from kg_retriever.query.schema import Field, Schema
from kg_retriever.question.language import english
from kg_retriever.question.language.english import (
    STOP_WORDS,
    is_agent,
    is_past_tense,
    root,
    singular,
    stem,
)
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import QUESTION_WORDS
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.phrasing import RelationName, form_of
from kg_retriever.question.language.schema_names import KEY_WORDS, name_words
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS
from kg_retriever.question.language.voice import head_is_subject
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
_SAMPLED, _LOOPING = 1_000, 0.2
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


@cached_on_first_argument
def _is_a_loop(schema: Schema, relation: int) -> bool:
    """True if many of its tails are its heads too, as with managers. It needs no types."""
    columns = schema.store.columns
    triples = np.flatnonzero(columns.relations == relation)
    is_a_head = np.isin(columns.tails[triples[:_SAMPLED]], columns.heads[triples])
    return bool(is_a_head.mean() > _LOOPING)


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


def words_against(step: int, words: Sequence[str], start: int, schema: Schema) -> list[int]:
    """The words of a relation, if their order says that the name at `start` is at its other end.

    If Ann has no manager, "the manager of Ann" is nobody, and not those whom she manages.
    """
    relation, is_at_the_tail = step >> 1, bool(step & 1)
    name = schema.store.relation_names[relation].lower()
    if is_at_the_tail and {*name.split()[-1:], *words[:start][-1:]} == {"from", "to"}:
        return [start - 1]  # what stands after "from" is not the tail of "shuttle to"
    positions, is_converse = _words_for(name, words, start)
    if not positions or (direction_said(words, start) and is_a_movement(name)):
        return []  # "to" or "from" settles it
    is_a_verb = form_of(RelationName(name)) != "noun"
    if (is_the_doer := _is_the_doer(words, positions, start, is_a_verb)) is not None:
        if not is_a_verb and name.endswith(("er", "or")):  # the tail of "tutor" is who tutors
            return positions if is_the_doer != is_at_the_tail else []
        if is_a_verb and is_agent(words[positions[0]]) and not name.endswith(" by"):
            return positions if is_the_doer == is_at_the_tail else []
    first, last = positions[0], positions[-1]
    if words[first - 1] in ("which", "what", "many") and not is_past_tense(words[first]):
        return []  # in "what parts does it have", the word only names what is asked for
    if (head_is_subject(name, words, last, start) != is_converse) == is_at_the_tail:
        return []
    # Only one kind of thing has a genre, whatever the order of the words.
    is_said_as_a_verb = is_a_verb and not is_agent(words[last])
    is_said_as_a_verb &= len(positions) == len(roots_of(name)) and name.split()[0] not in STOP_WORDS
    if schema.is_typed:
        is_open = any(f.entity_type in f.targets for f in schema.fields_by_relation[relation])
        is_open |= is_said_as_a_verb and bool(is_the_doer) and " " not in name
    else:
        is_open = is_said_as_a_verb or _is_a_loop(schema, relation)
    is_open |= name.endswith(" of") and words[last + 1 : last + 2] in (["of"], ["to"])
    return positions if is_open else []


def _words_for(name: str, words: Sequence[str], start: int) -> tuple[list[int], bool]:
    """The positions of one phrase that says the relation, and whether it does so from the other
    end, as "child" says "parent"."""
    roots = roots_of(name)
    said = [{root(word), root(NARROWER.get(singular(word), word))} for word in words]
    if positions := [at for at, own in enumerate(said) if own & roots]:
        phrase = words[positions[0] : positions[-1] + 1]
        return positions if sum(word not in STOP_WORDS for word in phrase) <= len(
            roots
        ) else [], False
    senses = [THESAURUS.get(root(word), NO_SENSES) for word in words]
    if synonyms := [at for at, each in enumerate(senses) if each.synonyms & roots]:
        # A synonym may point either way, but for a plain verb, as in "what did Ann buy".
        is_plain = synonyms == [len(words) - 1] and _follows_do(words, start)
        return synonyms if is_plain and is_past_tense(name) else [], False
    converses = [at for at, each in enumerate(senses) if each.converses & roots]
    return converses if len(converses) == 1 else [], True


def _is_the_doer(words: Sequence[str], at: list[int], start: int, is_a_verb: bool) -> bool | None:
    """True for the name in "whom does Ann tutor". False in "who tutored Ann", and in "how many
    followers does Ann have". None for any other order of the words."""
    if _follows_do(words, start) and start < at[0]:
        return True
    has_them = is_a_verb and _follows_do(words, start) and words[-1] == "have"
    is_the_object = words[at[0] - 1] == "who" and at[-1] + 1 == start
    return False if has_them or is_the_object else None


def _follows_do(words: Sequence[str], start: int) -> bool:
    return not DOING.isdisjoint(words[:start][-2:])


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
