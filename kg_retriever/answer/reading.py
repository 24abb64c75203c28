"""A query that a question may mean."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from kg_retriever.query.plan import Select
from kg_retriever.query.runner import QueryResult
from kg_retriever.query.schema import EntityType
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.near_names import MissingName
from kg_retriever.question.linking.values import Value


class Omissions(NamedTuple):
    """What a question says, and a query does not."""

    words: tuple[str, ...] = ()  # as they were typed
    is_misread: bool = False  # the query takes one of those up, but surely in a wrong way
    operation: bool = False  # one that no query has, such as a median
    columns: bool = False  # further things that are asked for, beside the query's one
    relations: tuple[str, ...] = ()  # two that fit alike, of which the query just took one


class Shape(NamedTuple):
    """A question that asks for more than one set, reworded as a plain one that the parser reads."""

    form: str  # "yes_no", "choice" or "groups"
    question: str
    # From that one's query, and the type that it is about, to the whole. None if they do not fit.
    finish: Callable[[Select, EntityType | None], Select | None]
    names: tuple[Value, ...] = ()  # those that were taken out of the question
    shows_keys: bool = False  # the groups are asked for by their ids


class QueryReading(NamedTuple):
    select: Select
    chance: float  # by the parser, that its result is the right answer
    result: QueryResult | None = None  # over the facts of all times, if it was run already
    used: tuple[tuple[Mention, int], ...] = ()  # the names that it rests on, with their vertices
    claimed: frozenset[int] = frozenset()  # the positions of the words that its parts came from
    doubts: tuple[str, ...] = ()  # about how the question's values were read
    omitted: Omissions = Omissions()
    features: Mapping[str, float] = MappingProxyType({})  # for the gate
    # "set", or one of answer/shapes: "yes_no" asks if `select` has any member, "choice" has some
    # of two options, and "groups" ranks each group by its figure.
    form: str = "set"
    shows_keys: bool = False  # the groups are asked for by their ids
    is_given: bool = False  # by the caller
    is_a_sample: bool = False  # only a type or a column that the question names, as evidence

    def explains(self, name: MissingName, question: Parse) -> bool:
        """True if the query takes a name that no entity has for a type, a column or a text."""
        positions = set(range(*question.locate(name.written) or (0, 0)))
        if not positions or not positions <= self.claimed:
            return False
        rest = positions.difference(*(mention.positions for mention, _ in self.used))
        return bool(rest) and (not name.stand_ins or all(question.words[p].isalpha() for p in rest))
