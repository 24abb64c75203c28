"""What all shapes of question have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.query.plan import Hop, Measure, Select, Test
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.phrasing import plural
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.values import Value

ARTICLES = word_set("articles")
_LEAST_SCORE = 0.6  # of a name that a question is about; "Spielberg" reaches it


class Shape(NamedTuple):
    form: str  # "yes_no", "choice" or "groups"
    question: str  # a plain one, which the parser reads
    # From that one's query, and the type that it is about, to the whole. None if they do not fit.
    finish: Callable[[Select, EntityType | None], Select | None]
    names: tuple[Value, ...] = ()  # those that were taken out of the question
    shows_keys: bool = False  # the groups are asked for by their ids


def text_of(context: QuestionContext, start: int, stop: int | None = None) -> str:
    """Words `start:stop` as they were typed, with the quotes and signs that go with them."""
    question = context.question
    stop = len(question.words) if stop is None else stop
    if start >= stop:
        return ""
    first = question.tokens[start - 1].end if start else 0
    last = question.tokens[stop].start if stop < len(question.words) else None
    return question.text[first:last].strip(" ,:;?")


def names_at(context: QuestionContext, start: int) -> Iterator[tuple[Value, Span]]:
    """The things that a noun phrase from `start` may name, as "the team Atlas", best first."""
    words, size, first = context.words, len(context.words), start
    first += first < size and words[first] in ARTICLES
    values = [v for v in context.values if v.score >= _LEAST_SCORE and v.way != "category"]
    for value in sorted(
        values, key=lambda v: (-v.span[1], -v.score, v.field is not None, len(v.vertices))
    ):
        nouns = (n for _, n in context.nouns_of[value.kind] if n.cover == 1)
        openings = {start, first} | {n.stop for n in nouns if n.start == first}
        if value.span[0] in openings:
            yield value, (start, value.span[1])


def which(value: Value, is_plural: bool = False) -> str:
    """The words that ask for a thing like this one."""
    if value.field is None and value.kind.origin == "inferred":
        return "what"
    noun = (value.field or value.kind).name
    return f"which {plural(noun) if is_plural else singular(noun)}"


def entities_of(select: Select, runner: Runner) -> Select:
    """The rows in place of their names or ids, which a query may give to show them."""
    fields = runner.schema.fields_by_relation[select.path[-1].step >> 1] if select.path else []
    is_a_column = fields and not select.path[-1].step & 1 and not select.aggregate
    if is_a_column and any(field.is_key or field.is_label for field in fields):
        return select._replace(path=select.path[:-1])
    return select


def has_all(names: tuple[int, ...], path: tuple[Hop, ...], runner: Runner) -> bool:
    """True if each has a value at the end of the path. One that has none cannot be compared."""
    return not len(
        runner.vertices(Select(vertices=names, where=(Test(Measure(path), is_negated=True),)))
    )
