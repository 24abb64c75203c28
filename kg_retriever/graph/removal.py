"""Removing one statement of a triple that was given several times."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from kg_retriever.graph import claims
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.properties import pairs_of
from kg_retriever.graph.subgraphs import restated


def remove_statements(
    columns: Columns,
    unwanted: Columns,
    found: np.ndarray,
    rows: np.ndarray,
    recosted: Callable[[Columns, int, Claim], Claim],
) -> tuple[Columns, np.ndarray, list[int]]:
    """Row `rows[i]` of `unwanted` is the triple `found[i]` of `columns`.

    A row with properties, sources or a description removes only what was stated with
    them, such as one of two terms of office. A bare row removes the whole triple.
    `recosted` gives a claim the cost of the records that it has left.

    Returns the columns without the removed statements, the triples that have none left, and the
    rows that matched no statement.
    """
    if not (len(unwanted.properties) or len(unwanted.sources) or len(unwanted.triple_descriptions)):
        return columns, found, []
    emptied, changed, unmatched = [], {}, []
    for triple, row in zip(found.tolist(), rows.tolist(), strict=True):
        left = stored = claims.of_triple(columns, triple)
        kinds = {name for name in ("properties", "sources") if claims.gathered(stored, name)}
        for removed in claims.of_triple(unwanted, row):
            # What the index never kept cannot tell its statements apart.
            told = {name: removed[name] for name in (*kinds, "descriptions") if removed.get(name)}
            # One row removes one of several equal records.
            twins = [c for n, c in enumerate(left) if "properties" in told and c in left[:n]]
            firsts = [c for n, c in enumerate(left) if c not in left[:n]] if twins else left
            left = [rest for claim in firsts if (rest := _without(claim, told))] + twins
        if not left:
            emptied.append(triple)
        elif len(left) == len(stored) and all(claim in stored for claim in left):
            unmatched.append(row)
        else:
            changed[triple] = [recosted(columns, triple, claim) for claim in left]
    return restated(columns, changed), np.array(emptied, np.int64), unmatched


def _without(claim: Claim, removed: Claim) -> Claim | None:
    """What is left of a claim, or None."""
    sources = claim.get("sources", [])
    others = [source for source in sources if source not in removed.get("sources", sources)]
    if "sources" in removed and others == sources:
        return claim
    text = " ".join(claim.get("descriptions", ()))
    for said in removed.get("descriptions", ()):
        text = f" {text} ".replace(f" {said} ", " ", 1).strip()
    rest = claim | {"descriptions": [text] if text else []}
    if "properties" not in removed:
        if "sources" in removed:
            return claim | {"sources": others} if others else None
        if "descriptions" not in removed or not text:
            return None
        return claim if text == " ".join(claim["descriptions"]) else rest
    stored = claim.get("properties", [])
    records = _other_records(stored, removed["properties"])
    if records == stored:
        return claim
    if others:  # other sources gave the same record
        return claim | {"sources": others}
    return rest | {"properties": records} if records else None


def _other_records(stored: list[str], removed: list[str]) -> list[str]:
    """A removed record names the one that equals it, or else those that have all its values."""
    records = [(record, {*pairs_of(record)}) for record in stored]
    for wanted in ({*pairs_of(record)} for record in removed):
        equal = next((each for each in records if each[1] == wanted), None)
        if equal is not None:
            records.remove(equal)
        else:
            records = [each for each in records if not each[1] >= wanted]
    return [record for record, _ in records]
