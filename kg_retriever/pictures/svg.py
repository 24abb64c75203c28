"""A whole picture: the question, the drawing and a key to it."""

from __future__ import annotations

from kg_retriever.context.findings import Findings
from kg_retriever.pictures import shapes
from kg_retriever.pictures.layout import lay_out
from kg_retriever.pictures.lettering import FONT, TextBlock, escaped, wrapped
from kg_retriever.pictures.scene import ROLES, Drawing, scene_of
from kg_retriever.pictures.theme import group_colour, paint, style_sheet

_MARGIN = 22
_LEAST_WIDTH = 500
# The kinds of piece that stand under the question, if not as facts.
_SAID = ("answer", "member", "description", "report", "overview")
_ROLE_NAMES = {"tree": "tree", "evidence": "more evidence", "nearby": "near by"}


def to_svg(result: Findings) -> str:
    """A picture that needs no script, style sheet or other file."""
    return picture(result)[0]


def picture(
    result: Findings, headed: bool = True, link: shapes.Linker | None = None
) -> tuple[str, float]:
    """The SVG and its width. Without a heading it has no frame either, for use in a page."""
    scene = scene_of(result)
    layout = lay_out(scene)
    inner = max(layout.width, _LEAST_WIDTH)
    heading = wrapped(result.question, 15, inner / 1.09, 3, bold=True)
    said = " ".join(
        piece.text for piece in result.pieces if not piece.facts and piece.kind in _SAID
    )
    said *= said != result.question
    statement = wrapped(said, 13, inner / 1.09, 4)
    top = _MARGIN + (heading.height + 18 + bool(said) * (statement.height + 6)) * headed
    key_y = top + layout.height + (30 if scene.nodes else 6)
    width, height = inner + 2 * _MARGIN, key_y + _MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" class="kg-picture" width="{width:.0f}" '
        f'height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONT}" '
        f'role="img" aria-label="Evidence for: {escaped(result.question)}" '
        'style="max-width:100%;height:auto">',
        f"<style>{style_sheet()}</style>",
    ]
    if headed:
        parts += [
            shapes.rectangle(1, height / 2, width - 2, height - 2, 10, paint("paper", "rule")),
            shapes.text(heading, _MARGIN, _MARGIN + heading.height / 2, "ink", "start"),
        ]
        middle = _MARGIN + heading.height + 6 + statement.height / 2
        parts += [shapes.text(statement, _MARGIN, middle, "soft", "start")] * bool(said)
    parts += [
        f'<g transform="translate({(width - layout.width) / 2:.1f} {top:.1f})">',
        shapes.drawing(scene, layout, link),
        f"</g>{_key(scene, key_y) if scene.nodes or not said else ''}</svg>",
    ]
    return "\n".join(parts), width


def _key(scene: Drawing, y: float) -> str:
    """Explains only the marks that this picture has."""
    if not scene.nodes:
        return shapes.text(TextBlock(("No evidence was found.",), 13), _MARGIN, y, "soft", "start")
    marks = {}
    if groups := [node.group for node in scene.nodes.values() if node.group is not None]:
        marks["anchor"] = shapes.rectangle(0, 0, 18, 11, 3, paint(group_colour(groups[0])))
    if any(node.centre for node in scene.nodes.values()):
        marks["centre"] = shapes.ring(0, 0, 18, 11, 4)
    if any(node.id is None for node in scene.nodes.values()):
        marks["value"] = shapes.rectangle(0, 0, 18, 11, 3, shapes.VALUE_LOOK)
    for role in ROLES:
        if any(edge.role == role for edge in scene.edges):
            is_no_tree = role == "tree" and not any(node.in_tree for node in scene.nodes.values())
            marks["connection" if is_no_tree else _ROLE_NAMES[role]] = shapes.line("M0 0h18", role)
    x, parts = float(_MARGIN), []
    for name, mark in marks.items():
        words = TextBlock((name,), 11)
        caption = shapes.text(words, 24, 0, "soft", "start")
        parts.append(f'<g transform="translate({x:.1f} {y:.1f})">{mark}{caption}</g>')
        x += words.width + 42
    return "".join(parts)
