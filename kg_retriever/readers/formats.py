"""Which format a file has, and which reader it goes to."""

from __future__ import annotations

import re
from dataclasses import replace
from importlib import import_module
from pathlib import PurePath

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.llms.model_written import fenced_blocks, has_a_fence
from kg_retriever.readers.documents.given import TEXT_KEYS
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.text import read_utf8, sample_text
from kg_retriever.readers.values import key_of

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
    "turtle": ("rdf.parsing:read_rdf", ".ttl .turtle"),
    "trig": ("rdf.parsing:read_rdf", ".trig"),
    "n3": ("rdf.parsing:read_rdf", ".n3"),
    "n-triples": ("rdf.parsing:read_rdf", ".nt .ntriples"),
    "n-quads": ("rdf.parsing:read_rdf", ".nq .nquads"),
    "rdf-xml": ("rdf.parsing:read_rdf", ".rdf .owl"),
    "obo": ("obo:read_obo", ".obo"),
    "sqlite": ("database:read_sqlite", ".sqlite .sqlite3 .db"),
    "zip": ("folders:open_zip", ".zip"),
    "documents": ("formats:read_document", ""),
}
SUFFIXES = {suffix: name for name, (_, listed) in _FORMATS.items() for suffix in listed.split()}
_ZIP = b"PK\x03\x04"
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
    ".doc .odt .rtf .ppt .odp .epub": "Save it as .docx, .pptx or PDF, or load it with a "
    "LangChain loader and pass the Documents",
    ".sql .cypher": "Run it in its database, and give the database's URL or its export",
}
_WRITTEN = ("csv", "tsv", "json", "jsonl", "turtle")  # the formats that an LLM may be asked for
_XML_ROOT = re.compile(r"\s*(?:<[?!].*?)?<(?:\w+:)?(graphml|gexf|RDF|Ontology)[\s>]", re.DOTALL)
_XML_FORMATS = {"graphml": "graphml", "gexf": "gexf", "RDF": "rdf-xml"}
_CONTENT = {
    "obo": re.compile(r"format-version: *\d|\s*\[Term\]\s*\nid:"),
    "json": re.compile(r'\s*(\{\s*["}]|\[\s*([\[{]|"[^\n]*\]\s*$))', re.MULTILINE),
    "turtle": re.compile(r"(\s*#[^\n]*\n)*\s*(@prefix|@base|PREFIX|BASE)\s[^\n]*<"),
    "n-quads": re.compile(r"(\s*#[^\n]*\n)*\s*(<[^<>\s]+>|_:\S+)\s+<[^<>\s]+>\s[^\n]*\.[ \r]*\n"),
}


def open_source(source: Source, reading: Reading) -> list[Table]:
    """The tables in a file. A format that is no table goes straight into the raw graph."""
    suffix, told = plain_name(source.name).suffix, reading.options.format
    is_a_text = suffix in (".md", ".markdown", ".txt", "")
    may_be_written = (is_a_text or SUFFIXES.get(suffix) in _WRITTEN) and told in (None, *_WRITTEN)
    if may_be_written and has_a_fence(sample_text(source)):
        blocks = fenced_blocks(read_utf8(source, reading).decode(), is_a_text)
        if blocks:
            return [table for each in blocks for table in _open_block(each, source.name, reading)]
    is_archive = source.start.startswith(_ZIP) and suffix not in (".docx", ".pptx")
    is_document = not is_archive and is_document_file(source, reading)
    return _read(source, "documents" if is_document else _format_of(source, told), reading)


def _read(source: Source, name: str, reading: Reading) -> list[Table]:
    module, _, function = _FORMATS[name][0].partition(":")
    read = getattr(import_module(f"{__package__}.{module}"), function)
    tables = read(source, reading, name) if module == "rdf.parsing" else read(source, reading)
    if source.compression and not reading.wants_nodes:
        reading.note("format", source.compression)
    return tables or []


def _open_block(block: tuple[str, str, bool], name: str, reading: Reading) -> list[Table]:
    text, format, is_closed = block
    format = format or reading.options.format or _format_of_text(text.lstrip()) or "csv"
    reading.note("format", "in a Markdown fence")
    if not is_closed:
        reading.warn(f"{name} may have been cut short: its fence is never closed.")
        if format == "csv" and not text.endswith("\n"):  # "Par" may be all that is left of "Paris"
            line, text = text.count("\n") + 1, text.rpartition("\n")[0] + "\n"
            reading.flawed_row(f"{name}, line {line}", "it may be cut short")
    as_told = replace(reading, options=replace(reading.options, format=format, encoding="utf-8"))
    return _read(Source.of_bytes(name, text.encode()), format, as_told)


def _format_of_text(text: str) -> str | None:
    return next((name for name, start in _CONTENT.items() if start.match(text)), None)


def read_document(source: Source, reading: Reading) -> None:
    from kg_retriever.readers.documents.files import read_files

    read_files([PurePath(source.name).name], lambda _: source, reading, is_named=True)


def is_document_file(source: Source, reading: Reading, among_prose: bool = False) -> bool:
    """A text file is one unless it holds a graph, or an option says how to read it as a table."""
    suffix, options = plain_name(source.name).suffix, reading.options
    if options.format is not None or reading.wants_nodes:
        return options.format == "documents"
    if suffix in SUFFIXES:  # told here, so that a graph file imports no reader of documents
        is_texts = suffix in (".csv", ".tsv") and _is_a_table_of_texts(source)
        return is_texts or source.start.startswith(b"%PDF-")
    from kg_retriever.readers.documents import files

    if suffix != ".txt":
        return suffix in files.SUFFIXES or files.is_pdf(source)
    text = sample_text(source)
    told = (options.delimiter, options.header, options.head_column, options.skip_bad_rows)
    if set(told) != {None} or "\0" in text or _XML_ROOT.match(text) or _format_of_text(text):
        return False
    among_prose = among_prose or reading.is_among_documents
    return files.is_prose(source, among_prose) if text.strip() else among_prose


def _is_a_table_of_texts(source: Source) -> bool:
    """True for texts with at most their ids, titles and sources."""
    columns = set(map(key_of, re.split("[,;\t]", sample_text(source).partition("\n")[0])))
    others = columns - {"id", "title", "source", "url", ""}
    return len(others) == 1 and others.pop() in TEXT_KEYS


def _format_of(source: Source, told: str | None) -> str:
    if told is not None and told not in _FORMATS:
        raise unknown_choice("format", told, _FORMATS)
    suffix = plain_name(source.name).suffix
    if source.start.startswith(_ZIP):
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
    if (root := _XML_ROOT.match(text)) and root[1] in _XML_FORMATS:
        return _XML_FORMATS[root[1]]
    if root or (named is None and (suffix == ".xml" or text.lstrip().startswith("<?xml"))):
        raise KGRetrieverError(
            f"{source.name} is XML, but not GraphML, GEXF or RDF/XML. "
            f"Export it as one of those, or pass {option('format')}."
        )
    by_content = _format_of_text(text) if named in (None, "rdf-xml") else None
    return by_content or named or "csv"
