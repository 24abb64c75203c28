"""RDF in any syntax, parsed by pyoxigraph with no access to the network, and within limits."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers import limits
from kg_retriever.readers.rdf.structures import ENDS, REIFIES
from kg_retriever.readers.rdf.terms import Statement
from kg_retriever.readers.reading import Reading, blamed_on, counted, shown
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import JsonNumber
from kg_retriever.readers.xml import XmlChecker

_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")
_SCHEMA_CONTEXT = {"@vocab": "http://schema.org/", "id": "@id", "type": "@type"}
_INVENTED_ID = re.compile(r"[0-9a-f]{24,32}")
_FRACTIONS = ("#decimal", "#double", "#float")
_LINE_BASED = ("n-triples", "n-quads")
_USUAL_IRI = 200  # characters, which do not count toward what a file expands to
_SAFE_MARKS = 500  # so many levels of triple terms harm no stack, and are refused once parsed
_CLOSING_MARKS = re.compile(rb"\)>>(?:\)>>|\s|#[^\n]*+)*+")
_BASE = re.compile(rb"(?<![\w:/#])base(?:\s|#[^\n]*\n)*+<([^>]*)>", re.IGNORECASE)


def read_rdf(source: Source, reading: Reading, syntax: str) -> None:
    if syntax == "rdf-xml":
        data = b"".join(XmlChecker(source).chunks(reading))
    else:
        data = read_utf8(source, reading)
        _check_triple_terms(data, source.name)
        if syntax not in _LINE_BASED:
            _check_prefixes(data, source.name)
    _add(data, syntax, source.name, reading)


def read_json_ld(document: Any, text: str, name: str, reading: Reading) -> None:
    """`document` is the parsed `text`, with its numbers as they are spelled."""
    n_values = text.count(",") + 1

    def local(context: Any) -> Any:
        if isinstance(context, dict):
            _check_context(context, name, len(text), n_values)
        if isinstance(context, str) and not _SCHEMA_ORG.fullmatch(context):
            raise KGRetrieverError(
                f"{name} refers to the remote context {shown(context)}, and nothing is fetched "
                'from the network. Paste that context into the file, as the value of "@context".'
            )
        return _SCHEMA_CONTEXT if isinstance(context, str) else context

    def checked(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(checked, value))
        if not isinstance(value, dict):
            return json.loads(value) if isinstance(value, JsonNumber) else value
        value = {key: checked(item) for key, item in value.items()}
        # The parser repeats a node's id and a key for each of their values.
        if (longest := max(map(len, (*value, str(value.get("@id")))))) > _USUAL_IRI:
            limits.check_expansion(name, len(text), longest * json.dumps(value).count(","))
        if contexts := value.get("@context"):
            value["@context"] = [*map(local, contexts if type(contexts) is list else [contexts])]
        return value

    with blamed_on(name, "JSON-LD"):
        data = json.dumps(checked(document)).encode()
    _add(data, "json-ld", name, reading)


def _add(data: bytes, syntax: str, name: str, reading: Reading) -> None:
    oxigraph = import_extra("pyoxigraph", "rdf", "Reading RDF")
    rdf_format = getattr(oxigraph.RdfFormat, syntax.upper().replace("-", "_"))
    reading.note("format", rdf_format.name)
    terms = _Terms(oxigraph, name, len(data), len(reading.statements))
    statements, formulas = reading.statements.setdefault(name, []), set()
    with blamed_on(name, rdf_format.name):
        # Lenient, since real dumps have IRIs that are relative, or hold forbidden characters.
        quads = oxigraph.parse(data, rdf_format, lenient=True)
        for quad in _good_quads(quads, syntax in _LINE_BASED, name, reading):
            graph = quad.graph_name
            graph = "" if isinstance(graph, oxigraph.DefaultGraph) else terms.id_of(graph)
            if syntax == "n3" and graph:
                formulas.add(graph)
            else:
                start = terms.id_of(quad.subject), terms.id_of(quad.predicate), graph
                statements += terms.statements(start, quad.object)
    if formulas:
        statements[:] = [s for s in statements if formulas.isdisjoint((s.subject, s.object))]
        reading.warn(
            f"{name} has {counted(len(formulas), 'quoted formula')}, as in a rule or a belief. "
            "What is quoted is not stated, so those were left out."
        )


class _Terms:
    """One file's terms as ids. Each is kept once, and counts toward what the file may expand to."""

    def __init__(self, oxigraph: Any, name: str, size: int, n_earlier: int) -> None:
        self._oxigraph, self._name, self._size = oxigraph, name, size
        # Blank nodes belong to their file, so those of a later file get a prefix of their own.
        self._prefix = f"_:part{n_earlier}-" if n_earlier else "_:"
        self._blanks: dict[str, str] = {}
        self._known: dict[str, str] = {}
        self._expanded = 0

    def id_of(self, term: Any) -> str:
        if isinstance(term, self._oxigraph.BlankNode):
            return self._blank(term.value)
        text = term.value or "<>" if isinstance(term, self._oxigraph.NamedNode) else str(term)
        # A repeated term is copied again for each row of a table, but real ones are short.
        self._expanded += max(len(text) - _USUAL_IRI, 0) if text in self._known else len(text)
        if self._expanded > self._size:
            limits.check_expansion(self._name, self._size, self._expanded)
        return self._known.setdefault(text, text)

    def statements(self, start: Sequence[str], term: Any, depth: int = 0) -> Iterator[Statement]:
        """`start` is a subject, a predicate and a graph. A quoted triple becomes a node."""
        subject, predicate, graph = start
        if isinstance(term, self._oxigraph.Literal):
            fields = subject, predicate, term.value, True, (term.language or "").lower(), graph
            yield Statement(*fields, is_number=term.datatype.value.endswith(_FRACTIONS))
        elif not isinstance(term, self._oxigraph.Triple):
            yield Statement(subject, predicate, self.id_of(term), graph=graph)
        elif depth >= limits.MAX_NESTING:
            raise limits.nested_too_deep(self._name)
        else:
            node = subject if predicate == REIFIES else self._blank(f"{len(self._blanks):032x}")
            for end, part in zip(ENDS, term, strict=True):
                yield from self.statements((node, end, graph), part, depth + 1)
            if node != subject:
                yield Statement(subject, predicate, node, graph=graph)

    def _blank(self, name: str) -> str:
        if name not in self._blanks:  # the parser's own ids are random, so number them instead
            stable = f"blank{len(self._blanks) + 1}" if _INVENTED_ID.fullmatch(name) else name
            self._blanks[name] = self._prefix + stable
        return self._blanks[name]


def _good_quads(quads: Any, is_line_based: bool, name: str, reading: Reading) -> Iterator[Any]:
    last_bad_line, n_errors = None, 0
    while True:
        try:
            yield from quads
            return
        except MemoryError:  # the parser's own limit on a token, which is the same as ours
            raise limits.field_too_long(name) from None
        except SyntaxError as error:
            where = f"{name}, line {error.lineno}" if error.lineno else name
            problem = re.sub(r"^Parser error [^:]*: ", "", " ".join(str(error.msg).split()))[:200]
            if not is_line_based:
                raise KGRetrieverError(f"{where}: {problem}. Mend it there.") from None
            if error.lineno != last_bad_line:
                reading.bad_row(where, problem)
                last_bad_line, n_errors = error.lineno, 0
            # The parser reads the whole line again to place each error.
            if (n_errors := n_errors + 1) > limits.MAX_ERRORS_IN_A_LINE:
                raise KGRetrieverError(
                    f"{where} has more errors than the limit of {limits.MAX_ERRORS_IN_A_LINE:,}. "
                    "Remove it, or look for missing line ends."
                ) from None


def _check_triple_terms(data: bytes, name: str) -> None:
    """The parser's stack grows with each level that it closes, and an overflow ends the process.

    A triple term nests only as an object, so all its levels close in one run of marks.
    """
    if any(run[0].count(b")>>") > _SAFE_MARKS for run in _CLOSING_MARKS.finditer(data)):
        raise limits.nested_too_deep(name)


def _check_prefixes(data: bytes, name: str) -> None:
    """The parser keeps each prefix with the base that it is relative to."""
    length = longest = 0
    for hit in _BASE.finditer(data):
        length = len(hit[1]) + (0 if b"://" in hit[1] else length)
        longest = max(longest, length)
    limits.check_expansion(name, len(data), longest and longest * data.lower().count(b"prefix"))


def _check_context(context: dict[str, Any], name: str, size: int, n_values: int) -> None:
    """A term can be defined by another, and the parser follows such a chain on its stack.

    It also spells out all the document's IRIs before it yields any, and each of the document's
    `n_values` may use the longest prefix.
    """
    waiting, lengths = {}, {}
    for term, definition in context.items():
        parts = definition.values() if isinstance(definition, dict) else [definition]
        texts = [part for part in (term, *parts) if isinstance(part, str)]
        mentioned = {*texts, *(text.partition(":")[0] for text in texts)} - {term}
        waiting[term] = mentioned & context.keys()
        lengths[term] = max(map(len, texts))
    for _ in range(limits.MAX_NESTING):
        for term in [term for term, used in waiting.items() if waiting.keys().isdisjoint(used)]:
            lengths[term] += max(map(lengths.__getitem__, waiting.pop(term)), default=0)
    limits.check_expansion(name, size, (max(lengths.values(), default=0) - _USUAL_IRI) * n_values)
    if waiting:
        raise limits.nested_too_deep(f'{name}, "@context"')
