"""Which of the parser's candidates to go by, and which words and names it accounts for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from math import log, log1p

from kg_retriever.answer.checks import LIKELY, is_sure
from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.misreadings import misread_words
from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.reading import Omissions, QueryReading, Shape
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Bounds, Either, Hop, Select, find_all, is_a_lookup
from kg_retriever.query.schema import Field, Schema
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.linking.mentions import Mention

_MOST_TRIED, _LEAST_CHANCE = 16, 0.002
_SURE_OF_A_RANKING = 0.4


def best_readings(
    candidates: Sequence[Candidate],
    said: WordMeanings,
    mentions: Sequence[Mention],
    barred: Set[int],
    shape: Shape | None = None,
) -> Iterator[QueryReading]:
    """First the likeliest that says all that the question does, if there is one, to be stated.
    Then the one whose members are the best evidence. None uses a `barred` relation."""

    def is_allowed(select: Select) -> bool:
        is_a_name = select == Select(vertices=select.vertices)  # which answers nothing
        return not is_a_name and not any(hop.step >> 1 in barred for hop in find_all(select, Hop))

    usable = [candidate for candidate in candidates if is_allowed(candidate.select)]
    echoes = [] if shape else [c for c in usable if _repeats_a_name(c, mentions, said.schema)]
    readings, wrong = dict[Candidate, QueryReading](), list(echoes)
    misread: set[object] = set()
    for candidate in [candidate for candidate in usable if candidate not in echoes][:_MOST_TRIED]:
        whole = _finished(candidate, shape) if candidate.chance >= _LEAST_CHANCE else None
        if whole is None or not is_allowed(whole) or _gist(candidate) in misread:
            continue
        reading, coverage = _reading(candidate, said, mentions, whole)
        readings[candidate], omitted = reading, reading.omitted
        if omitted == Omissions():
            is_misread = usable[0] in readings and readings[usable[0]].omitted.is_misread
            features = _odds(candidate, usable, wrong, usable[0] if is_misread else None)
            features["is_plain"] = any(said.learned) or _is_plain(candidate, usable, coverage)
            if candidate is usable[0] and _is_a_named_column(candidate, coverage):
                features["chance"] = max(features["chance"], candidate.features["piece_chance"])
            if not is_sure(features):
                features = _gate_features(candidate, said, coverage) | features
            yield reading._replace(chance=features["chance"], features=features)
            break
        if shape and candidate is usable[0]:
            yield reading  # which tells why, if no other can be stated
        if omitted.operation or omitted.columns or omitted.relations:
            break  # a less likely query would only hide that
        if omitted.is_misread or not said.in_the_schema.isdisjoint(coverage.unused):
            wrong.append(candidate)
        if omitted.is_misread:  # another way to the same answer would only hide that
            misread.add(_gist(candidate))
    if shape:
        return
    if best := _best_evidence(usable):
        yield readings.get(best) or _reading(best, said, mentions, best.select)[0]
    elif said.context and (sample := _sample(said.context)) and is_allowed(sample):
        yield QueryReading(sample, chance=0, is_a_sample=True)


def _gist(candidate: Candidate) -> object:
    """Its answer, and what it ranks by. The top by a total is no rewording of the top by a count,
    even where the two agree."""
    top = candidate.select.top
    return candidate.answer_key, top and top.measure.aggregate


def _repeats_a_name(candidate: Candidate, mentions: Sequence[Mention], schema: Schema) -> bool:
    """True for "Ann" as the answer to "How much did Ann pay?": the question gave just that."""
    ends, select = candidate.outcome.ends, candidate.select
    if len(ends) != 1 or select.aggregate or select.top:
        return False
    fronts = [mention.group.front for mention in mentions if mention.way == "name"]
    if candidate.hypothesis or not select.path:
        return [ends.item(0)] in fronts
    # A look-up may lead to another thing of the same name. The row that bears the name is none.
    step = select.path[-1].step
    fields = schema.fields_by_relation[step >> 1] if schema.is_typed and step & 1 else []
    return any(field.is_label for field in fields) and any(ends.item(0) in f for f in fronts)


def _finished(candidate: Candidate, shape: Shape | None) -> Select | None:
    output = candidate.hypothesis.tree.output.part.base if candidate.hypothesis else None
    try:
        return shape.finish(candidate.select, output) if shape else candidate.select
    except TooMuchWork:
        return None


def _reading(
    candidate: Candidate, said: WordMeanings, mentions: Sequence[Mention], whole: Select
) -> tuple[QueryReading, Coverage]:
    """`whole` is the candidate's query, or what a shape of question has made of it."""
    context, hypothesis, select = said.context, candidate.hypothesis, candidate.select
    named = {vertex for inner in find_all(select, Select) for vertex in inner.vertices or ()}
    claimed, telling, conditions = candidate.claimed, set(candidate.named), candidate.named
    quantities = context.quantities if context and find_all(select, Bounds) else ()
    doubts = tuple(f"{quantity.doubt}." for quantity in quantities if quantity.doubt)
    if hypothesis and context:
        parts = [binding.part for binding in hypothesis.tree.constraints]
        telling = set(claimed).difference(*(part.claims for part in parts if _is_vacuous(part)))
        telling -= said.far_fetched(hypothesis.claims, select)
        conditions = [part.position for part in parts if not _is_vacuous(part)]
        tested = {(part.column, part.position) for part in parts if isinstance(part.value, str)}
        named |= {v.vertices[0] for v in context.values if (v.field, v.span[0]) in tested}
        spans = {v.span for v in context.values if any(p.position == v.span[0] for p in parts)}
        mentions = [m for m in mentions if m.span in spans and claimed.issuperset(m.positions)]
    used = _names_used(mentions, named)
    coverage = Coverage(said, candidate, whole, telling, used)
    misused = misread_words(coverage)
    positions = sorted({*coverage.unused, *misused})
    omitted = Omissions(
        words=tuple(said.question.written(at, at + 1) for at in positions),
        is_misread=bool(misused),
        operation=said.needs_another_operation(select, coverage.used),
        columns=said.asks_for_several_columns(conditions, telling),
        relations=tuple(field.name for field in coverage.ambiguous()),
    )
    result = candidate.outcome if whole is select else None
    return QueryReading(whole, candidate.chance, result, used, claimed, doubts, omitted), coverage


def _is_vacuous(part: Part) -> bool:
    """True for "with any age", where every row has one. It only soaks up the column's name."""
    column = part.column if part.operator == "exists" else None
    return column is not None and not column.targets and column.share == 1


def _names_used(mentions: Sequence[Mention], named: set[int]) -> tuple[tuple[Mention, int], ...]:
    """The mentions of the `named` vertices, each with the vertex that it was taken for."""
    used: list[tuple[Mention, int]] = []
    mentions = [mention for mention in mentions if not named.isdisjoint(mention.group.vertices)]
    for mention in sorted(mentions, key=lambda m: (-len(m.positions), m.way != "name")):
        vertex = next(filter(named.__contains__, mention.group.vertices))
        if not any(mention.overlaps(other) or vertex == taken for other, taken in used):
            used.append((mention, vertex))
    return tuple(used)


def _odds(
    chosen: Candidate, usable: list[Candidate], wrong: list[Candidate], misread: Candidate | None
) -> Record:
    """How its answer stands among those that the question's words do not rule out."""
    ruled_out = {c.answer_key: c.chance for c in wrong if c.answer_key != chosen.answer_key}
    others = [c.chance for c in usable if c.answer_key not in (*ruled_out, chosen.answer_key)]
    rest = max(1 - sum(ruled_out.values()), 1e-3)
    chance, runner_up = min(chosen.chance / rest, 0.999), max(others, default=0) / rest
    features = {
        "log_odds": log(chance / (1 - chance)),
        "chance": chance,
        "runner_up": runner_up / (runner_up + chance),
        "is_second_choice": runner_up > chance,
    }
    if misread is None or misread.answer_key == chosen.answer_key:
        return features | {"ruled_out": -log(rest)}
    # The parser's liking for a misreading says nothing against this query's joins.
    return features | {name: value for name, value in misread.features.items() if "score" in name}


def _is_plain(candidate: Candidate, usable: list[Candidate], coverage: Coverage) -> bool:
    """True for a look-up, even if a tree gave it first, or a test of one named relation."""
    select = candidate.select
    for lookup in (other for other in usable if other.hypothesis is None):
        is_alike = lookup.select._replace(vertices=select.vertices) == select
        if is_alike and lookup.answer_key == candidate.answer_key:
            return True
    has_one_test = [getattr(test, "operator", "") for test in select.where] == ["exists"]
    is_one_step = has_one_test and len(coverage.hops) - len(select.path) == 1
    return is_one_step and not (select.top or coverage.ignored or coverage.unsaid())


def _is_a_named_column(candidate: Candidate, coverage: Coverage) -> bool:
    """True for "When was Ann hired?": one step from an exact name, by the very word for it. The
    path ranker's chance then holds, though the parser has seen few such questions on tables."""
    select, said = candidate.select, coverage.said
    is_one_step = len(select.path) == 1 and not (select.path[0].to or candidate.hypothesis)
    is_exact = is_one_step and candidate.features.get("start_score") == 1 and said.context
    asking = said.asking_for(select.path[0].step >> 1) if is_exact else set()
    return bool(asking & said.in_the_schema) and not coverage.ignored


def _gate_features(candidate: Candidate, said: WordMeanings, coverage: Coverage) -> Record:
    """The parser's own, and signs that the question wants something else."""
    select, words, question = candidate.select, said.words, said.question
    ignored = [at for at, w in enumerate(words) if at not in coverage.used and w not in STOP_WORDS]
    size = 0 if select.aggregate else len(candidate.outcome.ends)
    # A look-up's features have names of their own, since some mean other things than a tree's.
    prefix = "" if candidate.hypothesis else "lookup_"
    return {prefix + name: value for name, value in candidate.features.items()} | {
        "words": log1p(len(words)),
        "commas": log1p(sum(map(question.has_comma_before, range(1, len(words))))),
        "brackets": "(" in question.text,
        "says_and": "and" in words,
        "says_each": "each" in words or "every" in words,
        "says_their": "their" in words or "its" in words,
        "says_first": "first" in words or "last" in words,
        "ignored_words": len(ignored),
        "ignored_idle_words": sum(map(said.is_idle, ignored)),
        "inferred_words": len(coverage.ignored),
        "unsaid_roles": len(coverage.unsaid()),
        "hops": log1p(len(find_all(select, Hop))),
        "has_alternatives": bool(find_all(select, Either)),
        "has_no_condition": select.members == Select(select.entity_type),
        "is_one_of_plural": size == 1 and "are" in words[:3],
        "is_many_of_singular": size > 1 and words[1:3] == ["is", "the"],
        "counts_values": select.aggregate == "count" and bool(select.path),
        f"aggregate_{select.aggregate}": 1,
    }


def _best_evidence(candidates: list[Candidate]) -> Candidate | None:
    if candidates and candidates[0].chance < LIKELY:
        # Then only those with facts to show are of use, and plain look-ups most.
        candidates = [c for c in candidates if len(c.outcome.ends) or c.outcome.number]
        candidates.sort(key=lambda candidate: candidate.hypothesis is not None)
    best = next(iter(candidates), None)
    # A doubtful ranking says nothing if its winners are just what a look-up gives.
    if best and best.select.top and best.chance < _SURE_OF_A_RANKING and len(best.outcome.ends) > 1:
        agreeing = (c for c in candidates if c.answer_key == best.answer_key)
        return next((c for c in agreeing if is_a_lookup(c.select)), best)
    return best


def _sample(context: QuestionContext) -> Select | None:
    """The members of the type, or the values of the field, that the question names best."""
    matches = context.schema_matches
    best = {element: found[0] for element, found in matches.items() if found[0].exact}
    element = max(best, key=lambda each: (best[each].cover, -best[each].start), default=None)
    if isinstance(element, Field):
        return Select(element.entity_type.number, path=(Hop(2 * element.relation),))
    return Select(element.number) if element else None
