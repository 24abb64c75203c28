"""What a picture shows: a result's entities and facts, and the part that each plays."""

from __future__ import annotations

from dataclasses import dataclass

from kg_retriever.result import Fact, SearchResult

# From the boldest line to the lightest.
ROLES = ("tree", "evidence", "nearby")


@dataclass(frozen=True)
class Node:
    id: str
    label: str
    group: int | None  # the number of the anchor that it stands for
    in_tree: bool
    centre: bool


@dataclass(frozen=True)
class Edge:
    fact: Fact
    role: str


@dataclass(frozen=True)
class Scene:
    nodes: dict[str, Node]  # the anchors first
    edges: list[Edge]


def scene_of(result: SearchResult) -> Scene:
    in_trees = {node for tree in result.trees for node in tree.nodes}
    tree_triples = {triple for tree in result.trees for triple in tree.triples}
    centre = result.trees[0].centre if result.trees else None

    edges: dict[tuple[str, str, str], Edge] = {}
    labels: dict[str, str] = {}
    for piece in result.pieces:
        for fact in piece.facts:
            role = {"tree": "tree", "fact": "nearby"}.get(piece.kind, "evidence")
            edges.setdefault(
                fact.triple, Edge(fact, "tree" if fact.triple in tree_triples else role)
            )
            labels |= {fact.head: fact.head_label, fact.tail: fact.tail_label}

    groups: dict[str, int] = {}
    for number, anchor in enumerate(result.anchors):
        # A weaker match that the evidence merely passes by is not what the keyword meant.
        meant = [match for match in anchor.matches if match.id in in_trees]
        meant += [match for match in anchor.matches if match.score == anchor.matches[0].score]
        for match in [match for match in meant if match.id in labels] or meant[:1]:
            groups.setdefault(match.id, number)
            labels.setdefault(match.id, match.label)

    nodes = {
        node: Node(node, labels[node], groups.get(node), node in in_trees, node == centre)
        for node in (*groups, *labels)
    }
    return Scene(nodes, list(edges.values()))
