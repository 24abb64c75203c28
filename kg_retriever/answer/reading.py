"""A query that a question may mean."""

from __future__ import annotations

from typing import NamedTuple

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.query.plan import Select
from kg_retriever.query.runner import QueryResult
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.near_names import MissingName


class QueryReading(NamedTuple):
    select: Select
    chance: float  # that its result is the right answer
    result: QueryResult | None = None  # over the facts of all times, if it was run already
    used: tuple[tuple[Mention, int], ...] = ()  # the names that it rests on, with their vertices
    claimed: frozenset[int] = frozenset()  # the places of all the words that it explains
    doubts: tuple[str, ...] = ()  # about how the question's values were read
    context: QuestionContext | None = None  # if the parser built it from the question's words
    names_a_type: bool = False  # some word of the question is exactly a type's name
    is_given: bool = False  # by the caller
    is_a_sample: bool = False  # only a type or a column that the question names, as evidence

    def explains(self, name: MissingName, question: Parse) -> bool:
        """True if the query takes a name that no entity has for a type, a column or a text."""
        places = set(range(*question.locate(name.written) or (0, 0)))
        if not places or not places <= self.claimed:
            return False
        rest = places.difference(*(mention.places for mention, _ in self.used))
        return bool(rest) and (not name.stand_ins or all(question.words[p].isalpha() for p in rest))
