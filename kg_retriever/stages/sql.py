"""Answers with the rows of the caller's SQL, or of a model's if it passes every check."""

from __future__ import annotations

from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from kg_retriever.answer.checks import EXPLANATIONS, Decision
from kg_retriever.context.table import TableAnswer
from kg_retriever.context.text import quoted
from kg_retriever.evidence.items import Evidence
from kg_retriever.question.extraction.terms import terms_in
from kg_retriever.question.language.dates import iso_date
from kg_retriever.question.language.moments import given_period
from kg_retriever.stages.connect import connect_anchors, select_paths
from kg_retriever.stages.state import SearchState

if TYPE_CHECKING:
    from kg_retriever.query.sql.database import SqlResult

_FACTS_OF_AN_ENTITY = 4
_SLOTS_READ = 2_000
_LONGEST_TITLE = 2_000


def answer_with_sql(state: SearchState) -> SearchState:
    request = state.request
    terms = terms_in(request.question.text, request.terms)
    definitions = (f"{quoted(term)} is defined as {quoted(said)}." for term, said in terms.items())
    state = state.but(remarks=(*state.remarks, *definitions)) if terms else state
    if request.sql is not None:
        return _with_given_sql(state, request.sql)
    result, reason, problem, texts = request.model_sql
    if result and state.settings.evidence:
        from kg_retriever.answer.sql.checks import SqlCase

        earlier = " ".join(turn.text for turn in request.chat_history[-6:])
        case = state.case()
        operators = state.graph.parser.operators(case.question)
        schema, keywords = state.graph.schema_text(request), request.extraction.keywords
        sql = SqlCase(result, texts, case, operators, schema, terms, earlier, keywords)
        if (reason := sql.why_withheld()) is None:
            anchors = zip(state.anchor_indexes, state.anchors, strict=True)
            used = [index for index, anchor in anchors if sql.uses(anchor)]
            return _stated(state.but(anchor_indexes=used), result)
        problem = EXPLANATIONS[reason]
    if reason is None:
        return state
    warning = f"The model's SQL was not used. {problem}"
    return state.but(sql_withheld=reason, warnings=(*state.warnings, warning))


def _with_given_sql(state: SearchState, sql: str) -> SearchState:
    """A text that matches nothing is no error here, but the reader is told of it."""
    from kg_retriever.answer.sql.literals import compared_texts, unmatched

    schema = state.graph.schema_text(state.request)
    result = schema.database.run(sql)
    wrong = unmatched(compared_texts(result.statement), "")[:3]
    remarks = [*result.remarks, *(text.explanation(schema.has_samples) for text in wrong)]
    return _stated(state, replace(result, remarks=remarks))


def _stated(state: SearchState, result: SqlResult) -> SearchState:
    from kg_retriever.query.sql.cells import ResultCells

    cells, statement = ResultCells(result, state.columns), result.statement
    title = f"Result of {statement.one_line[:_LONGEST_TITLE].rstrip('; ')}"
    if state.settings.as_of is not None and state.time:
        title += f", as of {iso_date(given_period(state.settings.as_of))}"
    entities, most = cells.entities, state.settings.max_triples + 1
    if len(entities) > most and entities.max() >= 0:  # it is cut anyway, so leave room for facts
        most = max(1, 2 * most // 3)
    table = replace(result.table, ids=cells.ids())
    answer = TableAnswer(title, table, cells.answers(), statement.sql, cells.with_labels(most))
    state = connect_anchors(state)
    # Facts about other entities would read as further rows.
    evidence = _facts_of(state, result, entities[:most]) or select_paths(state).evidence
    return state.but(
        table=answer,
        decision=Decision(None),
        evidence=evidence if state.settings.evidence else (),
        remarks=(*state.remarks, *result.remarks),
    )


def _facts_of(state: SearchState, result: SqlResult, entities: np.ndarray) -> list[Evidence]:
    """The best fact of each row's entities, then the second best of each, and so on.

    Best is one that joins it to another of its row or to a name of the question, and next is one
    of a column that the statement reads.
    """
    facts, statement = state.graph.schema_text(state.request).database.facts, result.statement
    read = [c.relation for t in statement.tables for c in statement.columns_of(t)]
    offsets, steps, ends, triples = state.graph.index.graph.incidence
    named = [vertex for anchor in state.anchors for vertex in anchor.group.front]
    found: dict[int, list[int]] = {}
    for row in entities.tolist():
        for vertex in (vertex for vertex in row if vertex >= 0 and vertex not in found):
            at = np.arange(offsets[vertex], min(offsets[vertex + 1], offsets[vertex] + _SLOTS_READ))
            at = at[facts.holds[triples[at]]]
            is_read, is_outgoing = np.isin(steps[at] >> 1, read), steps[at] % 2 == 0
            is_named = np.isin(ends[at], [*row, *named])
            scores = 4 * is_named + 2 * (is_read & is_outgoing) + is_outgoing
            at = at[np.argsort(-scores, kind="stable")][: np.count_nonzero(scores) or 1]
            label = state.columns.label
            telling = [n for n in at[:20].tolist() if label(ends.item(n)) != label(vertex)]
            found[vertex] = triples[telling[:_FACTS_OF_AN_ENTITY]].tolist()
    in_turn = (t for turn in zip_longest(*found.values()) for t in turn if t is not None)
    return [Evidence("member", [triple]) for triple in dict.fromkeys(in_turn)]
