"""The line that states a reading and its result, and the remarks that go with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from kg_retriever.answer.checks import EXPLANATIONS, Decision, Reason
from kg_retriever.context.facts import shortened
from kg_retriever.context.text import as_note, as_result, inline, quoted
from kg_retriever.context.wording import Wording
from kg_retriever.evidence.members.reasons import Member, Members
from kg_retriever.query.answers import Answer
from kg_retriever.query.plan import Select, is_a_lookup, relations_of
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.support import gaps
from kg_retriever.question.language.numbers import plain_number

_LONGEST_VALUE = 200
# The other reasons have notes of their own, or arise where no set was asked for.
_NOTED = {
    Reason.UNUSED_NUMBER,
    Reason.UNUSED_WORD,
    Reason.UNSUPPORTED_OPERATION,
    Reason.SEVERAL_COLUMNS,
    Reason.AMBIGUOUS_RELATION,
    Reason.UNLIKELY,
}
YES_OR_NO = "yes or no"  # in place of an aggregate


@dataclass(frozen=True)
class AnswerStatement:
    title: str
    members: Members
    aggregate: str
    value: str  # the answer in words, if there is just one
    remarks: list[str]
    doubts: list[str]  # those of the remarks that tell of an assumption
    is_trusted: bool
    is_lookup: bool
    is_timed: bool  # its title says at which time

    @property
    def leads(self) -> bool:
        """True if it is written before the facts."""
        return self.is_trusted and not self.is_lookup

    def line(self, n_shown: int, style: str, is_brief: bool = False) -> str:
        """Empty for a look-up whose one fact is shown, and a withheld set that is all shown."""
        total = self.members.total
        share = f"{n_shown} of {total} shown"
        if not self.is_trusted or (is_brief and not self.aggregate):
            text = f"{share}." if is_brief else f"{self.title}: {share}."
            return as_note(text, style) if 0 < n_shown < total else ""
        is_plain_to_see = n_shown == total == 1 and not self.is_timed
        if self.is_lookup and (n_shown == 0 < total or is_plain_to_see):
            return ""
        return as_result(self.title, self._result(n_shown == total, share), style)

    def says_the_answer(self, is_brief: bool) -> bool:
        return bool(self.value) and (bool(self.aggregate) or (self.leads and not is_brief))

    def _result(self, is_whole: bool, share: str) -> str:
        total = self.members.total
        if self.aggregate == YES_OR_NO:
            return self.value if is_whole else f"{self.value}; of those that are, {share}"
        if not total or (self.aggregate and not self.value):
            return f"{'0, ' * (self.aggregate == 'count')}none in the graph"
        if self.aggregate in ("sum", "mean"):
            return f"{self.value}, over {total} in all, {'all shown' if is_whole else share}"
        if self.aggregate == "count":
            return f"{total}, all shown" if is_whole else f"{total} in all, {share}"
        if self.value:
            return self.value if self.aggregate else f"{self.value}, and no other"
        return f"{total}, all shown" if is_whole else share


def stated(
    select: Select,
    members: Members,
    answers: list[Answer] | None,
    runner: Runner,
    when: str,
    doubts: list[str],
) -> AnswerStatement:
    """`answers` is None if the reading is not trusted. `when` follows its words."""
    wording, value, remarks = Wording(runner.schema), "", list(doubts)
    title = wording.title(select)
    is_a_value = not select.aggregate and answers and answers[0].id is None
    if members.total > 1 and (is_a_value or select.aggregate == "count") and select.path:
        title = f"Distinct values of t{title[1:]}" if title.startswith("The ") else title
    n_asked = select.top.n if select.top and not (select.path or select.aggregate) else None
    if n_asked and members.total > n_asked:
        title += ", ties included"
    if answers is not None:
        if len(answers) == 1:
            value = inline(shortened(answers[0].text, _LONGEST_VALUE))
            value += "" if select.aggregate else "".join(map(figure_of, members.first[:1]))
        remarks += gap_remarks(select, runner)
    is_trusted = answers is not None
    return AnswerStatement(
        title + when,
        members,
        select.aggregate,
        value,
        remarks,
        doubts,
        is_trusted,
        is_a_lookup(select),
        bool(when),
    )


def gap_remarks(select: Select, runner: Runner) -> Iterator[str]:
    wording = Wording(runner.schema)
    for members, path, lacking, size in gaps(select, runner):
        whose, name = wording.phrase(members), wording.name(path[0].step >> 1)
        yield f'no value of "{name}" is known for {lacking} of the {size} {whose}.'


def as_yes_or_no(
    statement: AnswerStatement, asked: Select, is_so: bool, schema: Schema, when: str
) -> AnswerStatement:
    """The statement of a set, turned into whether it has some thing, or any."""
    wording = Wording(schema)
    title = f"Whether there are any {wording.phrase(asked).removeprefix('the ')}"
    if asked.vertices and asked.source:
        subject = wording.phrase(Select(vertices=asked.vertices))
        whole = wording.phrase(asked.source).removeprefix("the ")
        title = f"Whether {subject} is among the {whole}"
    value = "yes" if is_so else "no, not in the graph"
    return replace(statement, title=title + when, aggregate=YES_OR_NO, value=value, is_lookup=False)


def figure_of(member: Member) -> str:
    return "" if member.figure is None else f" ({plain_number(round(member.figure, 6))})"


def doubts_on(select: Select, runner: Runner) -> list[str]:
    """A remark for each row of totals that the query would otherwise have counted."""
    schema = runner.schema
    totals = () if is_a_lookup(select) else schema.totals
    labels = (schema.store.columns.label(v) for v in totals if _is_within_reach(v, select, schema))
    return [f'"{n}" is taken for a row of totals, and is left out.' for n in dict.fromkeys(labels)]


def _is_within_reach(vertex: int, select: Select, schema: Schema) -> bool:
    offsets, steps = schema.store.incidence[:2]
    relations = set((steps[offsets[vertex] : offsets[vertex + 1]] >> 1).tolist())
    entity_type = schema.types[select.entity_type] if select.entity_type >= 0 else None
    is_typed = bool(schema.store.graph.columns.types.get(vertex))
    is_its = entity_type and (entity_type.origin == "inferred" or is_typed)
    fields = schema.fields_of[entity_type] if entity_type and is_its else []
    return not relations.isdisjoint({*relations_of(select), *(field.relation for field in fields)})


def why_withheld(decision: Decision) -> list[str]:
    """A note, so that the facts of a withheld reading are not taken for its answer."""
    reason, reading = decision.withheld, decision.reading
    if reading is None or reason not in _NOTED:
        return []
    why = EXPLANATIONS[reason][0].lower() + EXPLANATIONS[reason][1:]
    if reason in (Reason.UNUSED_WORD, Reason.UNUSED_NUMBER):
        words = [quoted(shortened(word, 40)) for word in dict.fromkeys(reading.omitted.words)]
        why = f"{', '.join(words[:4])} could not be applied to the data."
    elif reason == Reason.AMBIGUOUS_RELATION:
        why = f"the question may mean {' or '.join(map(quoted, reading.omitted.relations))}."
    return [f"no answer is stated, as {why}"]
