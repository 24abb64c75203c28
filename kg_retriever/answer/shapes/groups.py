""" "Total sales per region" is read as "Total sales", which is then found for each region."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.wording import direction_of, direction_said, is_idle_at
from kg_retriever.answer.reading import Shape
from kg_retriever.query.plan import Hop, Measure, Path, Select, TopN
from kg_retriever.query.schema import EntityType, Field, Join, SchemaEdge
from kg_retriever.question.language.english import STOP_WORDS, is_past_tense, singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.schema_terms import Element

_EXTREMES = word_set("extremes")
_BEFORE_A_NAME = word_set("before a group's name")
_BEFORE_BY = word_set("grouping before by")
_ORDERING = word_set("ordering before by")
_IDS = word_set("id columns")


class _GroupName(NamedTuple):
    """What the groups may be, with the words that say so."""

    element: Element
    positions: frozenset[int]
    score: float


def for_each_group(context: QuestionContext) -> Iterator[Shape]:
    words, size = context.words, len(context.words)
    spans = context.spans("count", "sum", "mean", "most", "least")
    figure = next((start for start, _ in spans if words[start] not in ("first", "last")), None)
    if figure is None or words[0] in ("who", "which"):
        return
    # In "each team and its number of players", the figure is the second thing that is asked for.
    first = min(context.contents, default=size)
    ands = [at for at in range(figure)[-3:] if words[at] == "and" and at > first]
    cues = [*_cues(context), (first, first)] if ands else _cues(context)
    cue, names = next(((c, found) for c in cues if (found := _names(context, c[1]))), ((0, 0), []))
    if not names:
        return
    taken = range(cue[0], max(names[0].positions) + 1)
    # The order of the rows and a closing "List the team and the count" change no figure.
    endings = (p for p in range(max(taken.stop, figure + 1), size) if _starts_an_aside(context, p))
    start, stop = ands[0] + 1 if ands else 0, next(endings, size)
    dropped = {*range(start), *range(stop, size)}.difference(taken)
    kept = {singular(words[position]) for position in (*range(start, stop), *taken)}
    if all(_adds_nothing(context, position, kept) for position in dropped):
        pieces = [(start, taken.start), (max(taken.stop, start), stop)]
        question = " ".join(context.text(*piece) for piece in pieces).strip(" .")
        shows_keys = any(singular(words[position]) in _IDS for position in (*dropped, *taken))
        finish = partial(_grouped, context, names, direction_said(words, cue[1] - 1))
        yield Shape("groups", question, finish, shows_keys=shows_keys)


def _cues(context: QuestionContext) -> Iterator[Span]:
    """The words such as "for each" and "per", after which the groups are named."""
    words = context.words
    for position, (before, word) in enumerate(pairwise(["", *words])):
        if context.named[position] == 1:
            continue  # "miles per gallon"
        if word in ("each", "every", "per"):
            yield position - (before in PREPOSITIONS), position + 1
        elif word == "by" and (before in _BEFORE_BY or _is_grouped_by(context, position)):
            yield position - (before in _BEFORE_BY) - (before == "down"), position + 1


def _is_grouped_by(context: QuestionContext, position: int) -> bool:
    """Not so in "written by authors", "by team Atlas", "sort by age" or "the largest by area"."""
    words, classes = context.words, context.classes
    has_a_figure = context.spans("count", "sum", "mean") or any(w in _EXTREMES for w in words)
    has_a_value = not {"value", "number"}.isdisjoint(classes[position : position + 4])
    is_an_agent = is_past_tense(words[position - 1]) or has_a_value
    is_an_order = words[position - 1] == "order" or not _ORDERING.isdisjoint(words[:position])
    return bool(has_a_figure) and not (is_an_agent or is_an_order)


def _starts_an_aside(context: QuestionContext, position: int) -> bool:
    words = context.words[position:]
    return context.opens[position] or words[0] in _ORDERING or words[:2] == ["order", "by"]


def _adds_nothing(context: QuestionContext, position: int, kept: set[str]) -> bool:
    word, name = singular(context.words[position]), context.classes[position]
    if name in ("number", "value", "not", "more", "less"):
        return False
    is_an_order = name in ("sort", "descending", "count", "sum") or word in ("highest", "lowest")
    is_idle = word in STOP_WORDS or is_idle_at(context.words, position, context.opens[position])
    return is_an_order or is_idle or word in kept or word == "id"


def _names(context: QuestionContext, first: int) -> list[_GroupName]:
    """The types and columns that the words from `first` name best, all with the same words."""
    words, found = context.words, list[_GroupName]()
    while first < len(words) and words[first] in _BEFORE_A_NAME:
        first += 1
    for element, matches in context.schema_matches.items():
        nouns = context.nouns_of[element.entity_type] if isinstance(element, Field) else []
        for match in (match for match in matches if 2 * match.cover >= 1):
            claims, meant = match.claims, element
            for _, noun in nouns:  # "pet type", "the type of the pet"
                if noun.stop == match.start or context.between(match.stop, noun.start) == ["of"]:
                    claims = noun.claims | claims
            if isinstance(element, Field) and (element.is_label or element.is_key):
                meant = element.entity_type
            elif isinstance(element, Field) and element.name.endswith("id") and not element.is_link:
                claims = claims if any(singular(words[p]) == "id" for p in claims) else {}
            gaps = (p for p in range(first, max(claims, default=0)) if p not in claims)
            if min(claims, default=-1) == first and all(words[p] in _BEFORE_A_NAME for p in gaps):
                found.append(_GroupName(meant, frozenset(claims), sum(claims.values())))
    found.sort(key=lambda name: -name.score)
    return [name for name in found if name.positions == found[0].positions]


def _grouped(
    context: QuestionContext,
    names: list[_GroupName],
    direction: int,
    select: Select,
    base: EntityType | None,
) -> Select | None:
    """The groups, ranked by the figure. None unless one way to them is better than all others."""
    is_a_figure = select.aggregate == "count" or (select.aggregate and select.path)
    if not is_a_figure or base is None or select.source or (select.top and select.top.n):
        return None
    costs: dict[tuple[Path, Path], float] = {}
    for name in names:
        for join in _joins(context, base, name.element):
            paths, cost = _paths(join), _cost(context, join, base, name, direction)
            costs[paths] = min(cost, costs.get(paths, cost))
    best = [paths for paths, cost in costs.items() if cost == min(costs.values())]
    if len(best) != 1 or best[0][0] == select.path:
        return None
    to_groups, (*back, last) = best[0]
    members = (
        select.filtered
        if select.has_a_domain
        else select.filtered._replace(entity_type=base.number)
    )
    measure = Measure((*back, last._replace(to=members), *select.path), select.aggregate)
    return Select(source=members._replace(path=to_groups), top=TopN(measure, n=None))


def _joins(context: QuestionContext, base: EntityType, element: Element) -> Iterator[Join]:
    schema = context.schema
    ends = schema.bases_of(element.entity_type if isinstance(element, Field) else element)
    for join in [()] if base in ends else (j for e in ends for j in schema.joins(base).get(e, ())):
        # Where films are counted, "each director" is at the head of "directed".
        if isinstance(element, Field) and not (join and join[-1].field is element):
            yield (*join, SchemaEdge(element, False, None))
        elif join and join[-1].key and join[-1].key.is_label and not join[-1].is_backwards:
            yield (*join[:-1], SchemaEdge(join[-1].field, False, None))  # which holds their names
        elif join:
            yield join


def _cost(
    context: QuestionContext, join: Join, base: EntityType, name: _GroupName, direction: int
) -> float:
    """Short joins that the question names are best. One that fans in and out again is poor."""
    on_the_way = {each for edge in join for each in (edge.field, edge.end)} - {base, name.element}
    n_turns = sum(b.is_backwards > a.is_backwards for a, b in pairwise(join))
    said = 4 * name.score + sum(map(context.cover, on_the_way)) / 2
    return len(join) + 2 * n_turns - said - direction * direction_of(join[-1].field, context.schema)


def _paths(join: Join) -> tuple[Path, Path]:
    """Along the join, and back. Tables share the relations of their columns, so types are said."""
    there, back = list[Hop](), list[Hop]()
    for edge in join:
        fields = [edge.field, edge.key] if edge.key else [edge.field]
        for step, field in zip(edge.steps, fields[:: -1 if edge.is_backwards else 1], strict=True):
            rows = Select(field.entity_type.number) if field.entity_type.origin == "table" else None
            there.append(Hop(step, rows if step & 1 else None))
            back.insert(0, Hop(step ^ 1, None if step & 1 else rows))
    return tuple(there), tuple(back)
