"""The picture in HTML, beside what each keyword matched."""

from __future__ import annotations

import base64
import hashlib
import json
from functools import cache
from pathlib import Path

from kg_retriever.context.findings import Anchor, Findings
from kg_retriever.pictures.drawing import Drawing, drawing_of
from kg_retriever.pictures.lettering import escaped
from kg_retriever.pictures.shapes import NodeLink
from kg_retriever.pictures.svg import bare_picture, framed_picture, key_picture
from kg_retriever.pictures.theme import group_colour, style_sheet

_MOST_MATCHES = 4
_MOST_ANSWERS = 12
_MOST_NODES_DOWNWARD = 40  # more would make the rows of a downward layout too wide
_LEAST_SCALE = 0.7  # a wider picture scrolls, to stay legible
_CELL = 'style="text-align:left;vertical-align:top;padding:3px 10px 3px 0;overflow-wrap:break-word"'


def to_notebook_html(result: Findings) -> str:
    """Without scripts, and in the notebook's own colours around the picture."""
    svg, width = framed_picture(result)
    return (
        # The classes keep MathJax from setting "$5 to $6" as a formula.
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="display:flex;flex-wrap:wrap;gap:8px 20px;align-items:flex-start">'
        '<div style="max-width:100%;overflow-x:auto">'
        f'<div style="min-width:{width * _LEAST_SCALE:.0f}px">{svg}</div></div>'
        f'<div style="flex:1 1 240px;min-width:0;max-width:560px">{_findings(result)}</div></div>'
    )


def to_page(result: Findings) -> str:
    """One file with pan, zoom and sources on hover. Its policy forbids any request."""
    pieces = "".join(_lines(piece.text) for piece in result.pieces)
    context = f"<h2>Context</h2>{pieces}" if pieces else ""
    drawing, script = drawing_of(result), static_file("picture.js")
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src {script_hash(script)}"
    picture = f"{pane(drawing)}<script>{script}</script>"
    return f"""<!doctype html>
<html class="kg-picture" lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escaped(result.question)}</title>
<style>{style_sheet()}{static_file("picture.css")}{static_file("page.css")}</style>
</head>
<body>
<aside><h1>{escaped(result.question)}</h1>{_findings(result)}{context}</aside>
<main>{picture if drawing.nodes else "<p>&emsp;There is nothing to draw.</p>"}</main>
</body>
</html>
"""


def pane(drawing: Drawing, link: NodeLink | None = None) -> str:
    """The HTML that picture.css styles and picture.js brings to life."""
    downward = ""
    if drawing.edges and len(drawing.nodes) <= _MOST_NODES_DOWNWARD:
        downward = f"<template>{bare_picture(drawing, link, downward=True)}</template>"
    return f"""<figure class="pane" tabindex="0"
aria-label="A picture of the evidence. Arrow keys move it, plus and minus zoom, and 0 fits it.">
{bare_picture(drawing, link, downward=False)}{downward}
<div class="zoom">
<button id="zoom-in" aria-label="Zoom in">+</button>
<button id="zoom-out" aria-label="Zoom out">−</button>
<button id="fit">Fit</button>
</div>
<figcaption>{key_picture(drawing)}</figcaption>
</figure>
<div id="tip" role="tooltip" hidden></div>"""


def script_hash(script: str) -> str:
    """What a content security policy needs to let an inline script run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


@cache
def static_file(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _lines(text: str) -> str:
    return f"<ul>{''.join(f'<li>{escaped(line)}</li>' for line in text.splitlines())}</ul>"


def _findings(result: Findings) -> str:
    used = {node for tree in result.trees for node in tree.nodes}
    parts = [_answers(result)] if result.query or result.answers or result.table else []
    if result.anchors:
        rows = (_row(number, anchor, used) for number, anchor in enumerate(result.anchors))
        parts.append(
            '<table style="table-layout:fixed;width:100%;border-collapse:collapse">'
            f'<thead><tr><th width="38%" {_CELL}>Keyword</th><th {_CELL}>Matched (score)</th></tr>'
            f"</thead><tbody>{''.join(rows)}</tbody></table>"
        )
    if result.hints:
        parts.append(f"<p><b>Relation hints:</b> {escaped(', '.join(result.hints))}</p>")
    parts += [f"<p><b>Warning:</b> {escaped(warning)}</p>" for warning in result.warnings]
    return "".join(parts)


def _answers(result: Findings) -> str:
    """The first answers or rows, with the query or SQL that gave them."""
    if result.table and result.table.rows:
        rows, total = result.table.rows[:_MOST_ANSWERS], len(result.table.rows)
        cells = ("".join(f"<td {_CELL}>{_text(cell)}</td>" for cell in row) for row in rows)
        heading = "".join(f"<th {_CELL}>{escaped(name)}</th>" for name in result.table.columns)
        shown = f"{len(rows)} of {total:,} rows" if len(rows) < total else ""
        shown += f"</p><table><tr>{heading}</tr><tr>{'</tr><tr>'.join(cells)}</tr></table><p>"
    else:
        shown = "; ".join(escaped(answer.text) for answer in result.answers[:_MOST_ANSWERS])
        if (more := len(result.answers) - _MOST_ANSWERS) > 0:
            shown += f"; and {more:,} more"
    query = result.sql or (json.dumps(result.query, ensure_ascii=False) if result.query else "")
    reading = f"<p>Understood as: {escaped(result.reading)}</p>" if result.reading else ""
    details = (
        '<details style="margin-bottom:1em"><summary>Query</summary>'
        f'<code style="overflow-wrap:anywhere">{escaped(query)}</code></details>'
    )
    return (
        f"<p><b>Answer:</b> {shown or 'none in the graph'}</p>{reading}{details if query else ''}"
    )


def _text(cell: object) -> str:
    return "" if cell is None else escaped(str(cell))


def _row(group: int, anchor: Anchor, used: set[str]) -> str:
    """The matches in the tree come first, in bold."""
    matches = sorted(anchor.matches, key=lambda match: match.id not in used)[:_MOST_MATCHES]
    labels = [match.label for match in matches]
    lines = []
    for match in matches:
        name = escaped(match.label)
        name = f"<b>{name}</b>" if match.id in used else name
        if labels.count(match.label) > 1:
            name += f" <small>{escaped(match.id)}</small>"
        lines.append(f"{name} ({match.score:.2f})")
    if rest := len(anchor.matches) - len(matches):
        lines.append(f"and {rest} more")
    dot = f'<span style="color:{group_colour(group)}">■</span>&nbsp;' if matches else ""
    return (
        f"<tr><td {_CELL}>{dot}{escaped(anchor.keyword)}</td>"
        f"<td {_CELL}>{'<br>'.join(lines) or '<i>nothing</i>'}</td></tr>"
    )
