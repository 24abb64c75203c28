"""Which end of a relation a name is at, as far as the order of the words tells."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.answer.parser.wording import (
    DOING,
    NARROWER,
    direction_said,
    is_a_movement,
    is_past,
    roots_of,
)
from kg_retriever.query.schema import Schema
from kg_retriever.question.language.english import (
    STOP_WORDS,
    is_agent,
    is_past_tense,
    root,
    singular,
)
from kg_retriever.question.language.phrasing import PREPOSITIONS, RelationName, form_of
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.support.memo import cached_on_first_argument

_SAMPLED, _LOOPING = 1_000, 0.2


def words_against(step: int, words: Sequence[str], start: int, schema: Schema) -> list[int]:
    """The words of a relation, if their order says that the name at `start` is at its other end.

    If Ann has no manager, "the manager of Ann" is nobody, and not those whom she manages.
    """
    relation, is_the_tail = step >> 1, bool(step & 1)
    name = schema.store.relation_names[relation].lower()
    if is_the_tail and {*name.split()[-1:], *words[:start][-1:]} == {"from", "to"}:
        return [start - 1]  # what stands after "from" is not the tail of "shuttle to"
    positions, is_converse = _words_for(name, words, start)
    if not positions or (direction_said(words, start) and is_a_movement(name)):
        return []  # "to" or "from" settles it
    first, last = positions[0], positions[-1]
    is_a_verb = form_of(RelationName(name)) != "noun" and not _names_a_doer(name)
    is_the_doer = _is_the_doer(words, positions, start, is_a_verb)
    if is_the_doer is not None and _names_a_doer(name):  # the tail of "tutor" is who tutors
        return positions if is_the_doer != is_the_tail else []
    is_active = is_a_verb and not (is_converse or name.endswith(" by"))
    if is_the_doer is not None and is_active and _names_a_doer(words[first]):
        return positions if is_the_doer == is_the_tail else []
    if words[first - 1] in ("which", "what", "many") and not is_past_tense(words[first]):
        return []  # in "what parts does it have", the word only names what is asked for
    if (head_is_subject(name, words, last, start) != is_converse) == is_the_tail:
        return []
    # The order counts only if the name could be at either end, or the relation is said as a verb.
    # Only one kind of thing has a genre, whatever the order of the words.
    is_said_as_a_verb = is_a_verb and not is_agent(words[last])
    is_said_as_a_verb &= len(positions) == len(roots_of(name)) and name.split()[0] not in STOP_WORDS
    if schema.is_typed:
        counts = any(f.entity_type in f.targets for f in schema.fields_by_relation[relation])
        is_whole = " " not in name or name.split()[-1] == words[-1]
        counts |= is_said_as_a_verb and is_whole and bool(is_the_doer)
    else:
        counts = is_said_as_a_verb or _is_a_loop(schema, relation)
    counts |= name.endswith(" of") and "".join(words[last + 1 : last + 2]) in ("of", "to")
    return positions if counts else []


def _words_for(name: str, words: Sequence[str], start: int) -> tuple[list[int], bool]:
    """The positions of one phrase that says the relation, and whether it does so from the other
    end, as "child" says "parent"."""
    roots, broader = roots_of(name), [NARROWER.get(singular(word), word) for word in words]
    said = enumerate(zip(map(root, words), map(root, broader), strict=True))
    if positions := [at for at, forms in said if not roots.isdisjoint(forms)]:
        n_words = sum(word not in STOP_WORDS for word in words[positions[0] : positions[-1] + 1])
        return positions if n_words <= len(roots) else [], False
    senses = [THESAURUS.get(root(word), NO_SENSES) for word in words]
    if synonyms := [at for at, each in enumerate(senses) if each.synonyms & roots]:
        # A synonym may point either way, unless it is a plain verb, as in "what did Ann buy".
        is_plain = len(synonyms) == 1 and _is_the_doer(words, synonyms, start, True) is not None
        is_plain &= PREPOSITIONS.isdisjoint(words[synonyms[0] + 1 :][:1])  # not "report to"
        return synonyms if is_plain and is_past(name) else [], False
    converses = [at for at, each in enumerate(senses) if each.converses & roots]
    return converses if len(converses) == 1 else [], True


def _is_the_doer(words: Sequence[str], said: list[int], start: int, is_a_verb: bool) -> bool | None:
    """True for the name in "whom does Ann tutor". False in "who tutored Ann", and in "Ann's
    followers" or "how many followers does Ann have". None for any other order of the words."""
    first, follows_do = said[0], not DOING.isdisjoint(words[:start][-2:])
    if follows_do and start < first:
        return True
    is_the_object = words[first - 1] == "who" and said[-1] + 1 == start
    is_the_owner = start < first and words[first - 1] == "s" and _names_a_doer(words[first])
    has_them = is_a_verb and (is_the_owner or (follows_do and words[-1] == "have"))
    return False if is_the_object or has_them else None


def _names_a_doer(word: str) -> bool:
    return singular(word).endswith(("er", "or")) and singular(word) not in NARROWER


@cached_on_first_argument
def _is_a_loop(schema: Schema, relation: int) -> bool:
    """True if many of its tails are its heads too, as with managers. It needs no types."""
    columns = schema.store.columns
    triples = np.flatnonzero(columns.relations == relation)
    is_a_head = np.isin(columns.tails[triples[:_SAMPLED]], columns.heads[triples])
    return bool(is_a_head.mean() > _LOOPING)
