"""The SVG elements for entities, facts and text. None has an id, as pictures share a page."""

from __future__ import annotations

from collections import defaultdict

from kg_retriever.context.pictures.layout import Box, Layout, Route
from kg_retriever.context.pictures.lettering import Block, escaped
from kg_retriever.context.pictures.scene import ROLES, Node, Scene
from kg_retriever.context.pictures.theme import group_colour, paint

_STROKES = {"tree": 2.6, "evidence": 1.3, "nearby": 1.1}
_ARROW = 8
_RING = 4
_MOST_SOURCES = 8


def drawing(scene: Scene, layout: Layout) -> str:
    routes = sorted(layout.routes, key=lambda route: -ROLES.index(route.edge.role))  # bold on top
    uses: dict[tuple[Box, int], set[bool]] = defaultdict(set)
    by_name: dict[Box, list[Route]] = defaultdict(list)
    for route in routes:
        uses[route.head, route.name.column].add(False)
        uses[route.tail, route.name.column].add(True)
        by_name[route.name].append(route)
    two_way = {side for side, ways in uses.items() if len(ways) == 2}
    numbers = {box: number for number, box in enumerate([*layout.boxes.values(), *by_name])}
    drawn: set[str] = set()
    return "\n".join(
        [
            *(_fact(route, two_way, numbers, drawn) for route in routes),
            *(_name(box, shared, numbers[box]) for box, shared in by_name.items()),
            *(_entity(scene.nodes[node], box, numbers[box]) for node, box in layout.boxes.items()),
        ]
    )


def text(block: Block, x: float, y: float, colour: str, anchor: str = "middle") -> str:
    """`y` is the middle of the block."""
    first = y - (block.height - block.leading) / 2 + block.size * 0.35
    weight = ' font-weight="bold"' if block.bold else ""
    return "".join(
        f'<text x="{x:.1f}" y="{first + row * block.leading:.1f}" font-size="{block.size}"{weight} '
        f'text-anchor="{anchor}" {paint(colour)}>{escaped(line)}</text>'
        for row, line in enumerate(block.lines)
    )


def rectangle(x: float, y: float, width: float, height: float, radius: float, look: str) -> str:
    """`x` is the left edge, and `y` the middle."""
    return (
        f'<rect x="{x:.1f}" y="{y - height / 2:.1f}" width="{width:.1f}" height="{height:.1f}" '
        f'rx="{radius}" {look}/>'
    )


def line(path: str, role: str, shown: bool = True) -> str:
    hidden = "" if shown else ' stroke-opacity="0"'
    return f'<path d="{path}" {paint(stroke=role)} stroke-width="{_STROKES[role]}"{hidden}/>'


def ring(x: float, y: float, width: float, height: float, radius: float) -> str:
    """The mark of the centre."""
    return rectangle(x, y, width, height, radius, f'{paint("paper", "tree")} stroke-width="2"')


def _entity(node: Node, box: Box, number: int) -> str:
    inset = _RING if node.centre else 0
    if node.group is not None:
        look, ink = paint(group_colour(node.group)), "white"
    else:
        look, ink = paint("card", "tree" if node.in_tree and not node.centre else "rule"), "ink"
    about = [node.label, *[f"id: {node.id}"] * (node.id != node.label)]
    about += ["The centre of the tree"] * node.centre
    return (
        f'<g class="kg-entity{" kg-centre" * node.centre}" data-entity="{number}">{_title(about)}'
        + (ring(box.x, box.y, box.width, box.height, 7 + _RING) if node.centre else "")
        + rectangle(box.x + inset, box.y, box.width - 2 * inset, box.height - 2 * inset, 7, look)
        + text(box.text, box.x + box.width / 2, box.y, ink)
        + "</g>"
    )


def _fact(
    route: Route, two_way: set[tuple[Box, int]], numbers: dict[Box, int], drawn: set[str]
) -> str:
    head, name, tail, role = route.head, route.name, route.tail, route.edge.role
    # Where lines both leave and reach one side of an entity, they are kept apart.
    head_y = head.y - 5 * ((head, name.column) in two_way)
    tail_y = tail.y + 5 * ((tail, name.column) in two_way)
    if head.column == tail.column:
        radius, far = name.height / 2 * (1 if head_y < tail_y else -1), name.x + name.width - 10
        turn = f"a10 {abs(radius):.1f} 0 0 {int(radius > 0)} 0 {2 * radius:.1f}"
    else:
        radius, far, turn = 0, name.x + name.width / 2, ""
    halves = [
        _reach(head, head_y, 0, name, far, name.y - radius) + turn,
        _reach(tail, tail_y, _ARROW, name, far, name.y + radius),
    ]
    # The trunk of a fan shows once: drawn over and over, its edges would turn jagged.
    lines = [line(half, role, shown=half + role not in drawn) for half in halves]
    drawn.update(half + role for half in halves)
    tip, way = (tail.x + tail.width, -1) if name.column > tail.column else (tail.x, 1)
    return (
        f'<g class="kg-fact kg-{role}" data-ends="{numbers[head]} {numbers[tail]}" '
        f'data-name="{numbers[name]}">'
        f"{_title(_about(route))}{''.join(lines)}{_arrow(tip, tail_y, way, _ARROW, role)}</g>"
    )


def _reach(end: Box, end_y: float, gap: float, name: Box, x: float, y: float) -> str:
    """From `gap` beside an entity to the edge of its column, over the gutter, and on to (x, y)."""
    if name.column > end.column:
        start = end.x + end.width + gap
        near, far = max(end.lane[1], start), name.lane[0]
    else:
        start = end.x - gap
        near, far = min(end.lane[0], start), name.lane[1]
    middle = (near + far) / 2
    return (
        f"M{start:.1f} {end_y:.1f}H{near:.1f}"
        f"C{middle:.1f} {end_y:.1f} {middle:.1f} {y:.1f} {far:.1f} {y:.1f}H{x:.1f}"
    )


def _arrow(x: float, y: float, way: int, length: float, role: str) -> str:
    half = length * (0.6 if role == "tree" else 0.45)
    path = f"M{x:.1f} {y:.1f}l{-way * length} {-half:.1f}v{2 * half:.1f}z"
    return f'<path d="{path}" {paint(role)}/>'


def _name(box: Box, routes: list[Route], number: int) -> str:
    boldest = routes[-1]
    role, way = boldest.edge.role, (boldest.tail.column - boldest.head.column) // 2
    middle, width = box.x + box.width / 2, box.text.width + 8
    # The arrow at the entity says too little where it is far off, or shared with other relations.
    tail = boldest.tail
    unclear = abs(tail.y - box.y) > 60 or [n.column for n in tail.neighbours].count(box.column) > 1
    about = [row for route in routes[::-1][:_MOST_SOURCES] for row in _about(route)]
    return (
        f'<g class="kg-name" data-name="{number}">{_title(about + _more(len(routes)))}'
        + rectangle(middle - width / 2, box.y, width, box.text.height, 3, paint("paper"))
        + text(box.text, middle, box.y, "ink" if role == "tree" else "soft")
        + (_arrow(middle + way * (width / 2 + 7), box.y, way, 7, role) if way and unclear else "")
        + "</g>"
    )


def _about(route: Route) -> list[str]:
    fact = route.edge.fact
    rows = [f"{fact.head_label} → {fact.relation_label} → {fact.tail_label}", fact.description]
    rows += [f"Source: {source}" for source in fact.sources[:_MOST_SOURCES]]
    return [row for row in rows if row] + _more(len(fact.sources))


def _more(count: int) -> list[str]:
    return [f"and {count - _MOST_SOURCES} more"] if count > _MOST_SOURCES else []


def _title(rows: list[str]) -> str:
    return "<title>" + "\n".join(escaped(" ".join(row.split())) for row in rows) + "</title>"
