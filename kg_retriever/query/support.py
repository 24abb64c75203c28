"""The facts that show why each answer is one, and the values that a query had to do without."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kg_retriever.query.plan import (
    Bounds,
    Condition,
    Either,
    Hop,
    Measure,
    Path,
    Select,
    Test,
    parts_of,
)
from kg_retriever.query.runner import Runner
from kg_retriever.query.walks import distinct

_MOST_MEASURED = 60  # facts shown for one member's count or sum

Reasons = dict[int, list[int]]  # the triples for each vertex, the most telling first


class Support:
    def __init__(self, runner: Runner) -> None:
        self._runner, self._columns = runner, runner.schema.store.columns

    def of_set(self, select: Select, vertices: np.ndarray) -> Reasons:
        """Why each of `vertices` is in the set."""
        vertices = distinct(vertices)
        found: Reasons = {vertex: [] for vertex in vertices.tolist()}
        if select.path:
            starts = self._runner.vertices(select.members)
            ways = self._ways_back(starts, select.path, vertices)
            origins = self.of_set(
                select.members, np.array([start for start, _ in ways.values()], np.int32)
            )
            return found | {
                end: [*triples, *origins[start]] for end, (start, triples) in ways.items()
            }
        parts = [self._of_measure(vertices, select.top.measure)] if select.top else []
        parts += [self._of_condition(vertices, condition) for condition in select.where]
        if select.source is not None and not any(any(part.values()) for part in parts):
            parts.append(self.of_set(select.source, vertices))
        for part in parts:
            for vertex, triples in part.items():
                found[vertex] += triples
        return found

    def of_values(self, select: Select, members: np.ndarray) -> Reasons:
        """For a sum or a mean: each member's values, and why it is a member."""
        values = self._of_measure(distinct(members), Measure(select.path, select.aggregate))
        reasons = self.of_set(select.members, members)
        return {vertex: facts + reasons[vertex] for vertex, facts in values.items() if facts}

    def _of_condition(self, vertices: np.ndarray, condition: Condition) -> Reasons:
        runner = self._runner
        if isinstance(condition, Either):
            found: Reasons = {}
            for each in (each for option in condition.options for each in option):
                holders = (
                    vertices[runner.holds(vertices, each)] if not condition.is_negated else vertices
                )
                for vertex, triples in self._of_condition(
                    holders, each._replace(is_negated=condition.is_negated)
                ).items():
                    found.setdefault(vertex, []).extend(triples)
            return found
        (path, aggregate), value = condition.measure, condition.value
        if not path:
            return {}
        if aggregate:
            return self._of_measure(vertices, condition.measure)
        if condition.is_negated:  # what it has instead, if it has just one such fact
            column = runner.column(vertices, (Hop(path[0].step),) if path[0].step >= 0 else ())
            is_one = np.bincount(column.pairs.starts, minlength=len(vertices)) == 1
            pairs = column.pairs.take(is_one[column.pairs.starts] & (column.pairs.triples >= 0))
            return {
                v: [t]
                for v, t in zip(
                    vertices[pairs.starts].tolist(), pairs.triples.tolist(), strict=True
                )
            }
        column = runner.column(vertices, path)
        pairs = column.pairs.take(
            np.arange(len(column.pairs.ends))[runner.passes(column, vertices, condition)]
        )
        pairs = pairs.take(np.unique(pairs.starts, return_index=True)[1])
        found = self._along(vertices[pairs.starts], path, pairs.ends, pairs.triples)
        if isinstance(value, Measure):
            for vertex, triples in self._of_measure(vertices, value).items():
                found[vertex] = [*found.get(vertex, ()), *triples]
        elif isinstance(value, Select) and value.path and value.aggregate in ("", "min", "max"):
            ends = runner.run(value).ends[:1] if value.aggregate else pairs.ends
            reasons = self.of_set(value, ends)
            for vertex, end in zip(
                vertices[pairs.starts].tolist(), pairs.ends.tolist(), strict=True
            ):
                found[vertex] += reasons.get(end) or next(iter(reasons.values()), [])
        return found

    def _of_measure(self, vertices: np.ndarray, measure: Measure) -> Reasons:
        pairs = self._runner.reach(vertices, measure.path)
        firsts = pairs.starts.searchsorted(pairs.starts)
        pairs = pairs.take(np.arange(len(firsts)) - firsts < _MOST_MEASURED)
        pairs = pairs.take(np.arange(min(len(pairs.starts), 10 * _MOST_MEASURED)))
        return self._along(vertices[pairs.starts], measure.path, pairs.ends, pairs.triples)

    def _along(
        self, starts: np.ndarray, path: Path, ends: np.ndarray, lasts: np.ndarray
    ) -> Reasons:
        """One way from each start to the end beside it."""
        found: Reasons = {}
        if len(path) == 1 and path[0].step >= 0:
            reasons = self.of_set(path[0].to, ends) if path[0].to else {}
            for start, end, last in zip(
                starts.tolist(), ends.tolist(), lasts.tolist(), strict=True
            ):
                found.setdefault(start, []).extend((last, *reasons.get(end, ())))
            return found
        for start in dict.fromkeys(starts.tolist()):
            ways = self._ways_back(
                np.array([start], np.int32), path, ends[starts == start], is_outwards=True
            )
            found[start] = [triple for _, triples in ways.values() for triple in triples]
        return found

    def _ways_back(
        self, starts: np.ndarray, path: Path, ends: np.ndarray, is_outwards: bool = False
    ) -> dict[int, tuple[int, list[int]]]:
        """For each end, a start that leads to it, and the triples on the way from that end."""
        levels: list[dict[int, tuple[int, list[int]]]] = []
        for step in path:
            levels.append(level := self._level(starts, step))
            starts = np.array(sorted(level), np.int32)
        ways = {end: (end, list[int](), list[int]()) for end in ends.tolist() if end in levels[-1]}
        for step, level in zip(reversed(path), reversed(levels), strict=True):
            passed = np.array([here for here, _, _ in ways.values()], np.int32)
            reasons = self.of_set(step.to, passed) if step.to else {}
            ways = {
                end: (level[here][0], triples + level[here][1], more + reasons.get(here, []))
                for end, (here, triples, more) in ways.items()
            }
        return {
            end: (here, way[:: -1 if is_outwards else 1] + more)
            for end, (here, way, more) in ways.items()
        }

    def _level(self, starts: np.ndarray, step: Hop) -> dict[int, tuple[int, list[int]]]:
        """For each end of one step, a start and the triples back to it."""
        runner, found = self._runner, dict[int, tuple[int, list[int]]]()
        if step.step >= 0:
            pairs = runner.reach(starts, (step,))
            pairs = pairs.take(np.unique(pairs.ends, return_index=True)[1])
            rows = zip(
                pairs.ends.tolist(),
                starts[pairs.starts].tolist(),
                pairs.triples.tolist(),
                strict=True,
            )
            return {end: (start, [triple]) for end, start, triple in rows}
        for option in reversed(step.either):
            found |= self._ways_back(starts, option, runner.ends(starts, option))
        origins = set(starts.tolist())
        while step.repeats and len(starts):
            ends = runner.ends(starts, step.repeats)
            ends = ends[[end not in found for end in ends.tolist()]] if len(ends) else ends
            for end, (before, triples) in self._ways_back(starts, step.repeats, ends).items():
                start, earlier = (before, []) if before in origins else found[before]
                found[end] = start, triples + earlier[:_MOST_MEASURED]
            starts = ends
        kept = np.array(sorted(found), np.int32)
        kept = kept[runner.within(kept, step.to)] if step.to else kept
        return {end: found[end] for end in kept.tolist()}


def gaps(select: Select, runner: Runner) -> Iterator[tuple[Select, Path, int, int]]:
    """For each value that is compared, ranked or added up: the set, the path, and how many of how
    many members have none."""
    for inner in dict.fromkeys(part for part in parts_of(select) if isinstance(part, Select)):
        tests = [c for c in inner.where if isinstance(c, Test) and _is_numeric(c)]
        wanted = [
            (
                inner._replace(where=tuple(c for c in inner.where if c not in tests), top=None),
                t.measure.path,
            )
            for t in tests
        ]
        if inner.top and inner.top.measure.aggregate != "count":
            wanted.append((inner._replace(top=None), inner.top.measure.path))
        if inner.path and inner.aggregate != "count" and (inner.aggregate or inner is select):
            wanted.append((inner, inner.path))
        for members, path in dict.fromkeys(wanted):
            members = members.members
            if len(path) > 1 or path[0].step & 1 or members == Select():
                continue
            if len(vertices := runner.vertices(members)) > 1:
                kind = members.kind if members == Select(members.kind) else -1
                column = runner.column(vertices, path, kind)
                is_plain = inner.path == path and not inner.aggregate
                known = (not is_plain and column.n_with_numbers) or column.n_with_any
                if known < len(vertices) and not path[0].to:
                    yield members, path, len(vertices) - known, len(vertices)


def _is_numeric(test: Test) -> bool:
    is_compared = isinstance(test.value, Bounds | Measure | Select) and test.operator != "in"
    return is_compared and not test.measure.aggregate
