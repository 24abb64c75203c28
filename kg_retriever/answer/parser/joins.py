"""The ways in which a part can be joined to a tree, each with its features."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import log1p
from typing import NamedTuple

from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.roles import direction_said, goes_against
from kg_retriever.answer.parser.trees import COMPARED, Binding, JoinNode, JoinTree
from kg_retriever.learning.features import Record
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Join, SchemaEdge
from kg_retriever.question.language.voice import head_is_subject, is_a_hierarchy, leads_up
from kg_retriever.question.linking.schema_matches import SchemaMatch

_MOST_NODES = 12
_JOINS_WEIGHED, _MOST_JOINS = 8, 5  # from one node
_DEEP = ("deep", "fails", "all", "up", "down")


class NamedJoin(NamedTuple):
    """A join, with the words that its edges and types account for."""

    join: Join
    claims: dict[int, float]
    features: Record
    loop: tuple[int, int] | None  # edges from a type to itself: the first, and how many


class Attachment(NamedTuple):
    start: int  # a node of the tree
    way: NamedJoin
    group: int | None  # None for the part's own node
    mode: str  # a binding's, or "without" for a negated join, or "deep"
    features: Record


class Joiner:
    def __init__(self, context: QuestionContext) -> None:
        self._context, self._schema = context, context.schema
        self._ways: dict[tuple[object, ...], list[NamedJoin]] = {}
        self._joins = cache(self._likely_joins)
        self.work = 0  # the ways and attachments that were made
        self._says = {
            f"says_{name}": 1.0 for name in (*_DEEP, "direct") if name in context.operators
        }
        self._asked = direction_said(["", *context.words][-1:], 1)  # "where does it fly to?"
        self._may_be_deep = any(name in context.operators for name in _DEEP)

    def attachments(self, tree: JoinTree, used: int, part: Part) -> list[Attachment]:
        """`used` has a bit for each word that the tree explains."""
        nodes = tree.nodes
        earlier = next((b for b in reversed(tree.bindings) if b.part.role == "test"), None)
        shared, modes = self._in_context(tree, used, part, earlier)
        found, is_a_name = [], part.role == "noun" or part.entities or isinstance(part.value, str)
        direction = self._context.direction_at(part.position) if is_a_name else 0
        for start, node in enumerate(nodes):
            is_values = node.base is None
            if is_values and not (earlier or "without" in modes):
                continue
            at_node = self._of_node(tree, start, part, earlier)
            taken = {child.edge for child in nodes if child.parent == start}
            ways = self._from(node, nodes[1].edge if is_values else None, used | part.mask, part)
            for way in ways if len(nodes) < _MOST_NODES else ways[:1]:
                features = shared | at_node | way.features
                if self._goes_against(direction, tree, start, way.join):
                    continue
                if way.join:
                    features["repeats_a_branch"] = way.join[0] in taken
                    features["turns_back"] = bool(node.edge) and _is_reversal(
                        node.edge, way.join[0]
                    )
                    if start == tree.output.node and (edge := tree.output.part.edge):
                        features["by_outputs_edge" if way.join[0] == edge else "by_other_edge"] = 1
                elif not self._can_hold(tree, start, part):
                    continue
                for group, more in self._groups(tree, start, way, part):
                    found.append(Attachment(start, way, group, "", features | more))
                    for mode in modes:
                        if self._allows(mode, way, part, group):
                            record = features | more | {f"mode_{mode}": 1}
                            record |= self._says if mode == "deep" else {}
                            found.append(Attachment(start, way, group, mode, record))
                    if way.loop and self._may_be_deep:
                        found[
                            -1 - sum(self._allows(m, way, part, group) for m in modes)
                        ].features.update({f"shallow_though_{name}": 1 for name in self._says})
        self.work += len(found)
        return found

    def _goes_against(self, direction: int, tree: JoinTree, start: int, join: Join) -> bool:
        """True if the join takes the new part, or the output, for the other end of a movement."""
        if not (direction or self._asked):
            return False
        steps = [step for edge in join for step in edge.steps]
        if start == tree.output.node and goes_against(self._asked, steps, self._schema):
            return True
        edge = tree.nodes[start].edge
        back = [step ^ 1 for step in reversed(steps or (edge.steps if edge else ()))]
        return goes_against(direction, back, self._schema)

    def _in_context(
        self, tree: JoinTree, used: int, part: Part, earlier: Binding | None
    ) -> tuple[Record, list[str]]:
        """The features that all of a part's attachments share, and the modes that may apply."""
        context, modes = self._context, ["deep"] * self._may_be_deep + ["some"]
        features: Record = {
            f"role_{part.role}": 1,
            "is_grouped": part.is_grouped,
            "is_entity": bool(part.entities),
            "is_order": part.operator[:1] in ("<", ">"),
            "is_ascending": part.operator == "min",
            "is_sort": part.n is None,
            "noun_is_new": bool(part.noun & ~used),
            "noun_is_used": bool(part.noun & used),
            "output_is_count": tree.output.part.aggregate == "count",
            "output_is_column": tree.output.part.column is not None,
            "output_like_name": tree.output.part.features.get("column_variety", 1),
            "kind_is_in_tree": any(node.base is part.base for node in tree.nodes),
            "says_same": "same" in context.operators,
            **context.around(part.position, part.position + 1, "part"),
        }
        negations = [span for span in context.spans("not") if not (used | part.mask) >> span[0] & 1]
        # A negation applies to a later name, unless none follows: "what X does not own".
        negations = [s for s in negations if s[0] < part.position or not self._names_more(s[1])]
        if negation := min(negations, key=lambda s: abs(part.position - s[0] - 2), default=None):
            between = context.between(*sorted((negation[1], part.position)))
            side = "earlier" if negation[0] < part.position else "later"
            features[f"negation_{side}"] = 1 / (1 + len(between))
            features[f"negation_{side}_at_all"] = 1
            features["negation_past_have"] = "have" in between or "any" in between
            features["negation_after_be"] = context.class_at(context.before(negation[0])) == "be"
            modes += ["without", "not"]
        if earlier and part.role in ("test", "noun"):
            between = context.between(earlier.part.position, part.position)
            features |= {f"after_{name}": name in between for name in ("or", "and", "both")}
            features["after_comma"] = context.question.has_comma_before(part.position)
            features["says_or"] = "or" in context.operators
            features["says_both"] = "both" in context.operators
            is_same = earlier.part.column is part.column and earlier.part.base is part.base
            features["same_column"] = is_same and part.role == "test"
            features["same_operator"] = is_same and earlier.part.operator == part.operator
            features["ranges_part"] = is_same and _are_disjoint(earlier.part, part)
            features["earlier_mode_" + earlier.mode] = 1
            is_listed = "or" in context.operators or (is_same and part.operator in ("=", "in"))
            modes += ["or"] * (part.role == "test" and is_listed)
        return features, modes

    def _names_more(self, position: int) -> bool:
        return any(name in ("value", "number", "kind") for name in self._context.classes[position:])

    def _of_node(self, tree: JoinTree, start: int, part: Part, earlier: Binding | None) -> Record:
        node, line = tree.nodes[start], [start, *tree.above(start)]
        held = [b.part for b in tree.constraints if b.node == start]
        positions = [n.position for n in tree.nodes if node.position < n.position <= part.position]
        features: Record = {
            "from_values": node.base is None,
            "from_output": start == tree.output.node,
            "from_latest": start == tree.bindings[-1].node,
            "from_unnamed": node.position < 0,
            "from_noun": bool(node.noun),
            "from_own_noun": bool(node.noun & part.noun),
            "from_entity": any(each.entities for each in held),
            "from_top": any(each.role == "top" for each in held),
            "from_counted": any(each.is_grouped for each in held),
            "from_negated": any(tree.nodes[n].is_negated for n in line),
            "from_rival": tree.nodes[line[-1]].parent == COMPARED,
            "leaves_a_rival": tree.nodes[line[-1]].parent != COMPARED
            and any(n.parent == COMPARED for n in tree.nodes),
            "from_later": node.position > part.position,
            "words_from_node": log1p(abs(part.position - node.position))
            if node.position >= 0
            else 0,
            "nodes_passed": len(positions) if node.position >= 0 else 0,
            "depth": min(len(line), 4),
        }
        if earlier:
            features["from_earlier_test"] = earlier.node == start
            features["above_earlier_test"] = start in tree.above(earlier.node)
        return features

    def _can_hold(self, tree: JoinTree, position: int, part: Part) -> bool:
        """A node takes at most one ranking, and one type."""
        has_top = any(b.group == position and b.part.role == "top" for b in tree.bindings)
        kind = tree.nodes[position].kind
        is_retyped = bool(kind and part.kind and kind is not part.kind and part.role == "noun")
        return not (is_retyped or (has_top and part.role == "top" and not part.is_grouped))

    def _groups(
        self, tree: JoinTree, start: int, way: NamedJoin, part: Part
    ) -> Iterator[tuple[int | None, Record]]:
        if not part.is_grouped:
            yield None, {}
        if not (part.is_grouped or (part.role == "top" and part.n)):
            return
        owner, above = tree.output.node, [start] * bool(way.join) + tree.above(start)
        for rank, group in enumerate(above):
            node = tree.nodes[group]
            if part.role == "top" and any(
                b.group == group and b.part.role == "top" for b in tree.bindings
            ):
                continue
            if node.position >= 0 and (part.is_grouped or group == owner):
                edges = [
                    tree.nodes[n].edge for n in ([start, *above[:rank]] if group != start else ())
                ]
                is_many = any(
                    e and (e.is_backwards or e.field.is_many) for e in (*edges, *way.join)
                )
                yield (
                    group,
                    {
                        "group_is_values": node.base is None,
                        "group_is_output": group == owner,
                        "group_is_start": group == start,
                        "group_has_noun": bool(node.noun),
                        "group_has_many": is_many or bool(part.column and part.column.is_many),
                        "group_has_tests": any(b.node == group for b in tree.constraints),
                        "is_by_group": 1,
                    },
                )
            if node.is_negated:
                return

    def _allows(self, mode: str, way: NamedJoin, part: Part, group: int | None) -> bool:
        if mode == "deep":
            return way.loop is not None
        if mode == "some":
            return part.aggregate == "count" and part.operator in ("min", "<", "<=")
        if mode == "without":
            return bool(way.join) and group is None
        return part.role in ("test", "link")

    def _from(
        self, node: JoinNode, first: SchemaEdge | None, used: int, part: Part
    ) -> list[NamedJoin]:
        """`first` leads from a column's values to their rows."""
        key = (
            node.base,
            node.kind,
            node.position,
            first,
            used,
            part.base,
            part.kind,
            part.position,
        )
        if (known := self._ways.get(key)) is None:
            start = (first and first.end) or node.base
            assert start is not None
            noun = part.kind if part.role == "noun" else None
            joins = self._joins(node.kind or start, noun, part.base)
            ways = [self._way((first, *j) if first else j, start, node, used, part) for j in joins]
            self.work += len(ways)
            shortest = min((way.features["hops"] for way in ways), default=0)
            best = max((way.features["gain"] for way in ways), default=0)
            bulks = [min((len(e.field.triples) for e in way.join), default=0) for way in ways]
            pairs = list(zip(ways, bulks, strict=True))
            most = max((n for way, n in pairs if way.features["hops"] == shortest), default=0)
            for way, bulk in pairs:
                way.features["rarity"] = log1p(max(most, bulk)) - log1p(bulk) if bulk else 0
                way.features["detour"] = way.features["hops"] - shortest
                way.features["gain_outdone"] = best - way.features["gain"]
            ways.sort(
                key=lambda way: (
                    way.features["hops"]
                    - 2 * way.features["gain"]
                    - way.features.get("loop_is_a_hierarchy", 0)
                    - 9 * (not way.join)
                )
            )
            known = self._ways[key] = [
                way
                for way in ways[:_MOST_JOINS]
                if way.features["detour"] < 2 + way.features["gain"]
            ]
        return known

    def _likely_joins(
        self, start: EntityType, noun: EntityType | None, base: EntityType
    ) -> list[Join]:
        """The joins worth scoring: short ones, and those whose edges the question names."""
        schema, context = self._schema, self._context
        ends = schema.bases_of(noun) if noun else (base,)
        joins: list[Join] = [()] * any(end in schema.bases_of(start) for end in ends)
        joins += [join for end in ends for join in schema.joins(start).get(end, ())]
        joins += [longer for join in joins for longer in self._repeated(start, join)]
        if "same" not in context.operators:
            joins = [j for j in joins if not any(_is_reversal(*pair) for pair in pairwise(j))]
        is_deep = "up" in context.operators or "down" in context.operators

        def cost(join: Join) -> float:
            named = {element for edge in join for element in (edge.field, edge.end)} - {
                start,
                *ends,
            }
            fits = is_deep and any(is_a_hierarchy(element.name) for element in named if element)
            return len(join) - 2 * sum(map(context.cover, named)) - fits - 9 * (not join)

        return sorted(joins, key=cost)[:_JOINS_WEIGHED] if len(joins) > _JOINS_WEIGHED else joins

    def _repeated(self, start: EntityType, join: Join) -> Iterator[Join]:
        """With a step from a type to itself taken as often as the question names it."""
        kinds = [start, *(edge.end or start for edge in join)]
        for position, edge in enumerate(join):
            width = 2 if self._schema.is_link(kinds[position + 1]) and join[position + 1 :] else 1
            if kinds[position] is kinds[position + width]:
                name = edge.field if width == 1 else kinds[position + 1]
                said = [m for m in self._context.schema_matches.get(name, ()) if 2 * m.cover > 1]
                for more in range(1, len(said)):
                    yield (
                        *join[:position],
                        *join[position : position + width] * more,
                        *join[position:],
                    )

    def _way(
        self, join: Join, start: EntityType, node: JoinNode, used: int, part: Part
    ) -> NamedJoin:
        if not join:
            return NamedJoin(join, {}, {"is_here": 1, "hops": 0, "gain": 0}, None)
        context, is_link = self._context, self._schema.is_link
        kinds = [start, *(edge.end or start for edge in join)]
        claims: dict[int, float] = {}
        features: Record = {"hops": len(join) - sum(map(is_link, kinds[1:-1])), "edges": len(join)}
        loop, covers = None, []
        for position, edge in enumerate(join):
            is_last = position == len(join) - 1
            elements: list[Field | EntityType] = (
                [edge.field] if is_last else [edge.field, kinds[position + 1]]
            )
            for element in elements if edge.field.is_link or edge.key or edge.field.targets else ():
                match = self._unused_match(element, used, node.position, part.position)
                if isinstance(element, Field) or not is_link(element):
                    covers.append(context.cover(element))
                if match is None:
                    continue
                claims |= match.claims
                used |= match.mask
                features["name_cover"] = max(match.cover, features.get("name_cover", 0))
                features["name_verbatim"] = match.verbatim
                features["name_is_between"] = node.position <= match.start <= part.position
                features["name_is_a_noun"] = context.nouns[match.start]
                features["name_gap"] = log1p(abs(part.position - match.start))
                is_forwards = (
                    edge.is_backwards
                    if isinstance(element, Field)
                    else not _is_first_end(edge, context)
                )
                is_subject = head_is_subject(
                    element.name, context.words, match.stop - 1, part.position
                )
                is_loop = kinds[position] in kinds[position + 1 : position + 3]
                features["voice_in_a_loop" if is_loop else "voice"] = (
                    1 if is_subject != is_forwards else -1
                )
            width = 2 if is_link(kinds[position + 1]) and not is_last else 1
            is_reversal = width == 2 and join[position + 1].field is edge.field
            is_chain = kinds[position] is kinds[position + width] or self._leads_on(edge.field)
            if is_chain and not is_reversal and edge.field.is_link:
                loop = (position, width)
                is_along = not edge.is_backwards if width == 1 else _is_first_end(edge, context)
                name = edge.field.name if width == 1 else kinds[position + 1].name
                wanted = ("down" in context.operators) - ("up" in context.operators)
                features["loop_is_a_hierarchy"] = is_a_hierarchy(name) * bool(wanted)
                features["loop_is_along"] = 1 if is_along else -1
                features["loop_fits"] = wanted * (1 if is_along == leads_up(name) else -1)
        features |= {
            "gain": sum(claims.values()),
            "least_cover": min(covers, default=0),
            "mean_cover": sum(covers) / max(len(covers), 1),
            "reversals": sum(_is_reversal(*pair) for pair in pairwise(join)),
            "is_many": any(edge.is_backwards or edge.field.is_many for edge in join),
            "fans_in_and_out": sum(
                b.is_backwards and not a.is_backwards for a, b in pairwise(join)
            ),
            "first_is_backwards": join[0].is_backwards,
            "last_is_backwards": join[-1].is_backwards,
            "undeclared": sum(edge.key is not None for edge in join),
            "returns": kinds[0] is kinds[-1],
            "is_in_a_database": start.origin == "table",
            "least_share": min(edge.field.share for edge in join),
        }
        return NamedJoin(join, claims, features, loop)

    def _leads_on(self, field: Field) -> bool:
        """True if its relation can be followed again, as from a breed to a species to a genus."""
        fields = self._schema.fields_by_relation[field.relation]
        ends = {target for other in fields for target in other.targets}
        return field.kind.origin != "table" and any(other.kind in ends for other in fields)

    def _unused_match(
        self, element: Field | EntityType, used: int, first: int, last: int
    ) -> SchemaMatch | None:
        """Its best match with an unused word: near the part, or between that and its node."""
        free = []
        for match in self._context.schema_matches.get(element, ()):
            if match.mask & ~used:
                claims = {p: s for p, s in match.claims.items() if not used >> p & 1}
                is_between = first <= match.start <= last
                score = 2 * match.cover + is_between - abs(last - match.start) / 20
                free.append((score, match._replace(claims=claims)))
        return max(free, key=lambda pair: pair[0])[1] if free else None


def attached(tree: JoinTree, part: Part, attachment: Attachment) -> JoinTree:
    nodes, here, (join, _, _, loop) = list(tree.nodes), attachment.start, attachment.way
    for position, edge in enumerate(join):
        is_deep = attachment.mode == "deep" and loop is not None and position == sum(loop) - 1
        is_negated = attachment.mode == "without" and not position
        repeats = loop[1] if loop and is_deep else 0
        nodes.append(JoinNode(edge.end, here, edge, is_negated=is_negated, repeats=repeats))
        here = len(nodes) - 1
    node = nodes[here]
    position = part.position if node.position < 0 else node.position
    nodes[here] = node._replace(
        kind=node.kind or part.kind, noun=node.noun | part.noun, position=position
    )
    if part.compared:
        nodes.append(
            JoinNode(part.base, COMPARED, kind=nodes[here].kind, position=part.position + 1)
        )
    mode = attachment.mode if attachment.mode in ("or", "not", "some") else ""
    group = here if attachment.group is None else attachment.group
    binding = Binding(part, here, group, mode, len(nodes) - 1 if part.compared else -1)
    return JoinTree(tuple(nodes), tree.output, (*tree.constraints, binding))


def _is_reversal(first: SchemaEdge | None, second: SchemaEdge) -> bool:
    return (
        first is not None
        and first.field is second.field
        and first.is_backwards != second.is_backwards
    )


def _is_first_end(edge: SchemaEdge, context: QuestionContext) -> bool:
    """True if the edge enters a link table by its first column, which is the subject."""
    return edge.field is context.schema.link_ends(edge.field.kind)[0]


def _are_disjoint(first: Part, second: Part) -> bool:
    """True if no one value can meet both: "before 1890", "after 1900"."""
    if first.operator[:1] not in ("<", ">") or second.operator[:1] == first.operator[:1]:
        return first.operator in ("=", "in")
    below, above = (first, second) if first.operator[0] == "<" else (second, first)
    return (
        isinstance(below.value, tuple)
        and isinstance(above.value, tuple)
        and below.value <= above.value
    )
