""" "Which is longer, A or B?" is read as "Which boat is longest?", of only those two."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.shapes.shape import Shape, entities_of, has_all, names_at, text_of, which
from kg_retriever.answer.shapes.yes_no import DOING, opens_with_a_verb
from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_map
from kg_retriever.question.linking.values import Value

_SUPERLATIVES = word_map("superlatives")


def which_of_two(context: QuestionContext) -> Iterator[Shape]:
    words, question = context.words, context.question
    if (found := _options(context)) is None:
        return
    options, (start, stop) = found
    grades = [
        s[0] for s in context.spans("more", "less", "most", "least") if _superlative(words[s[0]])
    ]
    grades = [
        position for position in grades if not start <= position < stop and "than" not in words
    ]
    is_set_off = stop == len(words) and question.gap_before(start).strip(" \"'“") != ""
    if words[start - 1] in ("of", "between") and grades and (start < 3 or stop == len(words)):
        start -= 1
    elif "or" not in words[start:stop]:
        return
    elif not (is_set_off or opens_with_a_verb(question) or (grades and stop == len(words))):
        return  # "films by A or B" asks for both
    rest = f"{text_of(context, 0, start)} {text_of(context, stop)}"
    for position in grades[:1]:
        rest = rest.replace(
            question.written(position, position + 1), _superlative(words[position]), 1
        )
    first, _, others = rest.strip().partition(" ")
    following = [*Parse(others).words, ""][0]
    if opens_with_a_verb(question):
        rest = (
            f"{which(options[0])} {'' if start == 1 and words[0] in DOING else words[0]} {others}"
        )
    elif first.casefold() == "who" or following in STOP_WORDS or following.endswith("ed"):
        is_asked = first.casefold() in ("who", "which", "what") and which(options[0]) != "what"
        rest = f"{which(options[0]) if is_asked else first} {others.removeprefix('one ')}"
    yield Shape("choice", f"{rest}?", partial(_between, context.schema, options), options)


def _options(context: QuestionContext) -> tuple[tuple[Value, Value], Span] | None:
    """Two things of one type, on each side of an "or" or an "and", with the words of both."""
    for position in (p for p, word in enumerate(context.words) if word in ("or", "and")):
        for second, (_, stop) in names_at(context, position + 1):
            for start in range(max(0, position - 8), position):
                for first, span in names_at(context, start):
                    is_untyped = first.kind.origin == second.kind.origin == "inferred"
                    is_alike = is_untyped or (first.kind, first.field) == (
                        second.kind,
                        second.field,
                    )
                    if span[1] == position and is_alike:
                        return (first, second), (start, stop)
    return None


def _superlative(word: str) -> str:
    """Empty unless the word is a comparative, or a superlative already."""
    if word in _SUPERLATIVES or word in ("most", "least", "fewest", "first", "last"):
        return _SUPERLATIVES.get(word, word)
    forms = [form for form, adjective in ADJECTIVES.items() if adjective is ADJECTIVES.get(word)]
    return "".join(forms[1:][-1:])


def _between(
    schema: Schema, options: tuple[Value, Value], select: Select, _: EntityType | None
) -> Select | None:
    """None unless both can be compared, and at least one is the answer."""
    runner, field = Runner(schema), options[0].field
    vertices = options[0].vertices + options[1].vertices
    select = select if field else entities_of(select, runner)
    if select.aggregate or (select.top and select.top.n != 1):
        return None
    if not select.top:
        whole = Select(vertices=vertices, source=select)
    elif select.path:
        whole = select._replace(
            where=(*select.where, Test(Measure(select.path), "in", Select(vertices=vertices)))
        )
    else:
        whole = select._replace(vertices=vertices)
    if top := select.top:
        entrants = runner.vertices(whole._replace(top=None)).tolist()
        rows = tuple(runner.vertices(whole.filtered).tolist())
        is_known = top.measure.aggregate == "count" or has_all(rows, top.measure.path, runner)
        if not is_known or any(set(option.vertices).isdisjoint(entrants) for option in options):
            return None
    return whole if len(runner.vertices(whole)) else None
