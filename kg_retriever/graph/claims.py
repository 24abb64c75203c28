"""A claim is what one source said of an entity, a relation or a triple.

Rows from several sources are merged, so their claims are stored too, for filters by source.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

from kg_retriever.graph.columns import Columns

# Lists under "sources" and under the names of a draft's notes; a triple's may have "costs".
Claim = dict[str, list[Any]]

# The source of a row that names none, in a table whose other rows do. No filter allows it.
NO_SOURCE = ""
# Notes that no column of a graph holds, so a claim that has one is always stored:
# - "chunks": those of its sources that are only parts of its other sources;
# - "needs": further sources that its words were taken from;
# - "spare_types": its types as they read without those;
# - "spare_labels": the label for when no source that gave one is left.
ONLY_IN_CLAIMS = ("chunks", "needs", "spare_types", "spare_labels")


def written(claims: Iterable[Claim], has_no_other_record: bool = False) -> list[str]:
    """The claims as JSON texts, or none if the row's merged columns give the same information.

    `has_no_other_record` is for a relation, which has no column of sources.
    """
    filled = [{name: values for name, values in claim.items() if values} for claim in claims]
    # Equal claims merge, unless they have properties: two payments of 20 are two payments.
    keyed = {
        number if "properties" in claim else text: text
        for number, claim in enumerate(filled)
        for text in [json.dumps(claim, sort_keys=True)]
    }
    texts = list(keyed.values())
    cited = gathered(filled, "sources")
    if not (cited or gathered(filled, "needs")):
        return []
    if (
        has_no_other_record
        or NO_SOURCE in cited
        or any(gathered(filled, n) for n in ONLY_IN_CLAIMS)
    ):
        return texts
    are_bare = all(claim.keys() == {"sources"} for claim in filled)
    return texts if len(texts) > 1 and not are_bare else []


def labels(claims: Sequence[Claim]) -> list[str]:
    return gathered(claims, "labels") or gathered(claims, "spare_labels")[:1]


def sources(claims: Sequence[Claim]) -> list[str]:
    return [source for source in gathered(claims, "sources") if source != NO_SOURCE]


def records(claims: Sequence[Claim]) -> list[str]:
    return [record for claim in claims for record in claim.get("properties", ())]


def of_relation(columns: Columns, relation: int) -> list[Claim]:
    return _stored(columns.relation_claims.get(relation)) or [
        {
            "labels": _listed(columns.relation_labels.get(relation)),
            "descriptions": _listed(columns.relation_descriptions.get(relation)),
        }
    ]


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
