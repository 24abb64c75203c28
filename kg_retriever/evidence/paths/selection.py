"""Chooses the walks that hold most of the answers for the triples that they add."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.paths.walks import MAX_STEPS
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.support.jit import Int, kernel

KINDS = ("fact", "path", "tie")
_FACT, _PATH, _TIE = range(3)
_POOL = 100  # and six more for each triple of the budget
# A walk is filler if its expected share of the answers is under this fraction of the best walk's.
LEAST_SHARE = 0.0002
# That threshold is raised, by up to this factor, for walks that are longer than the best one. It is
# raised most where the best is nearly certain and explains every word of the question.
_RAISE_IF_LONGER = 250
_MOST_RAISE = 150  # it also rises with each walk of the same pattern that is taken, up to this
_SEEN_END = 0.05  # what a walk is still worth once its end is shown by another
_LINKED = 0.05  # the chance of being a name, from which a walk's link to it is shown
_LIKELY = 0.3


class Selection(NamedTuple):
    items: list[Evidence]  # best first
    n_cut: int  # likely answers that the budget left out


class _Candidates(NamedTuple):
    triples: np.ndarray
    chances: np.ndarray
    values: np.ndarray
    ends: np.ndarray
    patterns: np.ndarray
    kinds: np.ndarray
    origins: np.ndarray  # (walks, starts): the vertex of each start that a walk holds, or -1


def selected(
    linked: LinkedQuestion,
    paths: ScoredPatterns,
    scored: ScoredWalks,
    trees: list[list[int]],
    budget: int,
) -> Selection:
    """The trees come first, unless likely answers lie near just one anchor. Then the other anchors
    may be mistakes, and a tree to them should not take the answers' room."""
    pool = _pool(linked, paths, scored, budget)
    is_shown = np.empty(len(linked.index.graph) + 1, np.bool_)  # only the pool's are read
    is_shown.put(pool.triples, False)
    is_shown[-1] = True  # as the padding of a walk's triples
    values, is_open = pool.values.copy(), np.ones(len(pool.values), np.bool_)
    floor, picks = LEAST_SHARE * max(values.tolist(), default=0), np.empty(len(values), np.int64)
    n_taken = np.ones(len(paths.patterns))  # by pattern

    def picked(is_allowed: np.ndarray, room: int) -> list[Evidence]:
        size = _pick(
            *(pool.triples, values, pool.ends, pool.patterns, is_allowed, floor, room),
            *(n_taken, is_shown, is_open, picks),
        )
        return _items(linked, pool, picks[:size])

    items, shown = [], set[int]()
    if trees:
        best_tie = pool.chances[pool.kinds == _TIE].max(initial=0)
        items = picked((pool.chances > max(2 * best_tie, _LIKELY)) & (pool.kinds == _PATH), budget)
        shown = shown.union(*(item.triples for item in items))
        items += [Evidence("tree", tree) for tree in trees]
        if len(whole := shown.union(*trees)) <= budget:
            is_shown[list(shown := whole)] = True
    items += picked(values > 0, budget - len(shown))
    is_wanted = (pool.kinds != _FACT) & (pool.chances >= _LIKELY * pool.chances.max(initial=0))
    return Selection(items, len(set(pool.ends[is_wanted & is_open].tolist())))


def _pool(
    linked: LinkedQuestion,
    paths: ScoredPatterns,
    scored: ScoredWalks,
    budget: int,
) -> _Candidates:
    graph, starts, walks = linked.index.graph, linked.starts, scored.walks
    (chances, values), covered = scored.chances, scored.features.named("covered")
    if graph.origin.tables and len(copies := tables_of(graph).redundant_rows):
        values = np.where(np.isin(walks.vertices, copies).any(axis=1), 0, values)  # only repeats
    rows = lengths = walks.destinations % MAX_STEPS
    if len(values):
        least = LEAST_SHARE * values[best := values.argmax()]
        unexplained = max(0, np.expm1(scored.features.named("free_words")[best]) - covered[best])
        raised = least * (1 + _RAISE_IF_LONGER * chances[best] ** 2 / (1 + unexplained) ** 2)
        rows = (values >= np.where(lengths > lengths[best], raised, least)).nonzero()[0]
    if len(rows) > (most := _POOL + 6 * budget):
        rows = rows[(-values[rows]).argsort(kind="stable")[:most]]
    patterns, triples = scored.paths[rows], walks.triples[rows]
    start_of = paths.patterns[patterns, 0]
    kinds = ((covered[rows] > ASKED) | (triples[:, 1] >= 0)).astype(int)
    origins = np.full((len(rows), len(starts.links)), -1)
    if starts.others.max() >= _LINKED:
        links = np.where(starts.others[start_of] >= _LINKED, scored.links[rows], -1)
        origins, joining = np.where(links >= 0, starts.origins[:, 0], -1), origins
        kinds[((links >= 0) & (starts.others[start_of] > _LIKELY)).any(axis=1)] = _TIE
        for duplicates in starts.origins.T[starts.origins.max(axis=0) >= 0]:
            found = best_triples(
                graph, links, np.where(joining < 0, duplicates, -1), linked.relation_scores
            )
            joining = np.maximum(joining, found)
        triples = np.concatenate((triples, joining), axis=1)
    origins[np.arange(len(rows)), start_of] = starts.origins[start_of, 0]
    ends, values = walks.destinations[rows], values[rows]
    if len(ties := (kinds == _TIE).nonzero()[0]):
        values[ties] *= _rarity(graph, walks.vertices[rows[ties], -1])
    return _Candidates(triples, chances[rows], values, ends, patterns, kinds, origins)


def _rarity(graph: Graph, ends: np.ndarray) -> np.ndarray:
    """How much it says that two entities share each end: little, if nearly all have it."""
    offsets, n_entities = graph.incidence.offsets, graph.columns.n_entities
    holders = (offsets[ends + 1] - offsets[ends]) * (ends >= n_entities)
    return np.maximum(1 - holders / n_entities, _SEEN_END)


def _items(linked: LinkedQuestion, pool: _Candidates, picks: np.ndarray) -> list[Evidence]:
    """Likeliest first, but with the walks of one pattern side by side, where they read best."""
    mentions, groups = linked.starts.owners.tolist(), dict[tuple[int, int], list[Evidence]]()
    picks = picks[(-pool.chances[picks]).argsort(kind="stable")]
    columns = (pool.patterns, pool.kinds, pool.triples, pool.origins)
    for pattern, kind, triples, vertices in zip(*(c[picks].tolist() for c in columns), strict=True):
        origins = tuple(pair for pair in zip(mentions, vertices, strict=True) if pair[1] >= 0)
        item = Evidence(KINDS[kind], [triple for triple in triples if triple >= 0], origins)
        groups.setdefault((pattern, kind), []).append(item)
    return [item for group in groups.values() for item in group]


@kernel
def _pick(
    triples: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    patterns: np.ndarray,
    is_allowed: np.ndarray,
    floor: float,
    room: Int,
    n_taken: np.ndarray,
    is_shown: np.ndarray,
    is_open: np.ndarray,
    picks: np.ndarray,
) -> int:
    """Greedy by value for each new triple. `is_open` marks the walks whose end is not shown."""
    count = 0
    while True:
        best, best_rate, best_cost = -1, 0.0, 0
        for row in range(len(values)):
            threshold = floor * min(n_taken[patterns[row]] ** 2, _MOST_RAISE)
            if is_allowed[row] and values[row] > threshold and 2 * values[row] > best_rate:
                cost = 0
                for triple in triples[row]:
                    cost += not is_shown[triple]
                rate = 2 * values[row] / max(2 * cost, 1)
                if cost <= room and rate > best_rate:
                    best, best_rate, best_cost = row, rate, cost
        if best < 0:
            return count
        picks[count], values[best] = best, 0
        count += best_cost > 0
        room -= best_cost
        n_taken[patterns[best]] += 1
        for triple in triples[best]:
            is_shown[triple] = True
        for row in range(len(values) if is_open[best] else 0):
            if ends[row] == ends[best]:
                is_open[row] = False
                values[row] *= _SEEN_END
