"""What columns, attributes and files are called, as keys of `values.key_of`, likeliest first.

The longer lists are in question/words/columns.txt.
"""

import re
from collections.abc import Collection
from pathlib import PurePath

from kg_retriever.question.language.word_lists import word_lines
from kg_retriever.readers.tables.table import Table

_LINES = (line.split(": ") for line in word_lines("columns.txt"))
_LISTS = {name: tuple(words.split()) for name, words in _LINES}

USUAL_ENDS = tuple(pair.partition("=")[::2] for pair in _LISTS["usual ends"])
ENDS = (*USUAL_ENDS, *(pair.partition("=")[::2] for pair in _LISTS["other ends"]))
NAMED_ENDS = ("x", "y")  # as coordinates are called too, so these are ends only with names
END_SUFFIXES = tuple(suffix.strip("-") for suffix in _LISTS["end suffixes"])
SURE_RELATIONS, LIKELY_RELATIONS = _LISTS["sure relations"], _LISTS["likely relations"]
RELATIONS = SURE_RELATIONS + _LISTS["other relations"]
RELATION_LABELS = ("relationlabel", "predicatelabel")
COSTS, WEIGHTS = ("cost", "edgecost"), ("weight", "edgeweight")
DESCRIPTIONS, SOURCES = _LISTS["descriptions"], _LISTS["sources"]
UNKNOWN_FILE = "unknown_source"  # as LightRAG has it

NODE_IDS, NODE_NAMES = _LISTS["node ids"], _LISTS["node names"]
NODE_LABELS = (*NODE_NAMES, "label", "title")
ALIASES, TYPES = _LISTS["aliases"], _LISTS["types"]
OWN_TYPE = ":node labels"  # the property under which a graph database's own labels are passed
NODE_SOURCES = ("sources", "textunitids", "tripletsourceid")
LISTED = (*ALIASES, *NODE_SOURCES)  # whose text, such as a|b, is several values
KINDS, ATTRIBUTES = frozenset(_LISTS["kinds"]), frozenset(_LISTS["attributes"])

_SUFFIXES = re.compile(r"(?i)(\.(csv|[tp]sv|tab|txt|jsonl?|parquet|arrow|gz|bz2|xz))+$")
_PREFIX = re.compile(r"(?i).*\b(?:nodes|relationships|edges)\.")
_NUMBERING = re.compile(r"(?i)^[a-z]?[0-9]*$|[0-9]+$")


def weight_is_strength(keys: Collection[str], has_relation: bool) -> bool:
    """GraphRAG tools write a description in place of a relation, and weigh strong edges high."""
    marked = any(mark in keys for mark in _LISTS["graphrag marks"])
    return "description" in keys and (marked or not has_relation)


def is_graphiti(edge_properties: Collection[object]) -> bool:
    has_an_id_or_date = "uuid" in edge_properties or "valid_at" in edge_properties
    return has_an_id_or_date and "fact" in edge_properties and "name" in edge_properties


def is_edge_bookkeeping(key: str, from_graphrag: bool) -> bool:
    """Whether an edge's property only serves the tool that wrote it."""
    is_graphrags = from_graphrag and key in _LISTS["graphrag bookkeeping"]
    return is_graphrags or key in ("id", "key", "index") or is_row_number(key)


def is_row_number(key: str) -> bool:
    """As pandas writes an index that has no name."""
    return re.fullmatch(r"(unnamed0|indexlevel\d+)?", key) is not None


def name_in(table: Table) -> str:
    """The relation or type in a file's name, if any, as in `relationships_ACTED_IN_0.csv`.
    `person_knows_person.csv` gives "knows" if its columns say that its ends are persons."""
    path = PurePath(table.name)
    stem = table.title or (_PREFIX.sub("", _SUFFIXES.sub("", path.name)) if path.suffix else "")
    generic = {"", *_LISTS["generic file words"]}
    words = [w for w in re.split(r"[\W_]+", stem) if _NUMBERING.sub("", w).lower() not in generic]
    ends = set(re.findall("[a-z]+", " ".join(table.header or ()).lower()))
    if len(words) > 2 and {words[0].lower(), words[-1].lower()} <= ends:
        words = words[1:-1]
    return "_".join(words)
