"""XML within limits, and in which an entity may only abbreviate a namespace."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import (
    MAX_FIELD_BYTES,
    MAX_NESTING,
    check_expansion,
    field_too_long,
    nested_too_deep,
)
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import utf8_chunks

LINE = " line"  # the attribute that holds an element's line; no XML name has a space
_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*>")
_LONGEST_NAMESPACE = 300
_NAMESPACE = re.compile(rf"(?=.{{0,{_LONGEST_NAMESPACE}}}$)[A-Za-z][\w+.-]*:[^\s<>\"'&%]*")
_REFERENCE = re.compile(r"&([^&;]+);")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.-]+)""")


def parse_xml(source: Source, reading: Reading) -> Element:
    """The document, with tags that have no namespace prefix."""
    builder = TreeBuilder()
    for _ in checked_xml(source, reading, builder):
        pass
    return builder.close()


def checked_xml(
    source: Source, reading: Reading, builder: TreeBuilder | None = None
) -> Iterator[bytes]:
    """The document as UTF-8 without its declaration, each chunk after it has been checked."""
    checker = _Checker(source.name, builder)
    declaration = _DECLARATION.match(source.start)
    named = _ENCODING.search(declaration[0]) if declaration else None
    encoding = named[1].decode() if named and not named[1].lower().startswith(b"utf") else None
    for number, chunk in enumerate(utf8_chunks(source, reading, encoding)):
        if number == 0 and (declaration := _DECLARATION.match(chunk)):
            chunk = b"\n" * declaration[0].count(b"\n") + chunk[declaration.end() :]
        checker.feed(chunk)
        yield chunk
    checker.feed(b"", is_last=True)


class _Checker:
    def __init__(self, name: str, builder: TreeBuilder | None) -> None:
        self.name, self.builder = name, builder
        self.depth = self.fed = self.last_tag = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self._declare
        self.parser.SkippedEntityHandler = self._refuse_entity
        self.namespaces: dict[str, str] = {}
        self.expanded = 0
        if builder is not None:
            self.parser.CharacterDataHandler = builder.data

    def feed(self, chunk: bytes, is_last: bool = False) -> None:
        if self.namespaces or b"<!ENTITY" in chunk:
            longest = max(map(len, self.namespaces.values()), default=_LONGEST_NAMESPACE)
            self.expanded += longest * chunk.count(b"&")
            check_expansion(self.name, self.fed + len(chunk), self.expanded)
        try:
            self.parser.Parse(chunk, is_last)
        except expat.ExpatError as error:
            raise KGRetrieverError(
                f"{self.name}, line {error.lineno}: bad XML ({expat.ErrorString(error.code)}). "
                "Check that the file is whole, or export it again."
            ) from None
        self.fed += len(chunk)
        if self.fed - self.last_tag > MAX_FIELD_BYTES:
            raise field_too_long(self._where())

    def _where(self) -> str:
        return f"{self.name}, line {self.parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.last_tag = self.parser.CurrentByteIndex
        if self.depth > MAX_NESTING:
            raise nested_too_deep(self._where())
        if self.builder is not None:
            attributes[LINE] = str(self.parser.CurrentLineNumber)
            self.builder.start(tag.rpartition(":")[2], attributes)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        if self.builder is not None:
            self.builder.end(tag.rpartition(":")[2])

    def _declare(self, entity: str, is_parameter: int, value: str | None, *_: object) -> None:
        """Accept an entity that is a namespace, or that extends one as `&obo;GO_` does."""
        if (base := _REFERENCE.match(value or "")) and base[1] in self.namespaces:
            value = self.namespaces[base[1]] + base.string[base.end() :]
        if is_parameter or not _NAMESPACE.fullmatch(value or ""):
            self._refuse_entity(entity)
        self.namespaces[entity] = str(value)

    def _refuse_entity(self, entity: str, *_: object) -> None:
        raise KGRetrieverError(
            f"{self._where()} has the entity {shown(entity)}. One that is no namespace is not "
            f"expanded, "
            "as it can exhaust memory or read other files. Save an ontology as Turtle (in "
            "Protégé: File > Save as), or, if you trust the file, load the copy that this writes: "
            "xmllint --noent --dropdtd FILE > COPY"
        )
