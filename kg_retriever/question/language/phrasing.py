"""Puts a relation into an English sentence about a set, from the relation's name alone."""

from typing import NamedTuple

from kg_retriever.question.language.english import IRREGULAR_PLURALS, is_past_tense, singular
from kg_retriever.question.language.word_lists import word_map, word_set

PREPOSITIONS = word_set("prepositions")
_PLURAL_VERBS = word_map("plural verbs")
_PARTICIPLES = word_set("irregular participles")
_INTRANSITIVE = word_set("intransitive past tenses")
_PLURALS = {one: many for many, one in IRREGULAR_PLURALS.items()} | {"person": "people"}
_UNCOUNTED = word_set("uncounted nouns")


def plural(noun: str) -> str:
    *rest, last = noun.split() or [""]
    if rest[:2] == ["thing", "of"]:
        return f"things{noun.removeprefix('thing')}"
    is_plural = last in _UNCOUNTED or singular(last) != last
    if is_plural or PREPOSITIONS.intersection(rest) or not last.isascii():
        return noun
    if last.endswith("y") and last[-2:-1] not in "aeou":
        last = last[:-1] + "ies"
    else:
        last = _PLURALS.get(last, last + ("es" if last.endswith(("s", "x", "ch", "sh")) else "s"))
    return " ".join((*rest, last))


class RelationName(NamedTuple):
    text: str
    is_a_column: bool = False  # then "earnings" and "cylinders" are no verbs


def form_of(name: RelationName) -> str:
    """ "verb" for "runs on", "state" for "owned by" and "member of", and else "noun"."""
    first, *rest = name.text.split() or [""]
    if name.is_a_column and PREPOSITIONS.isdisjoint(rest[-1:]):
        return "noun"
    is_present = singular(first) != first and (not rest or rest[-1] in PREPOSITIONS - {"of"})
    if is_present or first in _PLURAL_VERBS or (first in _INTRANSITIVE and rest[-1:] != ["by"]):
        return "verb"
    if rest and (rest[-1] in PREPOSITIONS or first in PREPOSITIONS):
        return "state"
    return "verb" if _is_past(first) and not rest else "noun"


def of_heads(
    relation: RelationName, tail: str, is_negated: bool = False, is_one: bool = False
) -> str:
    """The clause that describes the heads of the relation: "that run on X"."""
    name, form, negation = relation.text, form_of(relation), "not " if is_negated else ""
    first, _, rest = name.partition(" ")
    if form == "noun":
        return f"whose {name} is {negation}{tail}"
    if form == "state":
        return f"that {'is' if is_one else 'are'} {negation}{name} {tail}"
    base = _PLURAL_VERBS.get(first, singular(first))
    verb = first if is_one else base
    if is_negated and base in ("are", "were"):
        verb += " not"
    elif is_negated:
        auxiliaries = ("have", "has") if _is_past(first) else ("do", "does")
        verb = f"{auxiliaries[is_one]} not {base}"
    return " ".join(filter(None, ("that", verb, rest, tail)))


def of_tails(
    relation: RelationName, head: str, is_negated: bool = False, is_one: bool = False
) -> str:
    """The same, for its tails: "that X runs on"."""
    name, form = relation.text, form_of(relation)
    if form == "noun":
        return (
            f"that {'is' if is_one else 'are'} {'not ' if is_negated else ''}the {name} of {head}"
        )
    clause = f"{head} is {name}" if form == "state" else f"{head} {name}"
    return f"other than those that {clause}" if is_negated else f"that {clause}"


def _is_past(word: str) -> bool:
    return is_past_tense(word) or word in _PARTICIPLES
