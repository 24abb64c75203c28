""" "Did Ann write Dune?" is read as "Which author wrote Dune?", and asks if Ann is among those."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

from kg_retriever.answer.parser.question_context import COMPARING, QuestionContext
from kg_retriever.answer.shapes.shape import (
    ARTICLES,
    Shape,
    entities_of,
    has_all,
    names_at,
    text_of,
    which,
)
from kg_retriever.query.plan import Select, Test
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import COPULAS
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_map, word_set
from kg_retriever.question.linking.values import Value

DOING = word_set("do and modal verbs")
_AUXILIARIES = {*DOING, *COPULAS, "has", "have", "had"}
_NEGATED = word_set("negated auxiliaries")
_ANYONE = word_map("indefinite pronouns")


def opens_with_a_verb(question: Parse) -> bool:
    """True for "Is it...", but not for a request, such as "Could you list..."."""
    first, second = [*question.words, "", ""][:2]
    is_a_request = second in ("you", "i") or (second == "we" and first in ("can", "could"))
    is_a_name = len(question.words) > 1 and first == "will" and "?" not in question.text
    return (first in _AUXILIARIES or first in _NEGATED) and not (is_a_request or is_a_name)


def yes_or_no(context: QuestionContext) -> Iterator[Shape]:
    """The ways to ask it as a plain question, best first."""
    words = context.words
    if len(words) < 3 or words[0] in _NEGATED or not opens_with_a_verb(context.question):
        return
    verb, is_any = "" if words[0] in DOING else words[0], partial(_any, context.schema)
    if words[1] in _ANYONE:
        yield Shape("yes_no", f"{_ANYONE[words[1]]} {verb} {text_of(context, 2)}?", is_any)
    elif words[1] in ("there", "any") or words[1:3] == ["we", "have"]:
        start = {"any": 1, "there": 2, "we": 3}[words[1]]
        start += "".join(words[start : start + 1]) in ("any", *ARTICLES)
        yield Shape("yes_no", f"which {text_of(context, start)}?", is_any)
    elif first := next(_about_the_subject(context, verb), None):
        yield first
        stop = first.names[0].span[1]
        has_one = words[stop : stop + 2] in (["have", "a"], ["have", "an"], ["have", "any"])
        if has_one and stop + 2 < len(words) == _past_a_column(context, stop + 2):
            asked = f"what is the {text_of(context, stop + 2)} of {text_of(context, 1, stop)}?"
            yield Shape("yes_no", asked, is_any)
        # "Was Dune written by Bo?" has no members if Bo wrote nothing, but Dune has an author.
        for start in range(first.names[0].span[1] + 1, len(words)):
            for name, (_, stop) in islice(names_at(context, start), 1):
                if stop == len(words) and not {"than", "and", "or", "not"}.intersection(words):
                    yield _about(context, name, f"{words[0]} {text_of(context, 1, start)}")
                    return


def _about_the_subject(context: QuestionContext, verb: str) -> Iterator[Shape]:
    words, is_a_copula = context.words, context.words[0] in COPULAS
    for subject, (_, stop) in names_at(context, 1):
        if stop < len(words) and words[stop] not in ("and", "or", "s"):
            yield _about(context, subject, f"{verb} {text_of(context, stop)}")
        # "Is Ann's age over 30?"
        elif (
            is_a_copula
            and words[stop:][:1] == ["s"]
            and _is_a_value(context, _past_a_column(context, stop + 1))
        ):
            yield _about(context, subject, f"has {text_of(context, stop + 1)}")
    # "Is the age of Ann over 30?"
    end = _past_a_column(context, 2)
    if is_a_copula and end > 2 and words[end : end + 1] == ["of"]:
        for subject, (_, stop) in names_at(context, end + 1):
            if _is_a_value(context, stop):
                yield _about(
                    context, subject, f"has {text_of(context, 2, end)} {text_of(context, stop)}"
                )


def _past_a_column(context: QuestionContext, position: int) -> int:
    while position < len(context.words) and context.classes[position] in ("field", "kind"):
        position += 1
    return position


def _is_a_value(context: QuestionContext, position: int) -> bool:
    """True if a name, a number or a comparison starts here."""
    return context.class_at(context.after(position)) in {
        *COMPARING,
        "value",
        "number",
        "after",
        "before",
    }


def _about(context: QuestionContext, subject: Value, predicate: str) -> Shape:
    finish = partial(_among, context.schema, subject)
    asking = which(subject, is_plural=context.words[0] in DOING)  # "which authors write"
    return Shape("yes_no", f"{asking} {predicate.strip()}?", finish, (subject,))


def _any(schema: Schema, select: Select, _: EntityType | None) -> Select | None:
    return None if select.aggregate or select.top else entities_of(select, Runner(schema))


def _among(schema: Schema, subject: Value, select: Select, _: EntityType | None) -> Select | None:
    """None where "no" would say nothing: the set is of other things, or a value is not known."""
    runner = Runner(schema)
    select = select if subject.field else entities_of(select, runner)
    whole = Select(vertices=subject.vertices, source=select)
    if select.aggregate:
        return None
    if len(runner.vertices(whole)):
        return whole
    if subject.field:
        return (
            whole
            if select.path[-1:] and select.path[-1].step == 2 * subject.field.relation
            else None
        )
    bases = set(schema.bases[runner.vertices(select)[:100]].tolist())
    if not select.path and select.kind >= 0:
        bases.update(base.number for base in schema.bases_of(schema.kinds[select.kind]))
    if (
        subject.kind.origin == "inferred"
        and subject.kind.number not in schema.bases[list(select.vertices or ())]
    ):
        bases.add(subject.kind.number)  # inferred types part actors from directors
    compared = [t.measure for t in select.where if isinstance(t, Test) and t.operator[0] in "<>"]
    compared += [select.top.measure] if select.top else []
    are_known = all(
        has_all(subject.vertices, m.path, runner) for m in compared if m.aggregate != "count"
    )
    return whole if subject.kind.number in bases and (select.path or are_known) else None
