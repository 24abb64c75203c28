"""What a picture shows: a result's entities and facts, and the part that each plays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from kg_retriever.context.findings import Excerpt, Fact, Findings, Triple
from kg_retriever.evidence.items import NEEDED

# From the boldest line to the lightest.
ROLES = ("tree", "evidence", "nearby")
_ROLE_OF_KIND = {"tree": "tree", "fact": "nearby"}
_MOST_LONE_ANSWERS = 20  # drawn although no fact of theirs is in the context


@dataclass(frozen=True)
class DrawnNode:
    id: str  # of an entity or a passage, or the text of a value
    label: str
    group: int | None  # the number of the anchor that it stands for
    in_tree: bool  # or on the best path
    is_centre: bool
    is_value: bool  # such as a date
    is_answer: bool
    about: tuple[str, ...] = ()  # only for a passage: its tooltip
    type: str = ""


@dataclass(frozen=True)
class DrawnEdge:
    fact: Fact
    role: str
    head: str  # keys of the drawing's nodes
    tail: str
    is_a_link: bool = False  # a name that a passage shares, which has no direction


@dataclass(frozen=True)
class Drawing:
    nodes: dict[str, DrawnNode]  # the anchors first
    edges: list[DrawnEdge]
    paths: list[list[str]]  # if a connection is asked: the nodes along each path


def drawing_of(result: Findings, marks_centre: bool = True) -> Drawing:
    """The boldest lines are those of the best path between two names, or else the tree's."""
    paths = result.paths if len(result.anchors) <= 2 else []
    if paths:
        bold_triples = set(paths[0])
        bold_nodes = {end for triple in bold_triples for end in triple[::2]}
    else:
        bold_triples = {triple for tree in result.trees for triple in tree.triples}
        bold_nodes = {node for tree in result.trees for node in tree.nodes}
    centre = result.trees[0].centre if marks_centre and result.trees and not paths else None

    edges: list[DrawnEdge] = []
    labels: dict[str, str] = {}
    types: dict[str, str] = {}
    values: dict[str, str] = {}
    kinds = {fact: piece.kind for piece in result.pieces for fact in piece.facts}
    for fact, kind in kinds.items():  # a fact that several paths share is drawn once
        role = "evidence" if paths else _ROLE_OF_KIND.get(kind, "evidence")
        role = role if bold_triples.isdisjoint(fact.triples) else "tree"
        tail = fact.tail
        if fact.tail_is_literal:  # a box for each fact, because sharing a value connects nothing
            tail = repr(fact.triple)
            values[tail] = fact.tail
        edges.append(DrawnEdge(fact, role, fact.head, tail))
        labels |= {fact.head: fact.head_label, tail: fact.tail_label}
        types |= {fact.head: fact.head_type, tail: fact.tail_type}

    answers = {answer.id: str(answer.value) for answer in result.answers if answer.id is not None}
    for entity in list(answers)[:_MOST_LONE_ANSWERS]:
        labels.setdefault(entity, answers[entity])
    rows = {next(filter(None, ids), None) for ids in (result.table and result.table.ids) or ()}

    tooltips: dict[str, tuple[str, ...]] = {}
    for number, passage in enumerate((p.passage for p in result.pieces if p.passage), 1):
        labels[passage.id] = f"{number}. {passage.title or passage.opening + '…'}"
        cited = (f"Source: {citation}" for citation in passage.citations)
        tooltips[passage.id] = (f"{passage.opening}…", *cited)
        edges += _passage_edges(passage, labels, earlier=tooltips)

    groups: dict[str, int] = {}
    for number, anchor in enumerate(result.anchors):
        # A weaker match that the evidence merely passes by is not what the keyword meant.
        meant = [match for match in anchor.matches if match.id in bold_nodes]
        meant += [match for match in anchor.matches if match.score == anchor.matches[0].score]
        # A keyword may also name a value, which has a box for each of its facts.
        boxes = [key for key, text in values.items() if any(text == m.id for m in meant)]
        for key in [match.id for match in meant if match.id in labels] or boxes:
            groups.setdefault(key, number)
        if meant and number not in groups.values():
            groups.setdefault(meant[0].id, number)
            labels.setdefault(meant[0].id, meant[0].label)

    nodes = {
        key: DrawnNode(
            id=values.get(key, key),
            label=labels[key],
            group=groups.get(key),
            in_tree=key in bold_nodes,
            is_centre=key == centre,
            is_value=key in values,
            is_answer=key in answers or key in rows,
            about=tooltips.get(key, ()),
            type=types.get(key, ""),
        )
        for key in (*groups, *labels)
    }
    stops = [[end for end in _ends_along(path, groups) if end in nodes] for path in paths]
    return Drawing(nodes, edges, stops)


def _ends_along(path: Sequence[Triple], groups: dict[str, int]) -> list[str]:
    """The entities that a path visits, in order. Its triples may point either way.

    A path of one triple starts at the end that is first in `groups`.
    """
    head, _, tail = path[0]
    is_reversed = head in path[1][::2] if path[1:] else groups.get(tail, 1) < groups.get(head, 1)
    ends = [tail if is_reversed else head]
    for head, _, tail in path:
        ends.append(tail if head == ends[-1] else head)
    return ends


def _passage_edges(
    passage: Excerpt, labels: dict[str, str], earlier: dict[str, tuple[str, ...]]
) -> list[DrawnEdge]:
    """From the earlier passages that share a name with it, and the entities that it names."""
    role = "tree" if passage.chance >= NEEDED else "evidence"
    links = [(name, other, role) for name, other in passage.links if other in earlier]
    links += [("named in", entity, "nearby") for entity in passage.entities[:3]]
    return [
        DrawnEdge(
            Fact(other, name, passage.id, labels.get(other, other), name, labels[passage.id]),
            link_role,
            other,
            passage.id,
            is_a_link=True,
        )
        for name, other, link_role in links
    ]
