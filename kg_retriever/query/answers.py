"""What a query found, as values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from kg_retriever.query.plan import Select
from kg_retriever.query.runner import QueryResult
from kg_retriever.query.schema import Field, Schema
from kg_retriever.query.schema.values import DATE, bare
from kg_retriever.question.language.dates import Period, iso_date, period_of
from kg_retriever.question.language.numbers import Number, plain_number, written_number
from kg_retriever.question.language.units import clock, converted

Value = str | bool | int | float | Decimal

_MAY_BE_A_VALUE = re.compile(r"\D{0,10}\d[\d\W].{0,100}|\D{0,4}\d\D{0,14}|true|false")
# A date that is ISO already, has a two-digit year, or has a time and perhaps a zone.
_KEPT_AS_WRITTEN = re.compile(r"\d{4}-\d\d.*|(?!\d{4}).*\D\d\d|.*:.*")
_DECIMAL = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True, slots=True)
class Answer:
    """One member of a result.

    Attributes:
        value: A label, a text, a number, a boolean or an ISO date. A number is a `Decimal` only
            where a float would lose some of its digits.
        id: Its entity's id, if it is one.
        unit: The unit or currency of a number, if its column has one.

    Examples:
        >>> result = KGRetriever(index=index).search("Who directed Jaws?")
        >>> result.answers
        [Answer(value='Steven Spielberg', id='Steven Spielberg')]
    """

    value: Value
    id: str | None = None
    unit: str = field(default="", repr=False, compare=False)

    @property
    def text(self) -> str:
        """The value with its unit, as the context writes it.

        Examples:
            >>> Answer(4.5, unit="kg").text
            '4.5 kg'
        """
        if self.unit in ("$", "€", "£", "¥", "₹"):
            return f"{self.unit}{self.value}".replace(f"{self.unit}-", f"-{self.unit}")
        return f"{self.value}{self.unit}" if self.unit in ("", "%") else f"{self.value} {self.unit}"


def answers_of(schema: Schema, select: Select, outcome: QueryResult) -> list[Answer]:
    if (select.aggregate and not len(outcome.ends)) or select.aggregate in ("count", "sum", "mean"):
        if outcome.number is None:
            return []
        relation = select.path[-1].step >> 1 if select.path else -1
        types = schema.bases[outcome.members[:1]].tolist() if len(select.path) == 1 else []
        return [aggregate_answer(schema, relation, select.aggregate, outcome.number, *types)]
    columns, (offsets, _, _, incident) = schema.store.columns, schema.store.incidence
    ends, triples = outcome.ends, outcome.triples
    if triples is None and len(incident):  # any fact of each tells what it is
        triples = incident[offsets[ends + 1] - 1]
    ids = columns.ids.take(ends.tolist())
    labelled = np.minimum(ends, len(columns.labels) - 1).tolist()
    labels = columns.labels.take(labelled) if len(columns.labels) else ids
    is_entity = (ends < columns.n_entities).tolist()
    answers = [
        Answer(label or id, id) if is_an_entity else Answer(id)
        for id, label, is_an_entity in zip(ids, labels, is_entity, strict=True)
    ]
    if triples is not None:
        for position in np.flatnonzero(columns.tails[triples] == ends).tolist():
            text, triple = str(answers[position].value), triples.item(position)
            if _MAY_BE_A_VALUE.fullmatch(text) and (column := schema.field_of(triple)):
                value, unit = _typed(text, column, ends.item(position))
                answers[position] = Answer(value, answers[position].id, unit)
    return answers if all(is_entity) else list(dict.fromkeys(answers))


def aggregate_answer(
    schema: Schema, relation: int, aggregate: str, number: Number, entity_type: int = -1
) -> Answer:
    """A count, or the sum, mean or extreme of a relation's values, written as its cells are."""
    fields = schema.fields_by_relation[relation] if aggregate != "count" else []
    fields = [column for column in fields if column.entity_type.number == entity_type] or fields
    column = next((candidate for candidate in fields if candidate.is_measure), None)
    if column is None:
        return Answer(plain_number(number))
    if column.form == DATE:
        return Answer(iso_date(Period(int(number), int(number))).removesuffix(" 00:00:00"))
    if parts := column.values.clock_parts:
        return Answer(clock(number, has_hours=parts == 3))
    return Answer(plain_number(number), unit=column.values.unit)


def _typed(text: str, column: Field, vertex: int) -> tuple[Value, str]:
    """A cell's value and unit. It stays as written wherever a number would say less or more."""
    if column.declared_type == "text":
        return text, ""
    if text in ("true", "false") and {cell for _, cell in column.sample} <= {"true", "false"}:
        return text == "true", ""
    if not column.is_measure or (values := column.values).clock_parts:
        return text, ""
    position = int(column.ends.searchsorted(vertex))
    number = values.exact.item(position)
    if number != number or any(other.item(position) != number for other in values.other_readings):
        return text, ""
    if column.form == DATE:
        period = period_of(bare(text), values.first == "day")
        return text if period is None or _KEPT_AS_WRITTEN.fullmatch(text) else iso_date(period), ""
    if text.isdigit() and text.startswith("0") and len(text) > 1:
        return text, ""
    written = written_number(bare(text)) if values.is_converted else None
    if written and converted(1, written.unit or written.scale, values.unit) != 1:
        return text, ""
    return plain_number(number), values.unit


def comparable_answers(schema: Schema, select: Select, outcome: QueryResult) -> frozenset[str]:
    return comparable(answer.value for answer in answers_of(schema, select, outcome))


def comparable(values: Iterable[object]) -> frozenset[str]:
    """Without letter case and spacing, and with numbers to six digits."""
    texts = (" ".join(str(value).casefold().split()) for value in values)
    return frozenset(f"{float(text):.6g}" if _DECIMAL.fullmatch(text) else text for text in texts)
