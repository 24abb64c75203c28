"""Where everything goes: columns of entities, with a column of relation names between each two.

Lines bend only in the gutters between columns, so none crosses a name however many there are.
Facts that fan out of one entity by one relation share a name. A layout that runs downward is
worked out in the same way, with x and y exchanged.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import fmean

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from kg_retriever.pictures.drawing import Drawing, DrawnEdge
from kg_retriever.pictures.lettering import TextBlock, wrapped
from kg_retriever.pictures.steps import steps_across, steps_along

_ROW_GAP = 10
_PART_GAP = 26


@dataclass(eq=False)
class Box:
    """An entity or a relation name. `x` is its left edge, and `y` its middle."""

    text: TextBlock
    width: float
    height: float
    column: int
    x: float = 0.0
    y: float = 0.0
    lane: tuple[float, float] = (0.0, 0.0)  # the left and right of its column
    neighbours: list[Box] = field(default_factory=list, repr=False)
    caption: TextBlock | None = None  # an entity's type

    def transposed(self) -> Box:
        """The same box with x and y exchanged."""
        x, y = self.y - self.height / 2, self.x + self.width / 2
        return replace(self, x=x, y=y, width=self.height, height=self.width)


@dataclass(frozen=True)
class Route:
    """A fact's line, as the boxes from each of its ends to its name. Any between are blank."""

    edge: DrawnEdge
    from_head: list[Box]
    from_tail: list[Box]

    @property
    def head(self) -> Box:
        return self.from_head[0]

    @property
    def name(self) -> Box:
        return self.from_head[-1]

    @property
    def tail(self) -> Box:
        return self.from_tail[0]


@dataclass
class Placement:
    boxes: dict[str, Box] = field(default_factory=dict)
    routes: list[Route] = field(default_factory=list)
    width: float = 0.0
    height: float = 0.0
    is_downward: bool = False


def lay_out(drawing: Drawing, downward: bool = False) -> Placement:
    graph = nx.Graph()
    graph.add_nodes_from(drawing.nodes)
    graph.add_edges_from((edge.head, edge.tail) for edge in drawing.edges)
    anchors = {
        key for key, node in drawing.nodes.items() if node.group is not None and node.in_tree
    }
    layout = Placement(is_downward=downward)
    for part in nx.connected_components(graph):
        nodes = [node for node in drawing.nodes if node in part]
        paths = [path for path in drawing.paths if path and part.issuperset(path)]
        steps = steps_along(graph, paths) if paths else steps_across(graph, nodes, anchors)
        boxes = {node: _entity_box(drawing, node, 2 * step) for node, step in steps.items()}
        if downward:
            boxes = {node: box.transposed() for node, box in boxes.items()}
        routes = _routes([edge for edge in drawing.edges if edge.head in part], boxes, downward)
        stops = (box for route in routes for box in route.from_head + route.from_tail)
        placed = list(dict.fromkeys([*boxes.values(), *stops]))
        by_column = defaultdict(list)
        for box in placed:
            by_column[box.column].append(box)
        columns = [by_column[number] for number in sorted(by_column)]
        _set_heights(columns)
        layout.width = max(layout.width, _set_lanes(columns))

        top = layout.height + _PART_GAP if layout.boxes else 0.0
        shift = top - min(box.y - box.height / 2 for box in placed)
        for box in placed:
            box.y += shift
        layout.height = max(box.y + box.height / 2 for box in placed)
        layout.boxes |= boxes
        layout.routes += routes
    return layout


def _entity_box(drawing: Drawing, node: str, column: int) -> Box:
    shown = drawing.nodes[node]
    text = wrapped(shown.label, 13, 156, 3, bold=shown.in_tree or shown.group is not None)
    ring = 8 if shown.is_centre else 0
    box = Box(text, text.width + 20 + ring, text.height + 11 + ring, column)
    if shown.type and not shown.label.casefold().startswith(f"{shown.type.casefold()} "):
        box.caption = wrapped(shown.type, 9.5, 156, 1)
        box.width = max(box.width, box.caption.width + 20 + ring)
        box.height += box.caption.height
    return box


def _routes(edges: list[DrawnEdge], boxes: dict[str, Box], downward: bool) -> list[Route]:
    def fans(edge: DrawnEdge) -> list[tuple[str, Box, bool, int]]:
        """The two sets of facts with which this one could share a name."""
        head, tail = boxes[edge.head], boxes[edge.tail]
        relation = edge.fact.relation
        return [(relation, head, True, tail.column), (relation, tail, False, head.column)]

    sizes = Counter(fan for edge in edges for fan in fans(edge))
    names: dict[object, Box] = {}
    routes = []
    for edge in edges:
        head, tail = boxes[edge.head], boxes[edge.tail]
        turns = head.column == tail.column  # then the line goes round its name, and back
        adjacent = abs(head.column - tail.column) == 2
        fan = max(fans(edge), key=sizes.__getitem__) if adjacent else edge
        if fan not in names:
            text = wrapped(edge.fact.relation_label, 11.5, 114, 3)
            column = head.column + 1 if turns else (head.column + tail.column) // 2
            along, across = (text.height, text.width + 8) if downward else (text.width, text.height)
            along += 22 if turns or not downward else 4
            names[fan] = Box(text, along, across + (10 if turns else 2), column)
        routes.append(Route(edge, _linked(head, names[fan]), _linked(tail, names[fan])))
    return routes


def _linked(end: Box, name: Box) -> list[Box]:
    """Both boxes, with a blank one to keep the line's way clear in each column between them."""
    way = 1 if name.column > end.column else -1
    between = range(end.column + way, name.column, way)
    stops = [end, *(Box(TextBlock(("",), 0), 0, 4, column) for column in between), name]
    for one, other in pairwise(stops):
        if one not in other.neighbours:
            one.neighbours.append(other)
            other.neighbours.append(one)
    return stops


def _set_heights(columns: list[list[Box]]) -> None:
    """Order each column by its neighbours' heights to undo crossings; then straighten the lines."""
    for column in columns:
        _place(column, [0.0] * len(column))
    leftward = [column for column in columns[::-1] if column[0].column < 0]  # outwards, at last
    for side, swept in (*((side, columns[::-side]) for side in (-1, 1, -1, 1, -1)), (1, leftward)):
        for column in swept:
            targets = {box: _target_height(box, side) for box in column}
            column.sort(key=targets.__getitem__)
            _place(column, [targets[box] for box in column])
    for sweep in range(24):
        for column in columns[:: 1 if sweep % 2 else -1]:
            _place(column, [_target_height(box, 0) for box in column])
        for before, column in pairwise(columns):  # a long column is slow to drift by itself
            slope = fmean(_drops(column, before[0].column))
            for box in column:
                box.y -= slope
    for names in columns[1::2]:
        _place(names, [_level(name) for name in names])


def _level(name: Box) -> float:
    """A name lines up with its less busy side, so that its line bends once, at the hub."""
    sides = [[end for end in name.neighbours if end.column == name.column + way] for way in (1, -1)]

    def traffic(side: list[Box]) -> float:
        return fmean([n.column for n in end.neighbours].count(name.column) for end in side) / len(
            side
        )

    return fmean(end.y for end in min(filter(None, sides), key=traffic))


def _drops(column: list[Box], beside: int) -> list[float]:
    return [box.y - end.y for box in column for end in box.neighbours if end.column == beside]


def _target_height(box: Box, side: int) -> float:
    """The mean height of the neighbours on one side, or failing that of all."""
    beside = [other.y for other in box.neighbours if other.column == box.column + side]
    return fmean(beside or [other.y for other in box.neighbours] or [box.y])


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
        drops = [abs(drop) for drop in _drops(column, column[0].column - 1)]
        left = right + (min(24 + max(drops) / 5, 90) if drops else 0)  # steep lines need room
        right = left + max(box.width for box in column)
        for box in column:
            slack = right - left - box.width
            share = 0.5 if box.column % 2 else 1.0 if column is columns[0] else 0.0
            box.x, box.lane = left + slack * share, (left, right)
    return right
