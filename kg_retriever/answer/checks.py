"""Whether to state an answer. Every reason for withholding one is listed here, and nowhere else.

Rules withhold a reading that omits part of its question. The gate then judges those that are left.
It is a logistic model, trained on questions of every shape (training/gate.py). The parser's own
chance is too high on those, as it was trained only on questions that it can express.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum, auto
from functools import cache
from importlib.resources import files
from math import exp
from typing import Any, NamedTuple

from kg_retriever.answer.reading import Omissions, QueryReading
from kg_retriever.graph.columns import Columns
from kg_retriever.query.plan import is_a_lookup
from kg_retriever.question.language.broad_questions import asks_what_it_is
from kg_retriever.question.language.grammar import asks_for_a_connection
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.near_names import MissingName, is_another

TRUSTED = 0.4  # the parser's chance from which `fit` counts an example as learned
LIKELY = 0.2  # and from which a query's members go before other evidence
STATED_FROM = 0.55  # docs/queries.md has the figures at other thresholds
# The parser's chance from which the gate is not asked. It has seen too few such readings go wrong.
_SURE_IF_PLAIN, _SURE = 0.4, 0.8


class Reason(StrEnum):
    """The values of `SearchResult.withheld`. docs/queries.md explains each."""

    NO_READING = auto()
    ASKS_FOR_A_DEFINITION = auto()
    ABOUT_A_DESCRIPTION = auto()
    ASKS_FOR_A_CONNECTION = auto()
    UNKNOWN_NAME = auto()
    OTHER_NAME = auto()
    UNUSED_NUMBER = auto()
    UNSUPPORTED_OPERATION = auto()
    SEVERAL_COLUMNS = auto()
    UNUSED_WORD = auto()
    AMBIGUOUS_RELATION = auto()
    UNLIKELY = auto()
    TOO_MANY_HOPS = auto()
    TOO_MUCH_WORK = auto()
    AMBIGUOUS_VALUES = auto()
    DEFINED_TERM = auto()
    # Of a model's SQL alone, whose checks are in sql/checks.py.
    SQL_FAILED = auto()
    UNKNOWN_VALUE = auto()
    INVENTED_VALUE = auto()
    UNUSED_NAME = auto()


EXPLANATIONS: dict[Reason, str] = {
    Reason.NO_READING: "The question could not be read as a query over the data.",
    Reason.ASKS_FOR_A_DEFINITION: "The question asks what something is.",
    Reason.ABOUT_A_DESCRIPTION: "The question is about what a description says.",
    Reason.ASKS_FOR_A_CONNECTION: "The question asks how things are connected.",
    Reason.UNKNOWN_NAME: "The question has a name that the data does not hold.",
    Reason.OTHER_NAME: "The nearest name in the data may belong to something else.",
    Reason.UNUSED_NUMBER: "A number in the question could not be applied to the data.",
    Reason.UNSUPPORTED_OPERATION: "The question asks for a calculation that was not made.",
    Reason.SEVERAL_COLUMNS: "The question asks for several things at once.",
    Reason.UNUSED_WORD: "A word in the question could not be applied to the data.",
    Reason.AMBIGUOUS_RELATION: "The question does not say which of several relations it means.",
    Reason.UNLIKELY: "The question could not be read with confidence.",
    Reason.DEFINED_TERM: "The question uses a defined term, which only a model can apply.",
    Reason.SQL_FAILED: "The model's SQL could not be run.",
    Reason.UNKNOWN_VALUE: "The model's SQL looks for a value that the data does not hold.",
    Reason.INVENTED_VALUE: "The model's SQL has a value that the question does not give.",
    Reason.UNUSED_NAME: "A name in the question was not applied to the data.",
    Reason.TOO_MANY_HOPS: "The answer lies further away than the search may go.",
    Reason.AMBIGUOUS_VALUES: "The answer depends on how an ambiguous date or number is read.",
    Reason.TOO_MUCH_WORK: "Answering would read too much of the data.",
}


_ABOUT_SOMETHING_ELSE = {
    Reason.ABOUT_A_DESCRIPTION,
    Reason.ASKS_FOR_A_CONNECTION,
    Reason.UNKNOWN_NAME,
    Reason.OTHER_NAME,
    Reason.UNUSED_NUMBER,
    Reason.UNSUPPORTED_OPERATION,
    Reason.TOO_MUCH_WORK,
}


class Case(NamedTuple):
    """What is known of a question besides its reading."""

    question: Parse
    columns: Columns
    anchors: Sequence[Mention]
    missing: Sequence[MissingName]
    is_about_a_description: bool
    has_a_defined_term: bool = False


class Decision(NamedTuple):
    reading: QueryReading | None  # kept where its result is withheld, if its members are evidence
    withheld: Reason | None = None
    ambiguity: str = ""  # which values can be read in several ways, and how to settle it

    @property
    def is_stated(self) -> bool:
        return self.withheld is None

    @property
    def is_likely(self) -> bool:
        return self.reading is not None and (self.is_stated or self.reading.chance >= LIKELY)

    @property
    def is_favoured(self) -> bool:
        """True if the reading is likely to be about the right things, even if it omits some."""
        return self.is_likely and self.withheld not in _ABOUT_SOMETHING_ELSE

    @property
    def leads_the_evidence(self) -> bool:
        """A doubtful look-up does not, since the ranked paths already hold its facts."""
        if self.reading is None or self.is_stated:
            return self.is_stated
        return self.is_favoured and not is_a_lookup(self.reading.select)


NO_ANSWER = Decision(None, Reason.NO_READING)


def decide(reading: QueryReading, case: Case) -> Decision:
    reason = next((reason for reason, applies in _checks(reading, case) if applies), None)
    # Beside a definition, a list of the entity's neighbours would read as the answer.
    return Decision(None if reason == Reason.ASKS_FOR_A_DEFINITION else reading, reason)


def _checks(reading: QueryReading, case: Case) -> Iterator[tuple[Reason, bool]]:
    """The first that applies is the reason given. The others arise when a query or SQL is run."""
    words, omitted = case.question.words, reading.omitted
    yield Reason.ASKS_FOR_A_DEFINITION, _asks_for_a_definition(reading, case)
    yield Reason.ABOUT_A_DESCRIPTION, case.is_about_a_description
    asks_how = words[:1] == ["how"] and len(case.anchors) > 1 and not reading.select.aggregate
    yield Reason.ASKS_FOR_A_CONNECTION, asks_how and asks_for_a_connection(words)
    yield Reason.DEFINED_TERM, case.has_a_defined_term
    # Without an unknown name's condition, the query gives a wider set than was asked for.
    is_affected = bool(reading.claimed) or omitted != Omissions()
    yield Reason.UNKNOWN_NAME, is_affected and not all(name.stand_ins for name in case.missing)
    yield Reason.OTHER_NAME, any(is_another(name, case.columns) for name in case.missing)
    yield Reason.NO_READING, reading.is_a_sample
    yield Reason.UNSUPPORTED_OPERATION, omitted.operation
    yield Reason.SEVERAL_COLUMNS, omitted.columns
    yield Reason.UNUSED_NUMBER, any(word[0].isdigit() for word in omitted.words)
    yield Reason.UNUSED_WORD, bool(omitted.words)
    yield Reason.AMBIGUOUS_RELATION, bool(omitted.relations)
    # Only a reading that was put forward to be stated has features.
    yield Reason.UNLIKELY, "chance" not in reading.features or not passes(reading.features)


def _asks_for_a_definition(reading: QueryReading, case: Case) -> bool:
    """True for "Who is X?" or X alone. "Who is the chair?" counts if that has a description."""
    words, named = case.question.words, positions_of_all(case.anchors)
    if not asks_what_it_is(words, named):
        return False
    others = {word for position, word in enumerate(words) if position not in named}
    if is_a_lookup(reading.select) and others.isdisjoint(("the", "a", "an", "are")):
        return True
    vertices = (vertex for anchor in case.anchors for vertex in anchor.group.front)
    return any(v < case.columns.n_entities and case.columns.descriptions.get(v) for v in vertices)


def passes(
    features: Mapping[str, float], least: float = STATED_FROM, gate: Mapping[str, Any] | None = None
) -> bool:
    return is_sure(features) or confidence(features, gate) >= least


def is_sure(features: Mapping[str, float]) -> bool:
    return features["chance"] >= (_SURE_IF_PLAIN if features.get("is_plain") else _SURE)


def confidence(features: Mapping[str, float], gate: Mapping[str, Any] | None = None) -> float:
    """A gate has a bias, and for each feature its weight and the range that training has seen."""
    gate = gate or _shipped()
    logit = gate["bias"]
    for name, (weight, least, most) in gate["weights"].items():
        logit += weight * min(max(features.get(name, 0), least), most)
    return 1 / (1 + exp(-logit))


@cache
def _shipped() -> Any:
    return json.loads((files(__package__) / "gate.json").read_text(encoding="utf-8"))
