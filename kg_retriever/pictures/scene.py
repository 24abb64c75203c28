"""What a picture shows: a result's entities and facts, and the part that each plays."""

from __future__ import annotations

from dataclasses import dataclass

from kg_retriever.context.findings import Fact, Findings
from kg_retriever.evidence.items import NEEDED

# From the boldest line to the lightest.
ROLES = ("tree", "evidence", "nearby")
_ROLE_OF = {"tree": "tree", "fact": "nearby"}


@dataclass(frozen=True)
class DrawnNode:
    id: str | None  # None for a value, such as a date
    label: str
    group: int | None  # the number of the anchor that it stands for
    in_tree: bool
    centre: bool
    about: tuple[str, ...] = ()  # a passage's tooltip
    type: str = ""


@dataclass(frozen=True)
class DrawnEdge:
    fact: Fact
    role: str
    head: str  # keys of the scene's nodes
    tail: str
    is_a_link: bool = False  # a name that a passage shares, which has no direction


@dataclass(frozen=True)
class Drawing:
    nodes: dict[str, DrawnNode]  # the anchors first
    edges: list[DrawnEdge]


def scene_of(result: Findings) -> Drawing:
    in_trees = {node for tree in result.trees for node in tree.nodes}
    tree_triples = {triple for tree in result.trees for triple in tree.triples}
    centre = result.trees[0].centre if result.trees else None

    edges: list[DrawnEdge] = []
    labels: dict[str, str] = {}
    types: dict[str, str] = {}
    for piece in result.pieces:
        for fact in piece.facts:
            is_in_a_tree = not tree_triples.isdisjoint(fact.triples)
            role = "tree" if is_in_a_tree else _ROLE_OF.get(piece.kind, "evidence")
            # A value has a box for each fact, because sharing one connects nothing.
            tail = repr(fact.triple) if fact.tail_is_literal else fact.tail
            edges.append(DrawnEdge(fact, role, fact.head, tail))
            labels |= {fact.head: fact.head_label, tail: fact.tail_label}
            types |= {fact.head: fact.head_type, tail: fact.tail_type}

    about: dict[str, tuple[str, ...]] = {}
    for number, passage in enumerate((p.passage for p in result.pieces if p.passage), 1):
        labels[passage.id] = f"{number}. {passage.title or passage.opening + '…'}"
        about[passage.id] = (
            f"{passage.opening}…",
            *(f"Source: {own}" for own in passage.citations),
        )
        role = "tree" if passage.chance >= NEEDED else "evidence"
        earlier = [(name, other) for name, other in passage.links if other in about]
        for name, other in (*earlier, *(("named in", entity) for entity in passage.entities[:3])):
            fact = Fact(other, name, passage.id, labels.get(other, other), name, labels[passage.id])
            edges.append(
                DrawnEdge(
                    fact, role if (name, other) in earlier else "nearby", other, passage.id, True
                )
            )

    groups: dict[str, int] = {}
    for number, anchor in enumerate(result.anchors):
        # A weaker match that the evidence merely passes by is not what the keyword meant.
        meant = [match for match in anchor.matches if match.id in in_trees]
        meant += [match for match in anchor.matches if match.score == anchor.matches[0].score]
        for match in [match for match in meant if match.id in labels] or meant[:1]:
            groups.setdefault(match.id, number)
            labels.setdefault(match.id, match.label)

    values = {edge.tail for edge in edges if edge.fact.tail_is_literal}
    nodes = {
        node: DrawnNode(
            None if node in values else node,
            labels[node],
            groups.get(node),
            node in in_trees,
            node == centre,
            about.get(node, ()),
            types.get(node, ""),
        )
        for node in (*groups, *labels)
    }
    return Drawing(nodes, edges)
