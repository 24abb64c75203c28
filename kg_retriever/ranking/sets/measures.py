"""The comparisons and orders that a question's numbers, comparatives and superlatives may ask."""

from __future__ import annotations

from collections.abc import Iterator
from math import log1p

from kg_retriever.language.english import root
from kg_retriever.language.grammar import Span
from kg_retriever.language.operators import ADJECTIVES, TIME
from kg_retriever.language.quantities import Quantity
from kg_retriever.language.schema_names import name_words
from kg_retriever.queries.plan import Bounds
from kg_retriever.ranking.features import Record
from kg_retriever.ranking.sets.namings import Naming
from kg_retriever.ranking.sets.parts import Part, columns_of, describe, gap, nearest_naming
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.schema.fields import Field
from kg_retriever.schema.values import DATE, NUMBER

_COMPARATORS = {
    **{"more": ">", "after": ">", "at least": ">="},
    **{"less": "<", "before": "<", "at most": "<="},
}
_REVERSED = {">": "<", "<": ">", ">=": "<=", "<=": ">=", "max": "min", "min": "max"}
_WITHIN_A_RANGE: tuple[list[str], ...] = (["and"], ["to"], ["through"], [])
_COMPARATOR_REACH = 6
_LARGEST_COUNT = 1_000
_NOWHERE = (0, 0)


def number_tests(scene: Scene) -> Iterator[Part]:
    columns = [column for column in columns_of(scene) if column.is_measure]
    for number, quantity in enumerate(scene.quantities):
        following = scene.quantities[number + 1 : number + 2]
        for operator, cue, last in _readings(scene, quantity, *following):
            span = (quantity.span[0], last.span[1])
            shared = _of_quantity(scene, quantity, span, operator, cue)
            for column in columns:
                if (bounds := _bounds(column, quantity, last)) is None:
                    continue
                own, fit = _oriented(scene, cue, column, operator)
                naming = nearest_naming(scene, column, span)
                for aggregate, word in _aggregates(scene, column, naming):
                    part = Part("test", span[0], column.kind, column, own, bounds, aggregate)
                    part.features = shared | fit | _of_bounds(column, bounds)
                    part.features[f"is_number_{aggregate}"] = 1
                    yield describe(part.claim(span).claim(cue).claim(word), scene, span, naming, 0)
            count = quantity.number
            if count is not None and count.is_integer() and 0 <= count <= _LARGEST_COUNT:
                for part in _counts(scene, "test", span, shared | {"is_number_count": 1}):
                    part.operator, part.value = operator, Bounds(count, last.number or count)
                    yield part.claim(cue)


def _readings(
    scene: Scene, quantity: Quantity, following: Quantity | None = None
) -> Iterator[tuple[str, Span, Quantity]]:
    """An operator, the words that say it, and the last quantity that it takes."""
    start, stop = quantity.span
    if following and scene.words[stop : following.span[0]][-1:] in _WITHIN_A_RANGE:
        ranges = [cue for cue in scene.spans("between") if 0 <= start - cue[1] < _COMPARATOR_REACH]
        if following.span[0] - stop < 3 and (ranges or scene.words[stop] != "and"):
            yield "=", ranges[-1] if ranges else _NOWHERE, following
    earlier = max((q.span[1] for q in scene.quantities if q.span[1] <= start), default=0)
    cues = [(span, name) for name in _COMPARATORS for span in scene.spans(name)]
    before = [c for c in cues if max(earlier, start - _COMPARATOR_REACH) <= c[0][1] <= start]
    after = [c for c in cues if 0 <= c[0][0] - stop < 3 and scene.words[c[0][0]] in ("or", "and")]
    for cue, name in [*sorted(before)[-1:], *after[:1]]:
        is_inclusive = "equal" in scene.words[cue[1] : start] and len(_COMPARATORS[name]) == 1
        yield _COMPARATORS[name] + "=" * is_inclusive, cue, quantity
        if "equal" in scene.words[cue[0] : cue[1]] and len(before) > 1:  # "less than or equal to"
            yield (
                _COMPARATORS[sorted(before)[-2][1]][0] + "=",
                (min(before)[0][0], cue[1]),
                quantity,
            )
    if not before or sorted(before)[-1][0][1] < start - 1:
        yield "=", _NOWHERE, quantity


def _of_quantity(scene: Scene, quantity: Quantity, span: Span, operator: str, cue: Span) -> Record:
    features: Record = {
        "is_equality" if operator == "=" else "is_order": 1,
        "is_range": span != quantity.span,
        "is_spelled": quantity.is_spelled,
        "is_a_year": quantity.period is not None and quantity.number is not None,
        "is_a_date": quantity.number is None,
        "magnitude": log1p(abs(quantity.number or 0)),
        "is_within_longer": max(
            (v.score for v in scene.values if v.span[0] <= span[0] < v.span[1] and v.span != span),
            default=0,
        ),
        "is_a_name_too": scene.named[span[0]],
        **scene.around(*span, "word"),
    }
    if cue != _NOWHERE:
        features[f"cue_is_{scene.classes[cue[0]]}"] = 1
        features["cue_words"] = cue[1] - cue[0]
        features["cue_gap"] = len(scene.between(cue[1], span[0]))
        features["cue_is_later"] = cue[0] > span[0]
    return features


def _bounds(column: Field, first: Quantity, last: Quantity) -> Bounds | None:
    if column.form == DATE:
        if not (first.period and last.period):
            return None
        periods = sorted((first.period, last.period))
        return Bounds(periods[0].first, periods[1].last, is_date=True)
    if first.number is None or last.number is None:
        start, end = (moment // 10_000 for moment in first.period or (0, 0))
        return Bounds(start, end) if column.is_year and start < end else None
    is_in_metres = first.metres is not None and first.number > 100 * column.extent[1]
    numbers = [(is_in_metres and q.metres) or q.number or 0 for q in (first, last)]
    return Bounds(min(numbers), max(numbers))


def _of_bounds(column: Field, bounds: Bounds) -> Record:
    (low, high), numbers = column.extent, column.values.numbers
    excess = max(
        0, log1p(abs(bounds.low)) - log1p(abs(high)), log1p(abs(low)) - log1p(abs(bounds.high))
    )
    return {
        "is_in_range": low <= bounds.high and bounds.low <= high,
        "out_of_range": min(excess, 6),
        "is_held": len(numbers) < 10_000 and bounds.low in numbers,
    }


def _oriented(scene: Scene, cue: Span, column: Field, operator: str) -> tuple[str, Record]:
    """The oldest has the highest age, but the lowest date. Also whether the adjective fits."""
    words = [word for word in scene.words[cue[0] : cue[1] + 1] if word in ADJECTIVES]
    if not words or cue == _NOWHERE:
        return operator, {}
    adjective = ADJECTIVES[words[-1]]
    is_time = column.form == DATE or column.is_year
    roots = [*map(root, name_words(column.name)), *[TIME] * is_time]
    signs = [adjective.dimensions[term] for term in roots if term in adjective.dimensions]
    is_own_word = words[-1] in scene.words[slice(*cue)]
    if signs and signs[0] != (adjective.sign if is_own_word else 1):
        operator = _REVERSED.get(operator, operator)
    is_timely = TIME in adjective.dimensions
    return operator, {"adjective_fits": bool(signs), "adjective_is_of_time": is_timely}


def _aggregates(scene: Scene, column: Field, naming: Naming | None) -> list[tuple[str, Span]]:
    """None, or the sum or mean for each of some group."""
    found = [("", _NOWHERE)]
    if naming and column.form == NUMBER and not column.is_year:
        near = [(a, s) for a in ("sum", "mean") for s in scene.spans(a) if 0 < gap(s, naming) < 5]
        found += near or [("sum", _NOWHERE)] * (not column.is_key)
    return found


def _counts(scene: Scene, role: str, span: Span, features: Record) -> Iterator[Part]:
    """How many of a kind each one has, or how many different values of a column."""
    cues = [cue for cue in scene.spans("count", "common") if -4 < cue[0] - span[1] < 3]
    features = features | {f"says_{scene.classes[cue[0]]}": 1 for cue in cues}
    parts: list[tuple[Part, Naming | None]] = []
    for base in dict.fromkeys((*scene.near_kinds, *scene.nouns_of)):
        nouns = [pair for pair in scene.nouns_of[base] if pair[1].start >= span[1]]
        parts.append((Part(role, span[0], base), None))
        for kind, noun in sorted(nouns, key=lambda pair: pair[1].start - pair[1].cover)[:1]:
            parts.append((Part(role, span[0], base, kind=kind, noun=noun.mask), noun))
    for column, namings in scene.namings.items():
        if isinstance(column, Field) and not column.is_link:
            near = [naming for naming in namings if 0 < gap(span, naming) < 5]
            parts += [(Part(role, span[0], column.kind, column), naming) for naming in near[:1]]
    for part, naming in parts:
        part.aggregate, part.features = "count", dict(features)
        part.features["value_follows"] = any(
            v.kind is part.base and 0 <= v.span[0] - span[1] < 3 for v in scene.values
        )
        for cue in (span, *cues):
            part.claim(cue)
        yield describe(part, scene, span, naming, reach=-1)


def tops(scene: Scene) -> Iterator[Part]:
    sorts = scene.spans("sort")
    cues = [(span, "max") for span in scene.spans("most")]
    cues += [(span, "min") for span in scene.spans("least")]
    cues += [(span, "max" if "descending" in scene.operators else "min") for span in sorts[:1]]
    for cue, operator in sorted(cues)[:4]:
        is_sort, following = cue in sorts, "".join(scene.words[cue[1] : cue[1] + 1])
        shared = {
            "cue_is_sort" if is_sort else f"cue_is_{operator}": 1,
            "cue_is_adjective": scene.words[cue[0]] in ADJECTIVES,
            "cue_is_top": scene.words[cue[0]] in ("top", "first", "last"),
            "is_a_name_too": scene.named[cue[0]],
            "is_a_value_too": scene.valued[cue[0]],
            "later_cues": sum(other > cue for other, _ in cues),
            **scene.around(*cue, "word"),
        }
        span = (cue[0], cue[1] + (following in ADJECTIVES and not is_sort))
        for n, words in [(None, sorts)] * is_sort + _lengths(scene, cue, sorts, is_sort):
            own = shared | {"has_n": bool(n and words), "leaves_n": not words and _says_n(scene)}
            parts = list(_counts(scene, "top", span, own | {"is_top_count": 1}))
            for part in parts:
                part.operator = operator
            parts += _by_columns(scene, cue, span, operator, own)
            for part in parts:
                part.n = n
                for each in words:
                    part.claim(each)
                yield part


def _lengths(
    scene: Scene, cue: Span, sorts: list[Span], is_sort: bool
) -> list[tuple[int | None, list[Span]]]:
    """How many are wanted, with the words that say so."""
    found: list[tuple[int | None, list[Span]]] = [] if is_sort else [(1, [])]
    for quantity in scene.quantities:
        start, n = quantity.span[0], quantity.number
        before = scene.class_at(scene.before(start))
        is_near = start <= cue[1] and before not in (*_COMPARATORS, "than", "field", "kind")
        if n and n.is_integer() and 1 < n <= _LARGEST_COUNT and is_near:
            top = [(start - 1, start)] * (before in ("most", "least"))
            found.append((int(n), [quantity.span, *top, *sorts]))
    return found[:2]


def _says_n(scene: Scene) -> bool:
    return len(_lengths(scene, (0, len(scene.words)), [], is_sort=True)) > 0


def _by_columns(
    scene: Scene, cue: Span, span: Span, operator: str, shared: Record
) -> Iterator[Part]:
    for column in columns_of(scene):
        namings = scene.namings.get(column, [])
        if column.is_link or not (namings or (column.is_measure and not column.is_key)):
            continue
        if not column.is_measure and not ("sort" in scene.operators or _has_digits(column)):
            continue
        own, fit = _oriented(scene, cue, column, operator)
        nearest = sorted(namings, key=lambda n: abs(gap(cue, n) - 1) - 4 * n.cover)[:2]
        for naming in (*nearest, *[None] * (not nearest)):
            for aggregate, word in _aggregates(scene, column, naming):
                part = Part("top", cue[0], column.kind, column, own, aggregate=aggregate)
                part.features = (
                    shared | fit | {f"is_top_{aggregate}": 1, "says_it": word != _NOWHERE}
                )
                part.claim(span if fit else cue).claim(word)
                yield describe(part, scene, cue, naming, reach=1)


def _has_digits(column: Field) -> bool:
    """A duration or a version is no number, but has an order."""
    return all(any(map(str.isdigit, text)) for _, text in column.sample[:3])


def rival_tests(scene: Scene) -> Iterator[Part]:
    """With another set or column: "above average", "older than Ann", "the same city as Ann"."""
    cues = [(span, sign) for name, sign in _COMPARATORS.items() for span in scene.spans(name)]
    for cue, operator in sorted(cues + [(span, "in") for span in scene.spans("same")])[:3]:
        if any(0 <= q.span[0] - cue[1] < 2 and not q.is_spelled for q in scene.quantities):
            continue
        than = scene.words.index("than", cue[1]) if "than" in scene.words[cue[1] :] else cue[1] - 1
        shared = {
            "is_same" if operator == "in" else "is_rival": 1,
            "says_than": than >= cue[1],
            "later_numbers": any(0 < q.span[0] - than < 3 for q in scene.quantities),
            **scene.around(*cue, "word"),
        }
        for column in columns_of(scene):
            namings = scene.namings.get(column, [])
            if column.is_link or not (namings if operator == "in" else column.is_measure):
                continue
            if column.is_key and not namings:
                continue
            own, fit = _oriented(scene, cue, column, operator)
            naming = min(namings, key=lambda n: abs(gap(cue, n)) - 4 * n.cover, default=None)
            for rival, word, other in _rivals(scene, column, own, than):
                part = Part("test", cue[0], column.kind, column, own, other, rival=rival)
                part.features = shared | fit | {f"rival_is_{rival}": 1, "says_it": word != _NOWHERE}
                for later in namings:
                    if later.start > than:
                        part.take(later)
                yield describe(part.claim(cue).claim(word), scene, cue, naming, reach=-1)


def _rivals(
    scene: Scene, column: Field, operator: str, than: int
) -> Iterator[tuple[str, Span, Field | None]]:
    if operator == "in":
        yield "in", _NOWHERE, None
        return
    whole, some = ("max", "min") if operator[0] == ">" else ("min", "max")
    names = {"mean": "mean", "most": "max", "least": "min", "any": some}
    for name, aggregate in names.items():
        yield from ((aggregate, s, None) for s in scene.spans(name) if 0 < s[0] - than < 5)
    yield whole, _NOWHERE, None
    for other in scene.schema.fields_of[column.kind]:
        if other is not column and other.form == column.form:
            for naming in scene.namings.get(other, ()):
                if 0 < naming.start - than < 4:
                    yield "", (naming.start, naming.stop), other
