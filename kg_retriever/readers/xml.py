"""XML within limits, and in which an entity may only abbreviate a namespace."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import limits
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import utf8_chunks

PLACE = " place"  # the attribute with the line of a node or an edge; no XML name has a space
_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["'](?!(?i:utf))([\w.-]+)""")
_LONGEST_NAMESPACE = 300
_NAMESPACE = re.compile(rf"(?=.{{0,{_LONGEST_NAMESPACE}}}$)[A-Za-z][\w+.-]*:[^\s<>\"'&%]*")
_REFERENCE = re.compile(r"&([^&;]+);")


def parse_xml(source: Source, reading: Reading) -> Element:
    """The document, with tags that have no namespace prefix."""
    builder = TreeBuilder()
    for _ in XmlChecker(source, builder).chunks(reading):
        pass
    return builder.close()


class XmlChecker:
    def __init__(self, source: Source, builder: TreeBuilder | None = None) -> None:
        self._source, self._builder, self._namespaces = source, builder, dict[str, str]()
        self._depth = self._last_tag = 0
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler, parser.SkippedEntityHandler = self._declare, self._refuse_entity
        parser.CharacterDataHandler = builder.data if builder else None

    def chunks(self, reading: Reading) -> Iterator[bytes]:
        """The document as UTF-8 without its declaration, each chunk after it has been checked."""
        named, size, expanded = _ENCODING.match(self._source.start), 0, 0
        try:
            for chunk in utf8_chunks(self._source, reading, named[1].decode() if named else None):
                if not size and (declaration := _DECLARATION.match(chunk)):
                    chunk = b"\n" * declaration[0].count(b"\n") + chunk[declaration.end() :]
                size += len(chunk)
                if self._namespaces or b"<!ENTITY" in chunk:
                    longest = max(map(len, self._namespaces.values()), default=_LONGEST_NAMESPACE)
                    expanded += longest * chunk.count(b"&")
                    limits.check_expansion(self._source.name, size, expanded)
                self._parser.Parse(chunk)
                if size - self._last_tag > limits.MAX_FIELD_BYTES:
                    raise limits.field_too_long(self._where())
                yield chunk
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise KGRetrieverError(
                f"{self._where()}: bad XML ({expat.ErrorString(error.code)}). "
                "Check that the file is whole, or export it again."
            ) from None

    def _where(self) -> str:
        return f"{self._source.name}, line {self._parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._last_tag = self._depth + 1, self._parser.CurrentByteIndex
        if self._depth > limits.MAX_NESTING:
            raise limits.nested_too_deep(self._where())
        if self._builder:
            if (tag := tag.rpartition(":")[2]).endswith(("node", "edge")):
                attributes[PLACE] = self._where()
            self._builder.start(tag, attributes)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if self._builder:
            self._builder.end(tag.rpartition(":")[2])

    def _declare(self, entity: str, is_parameter: int, value: str | None, *_: object) -> None:
        """Accept an entity that is a namespace, or that extends one as `&obo;GO_` does."""
        if (base := _REFERENCE.match(value or "")) and base[1] in self._namespaces:
            value = self._namespaces[base[1]] + base.string[base.end() :]
        if is_parameter or not _NAMESPACE.fullmatch(value or ""):
            self._refuse_entity(entity)
        self._namespaces[entity] = str(value)

    def _refuse_entity(self, entity: str, *_: object) -> None:
        raise KGRetrieverError(
            f"{self._where()} has the entity {shown(entity)}. One that is no namespace is not "
            "expanded, as it can exhaust memory or read other files. Save an ontology as Turtle "
            "(in Protégé: File > Save as), or, if you trust the file, load the copy that this "
            "writes: xmllint --noent --dropdtd FILE > COPY"
        )
