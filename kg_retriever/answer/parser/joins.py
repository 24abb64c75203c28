"""The joins over the schema that may lead from a node of a tree to a part, with their features."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise, repeat
from math import inf, log1p
from typing import NamedTuple

from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import JoinNode
from kg_retriever.learning.features import Record, without_zeros
from kg_retriever.query.schema import EntityType, Field, Join, Schema, SchemaEdge
from kg_retriever.question.language.voice import head_is_subject, is_a_hierarchy, leads_up
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.support.memo import cached_on_first_argument

_JOINS_SCORED, _MOST_JOINS = 8, 5  # from one node


class NamedJoin(NamedTuple):
    """A join, with the words that its edges and types account for."""

    join: Join
    claims: dict[int, float]
    features: Record
    loop: tuple[int, int] | None  # edges from a type to itself: the first, and how many
    n_facts: int = 0  # of its rarest edge


class _Layout(NamedTuple):
    """What is true of a join whatever the question."""

    features: Record
    covered: list[Field | EntityType]  # those that need a word
    elements: list[tuple[Field | EntityType, bool, str]]  # with direction, and feature for voice
    n_facts: int
    loop: tuple[int, int] | None = None
    loop_leads_up: bool = False  # from the new part, towards the tree
    loop_is_a_hierarchy: bool = False


class JoinFinder:
    def __init__(self, context: QuestionContext) -> None:
        self._context, self._schema = context, context.schema
        self._known: dict[tuple[object, ...], list[NamedJoin]] = {}
        self._likely = cache(self._likely_joins)
        self._named_words = sum(1 << at for at, strength in enumerate(context.named) if strength)
        self._upwards = ("up" in context.operators) - ("down" in context.operators)
        self._names_one_twice = any(len(found) > 1 for found in context.schema_matches.values())
        self.work = 0  # how many joins were scored

    def joins(self, node: JoinNode, first: Join, used: int, part: Part) -> list[NamedJoin]:
        """Best first. If the node is a column's values, `first` leads to their rows."""
        used &= self._named_words
        of_the_node = node.base, node.entity_type, node.position, first
        key = (*of_the_node, used, part.base, part.entity_type, part.position)
        if key in self._known:
            return self._known[key]
        start = first[0].end if first else node.base
        assert start is not None
        noun = part.entity_type if part.role == "noun" else None
        joins = self._likely(node.entity_type or start, noun, part.base)
        ways = [self._named(first + join, start, node.position, used, part) for join in joins]
        self.work += len(ways)
        shortest = min((way.features["hops"] for way in ways), default=0)
        best = max((way.features["gain"] for way in ways), default=0)
        most = max((way.n_facts for way in ways if way.features["hops"] == shortest), default=0)
        for _, _, features, _, size in ways:
            features["rarity"] = log1p(max(size, most)) - log1p(size) if size else 0
            features["detour"] = features["hops"] - shortest
            features["gain_outdone"] = best - features["gain"]
        ways = sorted(ways, key=_cost)[:_MOST_JOINS]
        self._known[key] = [w for w in ways if w.features["detour"] < 2 + w.features["gain"]]
        return self._known[key]

    def _likely_joins(
        self, start: EntityType, noun: EntityType | None, base: EntityType
    ) -> list[Join]:
        """The joins worth scoring: short ones, and those whose edges the question names."""
        schema, context = self._schema, self._context
        ends = schema.bases_of(noun) if noun else (base,)
        joins: list[Join] = [] if set(ends).isdisjoint(schema.bases_of(start)) else [()]
        joins += [join for end in ends for join in schema.joins(start).get(end, ())]
        if self._names_one_twice:
            joins += [longer for join in joins for longer in self._repeated(start, join)]
        if "same" not in context.operators:
            joins = [join for join in joins if not _turns_back(join)]
        is_deep = "up" in context.operators or "down" in context.operators
        at_the_ends = {start, *ends}

        def cost(join: Join) -> float:
            named = _elements_of(schema, join) - at_the_ends
            fits = is_deep and any(is_a_hierarchy(element.name) for element in named)
            cover = sum(map(context.covers.get, named, repeat(0)))
            return len(join) - 2 * cover - fits if join else -9

        return sorted(joins, key=cost)[:_JOINS_SCORED] if len(joins) > _JOINS_SCORED else joins

    def _repeated(self, start: EntityType, join: Join) -> Iterator[Join]:
        """With a step from a type to itself taken as often as the question names it."""
        for at, step, before, after in _steps(self._schema, start, join):
            if before is after:
                matches = self._context.schema_matches.get(_name_of(step), ())
                for more in range(1, sum(2 * match.cover > 1 for match in matches)):
                    yield join[:at] + step * more + join[at:]

    def _named(self, join: Join, start: EntityType, since: int, used: int, part: Part) -> NamedJoin:
        """Lets each edge and type claim a word that is not `used`. `since` is the node's word."""
        if not join:
            return NamedJoin(join, {}, {"is_here": 1, "hops": 0, "gain": 0}, None)
        claims: dict[int, float] = {}
        context, layout = self._context, _layout(self._schema, start, join)
        matches, features = context.schema_matches, layout.features.copy()
        if any(covers := [*map(context.covers.get, layout.covered, repeat(0))]):
            features["least_cover"], features["mean_cover"] = min(covers), sum(covers) / len(covers)
        if layout.loop and self._upwards:
            features["loop_is_a_hierarchy"] = layout.loop_is_a_hierarchy
            features["loop_fits"] = -self._upwards if layout.loop_leads_up else self._upwards
        for element, is_forwards, voice in layout.elements:
            match = element in matches and _unused(matches[element], used, since, part.position)
            if match:
                claims |= {at: claim for at, claim in match.claims.items() if not used >> at & 1}
                used |= match.mask
                verb = match.stop - 1
                is_subject = head_is_subject(element.name, context.words, verb, part.position)
                features[voice] = 1 if is_subject != is_forwards else -1
                features["name_cover"] = max(match.cover, features.get("name_cover", 0))
                features["name_verbatim"] = match.verbatim
                features["name_is_between"] = since <= match.start <= part.position
                features["name_is_a_noun"] = context.nouns[match.start]
                features["name_gap"] = log1p(abs(part.position - match.start))
        features["gain"] = sum(claims.values())
        return NamedJoin(join, claims, features, layout.loop, layout.n_facts)


@cached_on_first_argument
def _layout(schema: Schema, start: EntityType, join: Join) -> _Layout:
    types, is_link = [start, *(edge.end or start for edge in join)], schema.is_link
    features: Record = {
        "hops": len(join) - sum(map(is_link, types[1:-1])),
        "edges": len(join),
        "reversals": sum(map(is_reversal, join, join[1:])),
        "is_many": any(edge.is_many for edge in join),
        "fans_in_and_out": sum(b.is_backwards > a.is_backwards for a, b in pairwise(join)),
        "first_is_backwards": join[0].is_backwards,
        "last_is_backwards": join[-1].is_backwards,
        "undeclared": sum(edge.key is not None for edge in join),
        "returns": types[0] is types[-1],
        "is_in_a_database": start.origin == "table",
        "least_share": min(edge.field.share for edge in join),
    }
    features = without_zeros(features) | {"hops": features["hops"]}
    layout = _Layout(features, [], [], min(len(edge.field.triples) for edge in join))
    for at, step, before, after in _steps(schema, start, join):
        edge, field, onward = step[0], step[0].field, types[at + 1]
        voice = "voice_in_a_loop" if before in types[at + 1 : at + 3] else "voice"
        enters_first = field is schema.link_ends(field.entity_type)[0]  # a link table's subject
        if field.is_link or edge.key or field.targets:
            layout.elements.append((field, edge.is_backwards, voice))
            layout.covered.append(field)
            if at + 1 < len(join):
                layout.elements.append((onward, not enters_first, voice))
                layout.covered.extend([] if is_link(onward) else [onward])
        turns_back = len(step) == 2 and step[1].field is field
        if field.is_link and not turns_back and (before is after or _leads_on(schema, field)):
            name = _name_of(step).name
            is_along = enters_first if len(step) == 2 else not edge.is_backwards
            features["loop_is_along"] = 1 if is_along else -1
            loop = (at, len(step)), is_along == leads_up(name), is_a_hierarchy(name)
            layout = _Layout(*layout[:4], *loop)
    return layout


def _steps(
    schema: Schema, start: EntityType, join: Join
) -> Iterator[tuple[int, Join, EntityType, EntityType]]:
    """From each edge: its index, the edges of one fact, and the types at that fact's ends.

    A fact takes two edges if it is the row of a link table.
    """
    types = [start, *(edge.end or start for edge in join)]
    for at in range(len(join)):
        step = join[at : at + 1 + schema.is_link(types[at + 1])]
        yield at, step, types[at], types[at + len(step)]


def _leads_on(schema: Schema, field: Field) -> bool:
    """True if its relation can be followed again, as from a breed to a species to a genus."""
    fields = schema.fields_by_relation[field.relation]
    ends = {target for other in fields for target in other.targets}
    is_a_column = field.entity_type.origin == "table"
    return not is_a_column and any(other.entity_type in ends for other in fields)


@cached_on_first_argument
def _elements_of(schema: Schema, join: Join) -> frozenset[Field | EntityType]:
    return frozenset(each for edge in join for each in (edge.field, edge.end) if each)


def _turns_back(join: Join) -> bool:
    return len(join) > 1 and any(map(is_reversal, join, join[1:]))


def is_reversal(first: SchemaEdge, second: SchemaEdge) -> bool:
    return first.field is second.field and first.is_backwards != second.is_backwards


def _name_of(step: Join) -> Field | EntityType:
    """A fact is named by its field, or by its link table."""
    return step[0].end if len(step) == 2 and step[0].end else step[0].field


def _cost(way: NamedJoin) -> float:
    hops, gain = way.features["hops"], way.features["gain"]
    return hops - 2 * gain - way.features.get("loop_is_a_hierarchy", 0) if way.join else -9


def _unused(matches: Iterable[SchemaMatch], used: int, first: int, last: int) -> SchemaMatch | None:
    """The best that has an unused word: near `last`, or between `first` and that."""
    best, most = None, -inf
    for match in matches:
        score = 2 * match.cover + (first <= match.start <= last) - abs(last - match.start) / 20
        if match.mask & ~used and score > most:
            best, most = match, score
    return best
