"""The flags that several commands share.

They come in groups. A command takes a group as one parameter, and gets a dict of the flags that
were given, under the names that `load_graph` and `KGRetriever` use.
"""

import json
import re
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from kg_retriever.errors import KGRetrieverError


class FlagGroup(NamedTuple):
    title: str  # in the help
    flags: dict[str, tuple[Any, str, str | None, str]]  # type, flag, placeholder and help


_READING = {
    "nodes": (str, "--nodes", "FILE", "A table of id, label, aliases, description."),
    "documents": (str, "--documents", "FOLDER", "Documents to stand beside the graph."),
    "format": (str, "--format", "NAME", "The format, if the file does not tell: csv, turtle, ..."),
    "layout": (str, "--layout", "NAME", "What a table's rows are: records or triples."),
    "joins": (list[str], "--join", "A.X=B.Y", "Join a column to a key; =none forbids a join."),
    "label_templates": (list[str], "--label", "TYPE=TEXT", 'Such as "Person={name} {surname}".'),
    "head_column": (str, "--head-column", "COLUMN", "A name, or a number from 1."),
    "relation_column": (str, "--relation-column", "COLUMN", "A name, a number, or none."),
    "tail_column": (str, "--tail-column", "COLUMN", "A name, or a number from 1."),
    "cost_column": (str, "--cost-column", "COLUMN", "Edge costs: a name, a number, or none."),
    "header": (bool, "--header/--no-header", None, "Whether the first row names the columns."),
    "delimiter": (str, "--delimiter", "CHAR", "What separates cells: one character, or tab."),
    "decimal": (str, "--decimal", "CHAR", "The decimal mark of numbers: a point or a comma."),
    "day_first": (bool, "--day-first/--no-day-first", None, "Whether 02/05/2016 is in May."),
    "encoding": (str, "--encoding", "NAME", "The text encoding, such as cp1251."),
    "sheet": (str, "--sheet", "NAME", "Read only this sheet of a workbook."),
    "language": (str, "--language", "TAGS", "Preferred languages of RDF labels, such as de,en."),
    "schema": (str, "--schema", "NAME", "The database schema to read."),
    "weight": (str, "--weight", "MEANING", "What an edge's weight is: cost or strength."),
    "include_tables": (str, "--include-tables", "NAMES", "Only these tables: a,b or a*."),
    "exclude_tables": (str, "--exclude-tables", "NAMES", "Leave out these tables."),
    "include_columns": (str, "--include-columns", "NAMES", "Keep these, even credentials."),
    "exclude_columns": (str, "--exclude-columns", "NAMES", "Leave out these: users.email,*.note."),
    "labels": (str, "--labels", "NAMES", "Of a graph database, only nodes with these: A,B."),
    "cypher": (str, "--cypher", "QUERY", "Of a graph database, only what this query returns."),
    "skip_bad_rows": (
        bool,
        "--skip-bad-rows/--no-skip-bad-rows",
        None,
        "Skip every bad row, or stop at the first. By default a few plain flaws pass.",
    ),
}
_SEARCHING = {
    "max_triples": (int, "--max-triples", "N", "The most triples in the context: 30 by default."),
    "max_tokens": (int, "--max-tokens", "N", "The most tokens, as estimated."),
    "max_passages": (int, "--passages", "N", "The most passages: 5 of documents, or else 0."),
    "sources": (list[str], "--source", "NAME", "Only this document. May be repeated."),
    "where": (list[str], "--where", "KEY=VALUE", "Only documents with this metadata."),
    "cite_sources": (bool, "--cite", None, "Show each triple's sources."),
    "terms": (str, "--terms", "FILE", "Your own definitions for the --llm model, as YAML."),
    "sample_values": (bool, "--sample-values/--no-sample-values", None, "Show models some values."),
}
_PATHS = {
    "avoid": (list[str], "--avoid", "NAME", "Not through this. May be repeated."),
    "max_hops": (int, "--max-hops", "N", "The most steps in a path."),
    "include_relations": (list[str], "--include-relation", "NAME", "Only by these relations."),
    "exclude_relations": (list[str], "--exclude-relation", "NAME", "Not by these relations."),
}

ReadOptions = Annotated[dict[str, Any], FlagGroup("Reading the graph", _READING)]
SearchOptions = Annotated[dict[str, Any], FlagGroup("Searching", _SEARCHING)]
PathOptions = Annotated[dict[str, Any], FlagGroup("Paths", _PATHS)]

GraphArgument = Annotated[
    str, Argument(metavar="GRAPH_OR_INDEX", help="A graph, documents, or a saved index.")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object.")]
SolverOption = Annotated[str, Option(metavar="NAME", help="auto, gctkg, gctkg+, exact, dpbf, ...")]
WeightsOption = Annotated[str, Option(metavar="NAME", help="Costs: auto, unit, degree or given.")]
BaseUrlOption = Annotated[
    str | None, Option(metavar="URL", help="The model's OpenAI-compatible server.")
]
EmbeddingsOption = Annotated[
    str | None,
    Option(metavar="[MODEL]", help="Also match by meaning: by the default local model, or this."),
]

_FLAG_OF = {name: flag for name, (_, flag, _, _) in (_SEARCHING | _PATHS).items()} | {
    name: "--" + name.replace("_", "-")
    for name in ("as_of", "distances", "weights", "solver", "embeddings", "sql")
}
_PHRASES = {
    "Name one, or pass keywords= or entities=.": "Name one.",
    "evidence=False": "--tree-only",
    "Open it with KGIndex.open.": "Give it alone, with no option for reading.",
    ", or raise DPBF(memory_limit=...)": "",
    " Pass the ids that your own vector store finds as entities=.": "",
}
_ARGUMENT_AND_FLAG = re.compile(r"\b[a-z_]+=(?:'[^']*'|\w*) \((--[a-z][^()]*)\)")
_ARGUMENT = re.compile(rf"(?<!\S)({'|'.join(_FLAG_OF)})=(?:'([\w+-]*)'|(\d*))(?![\w'])")
_SUBJECT = re.compile(r"\b(as_of|avoid|max_(?:triples|tokens|passages|hops))(?= must| changes|: )")


def with_flags(message: str) -> str:
    """Reword a message that names Python's arguments, so that it names the flags."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _ARGUMENT_AND_FLAG.sub(r"\1", message)
    message = _SUBJECT.sub(lambda hit: _FLAG_OF[hit[1]], message)
    return _ARGUMENT.sub(
        lambda hit: f"{_FLAG_OF[hit[1]]} {hit[2] or hit[3] or ''}".strip(), message
    )


def retriever_settings(given: dict[str, Any], llm: str | None, url: str | None) -> dict[str, Any]:
    """Check the `SearchOptions`, and turn them into arguments of KGRetriever."""
    if llm is None and (url is not None or "terms" in given):
        raise KGRetrieverError(f"{'--terms' if url is None else '--base-url'} needs --llm MODEL.")
    wanted: dict[str, list[Any]] = {}
    for pair in given.get("where", ()):
        key, sign, value = pair.partition("=")
        if not (key and sign):
            raise KGRetrieverError(f"--where takes KEY=VALUE, as in team=legal, not {pair!r}.")
        wanted.setdefault(key, []).append(value)
        # A shell has only text, so 3 also means the number, and true the truth value.
        if re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?|true|false", value):
            wanted[key].append(json.loads(value))
    return given | {"where": wanted or None}
