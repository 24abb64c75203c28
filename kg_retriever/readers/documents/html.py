"""HTML, parsed as a browser does, and written as plain text with Markdown's lists and tables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate, count
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.documents.sections import Heading, Section, table_text, under_headings
from kg_retriever.readers.limits import check_expansion
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import utf8_chunks

# The parser's time grows with the square of the depth.
_DEEPEST = 5_000
_NESTING_TAG = re.compile(
    r"<(/?)(?:div|[oud]l|section|article|blockquote|center|table|sup)\b", re.IGNORECASE
)
_CHARSET = re.compile(
    rb"""(?:<meta[^>]{1,200}charset|<\?xml[^>]{1,50}encoding) *= *["']?([\w-]+)"""
)
_UNSEEN = {"script", "style", "template", "noscript", "svg", "nav", "title", "iframe"}
_HEADINGS = {f"h{level}": level for level in range(7)}  # h0 is a Word file's title
_BLOCKS = "p div section article header footer main aside address blockquote figure figcaption"
_BLOCKS += " form fieldset legend details summary center hr table caption ul ol dl pre"
# What parts an element from the text around it. The last of these wins where several meet.
_GAPS = ("", " ", "\n", "\n\n")
_GAP_AROUND = {
    **dict.fromkeys(("td", "th", "option", "button", "label", "img"), " "),
    **dict.fromkeys(("br", "li", "dt", "dd", "tr"), "\n"),
    **dict.fromkeys((*_BLOCKS.split(), *_HEADINGS), "\n\n"),
}
_NO_EXPONENT = re.compile(r"st|nd|rd|th|\W*|\[.*\]")
_ROW_GROUPS = ("thead", "tbody", "tfoot")
_MOST_SPANNED = 1_000
_MOST_INDENTS = 8


def html_sections(source: Source, reading: Reading) -> Iterator[Section]:
    label = _CHARSET.search(source.start.lower())
    declared = codec_of(label[1].decode()) if label else None
    return sections_of_html(b"".join(utf8_chunks(source, reading, declared)).decode(), source.name)


def codec_of(label: str) -> str | None:
    """The codec that browsers use for a label. Many mean a larger character set than they name."""
    encoding = import_extra("webencodings", "documents", "Reading HTML or e-mail").lookup(label)
    name = encoding.codec_info.name if encoding else None
    # A label that could be read as ASCII is not in UTF-16.
    return {"gbk": "gb18030", "utf-16-le": None, "utf-16-be": None}.get(name or "", name)


def sections_of_html(html: str, name: str) -> Iterator[Section]:
    lexbor = import_extra("selectolax.lexbor", "documents", "Reading HTML")
    depths = accumulate(-1 if slash else 1 for slash in _NESTING_TAG.findall(html))
    if max(depths, default=0) > _DEEPEST:
        raise KGRetrieverError(f"{name} nests elements past the limit of {_DEEPEST:,} levels.")
    page = lexbor.LexborHTMLParser(html)
    title = None if page.css_first("h1") else page.css_first("head > title")
    parts = _TextWriter(name, len(html)).write(page.root)
    return under_headings([Heading(0, title.text()), *parts] if title else parts)


class _TextWriter:
    """Writes a tree of elements. With `is_inline`, all of it goes on one line, as for a cell."""

    def __init__(self, name: str, size: int, is_inline: bool = False) -> None:
        self._name, self._size, self._is_inline = name, size, is_inline
        self._parts: list[Heading | str] = []
        self._gap, self._bullet = "", ""  # both wait for the next text
        self._numbers: list[Iterator[int] | None] = []  # for each open list; None if it has bullets
        self._table_characters = 0

    def write(self, root: Any) -> list[Heading | str]:
        stack = [(root, False)]  # a page may nest deeper than Python can recurse
        while stack:
            node, is_closing = stack.pop()
            if node.is_text_node:
                self._add(re.sub(r"\s+", " ", node.text_content))
            elif node.is_element_node and node.tag not in _UNSEEN:
                if is_closing and node.tag in ("ul", "ol"):
                    self._numbers.pop()
                self._separate(_GAP_AROUND.get(node.tag, ""))
                if node.tag in ("del", "s", "strike"):
                    self._add("~~")
                if is_closing:
                    continue
                stack.append((node, True))
                if self._open(node):
                    stack += [(child, False) for child in node.iter(include_text=True)][::-1]
        return self._parts

    def _open(self, node: Any) -> bool:
        """Returns whether the element's children are still to be written."""
        tag = node.tag
        if tag in ("ul", "ol"):
            self._numbers.append(count(_number(node, "start", 10**9)) if tag == "ol" else None)
        elif tag == "li":
            numbers = self._numbers[-1] if self._numbers else None
            self._bullet = f"{next(numbers)}. " if numbers else "- "
        elif tag == "sup" and not _NO_EXPONENT.fullmatch(text := node.text().strip()):
            self._add(f"^{text}" if re.fullmatch(r"[-−+]?\w+", text) else f"^({text})")
            return False
        elif tag == "sub" and self._parts and str(self._parts[-1])[-1].isdigit():
            self._add("_")  # H2O is written so, but 101 in base 2 is not 1012
        elif self._is_inline:
            return True
        elif tag in _HEADINGS:
            self._parts.append(Heading(_HEADINGS[tag], self._inline(node)))
            return False
        elif tag == "pre":
            for line_break in node.css("br"):
                line_break.replace_with("\n")
            self._add(f"```\n{node.text().rstrip()}\n```")
            return False
        elif tag == "table" and _holds_data(node):
            captions = map(self._inline, _children(node, "caption"))
            self._add("\n\n".join([*captions, self._table(node)]))
            return False
        return True

    def _separate(self, gap: str) -> None:
        widest = " " if self._is_inline else "\n" if self._numbers else "\n\n"
        self._gap = max(self._gap, min(gap, widest, key=_GAPS.index), key=_GAPS.index)

    def _add(self, text: str) -> None:
        self._separate(" " * text.startswith(" "))
        if text.strip():
            indents = min(len(self._numbers) - bool(self._bullet), _MOST_INDENTS)
            indent = "  " * indents * ("\n" in self._gap)
            self._parts.append(self._gap + indent + self._bullet + text.strip())
            self._gap, self._bullet = " " * text.endswith(" "), ""

    def _inline(self, node: Any) -> str:
        return "".join(map(str, _TextWriter(self._name, self._size, True).write(node))).strip()

    def _table(self, table: Any) -> str:
        """A merged cell is repeated in each row and column that it spans."""
        rows: list[list[str]] = []
        for group in _children(table, *_ROW_GROUPS):
            spans: dict[int, tuple[str, int]] = {}  # by column: a text, and its rows still to come
            for row in _children(group, "tr"):
                cells, column = _children(row, "td", "th"), 0
                for cell in cells:
                    while column in spans:
                        column += 1
                    width = _number(cell, "colspan", _MOST_SPANNED) or 1
                    span = self._inline(cell), _number(cell, "rowspan", 10**9) or 10**9
                    spans |= dict.fromkeys(range(column, column + width), span)
                texts = [spans.get(at, ("",))[0] for at in range(max(spans, default=-1) + 1)]
                spans = {at: (text, left - 1) for at, (text, left) in spans.items() if left > 1}
                self._table_characters += sum(len(text) + 3 for text in texts)
                check_expansion(self._name, self._size, self._table_characters)
                is_header = group.tag == "thead" or all(cell.tag == "th" for cell in cells)
                if is_header and len(rows) == 1 and len(texts) == len(rows[0]):  # its second level
                    pairs = zip(rows.pop(), texts, strict=True)
                    texts = [" ".join(dict.fromkeys(pair)) for pair in pairs]
                if any(texts):
                    rows.append(texts)
        return table_text(rows)


def _holds_data(table: Any) -> bool:
    """False for a table that only lays out a page."""
    rows = [row for group in _children(table, *_ROW_GROUPS) for row in _children(group, "tr")]
    if any(_children(row, "th") for row in rows):
        return True
    is_a_grid = len(rows) > 1 and any(len(_children(row, "td")) > 1 for row in rows)
    return is_a_grid and not any(row.css_first("table, h1, h2, h3, h4, pre") for row in rows)


def _children(node: Any, *tags: str) -> list[Any]:
    return [child for child in node.iter() if child.tag in tags]


def _number(node: Any, attribute: str, most: int) -> int:
    text = (node.attributes.get(attribute) or "").strip()
    return min(int(text[:10]), most) if text.isdecimal() else 1
