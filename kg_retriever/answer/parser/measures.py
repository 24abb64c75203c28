"""The comparisons and orders that a question's numbers, comparatives and superlatives may ask."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import log1p

from kg_retriever.answer.parser.parts import Part, describe, gap, nearest_match
from kg_retriever.answer.parser.question_context import NOWHERE, QuestionContext
from kg_retriever.answer.parser.wording import is_neutral
from kg_retriever.learning.features import Record
from kg_retriever.query.bounds import asked_bounds, uses_its_unit
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema import NUMBER, Field
from kg_retriever.question.language.english import root
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.numbers import nearest_float
from kg_retriever.question.language.operators import ADJECTIVES, TIME
from kg_retriever.question.language.quantities import Quantity
from kg_retriever.question.linking.schema_matches import SchemaMatch

_COMPARATORS = {"more": ">", "after": ">", "at least": ">="}
_COMPARATORS |= {"less": "<", "before": "<", "at most": "<="}
_REVERSED = {">": "<", "<": ">", ">=": "<=", "<=": ">=", "max": "min", "min": "max"}
_SIGN, _SIGNS = re.compile("[<>]=?|[≤≥]"), {"≤": "<=", "≥": ">="}
_WITHIN_A_RANGE: tuple[list[str], ...] = (["and"], ["to"], ["through"], [])
_CUE_REACH = 6
_LARGEST_COUNT = 1_000


def measures(context: QuestionContext) -> Iterator[Part]:
    for propose in (number_tests, _comparison_tests, _tops):
        yield from propose(context)


def number_tests(context: QuestionContext) -> Iterator[Part]:
    columns = [column for column in context.columns if column.is_measure]
    for number, quantity in enumerate(context.quantities):
        following = context.quantities[number + 1 : number + 2]
        for operator, cue, last in _readings(context, quantity, *following):
            span = (quantity.span[0], last.span[1])
            shared = _of_quantity(context, quantity, span, operator, cue)
            for column in columns:
                if (bounds := asked_bounds(column, quantity, last)) is None:
                    continue
                oriented, fit = _oriented(context, cue, column, operator)
                match = nearest_match(context, column, span)
                if match is None and _yields_to_a_plainer_time(context, column):
                    continue
                for aggregate, word in _aggregates(context, column, match):
                    part = Part(
                        "test", span[0], column.entity_type, column, oriented, bounds, aggregate
                    )
                    part.features = shared | fit | _of_bounds(column, bounds)
                    part.features[f"is_number_{aggregate}"] = 1
                    if uses_its_unit(column, last):
                        part.claim(last.unit_span)
                    yield describe(part.claim(span, cue, word), context, span, match, 0)
            count = quantity.number
            if count is not None and count.is_integer() and 0 <= count <= _LARGEST_COUNT:
                for part in _counts(context, "test", span, shared | {"is_number_count": 1}):
                    part.operator, part.value = operator, Bounds(count, last.number or count)
                    yield part.claim(cue)


def _yields_to_a_plainer_time(context: QuestionContext, column: Field) -> bool:
    """Orders "in 1997" are those of that order date, and not of that shipping date."""
    times = [field for field in context.schema.fields_of[column.entity_type] if field.is_time]
    return column.is_time and not is_neutral(column) and any(map(is_neutral, times))


def _readings(
    context: QuestionContext, quantity: Quantity, following: Quantity | None = None
) -> Iterator[tuple[str, Span, Quantity]]:
    """An operator, the words that say it, and the last quantity that it takes."""
    start, stop = quantity.span
    if sign := _SIGN.search(context.question.gap_before(start)):
        yield _SIGNS.get(sign[0], sign[0]), NOWHERE, quantity
        return
    if following and context.words[stop : following.span[0]][-1:] in _WITHIN_A_RANGE:
        ranges = [s for s in context.spans("between") if 0 <= start - s[1] < _CUE_REACH]
        if following.span[0] - stop < 3 and (ranges or context.words[stop] != "and"):
            yield "=", ranges[-1] if ranges else NOWHERE, following
    earlier = max((q.span[1] for q in context.quantities if q.span[1] <= start), default=0)
    cues = [(span, name) for name in _COMPARATORS for span in context.spans(name)]
    before = sorted(c for c in cues if max(earlier, start - _CUE_REACH) <= c[0][1] <= start)
    after = [c for c in cues if 0 <= c[0][0] - stop < 3 and context.words[c[0][0]] in ("or", "and")]
    for cue, name in [*before[-1:], *after[:1]]:
        is_inclusive = "equal" in context.words[cue[1] : start] and len(_COMPARATORS[name]) == 1
        yield _COMPARATORS[name] + ("=" if is_inclusive else ""), cue, quantity
        if "equal" in context.words[cue[0] : cue[1]] and len(before) > 1:  # "less than or equal to"
            yield _COMPARATORS[before[-2][1]][0] + "=", (before[0][0][0], cue[1]), quantity
    if not before or before[-1][0][1] < start - 1:
        yield "=", NOWHERE, quantity


def _of_quantity(
    context: QuestionContext, quantity: Quantity, span: Span, operator: str, cue: Span
) -> Record:
    around = [value for value in context.values if value.span[0] <= span[0] < value.span[1]]
    features: Record = {
        "is_equality" if operator == "=" else "is_order": 1,
        "is_range": span != quantity.span,
        "is_spelled": quantity.is_spelled,
        "is_a_year": quantity.period is not None and quantity.number is not None,
        "is_a_date": quantity.number is None,
        "magnitude": log1p(abs(quantity.number or 0)),
        "is_within_longer": max((v.score for v in around if v.span != span), default=0),
        "is_a_name_too": context.named[span[0]],
        **context.around(*span, "word"),
    }
    if cue != NOWHERE:
        features[f"cue_is_{context.classes[cue[0]]}"] = 1
        features["cue_words"] = cue[1] - cue[0]
        features["cue_gap"] = len(context.between(cue[1], span[0]))
        features["cue_is_later"] = cue[0] > span[0]
    elif operator != "=":  # a sign, which counts as the word that it stands for
        features |= {f"cue_is_{'more' if operator[0] == '>' else 'less'}": 1, "cue_words": 1}
    return features


def _of_bounds(column: Field, bounds: Bounds) -> Record:
    (low, high), numbers = column.extent, column.values.numbers
    least, most = (log1p(abs(nearest_float(end))) for end in (bounds.low, bounds.high))
    excess = max(0, least - log1p(abs(high)), log1p(abs(low)) - most)
    return {
        "is_in_range": low <= bounds.high and bounds.low <= high,
        "out_of_range": 0 if bounds.is_date else min(excess, 6),
        "is_held": len(numbers) < 10_000 and bounds.low in numbers,
    }


def _oriented(
    context: QuestionContext, cue: Span, column: Field, operator: str
) -> tuple[str, Record]:
    """The operator as it applies to the column: "oldest" is the highest age, but the lowest date.

    Also returns features for whether the adjective fits the column.
    """
    words = [word for word in context.words[cue[0] : cue[1] + 1] if word in ADJECTIVES]
    if not words or cue == NOWHERE:
        return operator, {}
    adjective = ADJECTIVES[words[-1]]
    roots = [*map(root, column.words), *([TIME] if column.is_time else [])]
    if not column.is_time and "year" in column.words:  # the year of study is no year of birth
        roots.remove(root("year"))
    signs = [adjective.dimensions[term] for term in roots if term in adjective.dimensions]
    is_the_cue = words[-1] in context.words[slice(*cue)]
    if signs and signs[0] != (adjective.sign if is_the_cue else 1):
        operator = _REVERSED.get(operator, operator)
    is_timely = TIME in adjective.dimensions
    return operator, {"adjective_fits": bool(signs), "adjective_is_of_time": is_timely}


def _aggregates(
    context: QuestionContext, column: Field, match: SchemaMatch | None
) -> list[tuple[str, Span]]:
    """The aggregates that may apply to the column (none, a sum, a mean), with their words."""
    found = [("", NOWHERE)]
    if match and column.form == NUMBER and not column.is_year:
        near = [(a, s) for a in ("sum", "mean") for s in context.spans(a) if 0 < gap(s, match) < 5]
        found += near if near or column.is_key else [("sum", NOWHERE)]
    return found


def _counts(context: QuestionContext, role: str, span: Span, features: Record) -> Iterator[Part]:
    """Parts that count, for each member, the things of a type or the values of a column."""
    cues = [cue for cue in context.spans("count", "common") if -4 < cue[0] - span[1] < 3]
    features = features | {f"says_{context.classes[cue[0]]}": 1 for cue in cues}
    parts: list[tuple[Part, SchemaMatch | None]] = []
    for base in dict.fromkeys((*context.near_types, *context.nouns_of)):
        nouns = [pair for pair in context.nouns_of[base] if pair[1].start >= span[1]]
        parts.append((Part(role, span[0], base), None))
        for entity_type, noun in sorted(nouns, key=lambda pair: pair[1].start - pair[1].cover)[:1]:
            parts.append((Part(role, span[0], base, entity_type=entity_type, noun=noun.mask), noun))
    for column, schema_matches in context.schema_matches.items():
        if isinstance(column, Field) and not column.is_link:
            near = [match for match in schema_matches if 0 < gap(span, match) < 5]
            parts += [
                (Part(role, span[0], column.entity_type, column), match) for match in near[:1]
            ]
    following = {value.entity_type for value in context.values if 0 <= value.span[0] - span[1] < 3}
    for part, match in parts:
        part.aggregate, part.features = "count", dict(features)
        part.features["value_follows"] = part.base in following
        yield describe(part.claim(span, *cues), context, span, match, reach=-1)


def _tops(context: QuestionContext) -> Iterator[Part]:
    sorts = context.spans("sort")
    cues = [(span, "max") for span in context.spans("most")]
    cues += [(span, "min") for span in context.spans("least")]
    cues += [(span, "max" if "descending" in context.operators else "min") for span in sorts[:1]]
    for cue, operator in sorted(cues)[:4]:
        is_sort, following = cue in sorts, "".join(context.words[cue[1] : cue[1] + 1])
        shared = {
            "cue_is_sort" if is_sort else f"cue_is_{operator}": 1,
            "cue_is_adjective": context.words[cue[0]] in ADJECTIVES,
            "cue_is_top": context.words[cue[0]] in ("top", "first", "last"),
            "is_a_name_too": context.named[cue[0]],
            "is_a_value_too": context.valued[cue[0]],
            "later_cues": sum(other > cue for other, _ in cues),
            **context.around(*cue, "word"),
        }
        span = (cue[0], cue[1] + (following in ADJECTIVES and not is_sort))
        lengths = _lengths(context, cue, sorts)
        for n, words in [(None, sorts), *lengths[:2]] if is_sort else [(1, []), *lengths[:1]]:
            leaves_n = not words and bool(_lengths(context, (0, len(context.words)), []))
            features = shared | {"has_n": bool(n and words), "leaves_n": leaves_n}
            counts = _counts(context, "top", span, features | {"is_top_count": 1})
            for part in (*counts, *_by_columns(context, cue, span, operator, features)):
                part.n, part.operator = n, part.operator or operator
                yield part.claim(*words)


def _lengths(
    context: QuestionContext, cue: Span, sorts: list[Span]
) -> list[tuple[int, list[Span]]]:
    """The N of "the top N", with the words that say so."""
    found = []
    for quantity in context.quantities:
        start, n = quantity.span[0], quantity.number
        before = context.class_before(start)
        is_near = start <= cue[1] and before not in (*_COMPARATORS, "than", "field", "kind")
        if n and n.is_integer() and 1 < n <= _LARGEST_COUNT and is_near:
            top = [(start - 1, start)] if before in ("most", "least") else []
            found.append((int(n), [quantity.span, *top, *sorts]))
    return found


def _by_columns(
    context: QuestionContext, cue: Span, span: Span, operator: str, shared: Record
) -> Iterator[Part]:
    for column in context.columns:
        schema_matches = context.schema_matches.get(column, [])
        if column.is_link or not (schema_matches or (column.is_measure and not column.is_key)):
            continue
        if not column.is_measure and not ("sort" in context.operators or _has_digits(column)):
            continue
        oriented, fit = _oriented(context, cue, column, operator)
        nearest = sorted(schema_matches, key=lambda n: abs(gap(cue, n) - 1) - 4 * n.cover)[:2]
        for match in nearest or (None,):
            for aggregate, word in _aggregates(context, column, match):
                part = Part(
                    "top", cue[0], column.entity_type, column, oriented, aggregate=aggregate
                )
                part.features = shared | fit | {f"is_top_{aggregate}": 1, "says_it": bool(word[1])}
                part.claim(span if fit else cue, word)
                yield describe(part, context, cue, match, reach=1)


def _has_digits(column: Field) -> bool:
    """A duration or a version is no number, but has an order."""
    return all(any(map(str.isdigit, text)) for _, text in column.sample[:3])


def _comparison_tests(context: QuestionContext) -> Iterator[Part]:
    """Comparisons with no number: "above average", "older than Ann", "the same city as Ann"."""
    cues = [(span, sign) for name, sign in _COMPARATORS.items() for span in context.spans(name)]
    for cue, operator in sorted(cues + [(span, "in") for span in context.spans("same")])[:3]:
        if any(0 <= q.span[0] - cue[1] < 2 and not q.is_spelled for q in context.quantities):
            continue
        later_words = context.words[cue[1] :]
        than = cue[1] + (later_words.index("than") if "than" in later_words else -1)
        shared = {
            "is_same" if operator == "in" else "is_rival": 1,
            "says_than": than >= cue[1],
            "later_numbers": any(0 < q.span[0] - than < 3 for q in context.quantities),
            **context.around(*cue, "word"),
        }
        for column in context.columns:
            schema_matches = context.schema_matches.get(column, [])
            if column.is_link or not (schema_matches if operator == "in" else column.is_measure):
                continue
            if column.is_key and not schema_matches:
                continue
            oriented, fit = _oriented(context, cue, column, operator)
            match = min(schema_matches, key=lambda n: abs(gap(cue, n)) - 4 * n.cover, default=None)
            for compared, word, other in _things_compared_with(context, column, oriented, than):
                part = Part(
                    "test", cue[0], column.entity_type, column, oriented, other, compared=compared
                )
                part.features = shared | fit | {f"rival_is_{compared}": 1, "says_it": bool(word[1])}
                for later in schema_matches:
                    if later.start > than:
                        part.take(later)
                yield describe(part.claim(cue, word), context, cue, match, reach=-1)


def _things_compared_with(
    context: QuestionContext, column: Field, operator: str, than: int
) -> Iterator[tuple[str, Span, Field | None]]:
    if operator == "in":
        yield "in", NOWHERE, None
        return
    whole, some = ("max", "min") if operator[0] == ">" else ("min", "max")
    names = {"mean": "mean", "most": "max", "least": "min", "any": some}
    for name, aggregate in names.items():
        yield from ((aggregate, s, None) for s in context.spans(name) if 0 < s[0] - than < 5)
    yield whole, NOWHERE, None
    for other in context.schema.fields_of[column.entity_type]:
        if other is not column and other.form == column.form:
            for match in context.schema_matches.get(other, ()):
                if 0 < match.start - than < 4:
                    yield "", (match.start, match.stop), other
