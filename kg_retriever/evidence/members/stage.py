"""Adds the members of the answer, and the line that states it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.answer.checks import Decision, Reason
from kg_retriever.answer.execution import ExecutedQuery
from kg_retriever.answer.reading import QueryReading
from kg_retriever.context.groups import groups_table
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.statement import (
    AnswerStatement,
    as_yes_or_no,
    doubts_on,
    stated,
    why_withheld,
)
from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.members.ordering import ordered
from kg_retriever.evidence.members.reasons import members_of
from kg_retriever.query.plan import Select, relations_of
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.dates import iso_date
from kg_retriever.question.linking.near_names import is_another
from kg_retriever.stages.state import SearchState


def add_members(state: SearchState) -> SearchState:
    executed, reading, linker = state.executed, state.decision.reading, state.graph.linker
    if executed is None or reading is None:
        return state
    if _needs_a_reason(state):
        state = state.but(remarks=(*state.remarks, *why_withheld(state.decision)))
    try:
        if reading.form == "groups" and state.decision.is_stated:
            table, remarks = groups_table(executed, reading, _when(state, executed.select))
            return state.but(table=table, evidence=(), n_cut=0, remarks=(*state.remarks, *remarks))
        statement = _statement(state, executed, reading)
        others = (
            _side_facts(state, executed, reading, statement) if statement.leads else state.evidence
        )
    except TooMuchWork:
        if reading.is_given:
            raise
        return state.but(executed=None, decision=Decision(reading, Reason.TOO_MUCH_WORK))
    folder, budget = RowFolder(linker.schema, linker.barred), state.settings.max_triples
    if state.decision.leads_the_evidence:
        evidence = ordered(statement, list(others), state.columns, folder, budget)
    else:
        evidence = [*others, *ordered(statement, [], state.columns, folder, budget)]
    return state.but(
        statement=statement, evidence=evidence, n_cut=0 if statement.leads else state.n_cut
    )


def _needs_a_reason(state: SearchState) -> bool:
    """False where the answer is stated, was not asked for, or a note on a name already says why."""
    decision = state.decision
    if decision.is_stated or not state.request.needs_anchors:
        return False
    if state.wants_passages and not decision.is_likely:
        return False  # the question is about a text
    shown = tuple(origin for item in state.evidence[:1] for origin in item.origins)
    missing = state.missing_names(shown)
    return all(name.stand_ins and not is_another(name, state.columns) for name in missing)


def _statement(
    state: SearchState, executed: ExecutedQuery, reading: QueryReading
) -> AnswerStatement:
    select, result, runner, answers, _ = executed
    runner.work = 0  # finding the facts has a limit of its own
    triples = np.array([triple for item in state.evidence for triple in item.triples], np.int64)
    # Where the query gives no order, the members that the ranked paths reach are shown first.
    ranked = np.stack((state.columns.heads[triples], state.columns.tails[triples]), axis=1).ravel()
    members, when = members_of(select, result, runner, state.budget, ranked), _when(state, select)
    if not state.decision.is_stated:
        return stated(
            select, members, None, runner, when, [*filter(None, [state.decision.ambiguity])]
        )
    doubts = [*reading.doubts, *doubts_on(select, runner)]
    statement = stated(select, members, answers, runner, when, doubts)
    if reading.form == "yes_no":
        return as_yes_or_no(statement, reading.select, bool(answers[0].value), runner.schema, when)
    return statement


def _when(state: SearchState, select: Select) -> str:
    if state.graph.timeline.dated_relations.isdisjoint(relations_of(select)):
        return ""
    return f", as of {iso_date(state.time.period)}" if state.time else ", at any time"


def _side_facts(
    state: SearchState, executed: ExecutedQuery, reading: QueryReading, statement: AnswerStatement
) -> Sequence[Evidence]:
    """The ranked evidence, less any that names an outsider of the answer's type.

    Beside a stated set, such an entity would read as one of its members.
    """
    columns, bases = state.columns, state.graph.linker.schema.bases
    known = {member.vertex for member in statement.members.first}
    sample = executed.runner.first(executed.select.members, 1).tolist()
    types = {reading.select.kind, *(bases.item(vertex) for vertex in (*known, *sample))}
    known |= {vertex for _, vertex in reading.used}
    return [
        item
        for item in state.evidence
        if all(position in state.anchor_places for position, _ in item.origins)
        if not any(
            end not in known and bases.item(end) in types
            for triple in item.triples
            for end in (columns.heads.item(triple), columns.tails.item(triple))
        )
    ]
