"""What a query found, as values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from kg_retriever.query.plan import Select
from kg_retriever.query.runner import QueryResult
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.values import DATE
from kg_retriever.question.language.dates import Period, iso_date, period_of
from kg_retriever.question.language.numbers import plain_number

_MAY_BE_A_VALUE = re.compile(r"\D{0,10}\d[\d\W].{0,30}|\D{0,4}\d\D{0,10}")
_IS_KEPT_AS_WRITTEN = re.compile(r"0\d+|\d{16,}|\d{4}-\d\d.*|.*\D\d\d")  # a code, or ISO already
_DECIMAL = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True, slots=True)
class Answer:
    """One member of a result.

    Attributes:
        value: A label, a text, a number or an ISO date.
        id: Its entity's id, if it is one.
    """

    value: str | int | float
    id: str | None = None


def answers_of(schema: Schema, select: Select, outcome: QueryResult) -> list[Answer]:
    if (select.aggregate and not len(outcome.ends)) or select.aggregate in ("count", "sum", "mean"):
        return [] if outcome.number is None else [Answer(plain_number(round(outcome.number, 12)))]
    columns, (offsets, _, _, own) = schema.store.columns, schema.store.incidence
    ends, triples = outcome.ends, outcome.triples
    if triples is None and len(own):  # any fact of each tells what it is
        triples = own[offsets[ends + 1] - 1]
    ids = columns.ids.take(ends.tolist())
    labelled = np.minimum(ends, len(columns.labels) - 1).tolist()
    labels = columns.labels.take(labelled) if len(columns.labels) else ids
    is_entity = (ends < columns.n_entities).tolist()
    values: list[str | int | float] = [
        (is_so and label) or id for id, label, is_so in zip(ids, labels, is_entity, strict=True)
    ]
    if triples is not None:
        for place in np.flatnonzero(columns.tails[triples] == ends).tolist():
            if _MAY_BE_A_VALUE.fullmatch(text := str(values[place])):
                values[place] = _typed(schema, text, triples.item(place))
    rows = zip(values, ids, is_entity, strict=True)
    return list(starmap(Answer, dict.fromkeys((v, id if is_so else None) for v, id, is_so in rows)))


def _typed(schema: Schema, text: str, triple: int) -> str | int | float:
    field = schema.field_of(triple)
    if field is None or not field.is_measure:
        return text
    number = schema.numbers(field.relation, np.array([triple])).item()
    if np.isnan(number):
        return text
    if field.form != DATE:
        return (
            text if text.isdigit() and _IS_KEPT_AS_WRITTEN.fullmatch(text) else plain_number(number)
        )
    if _IS_KEPT_AS_WRITTEN.fullmatch(text) or (period := period_of(text)) is None:
        return text
    return iso_date(Period(number, number + period.last - period.first))


def comparable(values: Iterable[object]) -> frozenset[str]:
    """Without letter case and spacing, and with numbers to six digits."""
    texts = (" ".join(str(value).casefold().split()) for value in values)
    return frozenset(f"{float(text):.6g}" if _DECIMAL.fullmatch(text) else text for text in texts)
