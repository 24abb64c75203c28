"""Running a query exactly, a set at a time."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from kg_retriever.graph.runs import run_bounds, run_of
from kg_retriever.query import comparisons
from kg_retriever.query.comparisons import aggregated, compared, is_missing
from kg_retriever.query.plan import Bounds, Condition, Either, Hop, Measure, Path, Select, Test
from kg_retriever.query.schema import Field, Schema
from kg_retriever.query.schema.periods import Snapshot
from kg_retriever.query.walks import MOST_WORK, Pairs, TooMuchWork, among, distinct, first_of_each

_COLUMNS_KEPT = 256


class QueryResult(NamedTuple):
    members: np.ndarray  # those that met the conditions, in the order asked for
    ends: np.ndarray  # the distinct ends of their path, in that order; else the members again
    triples: np.ndarray | None  # the last triple to each end
    number: float | None = None  # the aggregate, if there was anything to take it of


class _Column:
    """Where a path leads from each vertex of a set."""

    def __init__(self, pairs: Pairs, size: int, step: int, schema: Schema) -> None:
        self.pairs, self.size, self._step, self._schema = pairs, size, step, schema

    @cached_property
    def numbers(self) -> np.ndarray:
        if self._step & 1:
            return np.full(len(self.pairs.ends), np.nan)
        return self._schema.numbers(self._step >> 1, self.pairs.triples)

    @cached_property
    def distinct_ends(self) -> np.ndarray:
        return distinct(self.pairs.ends)

    @cached_property
    def is_aligned(self) -> bool:
        """True if each vertex has just one end, as in a table's column."""
        starts = self.pairs.starts
        return len(starts) == self.size and bool((starts[1:] > starts[:-1]).all())

    @cached_property
    def n_with_any(self) -> int:
        return int(np.count_nonzero(self.any(slice(None))))

    @cached_property
    def n_with_numbers(self) -> int:
        return int(np.count_nonzero(self.any(~is_missing(self.numbers))))

    def any(self, holds: np.ndarray | slice) -> np.ndarray:
        if self.is_aligned and not isinstance(holds, slice):
            return holds
        mask = np.zeros(self.size, np.bool_)
        mask[self.pairs.starts[holds]] = True
        return mask


class Runner:
    """Caches every set that it finds, so make one for each question. `limit` is in facts read."""

    def __init__(self, schema: Schema, limit: int = MOST_WORK, then: Snapshot | None = None):
        self.schema, self.then, self.limit, self.work = schema, then, limit, 0
        self._incidence = then.incidence if then else schema.store.incidence
        self._sets: dict[Select, np.ndarray] = {}
        self._masks: dict[tuple[Select, Condition], np.ndarray] = {}

    def run(self, select: Select) -> QueryResult:
        if select.aggregate == "count" and not (select.path or select.top):
            domain, mask = self._filtered(select)
            count = len(domain) if mask is None else np.count_nonzero(mask)
            return QueryResult(domain[:0], domain[:0], None, float(count))
        members = self._ordered(select.members)
        if not select.path:
            size = float(len(members)) if select.aggregate else None
            return QueryResult(members, members, None, size)
        last = select.path[-1]
        if select.top and not select.aggregate:  # each end stands where its first member does
            pairs = self.reach(members, select.path)
        else:
            pairs = self._step(self.ends(members, select.path[:-1]), last, is_merged=True)
        number, kept = None, np.sort(first_of_each(pairs.ends))
        if select.aggregate == "count":
            number = float(len(kept))
        elif select.aggregate:
            numbers = _Column(pairs, 1, last.step, self.schema).numbers
            one = np.zeros(len(numbers), np.int64)
            number = aggregated(one, numbers, 1, select.aggregate).item()
            kept = np.flatnonzero(numbers == number)[:1]
            number = None if is_missing(numbers).all() else number
        return QueryResult(members, pairs.ends[kept], pairs.triples[kept], number)

    def vertices(self, select: Select) -> np.ndarray:
        """Ascending. An aggregate is ignored."""
        if (found := self._sets.get(select)) is None:
            if select.path or select.aggregate:
                found = self.ends(self.vertices(select.members), select.path)
            elif select.top:
                found = np.sort(self._ordered(select))
            else:
                domain, mask = self._filtered(select)
                found = domain if mask is None else domain[mask]
            self._sets[select] = found
        return found

    def first(self, select: Select, most: int) -> np.ndarray:
        """The first few of `vertices`, without listing all of a large set."""
        domain, mask = self._filtered(select)
        if select.path or select.top or mask is None:
            return self.vertices(select)[:most]
        size = 1_024
        while size < len(mask) and np.count_nonzero(mask[:size]) < most:
            size *= 8
        return np.asarray(domain[:size][mask[:size]][:most])

    def within(self, vertices: np.ndarray, select: Select) -> np.ndarray:
        """A mask of those in the set. A set that is only conditions is tested, and not listed."""
        if not _is_only_a_filter(select):
            return among(vertices, self.vertices(select))
        mask = np.ones(len(vertices), np.bool_)
        for condition in select.where:
            mask &= self.holds(vertices, condition)
        return mask

    def _ordered(self, select: Select) -> np.ndarray:
        if (top := select.top) is None:
            return self.vertices(select)
        members = self.vertices(select.filtered)
        aggregate = top.measure.aggregate or ("max" if top.is_descending else "min")
        keys = self.measured(members, Measure(top.measure.path, aggregate), by_text=True)
        return np.asarray(members[comparisons.top_places(keys, top.is_descending, top.n)])

    def ends(self, vertices: np.ndarray, path: Path) -> np.ndarray:
        for step in path:
            vertices = distinct(self._step(vertices, step, is_merged=True).ends)
        return vertices

    def reach(self, vertices: np.ndarray, path: Path) -> Pairs:
        """The (start, end) pairs along the path, once for each triple of its last step."""
        if not path:
            return Pairs(np.arange(len(vertices)), vertices, np.full(len(vertices), -1))
        pairs = self._step(vertices, path[0])
        for position, step in enumerate(path[1:]):
            pairs = pairs.distinct() if position else pairs
            onward = self._step(pairs.ends, step)
            pairs = onward._replace(starts=pairs.starts[onward.starts])
        return pairs

    def measured(self, vertices: np.ndarray, measure: Measure, by_text: bool = False) -> np.ndarray:
        """The aggregate for each vertex, or NaN. `by_text` ranks ends that are no numbers."""
        column = self.column(vertices, measure.path)
        pairs = column.pairs
        if measure.aggregate == "count":
            pairs = pairs.distinct() if len(measure.path) > 1 else pairs
            return np.bincount(pairs.starts, minlength=len(vertices)).astype(np.float64)
        numbers = column.numbers
        if by_text and measure.aggregate in ("min", "max") and is_missing(numbers).all():
            numbers = comparisons.ranks_of(self.schema.store.texts(pairs.ends).to_pylist())
        return aggregated(pairs.starts, numbers, len(vertices), measure.aggregate)

    def column(self, vertices: np.ndarray, path: Path, entity_type: int = -1) -> _Column:
        """If `vertices` are the whole type `kind`, a one-step column is cached across questions."""
        kept, step = self.schema.columns, path[-1].step if path else -1
        is_plain = entity_type >= 0 and path == (Hop(step),) and not self.then
        if is_plain and (known := kept.get((entity_type, step))):
            return cast(_Column, known)
        column = _Column(self.reach(vertices, path), len(vertices), step, self.schema)
        if is_plain:
            if len(kept) >= _COLUMNS_KEPT:
                kept.clear()
            kept[entity_type, step] = column
        return column

    def holds(
        self, vertices: np.ndarray, condition: Condition, entity_type: int = -1
    ) -> np.ndarray:
        self._spend(len(vertices))
        if isinstance(condition, Either):
            mask = np.zeros(len(vertices), np.bool_)
            for option in condition.options:
                masks = [self.holds(vertices, each, entity_type) for each in option]
                mask = mask | np.logical_and.reduce(masks)
        elif condition.measure.aggregate:
            numbers = self.measured(vertices, condition.measure)
            mask = self._compared(numbers, slice(None), vertices, condition)
        else:
            path = condition.measure.path
            if len(path) == 1 and path[0].to and condition.value is None:
                path, ends = (path[0]._replace(to=None),), path[0].to
                condition = Test(Measure(path), "in", ends, condition.is_negated)
            is_far = len(path) > 1 or (path and path[0].step < 0)
            if is_far and not isinstance(condition.value, Measure):
                mask = among(vertices, self._holders(condition))
            else:
                column = self.column(vertices, path, entity_type)
                mask = column.any(self.passes(column, vertices, condition))
        return ~mask if condition.is_negated else mask

    def passes(self, column: _Column, vertices: np.ndarray, test: Test) -> np.ndarray | slice:
        """Which of the column's pairs meet the test."""
        operator, value, ends = test.operator, test.value, column.pairs.ends
        if operator == "exists":
            return slice(None)
        if operator == "in":
            return self.within(ends, cast(Select, value))
        if isinstance(value, str):
            texts = self.schema.store.texts(column.distinct_ends)
            is_match = comparisons.matches_text(texts, operator, value)
            return among(ends, column.distinct_ends[is_match])
        return self._compared(column.numbers, column.pairs.starts, vertices, test)

    def _compared(
        self, numbers: np.ndarray, starts: np.ndarray | slice, vertices: np.ndarray, test: Test
    ) -> np.ndarray:
        operator, value = test.operator, test.value
        if isinstance(value, Bounds):
            return compared(numbers, operator, value.low, value.high)
        # A set of values is compared with as a whole: more than it is more than all of it.
        whole = "min" if operator[0] == "<" else "max"
        if isinstance(value, Measure):
            other = self.measured(vertices, Measure(value.path, value.aggregate or whole))[starts]
            return compared(numbers, operator, other, other)
        select = cast(Select, value)
        number = self.run(select._replace(aggregate=select.aggregate or whole)).number
        number = np.nan if number is None else number
        return compared(numbers, operator, number, number)

    def _filtered(self, select: Select) -> tuple[np.ndarray, np.ndarray | None]:
        domain, mask, base = self._domain(select), None, select.domain
        is_whole = select.vertices is None and select.source is None
        for condition in select.where:
            if not base.has_a_domain or (passes := self._masks.get((base, condition))) is None:
                passes = self.holds(domain, condition, select.entity_type if is_whole else -1)
                self._masks[base, condition] = passes
            mask = passes if mask is None else mask & passes
        return domain, mask

    def _domain(self, select: Select) -> np.ndarray:
        sets = [] if select.source is None else [self.vertices(select.source)]
        if select.vertices is not None:
            sets.append(np.array(sorted(set(select.vertices)), np.int32))
        if select.entity_type >= 0:
            sets.append(self.schema.types[select.entity_type].members)
        if not sets:
            if test := next(filter(_narrows, select.where), None):
                return self._holders(cast(Test, test))
            return np.flatnonzero(self.schema.bases[: self.schema.store.columns.n_entities] >= 0)
        for other in sets[1:]:
            sets[0] = sets[0][among(sets[0], other)]
        return sets[0][~among(sets[0], self.then.lapsed)] if self.then else sets[0]

    def _holders(self, test: Test) -> np.ndarray:
        """All that meet the test as if it were not negated, found backwards from its far end."""
        *path, last = test.measure.path
        if test.operator == "in" or (test.operator == "exists" and last.to):
            ends = cast(Select, test.value or last.to)
            path.append(last if test.value else last._replace(to=None))
            if _is_only_a_filter(ends):  # so it may hold literals
                found = self._starts_of(_inverse((last,)))
                found = found[self.within(found, ends)]
            else:
                found = self.vertices(ends)
        else:
            found = self._starts_of((last,))
            column = self.column(found, (last,))
            found = found[column.any(self.passes(column, found, test))]
        return self.ends(found, _inverse(tuple(path)))

    def _starts_of(self, path: Path) -> np.ndarray:
        """All the vertices from which the path's first step can be taken."""
        columns = self.schema.store.columns
        hop = next(hop for hop in path if hop.step >= 0 or hop.repeats or hop.either)
        if hop.step < 0:
            found = [self._starts_of(option) for option in hop.either or [hop.repeats]]
        else:
            ends = columns.tails if hop.step & 1 else columns.heads
            found = [ends[field.triples] for field in self.schema.fields_by_relation[hop.step >> 1]]
        return distinct(np.concatenate([columns.heads[:0], *found]))

    def _step(self, vertices: np.ndarray, hop: Hop, is_merged: bool = False) -> Pairs:
        """`is_merged` says that it does not matter which vertex an end was reached from."""
        if hop.step >= 0 and len(vertices) == 1:  # as most are; its facts lie in one run
            offsets, steps, ends, triples = self._incidence
            first, stop = run_of(offsets, steps, vertices.item(0), int(hop.step))
            self._spend(stop - first + 1)
            pairs = Pairs(np.zeros(stop - first, np.int64), ends[first:stop], triples[first:stop])
        elif hop.step >= 0:
            firsts, sizes = run_bounds(self._incidence, vertices, hop.step)
            stops = sizes.cumsum()
            total = int(stops[-1]) if len(stops) else 0
            self._spend(total + len(vertices))
            starts = np.arange(len(vertices)).repeat(sizes)
            slots = np.arange(total) + (firsts + sizes - stops)[starts]
            pairs = Pairs(starts, self._incidence.ends[slots], self._incidence.triples[slots])
        elif hop.repeats:
            pairs = self._closure(vertices, hop.repeats, is_merged)
        else:
            paths = hop.either or [()]
            pairs = Pairs.joined([self.reach(vertices, path) for path in paths]).distinct()
        return pairs.take(self.within(pairs.ends, hop.to)) if hop.to else pairs

    def _closure(self, vertices: np.ndarray, path: Path, is_merged: bool) -> Pairs:
        """Breadth first, so that each end's triple lies on a shortest way to it."""
        starts = np.zeros(len(vertices), np.int64) if is_merged else np.arange(len(vertices))
        seen, levels = np.empty(0, np.int64), []
        while True:
            level = self.reach(vertices, path)
            level = level._replace(starts=starts[level.starts]).distinct()
            if len(seen):
                nearest = seen.take(seen.searchsorted(level.keys), mode="clip")
                level = level.take(nearest != level.keys)
            levels.append(level)
            if not len(level.ends):
                pairs = Pairs.joined(levels)
                return pairs.take(pairs.starts.argsort(kind="stable"))
            self._spend(len(seen) // 8 + 1_000)
            seen = np.sort(np.concatenate((seen, level.keys)), kind="stable")
            starts, vertices = level.starts, level.ends

    def _spend(self, work: int) -> None:
        self.work += work
        if self.work > self.limit:
            raise TooMuchWork(
                f"The query would read more than {self.limit:,} facts. Narrow it with a type or a "
                "condition, or shorten its paths."
            )


def fields_at(path: Path, schema: Schema) -> list[Field]:
    """The fields of which a path ends at the values. It has none if it ends backwards."""
    return schema.fields_by_relation[path[-1].step >> 1] if path and not path[-1].step & 1 else []


def _inverse(path: Path) -> Path:
    """The path from its end to its start. A hop that has only a `to` filters without moving."""
    hops = []
    for step, to, repeats, either in reversed(path):
        if to:
            hops.append(Hop(-1, to))
        back = step ^ 1 if step >= 0 else -1
        hops.append(Hop(back, None, _inverse(repeats), tuple(map(_inverse, either))))
    return tuple(hops)


def _narrows(condition: Condition) -> bool:
    """True if all that meet it can be found backwards, with no need of a type."""
    if isinstance(condition, Either) or condition.is_negated or condition.measure.aggregate:
        return False
    return bool(condition.measure.path) and not isinstance(condition.value, Measure)


def _is_only_a_filter(select: Select) -> bool:
    return select == Select(where=select.where) and not any(map(_narrows, select.where))
