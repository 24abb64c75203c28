"""The picture in HTML, beside what each keyword matched."""

import base64
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from kg_retriever.context.findings import Anchor, Findings
from kg_retriever.pictures.drawing import Drawing
from kg_retriever.pictures.style import escaped, group_colour, style_sheet, tag
from kg_retriever.pictures.svg import NodeLink, bare_picture, framed_picture, key_picture

_HERE = Path(__file__).parent
PICTURE_SCRIPT = (_HERE / "picture.js").read_text(encoding="utf-8")
PICTURE_STYLE = style_sheet() + (_HERE / "picture.css").read_text(encoding="utf-8")
_MOST_MATCHES, _MOST_ANSWERS = 4, 12
_MOST_NODES_DOWNWARD = 40  # more would make the rows of a downward layout too wide
_LEAST_SCALE = 0.7  # a wider picture scrolls, to stay legible
_CELL = "text-align:left;vertical-align:top;padding:3px 10px 3px 0;overflow-wrap:anywhere"


def to_svg(result: Findings) -> str:
    return framed_picture(result)[0]


def to_notebook_html(result: Findings) -> str:
    """Without scripts, and in the notebook's own colours around the picture."""
    svg, width = framed_picture(result)
    picture = tag("div", svg, style=f"min-width:{width * _LEAST_SCALE:.0f}px")
    return tag(
        "div",
        tag("div", picture, style="max-width:100%;overflow-x:auto")
        + tag("div", _findings(result), style="flex:1 1 240px;min-width:0;max-width:560px"),
        class_="tex2jax_ignore mathjax_ignore",  # or MathJax would set "$5 to $6" as a formula
        style="display:flex;flex-wrap:wrap;gap:8px 20px;align-items:flex-start",
    )


def to_page(result: Findings) -> str:
    """One file with pan, zoom and sources on hover. Its policy forbids any request."""
    context = "<h2>Context</h2>" if result.pieces else ""
    for piece in result.pieces:
        context += tag("ul", "".join(tag("li", escaped(line)) for line in piece.text.splitlines()))
    drawing = Drawing(result)
    picture = pane(drawing) + tag("script", PICTURE_SCRIPT)
    return f"""<!doctype html>
<html class="kg-picture" lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{security_policy(PICTURE_SCRIPT)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escaped(result.question)}</title>
<style>{PICTURE_STYLE}{(_HERE / "page.css").read_text(encoding="utf-8")}</style>
<aside><h1>{escaped(result.question)}</h1>{_findings(result)}{context}</aside>
<main>{picture if drawing.nodes else "<p>&emsp;There is nothing to draw.</p>"}</main>
</html>
"""


def pane(drawing: Drawing, link: NodeLink | None = None) -> str:
    """The HTML that picture.css styles, and that picture.js pans and zooms."""
    pictures = bare_picture(drawing, link, is_downward=False)
    if drawing.edges and len(drawing.nodes) <= _MOST_NODES_DOWNWARD:
        pictures += tag("template", bare_picture(drawing, link, is_downward=True))
    return f"""<figure class="pane" tabindex="0"
aria-label="A picture of the evidence. Arrow keys move it, plus and minus zoom, and 0 fits it.">
{pictures}
<div class="zoom">
<button id="zoom-in" aria-label="Zoom in">+</button>
<button id="zoom-out" aria-label="Zoom out">−</button>
<button id="fit">Fit</button>
</div>
<figcaption>{key_picture(drawing)}</figcaption>
</figure>
<div id="tip" role="tooltip" hidden></div>"""


def security_policy(*scripts: str) -> str:
    """A content security policy that allows inline styles and these inline scripts, and no more."""
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    allowed = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return f"default-src 'none'; style-src 'unsafe-inline'; script-src {allowed}"


def _findings(result: Findings) -> str:
    html = _answers(result) if result.query or result.answers or result.table else ""
    if result.anchors:
        used = {node for tree in result.trees for node in tree.nodes}
        rows = (_anchor_row(number, anchor, used) for number, anchor in enumerate(result.anchors))
        html += _table(("Keyword", "Matched (score)"), rows)
    if result.hints:
        html += f"<p><b>Relation hints:</b> {escaped(', '.join(result.hints))}</p>"
    return html + "".join(f"<p><b>Warning:</b> {escaped(text)}</p>" for text in result.warnings)


def _answers(result: Findings) -> str:
    """The first answers or rows, with the query or SQL that gave them."""
    if result.table and result.table.rows:
        rows, total = result.table.rows[:_MOST_ANSWERS], len(result.table.rows)
        cells = (["" if cell is None else escaped(str(cell)) for cell in row] for row in rows)
        count = f"{len(rows)} of {total:,} rows" if len(rows) < total else ""
        html = f"<p><b>Answer:</b> {count}</p>{_table(result.table.columns, cells)}"
    else:
        shown = "; ".join(escaped(answer.text) for answer in result.answers[:_MOST_ANSWERS])
        if (more := len(result.answers) - _MOST_ANSWERS) > 0:
            shown += f"; and {more:,} more"
        html = f"<p><b>Answer:</b> {shown or 'none in the graph'}</p>"
    if result.reading:
        html += f"<p>Understood as: {escaped(result.reading)}</p>"
    if result.sql or result.query:
        query = result.sql or json.dumps(result.query, ensure_ascii=False)
        code = tag("code", escaped(query), style="overflow-wrap:anywhere")
        html += tag("details", f"<summary>Query</summary>{code}", style="margin-bottom:1em")
    return html


def _anchor_row(group: int, anchor: Anchor, used: set[str]) -> list[str]:
    """The matches in the tree come first, in bold."""
    matches = sorted(anchor.matches, key=lambda match: match.id not in used)[:_MOST_MATCHES]
    labels = [match.label for match in matches]
    lines = []
    for match in matches:
        name = tag("b", escaped(match.label)) if match.id in used else escaped(match.label)
        if labels.count(match.label) > 1:
            name += f" <small>{escaped(match.id)}</small>"
        lines.append(f"{name} ({match.score:.2f})")
    if rest := len(anchor.matches) - len(matches):
        lines.append(f"and {rest} more")
    dot = tag("span", "■&nbsp;", style=f"color:{group_colour(group)}") if matches else ""
    return [dot + escaped(anchor.keyword), "<br>".join(lines) or "<i>nothing</i>"]


def _table(titles: Iterable[str], rows: Iterable[list[str]]) -> str:
    """The cells of `rows` are markup."""
    lines = ["".join(tag("th", escaped(title), style=_CELL) for title in titles)]
    lines += ["".join(tag("td", cell, style=_CELL) for cell in row) for row in rows]
    body = "".join(tag("tr", line) for line in lines)
    return tag("table", body, style="width:100%;border-collapse:collapse")
