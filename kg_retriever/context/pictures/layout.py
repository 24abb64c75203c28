"""Where everything goes: columns of entities, with a column of relation names between each two.

Lines bend only in the gutters between columns, so none crosses a name however many there are.
Facts that fan out of one entity by one relation share a name.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from kg_retriever.context.pictures.lettering import Block, wrapped
from kg_retriever.context.pictures.scene import Edge, Scene

_MOST_STEPS_ACROSS = 3  # beyond this, starting from the middle of the graph reads better
_MOST_LEAVES_A_SIDE = 12
_ROW_GAP = 10
_PART_GAP = 26


@dataclass(eq=False)
class Box:
    """An entity or a relation name. `x` is its left edge, and `y` its middle."""

    text: Block
    width: float
    height: float
    column: int
    x: float = 0.0
    y: float = 0.0
    lane: tuple[float, float] = (0.0, 0.0)  # the left and right of its column
    neighbours: list[Box] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Route:
    edge: Edge
    head: Box
    name: Box
    tail: Box


@dataclass
class Layout:
    boxes: dict[str, Box] = field(default_factory=dict)
    routes: list[Route] = field(default_factory=list)
    width: float = 0.0
    height: float = 0.0


def lay_out(scene: Scene) -> Layout:
    graph = nx.Graph()
    graph.add_nodes_from(scene.nodes)
    graph.add_edges_from((edge.fact.head, edge.fact.tail) for edge in scene.edges)
    layout = Layout()
    for part in nx.connected_components(graph):
        steps = _steps(graph, [node for node in scene.nodes if node in part])
        boxes = {node: _entity_box(scene, node, 2 * step) for node, step in steps.items()}
        routes = _routes([edge for edge in scene.edges if edge.fact.head in part], boxes)
        placed = list(dict.fromkeys([*boxes.values(), *(route.name for route in routes)]))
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


def _steps(graph: nx.Graph, nodes: list[str]) -> dict[str, int]:
    """Each entity's place across the picture: its distance from the one that it is read from."""
    steps = nx.single_source_shortest_path_length(graph, nodes[0])
    if max(steps.values()) > _MOST_STEPS_ACROSS:
        far = nx.single_source_shortest_path(graph, max(steps, key=steps.__getitem__))
        longest = max(far.values(), key=len)
        middle = nx.single_source_shortest_path_length(graph, longest[len(longest) // 2])
        steps = min(steps, middle, key=lambda each: max(each.values()))
    leaves = [node for node in nodes if steps[node] == 1 and graph.degree(node) == 1]
    if len(leaves) > _MOST_LEAVES_A_SIDE and max(steps.values()) < _MOST_STEPS_ACROSS:
        steps |= dict.fromkeys(leaves[(len(leaves) + 1) // 2 :], -1)
    return steps


def _entity_box(scene: Scene, node: str, column: int) -> Box:
    shown = scene.nodes[node]
    text = wrapped(shown.label, 13, 156, 3, bold=shown.in_tree or shown.group is not None)
    ring = 8 if shown.centre else 0
    return Box(text, text.width + 20 + ring, text.height + 11 + ring, column)


def _routes(edges: list[Edge], boxes: dict[str, Box]) -> list[Route]:
    def fans(edge: Edge) -> list[tuple[str, Box, bool, int]]:
        """The two sets of facts with which this one could share a name."""
        head, tail = boxes[edge.fact.head], boxes[edge.fact.tail]
        relation = edge.fact.relation
        return [(relation, head, True, tail.column), (relation, tail, False, head.column)]

    sizes = Counter(fan for edge in edges for fan in fans(edge))
    names: dict[object, Box] = {}
    routes = []
    for edge in edges:
        head, tail = boxes[edge.fact.head], boxes[edge.fact.tail]
        turns = head.column == tail.column  # then the line goes round its name, and back
        fan = edge if turns else max(fans(edge), key=sizes.__getitem__)
        if fan not in names:
            text = wrapped(edge.fact.relation_label, 11.5, 104, 3)
            column = head.column + 1 if turns else (head.column + tail.column) // 2
            names[fan] = Box(text, text.width + 22, text.height + (10 if turns else 2), column)
        name = names[fan]
        for end in (head, tail):
            if name not in end.neighbours:
                end.neighbours.append(name)
                name.neighbours.append(end)
        routes.append(Route(edge, head, name, tail))
    return routes


def _set_heights(columns: list[list[Box]]) -> None:
    """Order each column by its neighbours' heights to undo crossings; then straighten the lines."""
    for column in columns:
        _settle(column, [0.0] * len(column))
    for side in (-1, 1, -1, 1, -1):
        for column in columns[::-side]:
            wishes = {box: _wish(box, side) for box in column}
            column.sort(key=wishes.__getitem__)
            _settle(column, [wishes[box] for box in column])
    for sweep in range(24):
        for column in columns[:: 1 if sweep % 2 else -1]:
            _settle(column, [_wish(box, 0) for box in column])
        for before, column in pairwise(columns):  # a long column is slow to drift by itself
            slope = fmean(_drops(column, before[0].column))
            for box in column:
                box.y -= slope


def _drops(column: list[Box], beside: int) -> list[float]:
    return [box.y - end.y for box in column for end in box.neighbours if end.column == beside]


def _wish(box: Box, side: int) -> float:
    """The mean height of the neighbours on one side, or failing that of all."""
    beside = [other.y for other in box.neighbours if other.column == box.column + side]
    return fmean(beside or [other.y for other in box.neighbours] or [box.y])


def _settle(column: list[Box], wishes: list[float]) -> None:
    """Put the boxes as near their wishes as their order and their sizes allow."""
    gaps = [(upper.height + lower.height) / 2 + _ROW_GAP for upper, lower in pairwise(column)]
    packed = np.cumsum([0.0, *gaps])
    weights = [len(box.neighbours) or 1 for box in column]
    heights = isotonic_regression(wishes - packed, weights=weights).x + packed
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
