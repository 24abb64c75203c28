"""The flags for a retriever's settings that `ask`, `connect` and `serve` share."""

from __future__ import annotations

import json
import re
from pathlib import Path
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
BaseUrlOption = Annotated[
    str | None, Option(metavar="URL", help="The OpenAI-compatible server of the --llm model.")
]
TermsOption = Annotated[
    Path | None, Option(metavar="FILE", help="Your own definitions for that model, as YAML.")
]
SampleValuesOption = Annotated[bool, Option(help="Show models some values of each column.")]


def _of_paths(text: str, placeholder: str) -> Any:
    return Option(help=text, metavar=placeholder, rich_help_panel="Paths")


AvoidOption = Annotated[list[str] | None, _of_paths("Not through this. May be repeated.", "NAME")]
MaxHopsOption = Annotated[int | None, _of_paths("The most steps in a path.", "N")]
IncludeOption = Annotated[list[str] | None, _of_paths("Only by this. May be repeated.", "RELATION")]
ExcludeOption = Annotated[list[str] | None, _of_paths("Not by this. May be repeated.", "RELATION")]


def path_settings(
    avoid: list[str] | None, max_hops: int | None, only: list[str] | None, without: list[str] | None
) -> dict[str, Any]:
    """Those that were given, by their names in `search`."""
    given = {"avoid": avoid, "include_relations": only, "exclude_relations": without}
    settings: dict[str, Any] = {name: value for name, value in given.items() if value}
    return settings if max_hops is None else settings | {"max_hops": max_hops}


def check_model_options(llm: str | None, base_url: str | None, terms: Path | None) -> None:
    for flag, value in (("--base-url", base_url), ("--terms", terms)):
        if llm is None and value is not None:
            raise KGRetrieverError(f"{flag} needs --llm MODEL.")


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
