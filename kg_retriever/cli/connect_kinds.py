"""`kg-retriever connect --kind`: the keyword queries beyond trees."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kg_retriever.cli.common import plain, write_file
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


def _budget(text: str) -> tuple[str, float] | float:
    name, _, limit = text.rpartition("=")
    try:
        return (name, float(limit)) if name else float(limit)
    except ValueError:
        raise KGRetrieverError(f"--budget is written as minutes=30, not {text!r}.") from None
