"""Adds the members of the answer, and the line that states it."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.answer.checks import Decision, Reason
from kg_retriever.answer.execution import ExecutedQuery
from kg_retriever.answer.reading import QueryReading
from kg_retriever.context.groups import groups_table
from kg_retriever.context.statement import (
    AnswerStatement,
    as_yes_or_no,
    doubts_on,
    stated,
    why_withheld,
)
from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.members.reasons import Member, members_of
from kg_retriever.graph.columns import Columns
from kg_retriever.query.plan import Select, relations_of
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.dates import iso_date
from kg_retriever.question.linking.near_names import is_another
from kg_retriever.stages.state import SearchState

_FEW = 10  # so few answers to a look-up are shown with their whole paths, or not at all


def add_members(state: SearchState) -> SearchState:
    executed, reading, evidence = state.executed, state.decision.reading, state.evidence
    if executed is None or reading is None:
        return state
    if _needs_a_reason(state):
        state = state.but(remarks=(*state.remarks, *why_withheld(state.decision)))
    try:
        if reading.form == "groups" and state.decision.is_stated:
            table, remarks = groups_table(executed, reading, _when(state, executed.select))
            return state.but(table=table, evidence=(), n_cut=0, remarks=(*state.remarks, *remarks))
        statement = _statement(state, executed, reading)
        if statement.leads:
            evidence = _side_facts(state, executed, reading, statement)
    except TooMuchWork:
        if reading.is_given:
            raise
        return state.but(executed=None, decision=Decision(reading, Reason.TOO_MUCH_WORK))
    if state.decision.leads_the_evidence:
        evidence = _ordered(state, statement, list(evidence))
    else:
        evidence = [*evidence, *_ordered(state, statement, [])]
    n_cut = 0 if statement.leads else state.n_cut
    return state.but(statement=statement, evidence=evidence, n_cut=n_cut)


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
    members = members_of(select, result, runner, state.budget, state.evidence)
    when, ambiguity = _when(state, select), state.decision.ambiguity
    if not state.decision.is_stated:
        return stated(select, members, None, runner, when, [ambiguity] if ambiguity else [])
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
    types = {reading.select.entity_type, *(bases.item(vertex) for vertex in (*known, *sample))}
    known |= {vertex for _, vertex in reading.used}
    return [
        item
        for item in state.evidence
        if all(position in state.anchor_indexes for position, _ in item.origins)
        if all(end in known or bases.item(end) not in types for end in item.ends(columns))
    ]


def _ordered(
    state: SearchState, statement: AnswerStatement, ranked: list[Evidence]
) -> list[Evidence]:
    """Members come before the `ranked` side facts. If their whole reasons do not fit, but one fact
    for each does, each gets that first."""
    listed, total, more = statement.members
    members, ways = [member for member in listed if member.triples], {}
    if statement.is_lookup:
        ways = _ways_to(members, ranked, state.columns)
        if len(ways) == total and not more:
            return ranked
    kind = "path" if statement.is_lookup else "member"
    whole = [item for item in ranked if any(item is way for way in ways.values())]
    whole += [Evidence(kind, member.triples) for member in members if member.vertex not in ways]
    firsts = [Evidence(kind, member.triples[:1]) for member in members]

    def fit(items: list[Evidence]) -> bool:
        triples = state.graph.row_folder.completed(t for item in items for t in item.triples)
        return len(triples) + len(listed) - len(members) <= state.settings.max_triples

    can_be_thin = not statement.is_lookup or (_FEW < len(members) == total and fit(firsts))
    if can_be_thin and not fit(whole):
        if len(whole) == 1:  # its many facts, such as those that were counted, enter one by one
            whole = [whole[0]._replace(triples=[triple]) for triple in whole[0].triples]
        whole = firsts + whole
    return [*whole, *(Evidence(kind, triples) for triples in more), *ranked]


def _ways_to(
    members: list[Member], ranked: list[Evidence], columns: Columns
) -> dict[int, Evidence]:
    """For each member, a ranked item that reaches it by the relations of its own reasons."""
    reasons, found = {member.vertex: member.triples for member in members}, dict[int, Evidence]()
    for item in ranked:
        if len(found) == len(reasons):
            break
        for vertex in item.ends(columns):
            if vertex in reasons and vertex not in found:
                triples, relation = reasons[vertex], columns.relations.item
                is_alike = len(triples) > 1 and item.kind != "fact"
                is_alike = is_alike and {*map(relation, triples)} <= {*map(relation, item.triples)}
                if is_alike or set(triples) <= set(item.triples):
                    found[vertex] = item
    return found
