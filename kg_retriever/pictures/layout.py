"""A layered layout: columns of entities, with a column of relation names between each two.

Lines bend only in the gutters between columns, so none crosses a name however many there are.
Facts that fan out of one entity by one relation share a name. A layout that runs downward is
worked out in the same way, with x and y exchanged.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple, Self

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from kg_retriever.pictures.drawing import Drawing, DrawnEdge, DrawnNode
from kg_retriever.pictures.style import TextBlock, wrapped

_ROW_GAP, _COMPONENT_GAP = 10, 26
_MOST_LAYERS, _MOST_LEAVES = 4, 12  # beyond these, branches go to both sides of the anchor


@dataclass(eq=False)
class Box:
    """An entity or a relation name. `x` is its left edge, and `y` its middle."""

    text: TextBlock
    width: float
    height: float
    column: int
    caption: TextBlock | None = None  # an entity's type
    x: float = 0.0
    y: float = 0.0
    lane: tuple[float, float] = (0.0, 0.0)  # the left and right of its column
    neighbours: list["Box"] = field(default_factory=list, repr=False)

    def transposed(self) -> Self:
        x, y = self.y - self.height / 2, self.x + self.width / 2
        return replace(self, x=x, y=y, width=self.height, height=self.width)

    def neighbours_on(self, side: int) -> list["Box"]:
        """Those in the next column to the left (-1) or the right (1)."""
        return [other for other in self.neighbours if other.column == self.column + side]


class Route(NamedTuple):
    """A fact's line, as the boxes from each of its ends to its name. Any between are blank."""

    edge: DrawnEdge
    name: Box
    from_head: list[Box]
    from_tail: list[Box]


class Layout:
    """The connected components stand one below the other."""

    def __init__(self, drawing: Drawing, is_downward: bool = False) -> None:
        self.boxes: dict[str, Box] = {}
        self.routes: list[Route] = []
        self.width = self.height = 0.0
        self.is_downward = is_downward
        graph = nx.Graph()
        graph.add_nodes_from(drawing.nodes)
        graph.add_edges_from((edge.head, edge.tail) for edge in drawing.edges)
        for component in nx.connected_components(graph):
            nodes = {key: node for key, node in drawing.nodes.items() if key in component}
            paths = [path for path in drawing.paths if path and component.issuperset(path)]
            layers = _layers_along(graph, paths) if paths else _layers_from_anchor(graph, nodes)
            boxes = [self._entity_box(key, nodes[key], 2 * layer) for key, layer in layers.items()]
            routes = self._routes([edge for edge in drawing.edges if edge.head in component])
            self.routes += routes
            self._add_below(boxes + [box for r in routes for box in r.from_head + r.from_tail])

    def _entity_box(self, key: str, node: DrawnNode, column: int) -> Box:
        text = wrapped(node.label, 13, 156, 3, bold=node.in_tree or node.group is not None)
        ring = 8 if node.is_centre else 0
        box = Box(text, text.width + 20 + ring, text.height + 11 + ring, column)
        if node.type and not node.label.casefold().startswith(f"{node.type.casefold()} "):
            box.caption = wrapped(node.type, 9.5, 156, 1)
            box.width = max(box.width, box.caption.width + 20 + ring)
            box.height += box.caption.height
        self.boxes[key] = box.transposed() if self.is_downward else box
        return self.boxes[key]

    def _routes(self, edges: list[DrawnEdge]) -> list[Route]:
        def fans(edge: DrawnEdge) -> list[object]:
            """Keys for the two sets of facts with which this one could share a name."""
            head, tail, relation = self.boxes[edge.head], self.boxes[edge.tail], edge.fact.relation
            return [(relation, head, tail.column), (relation, head.column, tail)]

        sizes = Counter(fan for edge in edges for fan in fans(edge))
        names: dict[object, Box] = {}
        routes = []
        for edge in edges:
            head, tail = self.boxes[edge.head], self.boxes[edge.tail]
            turns = head.column == tail.column  # then the line goes round its name, and back
            text = wrapped(edge.fact.relation_label, 11.5, 114, 3)
            width, height = text.width + 22, text.height
            if self.is_downward:
                width, height = text.height + (22 if turns else 4), text.width + 8
            column = head.column + 1 if turns else (head.column + tail.column) // 2
            name = Box(text, width, height + (10 if turns else 2), column)
            if abs(head.column - tail.column) == 2:
                name = names.setdefault(max(fans(edge), key=sizes.__getitem__), name)
            routes.append(Route(edge, name, _linked(head, name), _linked(tail, name)))
        return routes

    def _add_below(self, boxes: list[Box]) -> None:
        boxes = sorted(dict.fromkeys(boxes), key=lambda box: box.column)
        columns = [list(column) for _, column in groupby(boxes, lambda box: box.column)]
        _set_heights(columns)
        self.width = max(self.width, _set_lanes(columns))
        top = self.height + _COMPONENT_GAP if self.height else 0.0
        shift = top - min(box.y - box.height / 2 for box in boxes)
        for box in boxes:
            box.y += shift
        self.height = max(box.y + box.height / 2 for box in boxes)


def _layers_along(graph: nx.Graph, paths: list[list[str]]) -> dict[str, int]:
    """Every path runs forward, unless it doubles back on a better one. Other nodes follow."""
    order = nx.empty_graph(paths[0][:1], nx.DiGraph)
    for path in paths:
        longer = nx.compose(order, nx.path_graph(path, nx.DiGraph))
        order = longer if nx.is_directed_acyclic_graph(longer) else order
    layers = {
        node: n for n, nodes in enumerate(nx.topological_generations(order)) for node in nodes
    }
    for node, path in nx.multi_source_dijkstra_path(graph, list(layers)).items():
        layers.setdefault(node, layers[path[0]] + len(path) - 1)
    return layers


def _layers_from_anchor(graph: nx.Graph, nodes: dict[str, DrawnNode]) -> dict[str, int]:
    """Roughly, the distances from whichever anchor needs the fewest layers."""
    anchors = [key for key, node in nodes.items() if node.group is not None and node.in_tree]
    choices = (_distances(graph, start, anchors) for start in anchors or list(nodes)[:1])
    layers = min(choices, key=lambda choice: max(choice.values()))
    depth, rest = max(layers.values()), [key for key in nodes if layers[key]]
    leaves = [key for key in rest if layers[key] == graph.degree(key) == 1]
    if depth > _MOST_LAYERS or (depth <= 2 and len(leaves) > _MOST_LEAVES):
        branches = nx.connected_components(graph.subgraph(rest))
        before = 0
        for branch in sorted(branches, key=lambda keys: (-len(keys), min(map(rest.index, keys)))):
            if before + len(branch) / 2 > len(rest) / 2:  # the second half goes to the left
                layers |= {key: -layers[key] for key in branch}
            before += len(branch)
    return layers


def _distances(graph: nx.Graph, start: str, anchors: list[str]) -> dict[str, int]:
    """An anchor moves past neighbours in its own layer, so what two anchors share is between."""
    layers = nx.single_source_shortest_path_length(graph, start)
    for anchor in anchors:
        others = [other for other in graph[anchor] if other != anchor]
        if sum(layers[other] == layers[anchor] for other in others) > 1:
            behind = [(anchor, other) for other in others if layers[other] < layers[anchor]]
            graph = nx.restricted_view(graph, [], behind)
            layers |= nx.single_source_shortest_path_length(graph, start)
    return layers


def _linked(end: Box, name: Box) -> list[Box]:
    """Both boxes, with a blank one to keep the line's way clear in each column between them."""
    way = 1 if name.column > end.column else -1
    between = range(end.column + way, name.column, way)
    stops = [end, *(Box(name.text, 0, 4, column) for column in between), name]
    for one, other in pairwise(stops):
        if one not in other.neighbours:
            one.neighbours.append(other)
            other.neighbours.append(one)
    return stops


def _set_heights(columns: list[list[Box]]) -> None:
    """Order each column by the barycentre method, to undo crossings; then straighten the lines."""

    def barycentre(box: Box, side: int) -> float:
        return fmean(other.y for other in box.neighbours_on(side) or box.neighbours or [box])

    def degree(boxes: list[Box]) -> float:
        return fmean(len(box.neighbours) for box in boxes) / len(boxes)

    for column in columns:
        _place(column, [0.0] * len(column))
    # The last sweeps run outwards from the anchor, so that a tree has no crossing.
    left_of_anchor = [column for column in columns[::-1] if column[0].column < 0]
    for side, swept in [(-1, columns), (1, columns[::-1])] * 2 + [
        (-1, columns),
        (1, left_of_anchor),
    ]:
        for column in swept:
            column.sort(key=lambda box: barycentre(box, side))
            _place(column, [barycentre(box, side) for box in column])
    for column in (columns[::-1] + columns) * 12:
        _place(column, [barycentre(box, 0) for box in column])
    # A name lines up with its less busy side, so that its line bends once, at the hub.
    for names in columns[1::2]:
        sides = (filter(None, map(name.neighbours_on, (1, -1))) for name in names)
        _place(names, [fmean(end.y for end in min(both, key=degree)) for both in sides])


def _place(column: list[Box], targets: list[float]) -> None:
    """Put the boxes as near their targets as their order and their sizes allow."""
    gaps = [(upper.height + lower.height) / 2 + _ROW_GAP for upper, lower in pairwise(column)]
    packed = np.cumsum([0.0, *gaps])
    weights = [len(box.neighbours) or 1 for box in column]
    heights = isotonic_regression(targets - packed, weights=weights).x + packed
    for box, height in zip(column, heights.tolist(), strict=True):
        box.y = height


def _set_lanes(columns: list[list[Box]]) -> float:
    """Place the columns from left to right, and return their whole width."""
    right = 0.0
    for column in columns:
        drops = [abs(box.y - other.y) for box in column for other in box.neighbours_on(-1)]
        left = right + (min(24 + max(drops) / 5, 90) if drops else 0)  # steep lines need room
        right = left + max(box.width for box in column)
        for box in column:
            # Names are centred, the first column is flush right, and the others are flush left.
            share = 0.5 if box.column % 2 else float(column is columns[0])
            box.x, box.lane = left + (right - left - box.width) * share, (left, right)
    return right
