"""The public form of a query: plain JSON data. docs/query.schema.json is made from it."""

from __future__ import annotations

from typing import Literal, Required

from typing_extensions import TypedDict

Aggregate = Literal["count", "sum", "mean", "min", "max"]
Order = Literal["descending", "ascending"]
Operator = Literal[
    "exists", "=", "!=", "<", "<=", ">", ">=", "between",
    "contains", "starts_with", "ends_with", "in",
]  # fmt: skip


class Step(TypedDict, total=False):
    """One `relation`, a path to `repeat` once or more, or `either` of some paths.

    `to` keeps only the ends that are in a set.
    """

    relation: str
    backwards: bool
    repeat: list[str | Step]
    either: list[list[str | Step]]
    to: Query


# "not" is no name in Python, so this one is made by a call.
Condition = TypedDict(
    "Condition",
    {
        "path": "list[str | Step]",
        "aggregate": Aggregate,
        "op": Operator,
        "value": "float | str | list[float | str] | Query",
        "other": "list[str | Step]",
        "any": "list[Condition]",
        "all": "list[Condition]",
        "not": bool,
    },
    total=False,
)
Condition.__doc__ = """Something at the end of `path`, or its `aggregate`, meets `op` with a `value`
or with the member's `other` path. Or `any` or `all` of some conditions hold."""


class Top(TypedDict, total=False):
    """The first `n` by a path or its aggregate, with all that tie. An `n` of null only sorts."""

    path: Required[list[str | Step]]
    aggregate: Aggregate
    order: Order
    n: int | None


class Query(TypedDict, total=False):
    """A set: the members of a `type`, some `entities`, or the result `of` another query.

    `where` and `top` narrow it, `select` follows a path from it, and `aggregate` makes it one
    number. A path is a list of relations; "^owns" is "owns" backwards.

    Examples:
        >>> query = Query(entities=["Jaws"], select=["^directed"])
        >>> KGRetriever(index=index).search("", query=query).answers[0].value
        'Steven Spielberg'
    """

    type: str
    entities: list[str]
    of: Query
    where: list[Condition]
    top: Top
    select: list[str | Step]
    aggregate: Aggregate
    as_of: str
