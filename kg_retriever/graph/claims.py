"""What each source said of an entity or a triple, kept where several were merged into one row."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

from kg_retriever.graph.columns import Columns

# Lists under "sources" and under the names of a draft's notes; a triple's may have "costs".
Claim = dict[str, list[Any]]


def written(claims: Iterable[Claim]) -> list[str]:
    """Nothing if the merged row says as much."""
    filled = [{name: values for name, values in claim.items() if values} for claim in claims]
    texts = list(dict.fromkeys(json.dumps(claim, sort_keys=True) for claim in filled))
    are_bare = all(claim.keys() == {"sources"} for claim in filled)
    return texts if len(texts) > 1 and gathered(filled, "sources") and not are_bare else []


def of_entity(columns: Columns, vertex: int) -> list[Claim]:
    return _stored(columns.entity_claims.get(vertex)) or [
        {
            "labels": _listed(columns.labels.get(vertex)),
            "aliases": columns.aliases.get(vertex),
            "descriptions": _listed(columns.descriptions.get(vertex)),
            "types": _listed(columns.types.get(vertex)),
            "sources": columns.entity_sources.get(vertex),
        }
    ]


def of_triple(columns: Columns, triple: int) -> list[Claim]:
    return _stored(columns.triple_claims.get(triple)) or [
        {
            "descriptions": _listed(columns.triple_descriptions.get(triple)),
            "properties": columns.properties.get(triple),
            "sources": columns.sources.get(triple),
            "costs": columns.costs[triple : triple + 1].tolist(),
        }
    ]


def gathered(claims: Sequence[Claim], name: str) -> list[Any]:
    return list(dict.fromkeys(value for claim in claims for value in claim.get(name, ())))


def _stored(texts: list[str]) -> list[Claim]:
    return list(map(json.loads, texts))


def _listed(text: str) -> list[str]:
    return [text] if text else []
