"""The full check of an index: is each part what its triples imply?

Checksums catch damage. This also catches a part that was wrong when it was saved.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.distances.hub_labels import HubLabels
from kg_retriever.distances.protocol import as_floats
from kg_retriever.distances.search import SearchDistances
from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.strings import StringLists, Strings
from kg_retriever.index.descriptions import DescriptionIndex
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_index import PassageIndex

_SAMPLE_ROWS = 16


def faults(index: IndexParts) -> Iterator[str]:
    """What is wrong, in order. Stop at the first: each check trusts the parts before it."""
    columns, passages = index.graph.columns, index.graph.passages
    yield from _column_faults(columns)
    incidence = Incidence.build(columns)
    if not _equal(incidence._asdict(), index.graph.incidence._asdict()):
        yield "its lists of each entity's triples do not follow from the triples"
    adjacency = Adjacency.build(columns, incidence, index.weights, index.relation_factors)
    if not _equal(adjacency.arrays(), index.adjacency.arrays()):
        yield "its edges and costs do not follow from the triples"
    # A survey that was not saved is made now, by a kernel that would crash on wrong edges.
    if not _equal(survey(adjacency).arrays(), survey(index.adjacency).arrays()):
        yield "its components do not follow from its edges"
    names = index.names
    names_every_vertex = np.array_equal(np.unique(names.owners), np.arange(len(columns.ids)))
    if not (_is_text(names.folded) and names_every_vertex):
        yield "its names are not those of its entities"
    for texts in (passages, index.graph.summaries):
        parts = (texts.ids, texts.titles, texts.texts, texts.metadata)
        if not all(len(part) == len(texts) and _is_text(part) for part in parts):
            yield "its passages are not text"
    for text_index in index.text_indexes().values():
        is_of_passages = isinstance(text_index, PassageIndex)
        built = PassageIndex.of(passages) if is_of_passages else DescriptionIndex.build(columns)
        if not _equal(built.arrays(), text_index.arrays()):
            yield "its lists of words do not follow from its texts"
    if index.distances_name != "search":
        table = index.distances
        if isinstance(table, CoarseDistances):
            adjacency, table = table.adjacency, table.table
        search, n = SearchDistances(adjacency, cache_bytes=0), adjacency.n_vertices
        for source in np.linspace(0, n - 1, min(n, _SAMPLE_ROWS), dtype=np.int32)[:, None]:
            if isinstance(table, HubLabels):  # whose `rows` may search, and not read the labels
                stored = table.group_labels([source]).columns(np.arange(n))
            else:
                stored = as_floats(table.rows([source]))
            true = as_floats(search.rows([source]))
            if stored.shape != true.shape or not np.allclose(stored, true, rtol=1e-9, atol=0):
                yield f"its distances from {columns.ids[source.item()]!r} are wrong"


def _column_faults(columns: Columns) -> Iterator[str]:
    for column in fields(columns):
        value = getattr(columns, column.name)
        if isinstance(value, Strings | StringLists) and not _is_text(value):
            yield f"its {column.name} are not text"
    n, ids = columns.n_entities, columns.ids.to_arrow()
    for part, bound in (
        (columns.heads, min(n, len(ids))),
        (columns.relations, len(columns.relation_ids)),
        (columns.tails, len(ids)),
    ):
        if len(part) != len(columns.heads) or not ((part >= 0) & (part < bound)).all():
            yield "its triples name entities or relations that it does not have"
    if not 0 <= n <= len(ids) or not all(
        pc.all(pc.less(texts[:-1], texts[1:]), min_count=0).as_py()
        for texts in (ids[:n], ids[n:], columns.relation_ids.to_arrow())
    ):
        yield "its ids are out of order"
    costs = columns.costs
    if len(costs) not in (0, len(columns.heads)) or not (np.isfinite(costs) & (costs >= 0)).all():
        yield "its costs are not a number of 0 or more for each triple"


def _is_text(column: Strings | StringLists) -> bool:
    """Whether its offsets ascend within its data, and that is UTF-8."""
    try:
        column.to_arrow().validate(full=True)
    except pa.ArrowException:
        return False
    return True


def _equal(built: Arrays, stored: Arrays) -> bool:
    """Logarithms may differ in their last digit from one machine to another."""
    return all(
        array.shape == stored[name].shape
        and array.dtype == stored[name].dtype
        and (
            np.array_equal(array, stored[name])
            or (array.dtype.kind == "f" and np.allclose(array, stored[name], rtol=1e-12, atol=0))
        )
        for name, array in built.items()
    )
