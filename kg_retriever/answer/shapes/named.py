"""Questions about things that are named: yes or no, and which of two.

"Did Ann write Dune?" is read as "Which author wrote Dune?", and asks if Ann is among those.
"Which is longer, A or B?" is read as "Which boat is longest?", of only those two.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from kg_retriever.answer.parser.question_context import COMPARING, QuestionContext
from kg_retriever.answer.parser.wording import DOING, NEGATED, opens_with_a_verb
from kg_retriever.answer.reading import Shape
from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.runner import Runner, fields_at
from kg_retriever.query.schema import EntityType, Schema
from kg_retriever.question.language.english import COPULAS, STOP_WORDS, singular
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.phrasing import plural
from kg_retriever.question.language.word_lists import word_map, word_set
from kg_retriever.question.linking.values import Value

_ARTICLES = word_set("articles")
_ANYONE = word_map("indefinite pronouns")
_SUPERLATIVES = word_map("superlatives")
_OPENING_A_VALUE = {*COMPARING, "value", "number", "after", "before"}
_LEAST_SCORE = 0.6  # of a name that a question is about; "Spielberg" reaches it


def yes_or_no(context: QuestionContext) -> Iterator[Shape]:
    """The ways to ask it as a plain question, best first."""
    words, text, is_any = context.words, context.text, partial(_any, context.schema)
    if len(words) < 3 or words[0] in NEGATED or not opens_with_a_verb(context.question):
        return
    verb = "" if words[0] in DOING else words[0]
    if words[1] in _ANYONE:
        yield Shape("yes_no", f"{_ANYONE[words[1]]} {verb} {text(2)}?", is_any)
    elif words[1] in ("there", "any") or words[1:3] == ["we", "have"]:
        start = {"any": 1, "there": 2, "we": 3}[words[1]]
        start += "".join(words[start : start + 1]) in ("any", *_ARTICLES)
        yield Shape("yes_no", f"which {text(start)}?", is_any)
    elif found := next(_subjects(context, verb), None):
        yield _about(context, *found)
        stop = found[0].span[1]
        has_one = words[stop : stop + 2] in (["have", "a"], ["have", "an"], ["have", "any"])
        if has_one and stop + 2 < len(words) == _past_a_column(context, stop + 2):
            yield Shape("yes_no", f"what is the {text(stop + 2)} of {text(1, stop)}?", is_any)
        # "Was Dune written by Bo?" has no members if Bo wrote nothing, but Dune has an author.
        is_simple = {"than", "and", "or", "not"}.isdisjoint(words)
        for start in range(stop + 1, len(words)) if is_simple else ():
            name = next(_names_at(context, start), None)
            if name and name.span[1] == len(words):
                yield _about(context, name, f"{words[0]} {text(1, start)}")
                return


def _subjects(context: QuestionContext, verb: str) -> Iterator[tuple[Value, str]]:
    """Each with what is asked of it."""
    words, text, is_a_copula = context.words, context.text, context.words[0] in COPULAS
    for subject in _names_at(context, 1):
        stop = subject.span[1]
        has_a_value = context.class_from(_past_a_column(context, stop + 1)) in _OPENING_A_VALUE
        if stop < len(words) and words[stop] not in ("and", "or", "s"):
            yield subject, f"{verb} {text(stop)}"
        elif is_a_copula and has_a_value and words[stop] == "s":  # "Is Ann's age over 30?"
            yield subject, f"has {text(stop + 1)}"
    end = _past_a_column(context, 2)
    if is_a_copula and end > 2 and words[end : end + 1] == ["of"]:  # "Is the age of Ann over 30?"
        for subject in _names_at(context, end + 1):
            if context.class_from(subject.span[1]) in _OPENING_A_VALUE:
                yield subject, f"has {text(2, end)} {text(subject.span[1])}"


def _past_a_column(context: QuestionContext, position: int) -> int:
    while position < len(context.words) and context.classes[position] in ("field", "kind"):
        position += 1
    return position


def _about(context: QuestionContext, subject: Value, predicate: str) -> Shape:
    asking = _which(subject, is_plural=context.words[0] in DOING)  # "which authors write"
    finish = partial(_among, context.schema, subject)
    return Shape("yes_no", f"{asking} {predicate.strip()}?", finish, (subject,))


def _any(schema: Schema, select: Select, _: EntityType | None) -> Select | None:
    return None if select.aggregate or select.top else _entities_of(select, schema)


def _among(schema: Schema, subject: Value, select: Select, _: EntityType | None) -> Select | None:
    """None where "no" would say nothing: the set is of other things, or a value is not known."""
    if select.aggregate:
        return None
    runner, entity_type = Runner(schema), subject.entity_type
    select = select if subject.field else _entities_of(select, schema)
    whole = Select(vertices=subject.vertices, source=select)
    if len(runner.vertices(whole)):
        return whole
    if select.vertices and not select.path:
        return None  # the set is only another name of the question
    if subject.field:
        return whole if subject.field in fields_at(select.path, schema) else None
    bases = set(schema.bases[runner.vertices(select)[:100]].tolist())
    if not select.path and select.entity_type >= 0:
        bases.update(base.number for base in schema.bases_of(schema.types[select.entity_type]))
    starts = schema.bases[list(select.vertices or ())]
    if entity_type.origin == "inferred" and entity_type.number not in starts:
        bases.add(entity_type.number)  # inferred types part actors from directors
    compared = [t.measure for t in select.where if isinstance(t, Test) and t.operator[0] in "<>"]
    compared += [select.top.measure] if select.top else []
    are_known = all(_is_known(measure, subject.vertices, runner) for measure in compared)
    return whole if entity_type.number in bases and (select.path or are_known) else None


def which_of_two(context: QuestionContext) -> Iterator[Shape]:
    words, question = context.words, context.question
    asks_if_any = len(words) > 1 and words[1] in (*_ANYONE, "there", "any")
    asks_if_any &= not context.spans("more", "less")
    if asks_if_any or (found := next(_options(context), None)) is None:
        return
    start, one, other = found
    stop, has_a_verb = other.span[1], opens_with_a_verb(question)
    grades = [at for at, _ in context.spans("more", "less", "most", "least") if "than" not in words]
    grades = [at for at in grades if not start <= at < stop and _superlative(words[at])]
    is_set_off = grades or question.gap_before(start).strip(" \"'“")
    if words[start - 1] in ("of", "between") and grades and (start < 3 or stop == len(words)):
        start -= 1
    elif "or" not in words[start:stop] or not (has_a_verb or (is_set_off and stop == len(words))):
        return  # "films by A or B" asks for both
    rest, which = f"{context.text(0, start)} {context.text(stop)}", _which(one)
    for at in grades[:1]:
        rest = rest.replace(question.written(at, at + 1), _superlative(words[at]), 1)
    first, _, others = rest.strip().partition(" ")
    following = [*Parse(others).words, ""][0]
    if has_a_verb:
        rest = f"{which} {'' if start == 1 and words[0] in DOING else words[0]} {others}"
    elif first.casefold() == "who" or following in STOP_WORDS or following.endswith("ed"):
        is_asked = first.casefold() in ("who", "which", "what") and which != "what"
        rest = f"{which if is_asked else first} {others.removeprefix('one ')}"
    yield Shape("choice", f"{rest}?", partial(_between, context.schema, one, other), (one, other))


def _options(context: QuestionContext) -> Iterator[tuple[int, Value, Value]]:
    """Two things of one type, on each side of an "or" or an "and", after where the first starts."""
    for position in (at for at, word in enumerate(context.words) if word in ("or", "and")):
        for second in _names_at(context, position + 1):
            for start in range(max(0, position - 8), position):
                for first in _names_at(context, start):
                    is_untyped = first.entity_type.origin == second.entity_type.origin == "inferred"
                    is_alike = (first.entity_type, first.field) == (
                        second.entity_type,
                        second.field,
                    )
                    if first.span[1] == position and (is_untyped or is_alike):
                        yield start, first, second


def _superlative(word: str) -> str:
    """Empty unless the word is a comparative, or a superlative already."""
    if word in _SUPERLATIVES or word in ("most", "least", "fewest", "first", "last"):
        return _SUPERLATIVES.get(word, word)
    forms = [form for form, adjective in ADJECTIVES.items() if adjective is ADJECTIVES.get(word)]
    return "".join(forms[1:][-1:])


def _between(
    schema: Schema, one: Value, other: Value, select: Select, _: EntityType | None
) -> Select | None:
    """None unless both can be compared, and at least one is the answer."""
    runner, vertices, top = Runner(schema), one.vertices + other.vertices, select.top
    select = select if one.field else _entities_of(select, schema)
    if select.aggregate or (top and top.n != 1):
        return None
    if not top:
        whole = Select(vertices=vertices, source=select)
    elif select.path:
        is_an_option = Test(Measure(select.path), "in", Select(vertices=vertices))
        whole = select._replace(where=(*select.where, is_an_option))
    else:
        whole = select._replace(vertices=vertices)
    if top:
        entrants = set(runner.vertices(whole._replace(top=None)).tolist())
        is_known = _is_known(top.measure, tuple(runner.vertices(whole.filtered).tolist()), runner)
        if not is_known or entrants.isdisjoint(one.vertices) or entrants.isdisjoint(other.vertices):
            return None
    return whole if len(runner.vertices(whole)) else None


def _names_at(context: QuestionContext, start: int) -> Iterator[Value]:
    """The things that a noun phrase from `start` may name, as "the team Atlas", best first."""
    first = start + (not _ARTICLES.isdisjoint(context.words[start : start + 1]))
    values = [v for v in context.values if v.score >= _LEAST_SCORE and v.way != "category"]
    values.sort(key=lambda v: (-v.span[1], -v.score, v.field is not None, len(v.vertices)))
    for value in values:
        nouns = [noun for _, noun in context.nouns_of[value.entity_type] if noun.cover == 1]
        nouns = [noun for noun in nouns if noun.start == first]
        if value.span[0] in (start, first, *(noun.stop for noun in nouns)):
            yield value


def _which(value: Value, is_plural: bool = False) -> str:
    """The words that ask for a thing like this one."""
    if value.field is None and value.entity_type.origin == "inferred":
        return "what"
    noun = (value.field or value.entity_type).name
    return f"which {plural(noun) if is_plural else singular(noun)}"


def _entities_of(select: Select, schema: Schema) -> Select:
    """The rows in place of their names or ids, which a query may give to show them."""
    are_names = any(field.is_key or field.is_label for field in fields_at(select.path, schema))
    return select._replace(path=select.path[:-1]) if are_names and not select.aggregate else select


def _is_known(measure: Measure, vertices: tuple[int, ...], runner: Runner) -> bool:
    """True if each of them has a value. One that has none cannot be compared."""
    lacking = Select(vertices=vertices, where=(Test(Measure(measure.path), is_negated=True),))
    return measure.aggregate == "count" or not len(runner.vertices(lacking))
