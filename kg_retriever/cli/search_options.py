"""The flags for a retriever's settings that `ask` and `serve` share."""

from __future__ import annotations

import json
import re
from typing import Annotated, Any

from typer import Argument, Option

from kg_retriever.errors import KGRetrieverError

GraphArgument = Annotated[
    str, Argument(metavar="GRAPH_OR_INDEX", help="A graph, documents, or a saved index.")
]
MaxTriplesOption = Annotated[int, Option(help="The most triples in the context.")]
MaxTokensOption = Annotated[int | None, Option(help="The most tokens, as estimated.")]
PassagesOption = Annotated[
    int | None, Option(metavar="N", help="The most passages: 5 of documents, or else 0.")
]
SourceOption = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this document. May be repeated.")
]
WhereOption = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="Only documents with this metadata.")
]
CiteOption = Annotated[bool, Option("--cite", help="Show each triple's sources.")]


def wanted_metadata(pairs: list[str]) -> dict[str, list[Any]]:
    """A shell has only text, so 3 also means the number, and true the truth value."""
    wanted: dict[str, list[Any]] = {}
    for pair in pairs:
        key, sign, value = pair.partition("=")
        if not (key and sign):
            raise KGRetrieverError(f"--where takes KEY=VALUE, as in team=legal, not {pair!r}.")
        is_literal = re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?|true|false", value)
        wanted.setdefault(key, []).extend([value, json.loads(value)] if is_literal else [value])
    return wanted
