"""Which tables, rows and columns are likely to hold the answer.

The weights are set by hand. Halving or doubling any one of them moves recall by about 0.01.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.index.term_postings import run_starts
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema

_MOST_TABLES, _MOST_ROWS, _SMALL_TABLE = 8, 300, 100
_ASKED_STEP, _UNASKED_STEP = 0.9, 0.3  # the share of a weight that is left after one step
_UNASKED_TABLE, _UNASKED_COLUMN, _UNASKED_NAME = 0.04, 0.08, 0.15
_CONDITION_COLUMN = 0.3  # one that holds a value of the question shows why a row is there
_UNRELATED = 0.05  # the chance that a name in the question says nothing about a table's rows
_UNREACHED_TABLE = 0.15
_LEAST_ROW_CHANCE = 0.04  # arbitrary rows of a table of many thousands would only be filler
_LEAST_ODDS = 0.02  # of the best row's
_STEPS, _WEAKEST = 4, 1e-7
_ARCS_PER_STEP = 20_000  # so that the work does not grow with the graph

Mentioned = Mapping[EntityType | Field, float]  # how well the question names each, from 0 to 1


class Seed(NamedTuple):
    """A name or a value of the question, with the vertices that it means or reaches."""

    vertices: np.ndarray  # ascending
    weights: np.ndarray
    confidence: float  # from 0 to 1


class RankedTable(NamedTuple):
    type: EntityType
    rows: np.ndarray  # vertices, likeliest first
    row_chances: np.ndarray
    fields: list[Field]
    field_weights: np.ndarray
    name_weight: float  # of the rows' own names, as a column


def ranked_tables(
    schema: Schema, mentioned: Mentioned, seeds: Sequence[Seed], barred: Collection[int]
) -> list[RankedTable]:
    """Likeliest first. The `barred` relations are neither followed nor shown."""
    step_weights = _step_weights(schema, mentioned, barred)
    reached = [_spread(schema, seed, step_weights) for seed in seeds]
    weights, conditions = _table_weights(schema, mentioned, reached), _relations_to(schema, seeds)
    tables = []
    for table in sorted(weights, key=weights.__getitem__, reverse=True)[:_MOST_TABLES]:
        rows, chances = _likely_rows(table, reached)
        fields = _columns_of(schema, table, barred)
        if len(rows) and fields:
            least = [_CONDITION_COLUMN if field.relation in conditions else 0 for field in fields]
            of_fields = _UNASKED_COLUMN + np.maximum([mentioned.get(f, 0) for f in fields], least)
            chances, of_names = weights[table] * chances, _UNASKED_NAME + mentioned.get(table, 0)
            tables.append(RankedTable(table, rows, chances, fields, of_fields, of_names))
    return tables


def _spread(schema: Schema, seed: Seed, step_weights: np.ndarray) -> Seed:
    """Spreading activation: a vertex passes its weight on along each of its relations.

    The ends of one relation share what it carries, so a hub says little about any one of them. A
    literal passes nothing on unless it is a seed, as one number does not relate two records.
    """
    (offsets, steps, ends, _), (vertices, weights, _) = schema.store.incidence, seed
    reached = [(vertices, weights)]
    while len(vertices) and len(reached) <= _STEPS:
        degrees = np.minimum(offsets[vertices + 1] - offsets[vertices], _ARCS_PER_STEP)
        # Where there is too much to follow, the vertices with most weight for each arc go first.
        order = np.argsort(-weights / np.maximum(degrees, 1), kind="stable")
        order = order[degrees[order].cumsum() <= _ARCS_PER_STEP]
        starts, degrees = offsets[vertices[order]], degrees[order]
        owners = order.repeat(degrees)
        arcs = np.arange(len(owners)) + (starts - degrees.cumsum() + degrees).repeat(degrees)
        runs = np.diff(run_starts(owners * len(step_weights) + steps[arcs]), append=len(arcs))
        passed = weights[owners] * step_weights[steps[arcs]] / runs.repeat(runs)
        vertices, weights = _summed(ends[arcs], passed)
        is_kept = (weights > _WEAKEST) & (schema.bases[vertices] >= 0)
        vertices, weights = vertices[is_kept], weights[is_kept]
        reached.append((vertices, weights))
    return Seed(*_summed(*map(np.concatenate, zip(*reached, strict=True))), seed.confidence)


def _summed(vertices: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, positions = np.unique(vertices, return_inverse=True)
    return distinct, np.bincount(positions, weights, len(distinct))


def _relations_to(schema: Schema, seeds: Sequence[Seed]) -> set[int]:
    """Those that end at a seed: the columns in which the question's values stand."""
    offsets, steps = schema.store.incidence[:2]
    return {
        step >> 1
        for seed in seeds
        for vertex in seed.vertices[:8].tolist()
        for step in steps[offsets[vertex] : offsets[vertex + 1]][:64].tolist()
        if step & 1
    }


def _step_weights(schema: Schema, mentioned: Mentioned, barred: Collection[int]) -> np.ndarray:
    """A step loses less weight if the question names its relation, or the type that it leads to."""
    asked = np.zeros(2 * len(schema.store.relation_ids))
    for element, strength in mentioned.items():
        if isinstance(element, Field):
            steps = [2 * element.relation, 2 * element.relation + 1]
        else:
            steps = [edge.steps[0] ^ 1 for edge in schema.edges[element] if edge.key is None]
        asked[steps] = np.maximum(asked[steps], strength)
    weights = _UNASKED_STEP + (_ASKED_STEP - _UNASKED_STEP) * asked
    weights.reshape(-1, 2)[list(barred)] = 0
    return weights


def _table_weights(
    schema: Schema, mentioned: Mentioned, reached: Sequence[Seed]
) -> dict[EntityType, float]:
    """High for a table that the question names, by its own name or its columns', and reaches."""
    unasked: dict[EntityType, float] = {}  # the chance, by a noisy-or over what names the table
    for element, strength in mentioned.items():
        table, share = (element.entity_type, 0.6) if isinstance(element, Field) else (element, 0.8)
        unasked[table] = unasked.get(table, 1) * (1 - share * strength)
    reach = np.zeros(len(schema.types))
    for vertices, weights, confidence in reached:
        bases = schema.bases[vertices]
        totals = np.bincount(bases[bases >= 0], weights[bases >= 0], len(reach))
        reach += confidence * np.minimum(totals, 1) ** 0.3 / len(reached)
    candidates = [
        *unasked,
        *(schema.types[number] for number in reach.nonzero()[0]),
        # A table beside a named one is often its look-up table, or the link to another.
        *(edge.end for table in unasked for edge in schema.edges[table] if edge.end),
        *(schema.types if len(schema.types) == 1 else ()),
    ]
    return {
        table: (_UNASKED_TABLE + 1 - unasked.get(table, 1))
        * (_UNREACHED_TABLE + max(reach[base.number] for base in schema.bases_of(table)))
        for table in dict.fromkeys(candidates)
        if len(table.members) and table.origin != "inferred"
    }


def _likely_rows(table: EntityType, reached: Sequence[Seed]) -> tuple[np.ndarray, np.ndarray]:
    """Naive Bayes: each name of the question is separate evidence for the rows that it reaches."""
    members, evidence = table.members, []
    for vertices, weights, confidence in reached:
        is_member = members[members.searchsorted(vertices).clip(max=len(members) - 1)] == vertices
        ratios = (1 + weights[is_member] * len(members) / _UNRELATED) ** confidence
        evidence.append((vertices[is_member], ratios))
    rows = np.unique(np.concatenate([members[:_MOST_ROWS], *(hits for hits, _ in evidence)]))
    odds = np.ones(len(rows))  # against a row that nothing reaches
    for vertices, ratios in evidence:
        odds[rows.searchsorted(vertices)] *= ratios
    # An answer has more rows where more are as likely as the best, though not in proportion.
    n_as_likely = (odds.sum() + len(members) - len(rows)) / odds.max()
    chances = np.sqrt(odds / odds.max()) * n_as_likely**-0.4
    order = np.argsort(-chances, kind="stable")[:_MOST_ROWS]
    if table.origin == "table" and len(members) <= _SMALL_TABLE:
        # In a source's own table, the answer is often a row beside the one that is named.
        return rows[order], np.maximum(chances[order], _LEAST_ROW_CHANCE)
    order = order[(odds[order] >= _LEAST_ODDS * odds.max()) & (chances[order] >= _LEAST_ROW_CHANCE)]
    return rows[order], chances[order]


def _columns_of(schema: Schema, table: EntityType, barred: Collection[int]) -> list[Field]:
    """In the order of the source. An edge with properties is a table of its own, and no column."""
    fields = {
        field.relation: field
        for base in reversed(schema.bases_of(table))
        for field in schema.fields_of[base]
        if field.relation not in barred and field.relation not in schema.store.ends_of
    }
    return sorted(fields.values(), key=lambda field: field.triples[0])
