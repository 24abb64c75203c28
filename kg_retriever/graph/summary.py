"""The figures that tell a user whether a graph was read as they meant."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from kg_retriever.graph.columns import Columns

_SHOWN = 5
_LABELS_SAMPLED = 2000
_OPAQUE = re.compile(
    r"""\d+ | [A-Za-z]{1,5}[-_]?\d+             # 188, Q42, node_7
    | /[a-z]/\w+ | _:\S+                        # machine ids, blank nodes
    | [\w.]+::?[A-Za-z]{0,6}[\d_.-]+            # GO:0008150, Gene::9021
    | (?=.*\d)[0-9a-fA-F-]{16,}                 # hashes, UUIDs
    | <?https?://\S+""",
    re.VERBOSE,
)


def summarise(columns: Columns) -> dict[str, Any]:
    """JSON-serialisable. Hubs and components leave literals out, as the search does."""
    n_entities = columns.n_entities
    is_edge = columns.tails < n_entities
    heads, tails = columns.heads[is_edge], columns.tails[is_edge]
    degrees = np.bincount(heads, minlength=n_entities) + np.bincount(tails, minlength=n_entities)
    matrix = coo_array((np.ones(len(heads), bool), (heads, tails)), shape=(n_entities,) * 2)
    sizes = np.bincount(connected_components(matrix, directed=False)[1])
    uses = np.bincount(columns.relations, minlength=len(columns.relation_ids))
    return {
        "entities": n_entities,
        "triples": len(is_edge),
        "literal_triples": len(is_edge) - len(heads),
        "relations": len(columns.relation_ids),
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "unconnected_entities": int((degrees == 0).sum()),
        "has_costs": len(columns.costs) > 0,
        "top_relations": [[_relation(columns, at), int(uses[at])] for at in _greatest(uses)],
        "hubs": [[columns.label(at), int(degrees[at])] for at in _greatest(degrees)],
        "sample": [_labelled(columns, at) for at in _spread(len(is_edge), _SHOWN)],
    }


def opaque_labels_warning(columns: Columns) -> str | None:
    labels = [columns.label(vertex) for vertex in _spread(columns.n_entities, _LABELS_SAMPLED)]
    opaque = [label for label in labels if _OPAQUE.fullmatch(label[:200])]
    if 2 * len(opaque) <= len(labels):
        return None
    return (
        f"{len(opaque) / len(labels):.0%} of the labels look like opaque ids, such as "
        f"{opaque[0][:60]!r}, and questions will not match them. "
        "Give a table of id and label with --nodes."
    )


def _greatest(counts: np.ndarray) -> list[int]:
    return [at for at in np.argsort(-counts, kind="stable")[:_SHOWN].tolist() if counts[at]]


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count, min(count, most), endpoint=False, dtype=np.int64).tolist()


def _relation(columns: Columns, relation: int) -> str:
    return columns.relation_labels.get(relation) or columns.relation_ids[relation]


def _labelled(columns: Columns, triple: int) -> list[str]:
    return [
        columns.label(columns.heads.item(triple)),
        _relation(columns, columns.relations.item(triple)),
        columns.label(columns.tails.item(triple)),
    ]
