"""A query plan: a query whose names are resolved to the numbers of one graph.

Plans are nested tuples, so equal subqueries hash alike and are run only once.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple, TypeVar

from kg_retriever.question.language.numbers import Number

_Part = TypeVar("_Part")


class Hop(NamedTuple):
    step: int  # 2 * relation, plus 1 from tail to head; -1 if it is made of paths
    to: Select | None = None  # only ends in this set
    repeats: Path = ()  # once or more
    either: tuple[Path, ...] = ()  # any one of these


Path = tuple[Hop, ...]


class Measure(NamedTuple):
    """What lies at the end of a path from one member, or an aggregate of that."""

    path: Path = ()
    aggregate: str = ""


class Bounds(NamedTuple):
    """A number, a date or a range, with both its ends."""

    low: Number
    high: Number
    is_date: bool = False
    unit: str = ""  # the column's, where that must be said
    other: Bounds | None = None  # the other reading of a question's 02/05/2016


class Test(NamedTuple):
    measure: Measure
    operator: str = "exists"
    value: Bounds | str | Select | Measure | None = None
    is_negated: bool = False

    @property
    def compares_numbers(self) -> bool:
        return isinstance(self.value, Bounds | Measure | Select) and self.operator != "in"


class Either(NamedTuple):
    options: tuple[tuple[Condition, ...], ...]  # all of one of these must hold
    is_negated: bool = False


Condition = Test | Either


class TopN(NamedTuple):
    measure: Measure
    is_descending: bool = True
    n: int | None = 1  # and all that tie with the last; None only sorts


class Select(NamedTuple):
    """A set of vertices, or one number. Its operators apply in the order of the fields.

    `kind`, `vertices` and `source` each give a set, and those are intersected. `where` filters
    the result, `top` ranks it, `path` projects it, and `aggregate` reduces it to a number.
    """

    entity_type: int = -1
    vertices: tuple[int, ...] | None = None
    source: Select | None = None
    where: tuple[Condition, ...] = ()
    top: TopN | None = None
    path: Path = ()
    aggregate: str = ""

    @property
    def domain(self) -> Select:
        """The set before any filter."""
        return Select(self.entity_type, self.vertices, self.source)

    @property
    def has_a_domain(self) -> bool:
        """False if it starts from everything in the graph."""
        return self.entity_type >= 0 or self.vertices is not None or self.source is not None

    @property
    def filtered(self) -> Select:
        """The set after `where`, before any ranking."""
        return Select(self.entity_type, self.vertices, self.source, self.where)

    @property
    def members(self) -> Select:
        """The set from which the path starts."""
        return Select(self.entity_type, self.vertices, self.source, self.where, self.top)


@lru_cache(maxsize=256)
def parts_of(select: Select) -> tuple[object, ...]:
    """The query and every part within it, outermost first."""
    found, stack = [], list[tuple[object, ...]]([select])
    while stack:
        found.append(part := stack.pop())
        if not isinstance(part, Bounds):
            stack += [inner for inner in reversed(part) if inner and isinstance(inner, tuple)]
    return tuple(found)


def find_all(select: Select, cls: type[_Part]) -> list[_Part]:
    return [part for part in parts_of(select) if isinstance(part, cls)]


def relations_of(select: Select) -> set[int]:
    return {hop.step >> 1 for hop in find_all(select, Hop)} - {-1}


def is_a_lookup(select: Select) -> bool:
    """True if it only follows facts from something that it names."""
    names_something = False
    for part in parts_of(select):
        match part:
            case Select(aggregate=aggregate) | Measure(aggregate=aggregate) if aggregate:
                return False
            case TopN() | Either(is_negated=True) | Hop(repeats=[_, *_]):
                return False
            case Select(vertices=[_, *_]):
                names_something = True
            case Test() if part.measure.path:
                if part.is_negated or part.operator not in ("exists", "=", "in"):
                    return False
                names_something |= isinstance(part.value, str)
    return names_something
