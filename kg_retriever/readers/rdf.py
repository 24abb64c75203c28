"""RDF in any syntax, parsed by pyoxigraph with no access to the network."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.limits import MAX_NESTING, field_too_long, nested_too_deep
from kg_retriever.readers.rdf_names import Statement, add_statements
from kg_retriever.readers.reading import Reading, blamed_on, shown
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.xml import checked_xml

SYNTAXES = {  # our name: pyoxigraph's
    "turtle": "TURTLE",
    "trig": "TRIG",
    "n3": "N3",
    "n-triples": "N_TRIPLES",
    "n-quads": "N_QUADS",
    "rdf-xml": "RDF_XML",
    "json-ld": "JSON_LD",
}
_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")
_SCHEMA_CONTEXT = {"@vocab": "http://schema.org/", "id": "@id", "type": "@type"}
_INVENTED_ID = re.compile(r"[0-9a-f]{24,32}")
_TRIPLE_TERM_MARK = re.compile(rb"<<\(|\)>>")


def read_rdf(source: Source, reading: Reading, syntax: str) -> None:
    if syntax == "rdf-xml":
        data = b"".join(checked_xml(source, reading))
    else:
        data = read_utf8(source, reading)
        _check_triple_terms(data, source.name)
    add_statements(_statements(data, syntax, source.name, reading), reading)


def read_json_ld(text: str, name: str, reading: Reading) -> None:
    def with_local_context(value: dict[str, Any]) -> dict[str, Any]:
        if "@context" in value:
            given = value["@context"]
            contexts = given if isinstance(given, list) else [given]
            value["@context"] = [_local_context(context, name) for context in contexts]
        return value

    with blamed_on(name, "JSON-LD"):
        text = json.dumps(json.loads(text, object_hook=with_local_context, strict=False))
    add_statements(_statements(text.encode(), "json-ld", name, reading), reading)


def _local_context(context: Any, name: str) -> Any:
    if isinstance(context, dict):
        _check_term_chains(context, name)
    if not isinstance(context, str):
        return context
    if _SCHEMA_ORG.fullmatch(context):
        return _SCHEMA_CONTEXT
    raise KGRetrieverError(
        f"{name} refers to the remote context {shown(context)}, and nothing is fetched from the "
        'network. Paste that context into the file, in place of its address in "@context".'
    )


def _check_term_chains(context: dict[str, Any], name: str) -> None:
    """A term can be defined by another, and the parser follows such a chain on its stack."""
    waiting = {}
    for term, definition in context.items():
        parts = definition.values() if isinstance(definition, dict) else [definition]
        texts = [part for part in (term, *parts) if isinstance(part, str)]
        waiting[term] = {*texts, *(text.partition(":")[0] for text in texts)} - {term}
    for _ in range(MAX_NESTING):
        waiting = {term: used for term, used in waiting.items() if waiting.keys() & used}
    if waiting:
        raise nested_too_deep(f'{name}, "@context"')


def _check_triple_terms(data: bytes, name: str) -> None:
    """The parser's stack grows with each level, and its overflow would end the process."""
    depth = 0
    for mark in _TRIPLE_TERM_MARK.finditer(data) if b"<<(" in data else ():
        depth = depth + 1 if mark[0] == b"<<(" else max(0, depth - 1)
        if depth > MAX_NESTING:
            raise nested_too_deep(name)


def _statements(data: bytes, syntax: str, name: str, reading: Reading) -> Iterator[Statement]:
    oxigraph = import_extra("pyoxigraph", "rdf", "Reading RDF")
    rdf_format = getattr(oxigraph.RdfFormat, SYNTAXES[syntax])
    reading.note("format", rdf_format.name)
    # Blank nodes belong to their file, so those of a later file get a prefix of their own.
    earlier = len(reading.draft.triples)
    prefix = f"_:part{earlier}-" if earlier else "_:"
    blanks: dict[str, str] = {}

    def id_of(term: Any) -> str:
        if isinstance(term, oxigraph.NamedNode):
            return term.value or "<>"
        if not isinstance(term, oxigraph.BlankNode):
            return str(term)
        if term.value not in blanks:  # the parser's own ids are random, so number them instead
            is_invented = _INVENTED_ID.fullmatch(term.value)
            blanks[term.value] = prefix + (f"blank{len(blanks) + 1}" if is_invented else term.value)
        return blanks[term.value]

    with blamed_on(name, rdf_format.name):
        # Lenient, since real dumps have IRIs that are relative, or hold forbidden characters.
        quads = oxigraph.parse(data, rdf_format, lenient=True)
        for quad in _good_quads(quads, syntax in ("n-triples", "n-quads"), name, reading):
            term, graph = quad.object, quad.graph_name
            is_literal = isinstance(term, oxigraph.Literal)
            yield Statement(
                id_of(quad.subject),
                id_of(quad.predicate),
                term.value if is_literal else id_of(term),
                is_literal,
                (term.language or "").lower() if is_literal else "",
                "" if isinstance(graph, oxigraph.DefaultGraph) else id_of(graph),
            )


def _good_quads(quads: Any, is_line_based: bool, name: str, reading: Reading) -> Iterator[Any]:
    last_bad_line = None
    while True:
        try:
            yield from quads
            return
        except MemoryError:  # the parser's own limit on a token, which is the same as ours
            raise field_too_long(name) from None
        except SyntaxError as error:
            where = f"{name}, line {error.lineno}" if error.lineno else name
            problem = re.sub(r"^Parser error [^:]*: ", "", " ".join(str(error.msg).split()))[:200]
            if not is_line_based:
                raise KGRetrieverError(f"{where}: {problem}. Mend it there.") from None
            if error.lineno != last_bad_line:
                reading.bad_row(where, problem)
            last_bad_line = error.lineno
