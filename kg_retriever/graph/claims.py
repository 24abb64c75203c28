"""A claim is what one source said of an entity, a relation or a triple.

Rows from several sources are merged, so their claims are stored too, for filters by source.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

from kg_retriever.graph.columns import Columns

# Lists under the names of a raw graph's notes; a triple's may also have "costs".
Claim = dict[str, list[Any]]

# The source of a row that names none, in a table whose other rows do. No filter allows it.
NO_SOURCE = ""
# For each subject of a claim, the column of a graph that each note is merged into.
COLUMNS = {
    "entity": {
        "labels": "labels",
        "aliases": "aliases",
        "descriptions": "descriptions",
        "types": "types",
        "sources": "entity_sources",
    },
    "relation": {"labels": "relation_labels", "descriptions": "relation_descriptions"},
    "triple": {
        "descriptions": "triple_descriptions",
        "properties": "properties",
        "sources": "sources",
    },
}
# Notes that no column of a graph holds, so a claim that has one is always stored:
# - "chunks": those of its sources that are only parts of its other sources;
# - "needs": further sources that its words were taken from;
# - "spare_types": its types as they read without those;
# - "spare_labels": the label for when no source that gave one is left.
ONLY_IN_CLAIMS = ("chunks", "needs", "spare_types", "spare_labels")


def of_row(columns: Columns, subject: str, row: int) -> list[Claim]:
    """The stored claims, or else one that holds all of the row's merged columns."""
    if stored := getattr(columns, f"{subject}_claims").get(row):
        return list(map(json.loads, stored))
    claim = {}
    for note, name in COLUMNS[subject].items():
        value = getattr(columns, name).get(row) or []
        claim[note] = [value] if isinstance(value, str) else value
    if subject == "triple":
        claim["costs"] = columns.costs[row : row + 1].tolist()
    return [claim]


def of_entity(columns: Columns, vertex: int) -> list[Claim]:
    return of_row(columns, "entity", vertex)


def of_triple(columns: Columns, triple: int) -> list[Claim]:
    return of_row(columns, "triple", triple)


def merged(claims: Sequence[Claim], subject: str) -> dict[str, Any]:
    """What `builder` would put in each column for a row with these claims, by note."""
    labels = gathered(claims, "labels") or gathered(claims, "spare_labels")[:1]
    names = list(dict.fromkeys((*labels, *gathered(claims, "aliases"))))
    return {
        "labels": labels[0] if labels else "",
        "aliases": names[1:] if labels else names,
        "descriptions": " ".join(gathered(claims, "descriptions")),
        "types": ", ".join(gathered(claims, "types")),
        "sources": [source for source in gathered(claims, "sources") if source != NO_SOURCE],
        "properties": [record for claim in claims for record in claim.get("properties", ())],
        "claims": to_store(claims, subject),
    }


def to_store(claims: Iterable[Claim], subject: str) -> list[str]:
    """The claims as JSON texts, or none if the row's merged columns give the same information."""
    filled = [{note: values for note, values in claim.items() if values} for claim in claims]
    cited = gathered(filled, "sources")
    if not (cited or gathered(filled, "needs")):
        return []
    distinct: dict[object, str] = {}
    for number, claim in enumerate(filled):
        text = json.dumps(claim, sort_keys=True)
        # Equal claims merge, unless they have properties: two payments of 20 are two payments.
        distinct[number if "properties" in claim else text] = text
    is_needed = (
        subject == "relation"  # which has no column of sources
        or NO_SOURCE in cited
        or any(gathered(filled, note) for note in ONLY_IN_CLAIMS)
        or (len(distinct) > 1 and any(claim.keys() != {"sources"} for claim in filled))
    )
    return list(distinct.values()) if is_needed else []


def gathered(claims: Sequence[Claim], note: str) -> list[Any]:
    """The distinct values of one note, in order."""
    return list(dict.fromkeys(value for claim in claims for value in claim.get(note, ())))
