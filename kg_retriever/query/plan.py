"""A query in the numbers of one graph. Tuples, so that equal parts are run only once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from kg_retriever.question.language.numbers import Number

AGGREGATES = ("count", "sum", "mean", "min", "max")
ORDERS = ("<", "<=", ">", ">=")
TEXT_TESTS = ("contains", "starts_with", "ends_with")


class Hop(NamedTuple):
    step: int  # 2 * relation, plus 1 from tail to head; -1 if it is made of paths
    to: Select | None = None  # only ends in this set
    repeats: Path = ()  # once or more
    either: tuple[Path, ...] = ()  # any one of these

    def plain_steps(self, position: int) -> list[int]:
        """Those that it may take first (at `position` 0) or last (-1)."""
        paths = self.either or filter(None, [self.repeats])
        return [step for path in paths for step in path[position].plain_steps(position)] or [
            self.step
        ]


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

    kind: int = -1
    vertices: tuple[int, ...] | None = None
    source: Select | None = None
    where: tuple[Condition, ...] = ()
    top: TopN | None = None
    path: Path = ()
    aggregate: str = ""

    @property
    def domain(self) -> Select:
        """The set before any filter."""
        return Select(self.kind, self.vertices, self.source)

    @property
    def has_a_domain(self) -> bool:
        """False if it starts from everything in the graph."""
        return self.kind >= 0 or self.vertices is not None or self.source is not None

    @property
    def filtered(self) -> Select:
        """The set after `where`, before any ranking."""
        return Select(self.kind, self.vertices, self.source, self.where)

    @property
    def members(self) -> Select:
        """The set from which the path starts."""
        return self._replace(path=(), aggregate="") if self.path or self.aggregate else self


def parts_of(part: object) -> Iterator[object]:
    """The part, and every part within it."""
    yield part
    if isinstance(part, tuple) and not isinstance(part, Bounds):
        for inner in part:
            if isinstance(inner, tuple):
                yield from parts_of(inner)


def relations_of(select: Select) -> set[int]:
    return {part.step >> 1 for part in parts_of(select) if isinstance(part, Hop)} - {-1}


def is_a_lookup(select: Select) -> bool:
    """Whether it only follows facts from something that it names."""
    parts = list(parts_of(select))
    tests = [part for part in parts if isinstance(part, Test) and part.measure.path]
    return (
        any(isinstance(part, Select) and part.vertices for part in parts)
        or any(isinstance(test.value, str) for test in tests)
    ) and not (
        any(isinstance(p, Select | Measure) and p.aggregate for p in parts)
        or any(isinstance(p, TopN) or (isinstance(p, Hop) and p.repeats) for p in parts)
        or any(isinstance(p, Either) and p.is_negated for p in parts)
        or any(test.is_negated or test.operator not in ("exists", "=", "in") for test in tests)
    )
