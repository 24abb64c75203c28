"""The picture in HTML, beside what each keyword matched."""

from __future__ import annotations

import base64
import hashlib
import json
from functools import cache
from pathlib import Path

from kg_retriever.context.findings import Anchor, Findings
from kg_retriever.pictures.lettering import escaped
from kg_retriever.pictures.shapes import Linker
from kg_retriever.pictures.svg import picture
from kg_retriever.pictures.theme import group_colour, style_sheet

_MOST_MATCHES = 4
_MOST_ANSWERS = 12
_LEAST_SCALE = 0.7  # a wider picture scrolls, to stay legible
_CELL = 'style="text-align:left;vertical-align:top;padding:3px 10px 3px 0;overflow-wrap:break-word"'


def to_notebook_html(result: Findings) -> str:
    """Without scripts, and in the notebook's own colours around the picture."""
    svg, width = picture(result)
    return (
        # The classes keep MathJax from setting "$5 to $6" as a formula.
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="display:flex;flex-wrap:wrap;gap:8px 20px;align-items:flex-start">'
        '<div style="max-width:100%;overflow-x:auto">'
        f'<div style="min-width:{width * _LEAST_SCALE:.0f}px">{svg}</div></div>'
        f'<div style="flex:1 1 240px;min-width:0;max-width:560px">{_findings(result)}</div></div>'
    )


def to_page(result: Findings, top: str = "", link: Linker | None = None) -> str:
    """One file with pan, zoom and sources on hover. Its policy forbids any request.

    A server gives the HTML that stands at the `top`, and a `link` for each entity.
    """
    pieces = "".join(_lines(piece.text) for piece in result.pieces)
    counts = {"triple": len(result.triples), "passage": sum(bool(p.passage) for p in result.pieces)}
    size = ", ".join(f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n)
    context = f"<h2>Context{': ' * bool(size)}{size}</h2>{pieces}" if pieces else ""
    top = top or f"<h1>{escaped(result.question)}</h1>"
    return document(
        result.question,
        f"""<aside>{top}{_findings(result)}{context}</aside>
<main tabindex="0">
{picture(result, headed=False, link=link)[0]}
<nav>
<button id="zoom-in" aria-label="Zoom in">+</button>
<button id="zoom-out" aria-label="Zoom out">−</button>
<button id="fit">Fit</button>
</nav>
</main>
<div id="tip" role="tooltip" hidden></div>
<script>{_file("page.js")}</script>""",
    )


def document(title: str, body: str) -> str:
    digest = base64.b64encode(hashlib.sha256(_file("page.js").encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return f"""<!doctype html>
<html class="kg-picture" lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escaped(title)}</title>
<style>{style_sheet()}{_file("page.css")}</style>
</head>
<body>
{body}
</body>
</html>
"""


@cache
def _file(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _lines(text: str) -> str:
    return f"<ul>{''.join(f'<li>{escaped(line)}</li>' for line in text.splitlines())}</ul>"


def _findings(result: Findings) -> str:
    used = {node for tree in result.trees for node in tree.nodes}
    parts = [_answers(result)] if result.query else []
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
    shown = "; ".join(escaped(str(answer.value)) for answer in result.answers[:_MOST_ANSWERS])
    if (more := len(result.answers) - _MOST_ANSWERS) > 0:
        shown += f"; and {more:,} more"
    lines = [f"<p>{escaped(p.text)}</p>" for p in result.pieces if p.kind == "answer"]
    query = escaped(json.dumps(result.query, ensure_ascii=False))
    return (
        f"<p><b>Answer:</b> {shown or 'none in the graph'}</p>{''.join(lines)}"
        f'<details style="margin-bottom:1em"{" open" * (not lines)}><summary>Query</summary>'
        f'<code style="overflow-wrap:anywhere">{query}</code></details>'
    )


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
