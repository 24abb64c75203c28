"""The ways to attach a part to a tree: at which node, by which join, and negated or not."""

from __future__ import annotations

from collections.abc import Iterator
from math import log1p
from typing import NamedTuple

from kg_retriever.answer.parser.joins import JoinFinder, NamedJoin, is_reversal
from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import COMPARED, Binding, JoinNode, JoinTree
from kg_retriever.answer.parser.wording import direction_said, goes_against
from kg_retriever.learning.features import Record, without_zeros
from kg_retriever.query.schema import Join

_MOST_NODES = 12
_DEEP = ("deep", "fails", "all", "up", "down")  # the operators that may ask for any depth


class Attachment(NamedTuple):
    start: int  # a node of the tree
    way: NamedJoin
    group: int | None  # None for the part's own node
    mode: str  # a binding's, or "without" for a negated join, or "deep"
    features: Record

    def applied(self, tree: JoinTree, part: Part) -> JoinTree:
        nodes, here, (first, width) = list(tree.nodes), self.start, self.way.loop or (0, 0)
        for at, edge in enumerate(self.way.join):
            repeats = width if self.mode == "deep" and at == first + width - 1 else 0
            is_negated = self.mode == "without" and at == 0
            nodes.append(JoinNode(edge.end, here, edge, is_negated=is_negated, repeats=repeats))
            here = len(nodes) - 1
        node = nodes[here]
        entity_type = node.entity_type or part.entity_type
        position = part.position if node.position < 0 else node.position
        nodes[here] = node._replace(
            entity_type=entity_type, noun=node.noun | part.noun, position=position
        )
        if part.compared:
            nodes.append(
                JoinNode(part.base, COMPARED, entity_type=entity_type, position=part.position + 1)
            )
        mode = self.mode if self.mode in ("or", "not", "some") else ""
        group = here if self.group is None else self.group
        binding = Binding(part, here, group, mode, len(nodes) - 1 if part.compared else -1)
        return JoinTree(tuple(nodes), tree.output, (*tree.constraints, binding))


class Attacher:
    def __init__(self, context: QuestionContext) -> None:
        self._context, self._finder, self._n_made = context, JoinFinder(context), 0
        self._says = {f"says_{n}": 1.0 for n in (*_DEEP, "direct") if n in context.operators}
        self._asked = direction_said(["", *context.words][-1:], 1)  # "where does it fly to?"
        self._may_be_deep = any(name in context.operators for name in _DEEP)

    @property
    def work(self) -> int:
        return self._finder.work + self._n_made

    def attachments(self, tree: JoinTree, used: int, part: Part) -> list[Attachment]:
        """`used` has a bit for each word that the tree explains."""
        nodes, asked_edge, found = tree.nodes, tree.output.part.edge, []
        earlier = next((b for b in reversed(tree.constraints) if b.part.role == "test"), None)
        shared, modes = self._in_context(tree, used, part, earlier)
        is_a_name = part.role == "noun" or part.entities or isinstance(part.value, str)
        direction = self._context.direction_at(part.position) if is_a_name else 0
        has_a_direction, is_by_group = direction or self._asked, _may_be_by_group(part)
        for start, node in enumerate(nodes):
            if node.base is None and not (earlier or "without" in modes):
                continue
            at_node = shared | without_zeros(_of_node(tree, start, part, earlier))
            taken = {child.edge for child in nodes if child.parent == start}
            to_rows = (nodes[1].edge,) if node.base is None and nodes[1].edge else ()
            ways = self._finder.joins(node, to_rows, used | part.mask, part)
            for way in ways if len(nodes) < _MOST_NODES else ways[:1]:
                if has_a_direction and self._goes_against(direction, tree, start, way.join):
                    continue
                features = at_node | way.features
                if way.join:
                    edge = way.join[0]
                    features["repeats_a_branch"] = edge in taken
                    features["turns_back"] = node.edge is not None and is_reversal(node.edge, edge)
                    if start == tree.output.node and asked_edge:
                        features["by_outputs_edge" if edge == asked_edge else "by_other_edge"] = 1
                elif not _can_hold(tree, start, part):
                    continue
                groups: list[tuple[int | None, Record]] = [] if part.is_grouped else [(None, {})]
                groups += _groups(tree, start, way.join, part) if is_by_group else ()
                for group, more in groups:
                    for mode in modes:
                        if _allows(mode, way, part, group):
                            record = {**features, **more, **self._of_mode(mode, way)}
                            found.append(Attachment(start, way, group, mode, record))
        self._n_made += len(found)
        return found

    def _of_mode(self, mode: str, way: NamedJoin) -> Record:
        if mode:
            return {f"mode_{mode}": 1, **(self._says if mode == "deep" else {})}
        is_shallow = way.loop and self._may_be_deep
        return {f"shallow_though_{name}": 1 for name in self._says} if is_shallow else {}

    def _goes_against(self, direction: int, tree: JoinTree, start: int, join: Join) -> bool:
        """True if the join takes the new part, or the output, for the other end of a movement."""
        schema, edge = self._context.schema, tree.nodes[start].edge
        steps = [step for edge in join for step in edge.steps]
        if start == tree.output.node and goes_against(self._asked, steps, schema):
            return True
        back = [step ^ 1 for step in reversed(steps or (edge.steps if edge else ()))]
        return goes_against(direction, back, schema)

    def _in_context(
        self, tree: JoinTree, used: int, part: Part, earlier: Binding | None
    ) -> tuple[Record, list[str]]:
        """The features that all of a part's attachments share, and the modes that may apply."""
        context, output, at = self._context, tree.output.part, part.position
        modes = ["", "deep"] if self._may_be_deep else [""]
        if part.aggregate == "count" and part.operator in ("min", "<", "<="):
            modes.append("some")
        features: Record = {
            f"role_{part.role}": 1,
            "is_grouped": part.is_grouped,
            "is_entity": bool(part.entities),
            "is_order": part.operator[:1] in ("<", ">"),
            "is_ascending": part.operator == "min",
            "is_sort": part.n is None,
            "noun_is_new": bool(part.noun & ~used),
            "noun_is_used": bool(part.noun & used),
            "output_is_count": output.aggregate == "count",
            "output_is_column": output.column is not None,
            "output_like_name": output.features.get("column_variety", 1),
            "kind_is_in_tree": any(node.base is part.base for node in tree.nodes),
            "says_same": "same" in context.operators,
            **context.around(at, at + 1, "part"),
        }
        # A negation applies to a later name, unless none follows: "what X does not own".
        negations = [
            (start, stop)
            for start, stop in context.spans("not")
            if not (used | part.mask) >> start & 1
            if start < at or {"value", "number", "kind"}.isdisjoint(context.classes[stop:])
        ]
        if negations:
            start, stop = min(negations, key=lambda span: abs(at - span[0] - 2))
            between = context.between(*sorted((stop, at)))
            side = "earlier" if start < at else "later"
            features[f"negation_{side}"] = 1 / (1 + len(between))
            features[f"negation_{side}_at_all"] = 1
            features["negation_past_have"] = "have" in between or "any" in between
            features["negation_after_be"] = context.class_before(start) == "be"
            modes += ["without", "not"]
        if earlier and part.role in ("test", "noun"):
            between = context.between(earlier.part.position, at)
            is_same = earlier.part.column is part.column and earlier.part.base is part.base
            features |= {f"after_{name}": name in between for name in ("or", "and", "both")}
            features["after_comma"] = context.question.has_comma_before(at)
            features["says_or"] = "or" in context.operators
            features["says_both"] = "both" in context.operators
            features["same_column"] = is_same and part.role == "test"
            features["same_operator"] = is_same and earlier.part.operator == part.operator
            features["ranges_part"] = is_same and _are_disjoint(earlier.part, part)
            features[f"earlier_mode_{earlier.mode}"] = 1
            is_listed = "or" in context.operators or (is_same and part.operator in ("=", "in"))
            if part.role == "test" and is_listed:
                modes.append("or")
        return without_zeros(features), modes


def _of_node(tree: JoinTree, start: int, part: Part, earlier: Binding | None) -> Record:
    nodes, node, line = tree.nodes, tree.nodes[start], [start, *tree.above(start)]
    held = [binding.part for binding in tree.constraints if binding.node == start]
    is_compared = nodes[line[-1]].parent == COMPARED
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
        "from_negated": any(nodes[number].is_negated for number in line),
        "from_rival": is_compared,
        "leaves_a_rival": not is_compared and any(other.parent == COMPARED for other in nodes),
        "from_later": node.position > part.position,
        "depth": min(len(line), 4),
    }
    if node.position >= 0:
        features["words_from_node"] = log1p(abs(part.position - node.position))
        features["nodes_passed"] = sum(node.position < n.position <= part.position for n in nodes)
    if earlier:
        features["from_earlier_test"] = earlier.node == start
        features["above_earlier_test"] = start in tree.above(earlier.node)
    return features


def _can_hold(tree: JoinTree, node: int, part: Part) -> bool:
    """A node takes at most one ranking, and one type."""
    if part.role == "top":
        return part.is_grouped or not tree.is_ranked(node)
    return part.role != "noun" or tree.nodes[node].entity_type in (None, part.entity_type)


def _may_be_by_group(part: Part) -> bool:
    return part.is_grouped or bool(part.role == "top" and part.n)


def _groups(tree: JoinTree, start: int, join: Join, part: Part) -> Iterator[tuple[int, Record]]:
    """The nodes for each of whose members the part may be computed, with their features."""
    is_many = any(edge.is_many for edge in join) or bool(part.column and part.column.is_many)
    for group in (start, *tree.above(start)):
        node, is_output = tree.nodes[group], group == tree.output.node
        if (join or group != start) and not (part.role == "top" and tree.is_ranked(group)):
            features: Record = {
                "group_is_values": node.base is None,
                "group_is_output": is_output,
                "group_is_start": group == start,
                "group_has_noun": bool(node.noun),
                "group_has_many": is_many,
                "group_has_tests": any(binding.node == group for binding in tree.constraints),
                "is_by_group": 1,
            }
            if node.position >= 0 and (part.is_grouped or is_output):
                yield group, features
            if node.is_negated:
                return
        is_many |= node.edge is not None and node.edge.is_many


def _allows(mode: str, way: NamedJoin, part: Part, group: int | None) -> bool:
    if mode == "deep":
        return way.loop is not None
    if mode == "without":
        return bool(way.join) and group is None
    return mode in ("", "some") or part.role in ("test", "link")


def _are_disjoint(first: Part, second: Part) -> bool:
    """True if no one value can meet both: "before 1890", "after 1900"."""
    if first.operator[:1] not in ("<", ">") or second.operator[:1] == first.operator[:1]:
        return first.operator in ("=", "in")
    low, high = (first.value, second.value)[:: 1 if first.operator[0] == "<" else -1]
    return isinstance(low, tuple) and isinstance(high, tuple) and low <= high
