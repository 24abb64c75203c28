"""`kg-retriever connect --kind`: paths, and the keyword queries beyond trees."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kg_retriever.cli.common import plain, warn, write_file
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex


def show_kind(
    index: KGIndex,
    kind: str,
    names: list[str],
    k: int | None,
    given: dict[str, Any],
    as_json: bool,
    html: Path | None,
) -> None:
    from kg_retriever.keyword_search.by_name import group_line, record_of, searched

    if given["budget"] is not None:
        given = given | {"budget": _budget(given["budget"])}
    groups, results = searched(index, kind, names, k, **given)
    if not results:
        raise KGRetrieverError("Nothing meets that. Loosen any --radius or --budget.")
    if html is not None:
        write_file(html, results[0].to_html())
    pairs = list(zip(names, groups, strict=False))
    if as_json:
        matches = [{"keyword": name, "entities": group} for name, group in pairs]
        print(json.dumps({"keywords": matches, "results": list(map(record_of, results))}))
        return
    lines = ["\n".join(group_line(index, *pair) for pair in pairs), *(r.text for r in results)]
    print(plain("\n\n".join(filter(None, lines))))


def show_paths(
    index: KGIndex,
    names: list[str],
    k: int | None,
    limits: dict[str, Any],
    other_options: dict[str, Any],
    as_json: bool,
    html: Path | None,
) -> None:
    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.replies import full_record
    from kg_retriever.serving.tools import CONNECTION_QUESTION

    if unused := [name for name, value in other_options.items() if value is not None]:
        raise KGRetrieverError(f"--kind paths takes no --{unused[0]}.")
    if len(names) != 2:
        raise KGRetrieverError("--kind paths takes two names. A tree connects any number.")
    result = KGRetriever(index=index, k=k).search(CONNECTION_QUESTION, keywords=names, **limits)
    result = replace(result, question=f"How are {' and '.join(names)} connected?")
    if html is not None:
        write_file(html, result.to_html())
    if as_json:
        return print(json.dumps(full_record(result), default=str))
    print(plain("\n\n".join(piece.text for piece in result.pieces)))
    warn(result.warnings)


def _budget(text: str) -> tuple[str, float] | float:
    name, _, limit = text.rpartition("=")
    try:
        return (name, float(limit)) if name else float(limit)
    except ValueError:
        raise KGRetrieverError(f"--budget is written as minutes=30, not {text!r}.") from None
