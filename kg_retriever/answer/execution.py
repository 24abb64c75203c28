"""Running the query that was chosen."""

from __future__ import annotations

from typing import NamedTuple

from kg_retriever.answer.reading import QueryReading
from kg_retriever.answer.time import Time
from kg_retriever.query.answers import Answer, answers_of
from kg_retriever.query.export import query_of
from kg_retriever.query.form import Query
from kg_retriever.query.plan import Select
from kg_retriever.query.runner import QueryResult, Runner
from kg_retriever.query.schema import Schema
from kg_retriever.question.language.dates import iso_date


class ExecutedQuery(NamedTuple):
    select: Select
    result: QueryResult
    runner: Runner  # it has the query's parts cached, for finding their facts
    answers: list[Answer]  # none if they are withheld
    query: Query | None  # likewise


def values_read(reading: QueryReading) -> Select:
    """A query whose answer changes if the reading's does. For groups, the figure over them all."""
    select = reading.select
    groups = select.source
    if reading.form != "groups" or not (groups and select.top):
        return select
    path, aggregate = select.top.measure
    return groups._replace(path=path[len(groups.path) :], aggregate=aggregate)


def execute(
    reading: QueryReading, is_stated: bool, schema: Schema, time: Time | None
) -> ExecutedQuery:
    select, result = reading.select, reading.result
    if select.top and not (is_stated or select.path):
        # A lone winner would read as the answer, so the whole ranking is shown.
        select, result = select._replace(top=select.top._replace(n=None)), None
    runner = Runner(schema, then=time.snapshot if time else None)
    if result is None or time:
        result = runner.run(select)
    if not is_stated:
        return ExecutedQuery(select, result, runner, [], None)
    query = query_of(select, schema)
    if time:
        query["as_of"] = iso_date(time.period)
    if reading.form != "yes_no":
        return ExecutedQuery(select, result, runner, answers_of(schema, select, result), query)
    answers = [Answer(len(result.ends) > 0)]
    if (whole := select.source) and not len(result.ends):
        select, result = whole, runner.run(whole)  # the evidence for "no" is what the set holds
    return ExecutedQuery(select, result, runner, answers, query)
