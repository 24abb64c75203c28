"""The joins over the schema that may lead from a node of a tree to a part, with their features."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import log1p
from typing import NamedTuple

from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import JoinNode
from kg_retriever.learning.features import Record
from kg_retriever.query.schema import EntityType, Field, Join, SchemaEdge
from kg_retriever.question.language.voice import head_is_subject, is_a_hierarchy, leads_up
from kg_retriever.question.linking.schema_matches import SchemaMatch

_JOINS_SCORED, _MOST_JOINS = 8, 5  # from one node

_Named = tuple[Field | EntityType, bool, str]  # with its direction, and its feature for voice


class NamedJoin(NamedTuple):
    """A join, with the words that its edges and types account for."""

    join: Join
    claims: dict[int, float]
    features: Record
    loop: tuple[int, int] | None  # edges from a type to itself: the first, and how many


class JoinFinder:
    def __init__(self, context: QuestionContext) -> None:
        self._context, self._schema = context, context.schema
        self._known: dict[tuple[object, ...], list[NamedJoin]] = {}
        self._likely = cache(self._likely_joins)
        self._fixed = cache(self._fixed_features)
        self.work = 0  # how many joins were scored

    def joins(self, node: JoinNode, first: Join, used: int, part: Part) -> list[NamedJoin]:
        """Best first. If the node is a column's values, `first` leads to their rows."""
        key = node.base, node.kind, node.position, first, used, part.base, part.kind, part.position
        if key in self._known:
            return self._known[key]
        start = first[0].end if first else node.base
        assert start is not None
        noun = part.kind if part.role == "noun" else None
        joins = self._likely(node.kind or start, noun, part.base)
        ways = [self._named(first + join, start, node.position, used, part) for join in joins]
        self.work += len(ways)
        shortest = min((way.features["hops"] for way in ways), default=0)
        best = max((way.features["gain"] for way in ways), default=0)
        sizes = [_n_facts(way.join) for way in ways if way.features["hops"] == shortest]
        for join, _, features, _ in ways:
            size = _n_facts(join)
            features["rarity"] = log1p(max(size, *sizes)) - log1p(size) if size else 0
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
        if any(len(matches) > 1 for matches in context.schema_matches.values()):
            joins += [longer for join in joins for longer in self._repeated(start, join)]
        if "same" not in context.operators:
            joins = [join for join in joins if not any(map(is_reversal, join, join[1:]))]
        is_deep = "up" in context.operators or "down" in context.operators

        def cost(join: Join) -> float:
            named = {each for edge in join for each in (edge.field, edge.end)} - {start, *ends}
            fits = is_deep and any(is_a_hierarchy(element.name) for element in named if element)
            return len(join) - 2 * sum(map(context.cover, named)) - fits if join else -9

        return sorted(joins, key=cost)[:_JOINS_SCORED] if len(joins) > _JOINS_SCORED else joins

    def _repeated(self, start: EntityType, join: Join) -> Iterator[Join]:
        """With a step from a type to itself taken as often as the question names it."""
        for at, step, before, after in self._steps(start, join):
            if before is after:
                matches = self._context.schema_matches.get(_name_of(step), ())
                for more in range(1, sum(2 * match.cover > 1 for match in matches)):
                    yield join[:at] + step * more + join[at:]

    def _steps(
        self, start: EntityType, join: Join
    ) -> Iterator[tuple[int, Join, EntityType, EntityType]]:
        """From each edge: its index, the edges of one fact, and the types at that fact's ends.

        A fact takes two edges if it is the row of a link table.
        """
        kinds = [start, *(edge.end or start for edge in join)]
        for at in range(len(join)):
            step = join[at : at + 1 + self._schema.is_link(kinds[at + 1])]
            yield at, step, kinds[at], kinds[at + len(step)]

    def _named(self, join: Join, start: EntityType, since: int, used: int, part: Part) -> NamedJoin:
        """Lets each edge and type claim a word that is not `used`. `since` is the node's word."""
        if not join:
            return NamedJoin(join, {}, {"is_here": 1, "hops": 0, "gain": 0}, None)
        context, claims = self._context, dict[int, float]()
        fixed, loop, elements = self._fixed(start, join)
        features = dict(fixed)
        for element, is_forwards, voice in elements:
            if match := _unused_match(context.schema_matches[element], used, since, part.position):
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
        return NamedJoin(join, claims, features, loop)

    def _fixed_features(
        self, start: EntityType, join: Join
    ) -> tuple[Record, tuple[int, int] | None, list[_Named]]:
        """What does not depend on the tree: some features, the loop, and the named elements."""
        context, is_link = self._context, self._schema.is_link
        kinds = [start, *(edge.end or start for edge in join)]
        wanted = ("down" in context.operators) - ("up" in context.operators)
        features, loop, covers, elements = dict[str, float](), None, list[float](), list[_Named]()
        for at, step, before, after in self._steps(start, join):
            edge, field = step[0], step[0].field
            voice = "voice_in_a_loop" if before in kinds[at + 1 : at + 3] else "voice"
            if field.is_link or edge.key or field.targets:
                elements.append((field, edge.is_backwards, voice))
                covers.append(context.cover(field))
                if at + 1 < len(join):
                    elements.append((kinds[at + 1], not self._enters_first(edge), voice))
                    covers += [] if is_link(kinds[at + 1]) else [context.cover(kinds[at + 1])]
            turns_back = len(step) == 2 and step[1].field is field
            if field.is_link and not turns_back and (before is after or self._leads_on(field)):
                loop, name = (at, len(step)), _name_of(step).name
                is_along = not edge.is_backwards if len(step) == 1 else self._enters_first(edge)
                features["loop_is_a_hierarchy"] = is_a_hierarchy(name) and wanted != 0
                features["loop_is_along"] = 1 if is_along else -1
                features["loop_fits"] = wanted if is_along == leads_up(name) else -wanted
        features |= {
            "hops": len(join) - sum(map(is_link, kinds[1:-1])),
            "edges": len(join),
            "least_cover": min(covers, default=0),
            "mean_cover": sum(covers) / max(len(covers), 1),
            "reversals": sum(map(is_reversal, join, join[1:])),
            "is_many": any(edge.is_many for edge in join),
            "fans_in_and_out": sum(b.is_backwards > a.is_backwards for a, b in pairwise(join)),
            "first_is_backwards": join[0].is_backwards,
            "last_is_backwards": join[-1].is_backwards,
            "undeclared": sum(edge.key is not None for edge in join),
            "returns": kinds[0] is kinds[-1],
            "is_in_a_database": start.origin == "table",
            "least_share": min(edge.field.share for edge in join),
        }
        return features, loop, [each for each in elements if each[0] in context.schema_matches]

    def _enters_first(self, edge: SchemaEdge) -> bool:
        """True if the edge enters a link table by its first column, which is the subject."""
        return edge.field is self._schema.link_ends(edge.field.kind)[0]

    def _leads_on(self, field: Field) -> bool:
        """True if its relation can be followed again, as from a breed to a species to a genus."""
        if field.kind.origin == "table":
            return False
        fields = self._schema.fields_by_relation[field.relation]
        ends = {target for other in fields for target in other.targets}
        return any(other.kind in ends for other in fields)


def is_reversal(first: SchemaEdge, second: SchemaEdge) -> bool:
    return first.field is second.field and first.is_backwards != second.is_backwards


def _name_of(step: Join) -> Field | EntityType:
    """A fact is named by its field, or by its link table."""
    return step[0].end if len(step) == 2 and step[0].end else step[0].field


def _n_facts(join: Join) -> int:
    return min((len(edge.field.triples) for edge in join), default=0)


def _cost(way: NamedJoin) -> float:
    hops, gain = way.features["hops"], way.features["gain"]
    return hops - 2 * gain - way.features.get("loop_is_a_hierarchy", 0) if way.join else -9


def _unused_match(
    matches: list[SchemaMatch], used: int, first: int, last: int
) -> SchemaMatch | None:
    """The best that has an unused word: near `last`, or between `first` and that."""
    return max(
        (match for match in matches if match.mask & ~used),
        key=lambda m: 2 * m.cover + (first <= m.start <= last) - abs(last - m.start) / 20,
        default=None,
    )
