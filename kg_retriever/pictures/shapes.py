"""The SVG elements for entities, facts and text. None has an id, as pictures share a page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean

from kg_retriever.pictures.drawing import ROLES, Drawing, DrawnNode
from kg_retriever.pictures.layout import Box, Placement, Route
from kg_retriever.pictures.lettering import TextBlock, escaped
from kg_retriever.pictures.theme import group_colour, paint

_STROKES = {"tree": 2.6, "evidence": 1.3, "nearby": 1.1}
_ARROW = 8
_RING = 4
_MOST_ROWS = 6
VALUE_LOOK = f'{paint("paper", "evidence")} stroke-dasharray="3 2"'
ANSWER_LOOK = f'{paint("answer", "answer-rule")} stroke-width="1.5"'

NodeLink = Callable[[DrawnNode], str | None]  # the address that a click on the node opens


def elements(drawing: Drawing, layout: Placement, link: NodeLink | None = None) -> str:
    routes = sorted(layout.routes, key=lambda route: -ROLES.index(route.edge.role))  # bold on top
    by_name: dict[Box, list[Route]] = defaultdict(list)
    for route in routes:
        by_name[route.name].append(route)
    partings = _partings(routes)
    numbers = {box: number for number, box in enumerate([*layout.boxes.values(), *by_name])}
    drawn: set[str] = set()
    facts = "\n".join(_fact(route, partings, numbers, drawn) for route in routes)
    if layout.is_downward:
        facts = f'<g transform="matrix(0 1 1 0 0 0)">{facts}</g>'

    def upright(box: Box) -> Box:
        return box.transposed() if layout.is_downward else box

    names = (_name(upright(box), shared, numbers[box]) for box, shared in by_name.items())
    entities = (
        _entity(drawing.nodes[node], upright(box), numbers[box], link)
        for node, box in layout.boxes.items()
    )
    return "\n".join([facts, *names, *entities])


def text(block: TextBlock, x: float, y: float, colour: str, anchor: str = "middle") -> str:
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


def _entity(node: DrawnNode, box: Box, number: int, link: NodeLink | None) -> str:
    inset = _RING if node.is_centre else 0
    if node.group is not None:
        look, ink = paint(group_colour(node.group)), "white"
    elif node.is_value:
        look, ink = VALUE_LOOK, "ink"
    elif node.is_answer:
        look, ink = ANSWER_LOOK, "ink"
    else:
        look, ink = paint("card", "tree" if node.in_tree and not node.is_centre else "rule"), "ink"
    about = [node.label, *[f"id: {node.id}"] * (not node.is_value and node.id != node.label)]
    about += [f"type: {node.type}"] * bool(node.type)
    about += [*node.about, *["The centre of the tree"] * node.is_centre]
    marks = " kg-centre" * node.is_centre + " kg-anchor" * (node.group is not None)
    middle, below, caption = box.x + box.width / 2, 0.0, ""
    if box.caption:
        below, shade = box.caption.height, "soft" if node.group is None else ink
        caption = text(box.caption, middle, box.y + box.text.height / 2, shade)
    shape = (
        f'<g class="kg-entity{marks}" data-entity="{number}">{_title(about)}'
        + (ring(box.x, box.y, box.width, box.height, 7 + _RING) if node.is_centre else "")
        + rectangle(box.x + inset, box.y, box.width - 2 * inset, box.height - 2 * inset, 7, look)
        + text(box.text, middle, box.y - below / 2, ink)
        + f"{caption}</g>"
    )
    address = link(node) if link else None
    return f'<a href="{escaped(address)}">{shape}</a>' if address else shape


def _partings(routes: list[Route]) -> dict[tuple[Box, int], int]:
    """Where lines both leave and reach one side of an entity, how far down the arrows move."""
    leaving, reaching = defaultdict(list), defaultdict(list)
    for route in routes:
        leaving[_side(route.from_head)].append(route.from_head[1].y)
        reaching[_side(route.from_tail)].append(route.from_tail[1].y)
    return {
        side: 5 if fmean(reaching[side]) >= fmean(leaving[side]) else -5
        for side in leaving.keys() & reaching.keys()
    }


def _fact(
    route: Route, partings: dict[tuple[Box, int], int], numbers: dict[Box, int], drawn: set[str]
) -> str:
    head, name, tail, role = route.head, route.name, route.tail, route.edge.role
    head_y = head.y - partings.get(_side(route.from_head), 0)
    tail_y = tail.y + partings.get(_side(route.from_tail), 0)
    if head.column == tail.column:
        radius, far = name.height / 2 * (1 if head_y < tail_y else -1), name.x + name.width - 10
        turn = f"a10 {abs(radius):.1f} 0 0 {int(radius > 0)} 0 {2 * radius:.1f}"
    else:
        radius, far, turn = 0, name.x + name.width / 2, ""
    halves = [
        _reach(route.from_head, head_y, 0, far, name.y - radius) + turn,
        _reach(
            route.from_tail, tail_y, 0 if route.edge.is_a_link else _ARROW, far, name.y + radius
        ),
    ]
    # The trunk of a fan shows once: drawn over and over, its edges would turn jagged.
    lines = [line(half, role, shown=half + role not in drawn) for half in halves]
    drawn.update(half + role for half in halves)
    tip, way = (tail.x + tail.width, -1) if name.column > tail.column else (tail.x, 1)
    arrow = "" if route.edge.is_a_link else _arrow(tip, tail_y, way, _ARROW, role)
    return (
        f'<g class="kg-fact kg-{role}" data-ends="{numbers[head]} {numbers[tail]}" '
        f'data-name="{numbers[name]}">'
        f"{_title(_about(route))}{''.join(lines)}{arrow}</g>"
    )


def _reach(stops: list[Box], start_y: float, gap: float, x: float, y: float) -> str:
    """From `gap` beside an entity to (x, y) at a name: level in columns, curved between them."""
    end, rightward = stops[0], stops[1].column > stops[0].column
    start = end.x + end.width + gap if rightward else end.x - gap
    path = f"M{start:.1f} {start_y:.1f}"
    heights = [start_y, *(stop.y for stop in stops[1:-1]), y]
    for (one, y1), (other, y2) in pairwise(zip(stops, heights, strict=True)):
        if rightward:
            x1, x2 = max(one.lane[1], start), other.lane[0]
        else:
            x1, x2 = min(one.lane[0], start), other.lane[1]
        middle = (x1 + x2) / 2
        path += f"H{x1:.1f}C{middle:.1f} {y1:.1f} {middle:.1f} {y2:.1f} {x2:.1f} {y2:.1f}"
    return f"{path}H{x:.1f}"


def _side(stops: list[Box]) -> tuple[Box, int]:
    return stops[0], stops[1].column


def _arrow(x: float, y: float, way: int, length: float, role: str) -> str:
    half = length * (0.6 if role == "tree" else 0.45)
    path = f"M{x:.1f} {y:.1f}l{-way * length} {-half:.1f}v{2 * half:.1f}z"
    return f'<path d="{path}" {paint(role)}/>'


def _name(box: Box, routes: list[Route], number: int) -> str:
    role = routes[-1].edge.role
    middle, width = box.x + box.width / 2, box.text.width + 8
    about = [row for route in routes[::-1][:_MOST_ROWS] for row in _about(route, len(routes) > 1)]
    return (
        f'<g class="kg-name" data-name="{number}">{_title(about + _more(len(routes), _MOST_ROWS))}'
        + rectangle(middle - width / 2, box.y, width, box.text.height, 3, paint("paper"))
        + text(box.text, middle, box.y, "ink" if role == "tree" else "soft")
        + "</g>"
    )


def _about(route: Route, brief: bool = False) -> list[str]:
    fact, most = route.edge.fact, 1 if brief else _MOST_ROWS
    sources = fact.citations or fact.sources
    rows = [f"{fact.head_label} → {fact.relation_label} → {fact.tail_label}"]
    rows += [fact.description] if fact.description and not brief else []
    rows += [f"Source: {source}" for source in sources[:most]]
    return rows + _more(len(sources), most)


def _more(count: int, shown: int) -> list[str]:
    return [f"and {count - shown} more"] if count > shown else []


def _title(rows: list[str]) -> str:
    return "<title>" + "\n".join(escaped(" ".join(row.split())) for row in rows) + "</title>"
