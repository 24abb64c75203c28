"""A drawing as SVG. No element has an id, because several pictures may share a page."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean

from kg_retriever.context.findings import Fact, Findings
from kg_retriever.pictures import style
from kg_retriever.pictures.drawing import Drawing, DrawnNode
from kg_retriever.pictures.layout import Box, Layout, Route
from kg_retriever.pictures.style import TextBlock, escaped, group_colour, paint, tag, wrapped

NodeLink = Callable[[DrawnNode], str | None]  # the address that a click on the node opens

_MARGIN, _ARROW, _RING = 22, 8, 4
_MOST_ROWS = 6  # of a tooltip
_STROKES = {"tree": 2.6, "evidence": 1.3, "nearby": 1.1}
_ROLE_NAMES = {"tree": "connection", "evidence": "evidence", "nearby": "near by"}
_VALUE = paint(fill="paper", stroke="evidence") | {"stroke_dasharray": "3 2"}
_ANSWER = paint(fill="answer", stroke="answer-rule") | {"stroke_width": "1.5"}
_CENTRE = paint(fill="paper", stroke="tree") | {"stroke_width": "2"}
# The kinds of piece whose text stands under the question, if they have no facts to draw.
_STATEMENTS = ("answer", "member", "description", "report", "overview")


def framed_picture(result: Findings) -> tuple[str, float]:
    """An SVG with a heading and a key, which needs no script or other file; and its width."""
    drawing = Drawing(result)
    layout = Layout(drawing)
    said = " ".join(p.text for p in result.pieces if not p.facts and p.kind in _STATEMENTS)
    if result.table and len(result.table.rows) > 1:  # its text would not survive on one line
        said = f"{len(result.table.rows):,} rows of {', '.join(result.table.columns)}"
    if not (said or drawing.nodes):
        said = "No evidence was found."
    room = max(layout.width, 600)
    heading = wrapped(result.question or result.sql or "", 15, room / 1.1, 3, bold=True)
    statement = wrapped(said, 13, room, 4)
    width = max(room, heading.width, statement.width) + 2 * _MARGIN
    parts = [_text(heading, _MARGIN, _MARGIN + heading.height / 2, "ink", "start")]
    y = _MARGIN + heading.height
    if said and said != result.question:
        parts.append(_text(statement, _MARGIN, y + 6 + statement.height / 2, "soft", "start"))
        y += statement.height + 6
    if drawing.nodes:
        parts.append(_moved(_elements(drawing, layout), (width - layout.width) / 2, y + 18))
        y += layout.height + 48
        parts.append(_moved(_key(drawing)[0], _MARGIN, y))
    height = y + _MARGIN
    frame = _rectangle(1, height / 2, width - 2, height - 2, 10, paint(fill="paper", stroke="rule"))
    content = "\n".join([tag("style", style.style_sheet()), frame, *parts])
    label = f"Evidence for: {result.question}"
    return _svg(content, width, height, role="img", aria_label=label), width


def bare_picture(drawing: Drawing, link: NodeLink | None, is_downward: bool) -> str:
    """The drawing alone, for a page that brings the heading and the style sheet."""
    layout = Layout(drawing, is_downward)
    width, height = (layout.height, layout.width) if is_downward else (layout.width, layout.height)
    content = _moved(_elements(drawing, layout, link), _MARGIN, _MARGIN)
    size = width + 2 * _MARGIN, height + 2 * _MARGIN
    return _svg(content, *size, role="group", aria_label="The evidence")


def key_picture(drawing: Drawing) -> str:
    marks, width = _key(drawing)
    return _svg(_moved(marks, 8, 12), width, 24, aria_hidden="true")


def _key(drawing: Drawing) -> tuple[str, float]:
    """Explains only the marks that this picture has. Returns the elements and their width."""
    looks = {name: look for name, look in map(_look, reversed(drawing.nodes.values())) if name}
    if any(node.is_centre for node in drawing.nodes.values()):
        looks["centre"] = _CENTRE
    marks = {name: _rectangle(0, 0, 18, 11, 3, looks[name]) for name in sorted(looks)}
    roles = {edge.role for edge in drawing.edges}
    marks |= {name: _line("M0 0h18", role) for role, name in _ROLE_NAMES.items() if role in roles}
    x, elements = 0.0, ""
    for name, mark in marks.items():
        words = wrapped(name, 11, 100, 1)
        elements += _moved(mark + _text(words, 24, 0, "soft", "start"), x, 0)
        x += words.width + 42
    return elements, x


def _look(node: DrawnNode) -> tuple[str, dict[str, str]]:
    """What the key calls the node's box, and its attributes."""
    if node.group is not None:
        return "asked about", paint(fill=group_colour(node.group))
    if node.is_value:
        return "value", _VALUE
    if node.is_answer:
        return "answer", _ANSWER
    return "", paint(fill="card", stroke="tree" if node.in_tree and not node.is_centre else "rule")


def _elements(drawing: Drawing, layout: Layout, link: NodeLink | None = None) -> str:
    routes = sorted(layout.routes, key=lambda route: _STROKES[route.edge.role])  # bold on top
    by_name: dict[Box, list[Route]] = defaultdict(list)
    for route in reversed(routes):
        by_name[route.name].append(route)
    numbers = {box: number for number, box in enumerate([*layout.boxes.values(), *by_name])}
    lines = _fact_lines(routes, numbers)
    elements = [tag("g", lines, transform="matrix(0 1 1 0 0 0)") if layout.is_downward else lines]
    upright = {box: box.transposed() if layout.is_downward else box for box in numbers}
    elements += [_name(upright[box], shared, numbers[box]) for box, shared in by_name.items()]
    for key, box in layout.boxes.items():
        entity = _entity(drawing.nodes[key], upright[box], numbers[box])
        address = link and link(drawing.nodes[key])
        elements.append(tag("a", entity, href=address) if address else entity)
    return "\n".join(elements)


def _entity(node: DrawnNode, box: Box, number: int) -> str:
    about, classes, shapes, inset = [node.label], "kg-entity", "", 0
    if not node.is_value and node.id != node.label:
        about.append(f"id: {node.id}")
    if node.type:
        about.append(f"type: {node.type}")
    if node.is_centre:
        about.append("The centre of the tree")
        classes, inset = f"{classes} kg-centre", _RING
        shapes = _rectangle(box.x, box.y, box.width, box.height, 7 + _RING, _CENTRE)
    ink, shade = "ink", "soft"
    if node.group is not None:
        classes, ink, shade = f"{classes} kg-anchor", "white", "white"
    size = box.width - 2 * inset, box.height - 2 * inset
    shapes += _rectangle(box.x + inset, box.y, *size, 7, _look(node)[1])
    middle = box.x + box.width / 2
    shapes += _text(box.text, middle, box.y - (box.caption.height / 2 if box.caption else 0), ink)
    if box.caption:
        shapes += _text(box.caption, middle, box.y + box.text.height / 2, shade)
    return tag("g", _tooltip([*about, *node.about]) + shapes, class_=classes, data_entity=number)


def _name(box: Box, routes: list[Route], number: int) -> str:
    """A relation's name. The `routes` that share it come boldest first."""
    middle, width = box.x + box.width / 2, box.text.width + 8
    facts = [route.edge.fact for route in routes]
    about = [row for fact in facts[:_MOST_ROWS] for row in _about(fact, len(facts) > 1)]
    content = _tooltip(about + _more(len(facts) - _MOST_ROWS))
    content += _rectangle(middle - width / 2, box.y, width, box.text.height, 3, paint(fill="paper"))
    content += _text(box.text, middle, box.y, "ink" if routes[0].edge.role == "tree" else "soft")
    return tag("g", content, class_="kg-name", data_name=number)


def _fact_lines(routes: list[Route], numbers: dict[Box, int]) -> str:
    # Where lines both leave and reach one side of an entity, the two sets are moved apart.
    leaving, reaching = defaultdict(list), defaultdict(list)
    for _, _, from_head, from_tail in routes:
        leaving[from_head[0], from_head[1].column].append(from_head[1].y)
        reaching[from_tail[0], from_tail[1].column].append(from_tail[1].y)
    shifts = {
        side: 5 if fmean(reaching[side]) >= fmean(leaving[side]) else -5
        for side in leaving.keys() & reaching.keys()
    }
    elements, drawn = [], set()
    for edge, name, from_head, from_tail in routes:
        head, tail, role = from_head[0], from_tail[0], edge.role
        head_y = head.y - shifts.get((head, from_head[1].column), 0)
        tail_y = tail.y + shifts.get((tail, from_tail[1].column), 0)
        radius, x, turn = 0.0, name.x + name.width / 2, ""
        if head.column == tail.column:  # the line goes round its name, and back
            radius, x = name.height / 2 * (1 if head_y < tail_y else -1), name.x + name.width - 10
            turn = f"a10 {abs(radius):.1f} 0 0 {int(radius > 0)} 0 {2 * radius:.1f}"
        content = _tooltip(_about(edge.fact))
        for half in (
            _curve(from_head, head_y, 0, x, name.y - radius) + turn,
            _curve(from_tail, tail_y, _ARROW if edge.is_directed else 0, x, name.y + radius),
        ):
            # The trunk of a fan shows once: drawn over and over, its edges would turn jagged.
            content += _line(half, role, opacity=0 if (half, role) in drawn else 1)
            drawn.add((half, role))
        if edge.is_directed:
            tip, back = (tail.x + tail.width, 1) if name.column > tail.column else (tail.x, -1)
            side = 5 if role == "tree" else 3.5
            arrow = f"M{tip:.1f} {tail_y:.1f}l{back * _ARROW} {-side}v{2 * side}z"
            content += tag("path", d=arrow, **paint(fill=role))
        ends, classes = f"{numbers[head]} {numbers[tail]}", f"kg-fact kg-{role}"
        elements.append(tag("g", content, class_=classes, data_ends=ends, data_name=numbers[name]))
    return "\n".join(elements)


def _curve(stops: list[Box], start_y: float, gap: float, x: float, y: float) -> str:
    """From `gap` beside an entity to (x, y) at a name: level in columns, curved between them."""
    entity, is_rightward = stops[0], stops[1].column > stops[0].column
    start = entity.x + entity.width + gap if is_rightward else entity.x - gap
    path = f"M{start:.1f} {start_y:.1f}"
    heights = [start_y, *(stop.y for stop in stops[1:-1]), y]
    for (one, y1), (other, y2) in pairwise(zip(stops, heights, strict=True)):
        x1 = max(one.lane[1], start) if is_rightward else min(one.lane[0], start)
        x2 = other.lane[0 if is_rightward else 1]
        middle = (x1 + x2) / 2
        path += f"H{x1:.1f}C{middle:.1f} {y1:.1f} {middle:.1f} {y2:.1f} {x2:.1f} {y2:.1f}"
    return f"{path}H{x:.1f}"


def _about(fact: Fact, is_brief: bool = False) -> list[str]:
    sources, most = fact.citations or fact.sources, 1 if is_brief else _MOST_ROWS
    rows = [f"{fact.head_label} → {fact.relation_label} → {fact.tail_label}"]
    rows += [fact.description] if fact.description and not is_brief else []
    return rows + [f"Source: {source}" for source in sources[:most]] + _more(len(sources) - most)


def _more(count: int) -> list[str]:
    return [f"and {count} more"] if count > 0 else []


def _tooltip(rows: list[str]) -> str:
    return tag("title", "\n".join(escaped(" ".join(row.split())) for row in rows))


def _text(block: TextBlock, x: float, y: float, colour: str, anchor: str = "middle") -> str:
    """`y` is the middle of the block."""
    look = paint(fill=colour) | {"text_anchor": anchor, "font_size": str(block.size)}
    look |= {"font_weight": "bold"} if block.bold else {}
    step = block.size * style.LINE_HEIGHT
    first = y - (block.height - step) / 2 + block.size * 0.35
    lines = enumerate(map(escaped, block.lines))
    return "".join(tag("text", line, x=x, y=first + row * step, **look) for row, line in lines)


def _rectangle(x: float, y: float, width: float, height: float, radius: int, look: dict) -> str:
    """`x` is the left edge, and `y` the middle."""
    return tag("rect", x=x, y=y - height / 2, width=width, height=height, rx=radius, **look)


def _line(path: str, role: str, opacity: int = 1) -> str:
    look = paint(fill="none", stroke=role)
    return tag("path", d=path, stroke_width=_STROKES[role], stroke_opacity=opacity, **look)


def _moved(content: str, x: float, y: float) -> str:
    return tag("g", content, transform=f"translate({x:.1f} {y:.1f})")


def _svg(content: str, width: float, height: float, **more: str) -> str:
    more.update(xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width:.1f} {height:.1f}")
    more.update(class_="kg-picture", font_family=style.FONT, style="max-width:100%;height:auto")
    return tag("svg", content, width=width, height=height, **more)
