"""The facts that show why each answer is one, and the values that a query had to do without."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from kg_retriever.query.plan import Condition, Either, Hop, Measure, Path, Select, Test, find_all
from kg_retriever.query.runner import Runner
from kg_retriever.query.walks import Pairs, distinct

_MOST_MEASURED = 60  # facts shown for one member's count or sum

Reasons = dict[int, list[int]]  # the triples for each vertex, the most telling first


class _Trail(NamedTuple):
    """How a vertex was reached."""

    start: int
    triples: list[int]  # from the vertex back to the start
    conditions: list[int]  # the triples that show why the vertices on the way were allowed


class Support:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def of_set(self, select: Select, vertices: np.ndarray) -> Reasons:
        """Why each of `vertices` is in the set."""
        vertices = distinct(vertices)
        found: Reasons = {vertex: [] for vertex in vertices.tolist()}
        if select.path:
            trails = self._trails(self._runner.vertices(select.members), select.path, vertices)
            origins = self.of_set(select.members, _array(t.start for t in trails.values()))
            return found | {
                e: t.triples + t.conditions + origins[t.start] for e, t in trails.items()
            }
        parts = [self._of_measure(vertices, select.top.measure)] if select.top else []
        parts += [self._of_condition(vertices, condition) for condition in select.where]
        if select.source is not None and not any(any(part.values()) for part in parts):
            parts.append(self.of_set(select.source, vertices))
        return _merged([found, *parts])

    def of_values(self, select: Select, members: np.ndarray) -> Reasons:
        """For a sum or a mean: each member's values, and why it is a member."""
        values = self._of_measure(distinct(members), Measure(select.path, select.aggregate))
        reasons = self.of_set(select.members, members)
        return {vertex: facts + reasons[vertex] for vertex, facts in values.items() if facts}

    def _of_condition(self, vertices: np.ndarray, condition: Condition) -> Reasons:
        runner, is_negated = self._runner, condition.is_negated
        if isinstance(condition, Either):
            parts = []
            for each in chain(*condition.options):
                holders = vertices if is_negated else vertices[runner.holds(vertices, each)]
                parts.append(self._of_condition(holders, each._replace(is_negated=is_negated)))
            return _merged(parts)
        (path, aggregate), value = condition.measure, condition.value
        if aggregate and path:
            return self._of_measure(vertices, condition.measure)
        if not path or (is_negated and path[0].step < 0):
            return {}
        if is_negated:  # what it has instead, if it has just one such fact
            pairs = runner.reach(vertices, (Hop(path[0].step),))
            pairs = pairs.take(np.bincount(pairs.starts)[pairs.starts] == 1)
            return {start: [triple] for start, _, triple in pairs.rows(vertices)}
        column = runner.column(vertices, path)
        pairs = column.pairs.take(runner.passes(column, vertices, condition))
        pairs = pairs.distinct(pairs.starts)
        found = self._along(vertices, path, pairs)
        if isinstance(value, Measure):
            return _merged([found, self._of_measure(vertices, value)])
        if isinstance(value, Select) and value.path and value.aggregate in ("", "min", "max"):
            ends = runner.run(value).ends[:1] if value.aggregate else pairs.ends
            reasons = self.of_set(value, ends)
            for start, end, _ in pairs.rows(vertices):
                found[start] += reasons.get(end) or next(iter(reasons.values()), [])
        return found

    def _of_measure(self, vertices: np.ndarray, measure: Measure) -> Reasons:
        pairs = self._runner.reach(vertices, measure.path)
        ranks = np.arange(len(pairs.starts)) - pairs.starts.searchsorted(pairs.starts)
        shown = np.flatnonzero(ranks < _MOST_MEASURED)[: 10 * _MOST_MEASURED]
        return self._along(vertices, measure.path, pairs.take(shown))

    def _along(self, vertices: np.ndarray, path: Path, pairs: Pairs) -> Reasons:
        """For each pair, the triples from its start to its end."""
        if len(path) == 1 and path[0].step >= 0:
            reasons = self.of_set(path[0].to, pairs.ends) if path[0].to else {}
            rows = pairs.rows(vertices)
            return _merged({start: [last, *reasons.get(end, ())]} for start, end, last in rows)
        parts = []
        for start in distinct(pairs.starts):
            trails = self._trails(vertices[[start]], path, pairs.ends[pairs.starts == start])
            parts += [{t.start: t.triples[::-1] + t.conditions} for t in trails.values()]
        return _merged(parts)

    def _trails(self, starts: np.ndarray, path: Path, ends: np.ndarray) -> dict[int, _Trail]:
        """One trail along the path to each of `ends` that it reaches."""
        levels = []
        for hop in path:
            levels.append(self._level(starts, hop))
            starts = _array(sorted(levels[-1]))
        trails = {end: _Trail(end, [], []) for end in ends.tolist() if end in levels[-1]}
        for hop, level in zip(reversed(path), reversed(levels), strict=True):
            passed = _array(trail.start for trail in trails.values())
            reasons = self.of_set(hop.to, passed) if hop.to else {}
            for end, (here, triples, conditions) in trails.items():
                start, more = level[here]
                trails[end] = _Trail(start, triples + more, conditions + reasons.get(here, []))
        return trails

    def _level(self, starts: np.ndarray, hop: Hop) -> dict[int, tuple[int, list[int]]]:
        """For each end of one hop, a start and the triples back to it."""
        runner, found = self._runner, dict[int, tuple[int, list[int]]]()
        if hop.step >= 0:
            pairs = runner.reach(starts, (hop,))
            rows = pairs.distinct(pairs.ends).rows(starts)
            return {end: (start, [triple]) for start, end, triple in rows}
        for option in reversed(hop.either):
            for end, trail in self._trails(starts, option, runner.ends(starts, option)).items():
                found[end] = trail.start, trail.triples + trail.conditions
        origins = set(starts.tolist())
        while hop.repeats and len(starts):
            ends = _array(e for e in runner.ends(starts, hop.repeats).tolist() if e not in found)
            for end, (before, triples, more) in self._trails(starts, hop.repeats, ends).items():
                start, earlier = (before, []) if before in origins else found[before]
                found[end] = start, triples + more + earlier[:_MOST_MEASURED]
            starts = ends
        kept = _array(sorted(found))
        kept = kept[runner.within(kept, hop.to)] if hop.to else kept
        return {end: found[end] for end in kept.tolist()}


def _array(vertices: Iterable[int]) -> np.ndarray:
    return np.fromiter(vertices, np.int32)


def _merged(parts: Iterable[Reasons]) -> Reasons:
    found: Reasons = {}
    for part in parts:
        for vertex, triples in part.items():
            found.setdefault(vertex, []).extend(triples)
    return found


def gaps(select: Select, runner: Runner) -> Iterator[tuple[Select, Path, int, int]]:
    """For each value that is compared, ranked or added up: the set, the path, and how many of how
    many members have none."""
    for inner in dict.fromkeys(find_all(select, Select)):
        tests = [c for c in inner.where if isinstance(c, Test) and c.compares_numbers]
        tests = [test for test in tests if not test.measure.aggregate]
        untested = inner.domain._replace(where=tuple(c for c in inner.where if c not in tests))
        wanted = [(untested, test.measure.path) for test in tests]
        if inner.top and inner.top.measure.aggregate != "count":
            wanted.append((inner.filtered, inner.top.measure.path))
        if inner.path and inner.aggregate != "count" and (inner.aggregate or inner == select):
            wanted.append((inner.members, inner.path))
        for members, path in dict.fromkeys(wanted):
            if len(path) > 1 or path[0].step & 1 or path[0].to or members == Select():
                continue
            if len(vertices := runner.vertices(members)) > 1:
                entity_type = members.entity_type if members == Select(members.entity_type) else -1
                column = runner.column(vertices, path, entity_type)
                is_only_shown = inner.path == path and not inner.aggregate
                known = (not is_only_shown and column.n_with_numbers) or column.n_with_any
                if known < len(vertices):
                    yield members, path, len(vertices) - known, len(vertices)
