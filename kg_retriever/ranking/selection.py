"""Choosing the paths that give the most value for the triples that they add."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.jit import kernel
from kg_retriever.ranking.candidates import FACT, TIE, Candidates

_POOL = 200  # and ten more for each triple of the budget
_SECOND_PATH = 0.004  # what another path of one pattern to the same answer is still worth
_SEEN_END = 0.3  # and a path to an answer that another pattern has reached


class Selection(NamedTuple):
    rows: list[int]  # of the candidates, best first
    n_cut: int  # answers that were asked for, and that the budget left out


def select(pool: Candidates, shown: Sequence[int], room: int) -> Selection:
    """Greedy by value for each new triple. `shown` triples are free, and `room` more may come."""
    rows = np.arange(len(pool.values))
    if not len(rows):
        return Selection([], 0)
    if len(rows) > (most := _POOL + 10 * room):
        rows = np.flatnonzero(pool.values >= np.partition(pool.values, -most)[-most])[: 2 * most]
        pool = pool.take(rows)
    triples, local = np.unique(pool.triples, return_inverse=True)
    is_shown = triples < 0
    if shown:
        is_shown |= np.isin(triples, shown)
    values = pool.values.copy()
    is_open = np.ones(len(rows), np.bool_)
    picks = np.empty(len(rows), np.int64)
    uses = np.zeros(pool.patterns.max() + 1, np.int32)
    local = local.reshape(pool.triples.shape)
    count = _pick(local, values, *pool[2:], is_shown, is_open, uses, room, picks)

    wanted = (pool.kinds != FACT) & (pool.values >= 0.2 * pool.values.max())
    return Selection(rows[picks[:count]].tolist(), len(set(pool.ends[wanted & is_open].tolist())))


@kernel
def _pick(
    triples: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    patterns: np.ndarray,
    quotas: np.ndarray,
    kinds: np.ndarray,
    is_shown: np.ndarray,
    is_open: np.ndarray,
    uses: np.ndarray,
    room: int,
    picks: np.ndarray,
) -> int:
    count = 0
    while True:
        best, best_rate, best_cost = -1, 0.0, 0
        for row in range(len(values)):
            if values[row] * 4 <= best_rate or uses[patterns[row]] >= quotas[row]:
                continue
            cost = 0
            for column in range(triples.shape[1]):
                cost += 0 if is_shown[triples[row, column]] else 1
            rate = values[row] / max(cost, 0.25)
            if cost <= room and rate > best_rate:
                best, best_rate, best_cost = row, rate, cost
        if best < 0:
            return count
        picks[count] = best
        count += 1
        room -= best_cost
        uses[patterns[best]] += 1
        values[best] = 0.0
        for column in range(triples.shape[1]):
            is_shown[triples[best, column]] = True
        is_first = is_open[best]
        for row in range(len(values)):
            if ends[row] == ends[best] and is_first:
                if patterns[row] != patterns[best]:
                    values[row] *= _SEEN_END
                else:
                    is_open[row] = False
                    values[row] *= 0.3 if kinds[row] == TIE else _SECOND_PATH
