"""Which format a file has, and which reader it goes to."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import PurePath

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.text import sample_text

# A format's reader, as "module:function" so that it is imported on first use, and its suffixes.
_FORMATS = {
    "csv": ("tables.delimited:open_delimited", ".csv .psv"),
    "tsv": ("tables.delimited:open_delimited", ".tsv .tab"),
    "json": ("json_files:open_json", ".json"),
    "jsonl": ("json_files:open_json", ".jsonl .ndjson"),
    "json-ld": ("json_files:open_json", ".jsonld"),
    "parquet": ("tables.frames:open_parquet", ".parquet .pq"),
    "arrow": ("tables.frames:open_arrow", ".arrow .feather"),
    "excel": ("tables.excel:open_excel", ".xlsx .xlsm .xlsb .xls .ods"),
    "graphml": ("property_graphs.xml_graphs:read_graphml", ".graphml"),
    "gexf": ("property_graphs.xml_graphs:read_gexf", ".gexf"),
    "turtle": ("rdf:read_rdf", ".ttl .turtle"),
    "trig": ("rdf:read_rdf", ".trig"),
    "n3": ("rdf:read_rdf", ".n3"),
    "n-triples": ("rdf:read_rdf", ".nt .ntriples"),
    "n-quads": ("rdf:read_rdf", ".nq .nquads"),
    "rdf-xml": ("rdf:read_rdf", ".rdf .owl"),
    "sqlite": ("database:read_sqlite", ".sqlite .sqlite3 .db"),
    "zip": ("folders:open_zip", ".zip"),
    "documents": ("formats:read_document", ""),
}
SUFFIXES = {suffix: name for name, (_, listed) in _FORMATS.items() for suffix in listed.split()}
_MAGIC = {
    b"SQLite format 3\0": "sqlite",
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "arrow",
    b"\xd0\xcf\x11\xe0": "excel",
}
_REFUSED = {
    ".pkl .pickle .gpickle": "Pickles can run code, so they are never opened. Load it yourself, "
    "and pass the graph or the frame",
    ".gml .dot .gv .net": "Read it with NetworkX, and pass the graph",
    ".tar .tgz .zst .7z .rar": "Unpack it first",
    ".doc .docx .odt .rtf .pptx .epub": "Save it as PDF, HTML or Markdown, or load it with a "
    "LangChain loader and pass the Documents",
    ".sql .cypher": "Run it in its database, and give the database's URL or its export",
}
_XML_ROOT = re.compile(r"\s*(?:<[?!].*?)?<(?:\w+:)?(graphml|gexf|RDF|Ontology)[\s>]", re.DOTALL)
_CONTENT = {
    "json": re.compile(r'\s*(\{\s*["}]|\[\s*([\[{]|"[^\n]*\]\s*$))', re.MULTILINE),
    "turtle": re.compile(r"(\s*#[^\n]*\n)*\s*(@prefix|@base|PREFIX|BASE)\s[^\n]*<"),
    "n-quads": re.compile(r"(\s*#[^\n]*\n)*\s*(<[^<>\s]+>|_:\S+)\s+<[^<>\s]+>\s[^\n]*\.[ \r]*\n"),
}


def open_source(source: Source, reading: Reading) -> list[Table]:
    """The tables in a file. A format that is no table goes straight into the draft."""
    is_archive = source.start.startswith(b"PK\x03\x04")
    is_document = not is_archive and is_document_file(source, reading)
    name = "documents" if is_document else _format_of(source, reading.options.format)
    module, _, function = _FORMATS[name][0].partition(":")
    read = getattr(import_module(f"{__package__}.{module}"), function)
    tables = read(source, reading, name) if module == "rdf" else read(source, reading)
    if source.compression and not reading.wants_nodes:
        reading.note("format", source.compression)
    return tables or []


def read_document(source: Source, reading: Reading) -> None:
    from kg_retriever.readers.documents.files import read_files

    read_files({PurePath(source.name).name: source}, reading)


def is_document_file(source: Source, reading: Reading, among_prose: bool = False) -> bool:
    """A text file is one unless it holds a graph, or an option says how to read it as a table."""
    from kg_retriever.readers.documents import files

    suffix, options = plain_name(source.name).suffix, reading.options
    if options.format is not None or reading.wants_nodes:
        return options.format == "documents"
    if suffix != ".txt":
        return suffix in files.SUFFIXES or files.is_pdf(source)
    text = sample_text(source)
    told = (options.delimiter, options.header, options.head_column, options.skip_bad_rows)
    if any(value is not None for value in told) or "\0" in text:
        return False
    if _XML_ROOT.match(text) or any(start.match(text) for start in _CONTENT.values()):
        return False
    return files.is_prose(source, among_prose) if text.strip() else among_prose


def _format_of(source: Source, told: str | None) -> str:
    if told is not None and told not in _FORMATS:
        raise unknown_choice("format", told, _FORMATS)
    suffix = plain_name(source.name).suffix
    if source.start.startswith(b"PK\x03\x04"):
        parts = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
        return "excel" if parts & set(source.archive().namelist()) else "zip"
    if told is not None:
        return told
    for mark, name in _MAGIC.items():
        if source.start.startswith(mark):
            return name
    for suffixes, mend in _REFUSED.items():
        if suffix in suffixes.split():
            raise KGRetrieverError(f"{source.name} is not in a format that can be read. {mend}.")
    text, named = sample_text(source), SUFFIXES.get(suffix)
    if not text.strip() and len(source.start) < 4096:
        raise KGRetrieverError(f"{source.name} is empty. Check that it is the right file.")
    root = _XML_ROOT.match(text)
    kinds = {"graphml": "graphml", "gexf": "gexf", "RDF": "rdf-xml"}
    if root and root[1] in kinds:
        return kinds[root[1]]
    if root or (named is None and (suffix == ".xml" or text.lstrip().startswith("<?xml"))):
        raise KGRetrieverError(
            f"{source.name} is XML, but not GraphML, GEXF or RDF/XML. "
            f"Export it as one of those, or pass {option('format')}."
        )
    if named in (None, "rdf-xml"):
        return next((name for name, start in _CONTENT.items() if start.match(text)), named or "csv")
    return named
