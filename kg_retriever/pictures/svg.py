"""A whole picture: the question, the drawing and a key to it."""

from __future__ import annotations

from kg_retriever.context.findings import Findings
from kg_retriever.pictures import shapes
from kg_retriever.pictures.drawing import ROLES, Drawing, drawing_of
from kg_retriever.pictures.layout import lay_out
from kg_retriever.pictures.lettering import FONT, TextBlock, escaped, wrapped
from kg_retriever.pictures.theme import group_colour, paint, style_sheet

_MARGIN = 22
_LEAST_WIDTH = 600
# The kinds of piece whose text stands under the question, if they have no facts to draw.
_STATEMENTS = ("answer", "member", "description", "report", "overview")
_ROLE_NAMES = {"tree": "connection", "evidence": "evidence", "nearby": "near by"}


def to_svg(result: Findings) -> str:
    """A picture that needs no script, style sheet or other file."""
    return framed_picture(result)[0]


def framed_picture(result: Findings) -> tuple[str, float]:
    """The SVG, with a heading and a key, and its width."""
    drawing = drawing_of(result)
    layout = lay_out(drawing)
    inner = max(layout.width, _LEAST_WIDTH)
    heading = wrapped(result.question or result.sql or "", 15, inner / 1.09, 3, bold=True)
    said = " ".join(p.text for p in result.pieces if not p.facts and p.kind in _STATEMENTS)
    if result.table and len(result.table.rows) > 1:  # its text would not survive on one line
        said = f"{len(result.table.rows):,} rows of {', '.join(result.table.columns)}"
    said = "" if said == result.question else said
    statement = wrapped(said, 13, inner / 1.09, 4)
    top = _MARGIN + heading.height + 18 + (statement.height + 6 if said else 0)
    key_y = top + layout.height + (30 if drawing.nodes else 6)
    width, height = inner + 2 * _MARGIN, key_y + _MARGIN
    parts = [
        f"<style>{style_sheet()}</style>",
        shapes.rectangle(1, height / 2, width - 2, height - 2, 10, paint("paper", "rule")),
        shapes.text(heading, _MARGIN, _MARGIN + heading.height / 2, "ink", "start"),
    ]
    if said:
        middle = _MARGIN + heading.height + 6 + statement.height / 2
        parts.append(shapes.text(statement, _MARGIN, middle, "soft", "start"))
    parts.append(_moved(shapes.elements(drawing, layout), (width - layout.width) / 2, top))
    if drawing.nodes:
        parts.append(_moved(_key(drawing)[0], _MARGIN, key_y))
    elif not said:
        nothing = TextBlock(("No evidence was found.",), 13)
        parts.append(shapes.text(nothing, _MARGIN, key_y, "soft", "start"))
    label = f'role="img" aria-label="Evidence for: {escaped(result.question)}"'
    return _svg("\n".join(parts), width, height, label), width


def bare_picture(drawing: Drawing, link: shapes.NodeLink | None, downward: bool) -> str:
    """The drawing alone, for a page that brings the heading and the style sheet."""
    layout = lay_out(drawing, downward)
    width, height = (layout.height, layout.width) if downward else (layout.width, layout.height)
    content = _moved(shapes.elements(drawing, layout, link), _MARGIN, _MARGIN)
    label = 'role="group" aria-label="The evidence"'
    return _svg(content, width + 2 * _MARGIN, height + 2 * _MARGIN, label)


def key_picture(drawing: Drawing) -> str:
    marks, width = _key(drawing)
    return _svg(_moved(marks, 8, 12), width, 24, 'aria-hidden="true"')


def _svg(content: str, width: float, height: float, attributes: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" class="kg-picture" width="{width:.0f}" '
        f'height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONT}" '
        f'{attributes} style="max-width:100%;height:auto">\n{content}</svg>'
    )


def _moved(content: str, x: float, y: float) -> str:
    return f'<g transform="translate({x:.1f} {y:.1f})">{content}</g>'


def _key(drawing: Drawing) -> tuple[str, float]:
    """Explains only the marks that this picture has. Returns the elements and their width."""
    nodes, marks = drawing.nodes.values(), {}
    if groups := [node.group for node in nodes if node.group is not None]:
        marks["asked about"] = shapes.rectangle(0, 0, 18, 11, 3, paint(group_colour(groups[0])))
    if any(node.is_answer and node.group is None for node in nodes):
        marks["answer"] = shapes.rectangle(0, 0, 18, 11, 3, shapes.ANSWER_LOOK)
    if any(node.is_centre for node in nodes):
        marks["centre"] = shapes.ring(0, 0, 18, 11, 4)
    if any(node.is_value for node in nodes):
        marks["value"] = shapes.rectangle(0, 0, 18, 11, 3, shapes.VALUE_LOOK)
    for role in ROLES:
        if any(edge.role == role for edge in drawing.edges):
            marks[_ROLE_NAMES[role]] = shapes.line("M0 0h18", role)
    x, parts = 0.0, []
    for name, mark in marks.items():
        words = TextBlock((name,), 11)
        parts.append(_moved(mark + shapes.text(words, 24, 0, "soft", "start"), x, 0))
        x += words.width + 42
    return "".join(parts), x
