"""What a picture shows: a result's entities and facts, and the part that each plays."""

from dataclasses import dataclass
from typing import NamedTuple

from kg_retriever.context.findings import Fact, Findings, Triple
from kg_retriever.evidence.items import NEEDED

_ROLE_OF_KIND = {"tree": "tree", "fact": "nearby"}
_MOST_LONE_ANSWERS = 20  # drawn although no fact of theirs is in the context


@dataclass
class DrawnNode:
    id: str  # of an entity or a passage, or the text of a value
    label: str
    type: str = ""
    is_value: bool = False  # such as a date
    about: tuple[str, ...] = ()  # only for a passage: its tooltip
    group: int | None = None  # the number of the anchor that it stands for
    in_tree: bool = False  # or on the best path
    is_centre: bool = False
    is_answer: bool = False


class DrawnEdge(NamedTuple):
    fact: Fact
    role: str  # from the boldest line to the lightest: "tree", "evidence" or "nearby"
    head: str  # keys of the drawing's nodes
    tail: str
    is_directed: bool = True


class Drawing:
    """The boldest lines are those of the best path between two names, or else the tree's."""

    def __init__(self, result: Findings, marks_centre: bool = True) -> None:
        self.nodes: dict[str, DrawnNode] = {}  # the anchors first
        self.edges: list[DrawnEdge] = []
        paths = result.paths if len(result.anchors) <= 2 else []
        trees = [] if paths else result.trees
        bold = set(paths[0] if paths else (triple for tree in trees for triple in tree.triples))
        bold_nodes = {end for triple in bold for end in triple[::2]}
        bold_nodes.update(node for tree in trees for node in tree.nodes)

        kinds = {fact: piece.kind for piece in result.pieces for fact in piece.facts}
        for fact, kind in kinds.items():  # a fact that several paths share is drawn once
            role = "evidence" if paths else _ROLE_OF_KIND.get(kind, "evidence")
            self._add_fact(fact, role if bold.isdisjoint(fact.triples) else "tree")
        answers = {answer.id: str(answer.value) for answer in result.answers if answer.id}
        for id in list(answers)[:_MOST_LONE_ANSWERS]:
            self.nodes.setdefault(id, DrawnNode(id, answers[id]))
        self._add_passages(result)
        self._add_anchors(result, bold_nodes)

        rows = {next(filter(None, ids), None) for ids in (result.table and result.table.ids) or ()}
        for key, node in self.nodes.items():
            node.in_tree = key in bold_nodes
            node.is_centre = marks_centre and bool(trees) and key == trees[0].centre
            node.is_answer = key in answers or key in rows
        self.paths = list(map(self._nodes_along, paths))

    def _add_fact(self, fact: Fact, role: str) -> None:
        # A value gets a box for each of its facts, because sharing a value connects nothing.
        tail = repr(fact.triple) if fact.tail_is_literal else fact.tail
        self.nodes[fact.head] = DrawnNode(fact.head, fact.head_label, fact.head_type)
        self.nodes[tail] = DrawnNode(fact.tail, fact.tail_label, fact.tail_type, tail != fact.tail)
        self.edges.append(DrawnEdge(fact, role, fact.head, tail))

    def _add_passages(self, result: Findings) -> None:
        """Each is linked to earlier passages that share a name, and to entities that it names."""
        for number, passage in enumerate((p.passage for p in result.pieces if p.passage), 1):
            id, label = passage.id, f"{number}. {passage.title or passage.opening + '…'}"
            about = (f"{passage.opening}…", *(f"Source: {name}" for name in passage.citations))
            self.nodes[id] = DrawnNode(id, label, about=about)
            role = "tree" if passage.chance >= NEEDED else "evidence"
            links = [(name, other, role) for name, other in passage.links]
            links += [("named in", entity, "nearby") for entity in passage.entities[:3]]
            for name, other, role in links:
                if other in self.nodes:
                    fact = Fact(other, name, id, self.nodes[other].label, name, label)
                    self.edges.append(DrawnEdge(fact, role, other, id, is_directed=False))

    def _add_anchors(self, result: Findings, bold_nodes: set[str]) -> None:
        anchors: dict[str, DrawnNode] = {}
        for number, anchor in enumerate(result.anchors):
            # A weaker match that the evidence merely passes by is not what the keyword meant.
            meant = [match for match in anchor.matches if match.id in bold_nodes]
            meant += [match for match in anchor.matches if match.score == anchor.matches[0].score]
            ids = [match.id for match in meant]
            values = [key for key, node in self.nodes.items() if node.is_value and node.id in ids]
            for key in [id for id in ids if id in self.nodes] or values or ids[:1]:
                if key not in anchors:
                    anchors[key] = self.nodes.get(key) or DrawnNode(key, meant[0].label)
                    anchors[key].group = number
        self.nodes = anchors | self.nodes

    def _nodes_along(self, path: list[Triple]) -> list[str]:
        """The nodes that a path visits, in order. Its triples may point either way."""
        head, _, tail = path[0]
        starts_at_tail = head in path[1][::2] if path[1:] else tail == next(iter(self.nodes), None)
        ends = [tail if starts_at_tail else head]
        for head, _, tail in path:
            ends.append(tail if head == ends[-1] else head)
        return [end for end in ends if end in self.nodes]
