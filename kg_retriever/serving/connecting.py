"""The `connect` tool: trees, and the other keyword queries by name."""

from __future__ import annotations

from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.by_name import group_line, matched, record_of, searched, tree_lines
from kg_retriever.serving.arguments import MOST_TRIPLES, ConnectArguments
from kg_retriever.serving.replies import Connections
from kg_retriever.support.choices import SolverName

_FEW_GROUPS = 5  # beyond so many, ranking several trees exactly takes too long
_MOST_LISTED = 50  # of a group


def connections(index: KGIndex, given: ConnectArguments) -> Connections:
    options = given.model_dump(exclude={"keywords", "kind", "k"}, exclude_none=True)
    records: list[dict[str, Any]]
    if given.kind != "tree":
        groups, results = searched(index, given.kind, given.keywords, given.k, **options)
        records, warnings = list(map(record_of, results)), list[str]()
        lines = [line for result in results for line in result.text.split("\n")]
    elif options:
        raise KGRetrieverError(f"A tree takes no {min(options)}. Choose a kind that does.")
    else:
        groups, k = matched(index, given.keywords), given.k or 1
        solver: SolverName = (
            "auto" if k == 1 else "exact" if len(groups) <= _FEW_GROUPS else "banks"
        )
        trees = index.connect_top(groups, k, solver)
        records = [{"entities": t.nodes, "triples": t.triples, "score": t.cost} for t in trees]
        lines = [
            line for rank, tree in enumerate(trees, 1) for line in tree_lines(index, rank, tree)
        ]
        warnings = trees[0].warnings if trees else []
    if len(lines) > MOST_TRIPLES:
        raise KGRetrieverError(f"That has over {MOST_TRIPLES:,} facts. Lower k or the radius.")
    pairs = list(zip(given.keywords, groups, strict=False))
    matches = [group_line(index, name, group) for name, group in pairs if group != [name]]
    lines = lines or ["Nothing meets that. Loosen any radius or budget."]
    return Connections(
        text="\n".join([*matches, *lines, *(f"Warning: {warning}" for warning in warnings)]),
        keywords=[
            {"keyword": name, "entities": group[:_MOST_LISTED], "count": len(group)}
            for name, group in pairs
        ],
        results=records,
        warnings=warnings,
    )
