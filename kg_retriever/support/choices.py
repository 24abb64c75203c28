"""The names that a setting takes, and the options of reading, as a type checker knows them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Literal

from typing_extensions import TypedDict

Weights = Literal["auto", "unit", "degree", "given"]
DistancesName = Literal["auto", "search", "dense", "compressed", "hub-labels"]
Style = Literal["triples", "sentences", "json", "plain"]
SolverName = Literal[
    "auto", "gctkg", "gctkg+", "exact", "dpbf", "keykg+", "banks", "sketch", "sketch-ls", "hb"
]
ConnectionKind = Literal[
    "tree", "nearest", "relevant", "radius_graphs", "communities", "cliques", "walk_subgraphs",
    "truss", "diversified", "collective", "route",
]  # fmt: skip
Format = Literal[
    "csv", "tsv", "json", "jsonl", "json-ld", "parquet", "arrow", "excel", "graphml", "gexf",
    "turtle", "trig", "n3", "n-triples", "n-quads", "rdf-xml", "obo", "sqlite", "zip", "documents",
]  # fmt: skip


class ReadArguments(TypedDict, total=False):
    format: Format | None
    head_column: str | int | None
    relation_column: str | int | None
    tail_column: str | int | None
    cost_column: str | int | None
    header: bool | None
    delimiter: str | None
    decimal: Literal[".", ",", "point", "comma"] | None
    day_first: bool | None
    encoding: str | None
    sheet: str | None
    language: str | None
    schema: str | None
    skip_bad_rows: bool | None
    weight: Literal["cost", "strength"] | None
    include_tables: Collection[str] | None
    exclude_tables: Collection[str] | None
    include_columns: Collection[str] | None
    exclude_columns: Collection[str] | None
    labels: Collection[str] | None
    cypher: str | None
    layout: Literal["records", "triples"] | None
    joins: Mapping[str, str | None] | Collection[str] | None
    label_templates: Mapping[str, str] | Collection[str] | None
