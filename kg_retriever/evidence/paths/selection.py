"""Chooses the walks that hold most of the answers for the triples that they add."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.paths.walks import MAX_STEPS, Walks
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.support.jit import kernel

# A fact that no word asks for; a path; and a path with the facts that tie it to other names.
_KINDS = ("fact", "path", "tie")
_FACT, _PATH, _TIE = range(3)
_POOL = 100  # and six more for each triple of the budget
# A walk is filler if its expected share of the answers is under this fraction of the best walk's.
_LEAST_SHARE = 0.0002
# That threshold is raised, by up to this factor, for walks that are longer than the best one. It is
# raised most where the best is nearly certain and explains every word of the question.
_RAISE_IF_LONGER = 250
_MOST_RAISE = 150  # it also rises with each walk of the same pattern that is taken, up to this
_SEEN_END = 0.05  # what a walk is still worth once its end is shown by another
_LINKED = 0.05  # the chance of being a name, from which a walk's link to it is shown
_LIKELY = 0.3


class _Candidates(NamedTuple):
    triples: np.ndarray
    chances: np.ndarray
    values: np.ndarray  # which fall as walks are picked
    ends: np.ndarray
    patterns: np.ndarray
    kinds: np.ndarray
    origins: np.ndarray  # (walks, starts): the vertex of each start that a walk holds, or -1


class _Progress(NamedTuple):
    floor: float  # the least value of a walk that is picked
    n_taken: np.ndarray  # for each pattern, one more than its walks that were picked
    is_shown: np.ndarray  # for each triple
    is_end_new: np.ndarray  # for each walk, as is the next
    is_missed: np.ndarray  # it is likely to end at an answer, which is not shown


def selected(
    linked: LinkedQuestion,
    paths: ScoredPatterns,
    scored: ScoredWalks,
    trees: list[list[int]],
    budget: int,
) -> tuple[list[Evidence], int]:
    """The evidence, best first, and the number of likely answers that the budget left out.

    The trees come first, unless likely answers lie near just one anchor. Then the other anchors
    may be mistakes, and a tree to them should not take the answers' room.
    """
    pool, n_triples = _candidates(linked, scored, budget), len(linked.index.graph)
    progress = _no_progress(pool, len(paths.patterns), n_triples)

    def picked(is_allowed: np.ndarray, room: int) -> list[Evidence]:
        return _as_evidence(linked, pool, _pick(pool, is_allowed, room, progress))

    items, shown = [], set[int]()
    if trees:
        best_tie = pool.chances[pool.kinds == _TIE].max(initial=0)
        items = picked((pool.chances > max(2 * best_tie, _LIKELY)) & (pool.kinds == _PATH), budget)
        shown = shown.union(*(item.triples for item in items))
        items += [Evidence("tree", tree) for tree in trees]
        if len(shown.union(*trees)) <= budget:
            shown = shown.union(*trees)
            progress.is_shown[list(shown)] = True
    items += picked(pool.values > 0, budget - len(shown))
    return items, len(set(pool.ends[progress.is_missed].tolist()))


def _candidates(linked: LinkedQuestion, scored: ScoredWalks, budget: int) -> _Candidates:
    graph, starts, walks, chances = linked.index.graph, linked.starts, scored.walks, scored.chances
    if graph.origin.tables and len(copies := tables_of(graph).redundant_rows):
        chances = chances.copy()
        chances[1, np.isin(walks.vertices, copies).any(axis=1)] = 0  # they only repeat others
    covered = scored.features.named("covered")
    rows = _worth_showing(walks, chances, covered, scored.features.named("free_words"))
    if len(rows) > (most := _POOL + 6 * budget):
        rows = rows[(-chances[1, rows]).argsort(kind="stable")[:most]]
    pool = _gathered(walks, scored.paths, chances, covered, starts.origins, rows)
    if len(starts.others) == 1 or starts.others.max() < _LINKED:
        return pool

    others = starts.others[walks.starts[rows]]
    links = np.where(others >= _LINKED, scored.links[rows], -1)
    joining = np.full_like(links, -1)
    for duplicates in starts.origins.T[starts.origins.max(axis=0) >= 0]:
        unjoined = np.where(joining < 0, duplicates, -1)
        joining = np.maximum(joining, best_triples(graph, links, unjoined, linked.relation_scores))
    ties = ((links >= 0) & (others > _LIKELY)).any(axis=1).nonzero()[0]
    # That two entities share a value says little, if nearly all entities have it.
    ends, offsets = walks.vertices[rows[ties], -1], graph.incidence.offsets
    n_holders = (offsets[ends + 1] - offsets[ends]) * (ends >= graph.columns.n_entities)
    pool.values[ties] *= np.maximum(1 - n_holders / graph.columns.n_entities, _SEEN_END)
    pool.kinds[ties] = _TIE
    origins = np.where(links >= 0, starts.origins[:, 0], pool.origins)
    return pool._replace(triples=np.concatenate((pool.triples, joining), axis=1), origins=origins)


def _as_evidence(linked: LinkedQuestion, pool: _Candidates, picks: np.ndarray) -> list[Evidence]:
    """Likeliest first, but with the walks of one pattern side by side, where they read best."""
    mentions, groups = linked.starts.owners.tolist(), dict[tuple[int, int], list[Evidence]]()
    for row in sorted(picks.tolist(), key=pool.chances.item, reverse=True):
        kind, pairs = pool.kinds.item(row), zip(mentions, pool.origins[row].tolist(), strict=True)
        triples = [triple for triple in pool.triples[row].tolist() if triple >= 0]
        item = Evidence(_KINDS[kind], triples, tuple([pair for pair in pairs if pair[1] >= 0]))
        groups.setdefault((pool.patterns.item(row), kind), []).append(item)
    return [item for group in groups.values() for item in group]


@kernel
def _worth_showing(
    walks: Walks, chances: np.ndarray, covered: np.ndarray, free_words: np.ndarray
) -> np.ndarray:
    values, rows, count = chances[1], np.empty(len(covered), np.int64), 0
    if len(values):
        best = values.argmax()
        unexplained = max(0, np.expm1(free_words[best]) - covered[best])
        factor = 1 + _RAISE_IF_LONGER * chances[0, best] ** 2 / (1 + unexplained) ** 2
        for row, destination in enumerate(walks.destinations):
            is_longer = destination % MAX_STEPS > walks.destinations[best] % MAX_STEPS
            rows[count] = row
            count += values[row] >= _LEAST_SHARE * values[best] * (factor if is_longer else 1)
    return rows[:count]


@kernel
def _gathered(
    walks: Walks,
    patterns: np.ndarray,
    chances: np.ndarray,
    covered: np.ndarray,
    start_origins: np.ndarray,
    rows: np.ndarray,
) -> _Candidates:
    triples, origins = walks.triples[rows], np.full((len(rows), len(start_origins)), -1)
    kinds = np.empty(len(rows), np.int64)
    for at, row in enumerate(rows):
        kinds[at] = _PATH if covered[row] > ASKED or triples[at, 1] >= 0 else _FACT
        origins[at, walks.starts[row]] = start_origins[walks.starts[row], 0]
    ends, values = walks.destinations[rows], chances[1][rows]
    return _Candidates(triples, chances[0][rows], values, ends, patterns[rows], kinds, origins)


@kernel
def _no_progress(pool: _Candidates, n_patterns: int, n_triples: int) -> _Progress:
    is_shown = np.empty(n_triples + 1, np.bool_)  # only the pool's are read
    is_end_new, is_missed = np.ones((2, len(pool.ends)), np.bool_)
    best_value, best_chance = 0.0, 0.0
    for row, chance in enumerate(pool.chances):
        best_value, best_chance = max(best_value, pool.values[row]), max(best_chance, chance)
        for triple in pool.triples[row]:
            is_shown[triple] = triple < 0  # which is padding
    for row, chance in enumerate(pool.chances):
        is_missed[row] = pool.kinds[row] != _FACT and chance >= _LIKELY * best_chance
    return _Progress(
        _LEAST_SHARE * best_value, np.ones(n_patterns), is_shown, is_end_new, is_missed
    )


@kernel
def _pick(pool: _Candidates, is_allowed: np.ndarray, room: int, progress: _Progress) -> np.ndarray:
    """Greedy by value for each new triple."""
    floor, n_taken, is_shown, is_end_new, is_missed = progress
    triples, _, values, ends, patterns, _, _ = pool
    picks, count = np.empty(len(values), np.int64), 0
    while True:
        best, best_rate, best_cost = -1, 0.0, 0
        for row in range(len(values)):
            threshold = floor * min(n_taken[patterns[row]] ** 2, _MOST_RAISE)
            if is_allowed[row] and values[row] > threshold and 2 * values[row] > best_rate:
                cost = 0
                for triple in triples[row]:
                    cost += not is_shown[triple]
                rate = values[row] / max(cost, 0.5)
                if cost <= room and rate > best_rate:
                    best, best_rate, best_cost = row, rate, cost
        if best < 0:
            return picks[:count]
        picks[count], values[best] = best, 0
        count += best_cost > 0
        room -= best_cost
        n_taken[patterns[best]] += 1
        for triple in triples[best]:
            is_shown[triple] = True
        for row in range(len(values) if is_end_new[best] else 0):
            if ends[row] == ends[best]:
                is_end_new[row] = is_missed[row] = False
                values[row] *= _SEEN_END
