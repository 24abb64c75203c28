"""Whole queries, run, with the features by which the model chooses among them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from math import log1p

from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import COMPARING, QuestionContext
from kg_retriever.answer.parser.search import Hypothesis
from kg_retriever.answer.parser.trees import COMPARED, planned
from kg_retriever.learning.features import Record
from kg_retriever.query.answers import answers_of, comparable
from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.runner import QueryResult, Runner
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.symmetry import both_ways
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.english import STOP_WORDS, is_common

_MOST_NAMESAKES = 20
_PREPOSITIONAL = ("more", "less", "after", "before", "between")
_DECISIVE = {*COMPARING, "number", "not", "most", "least", "after", "before", "count", "mean"}


@dataclass(eq=False)
class Candidate:
    select: Select
    outcome: QueryResult
    features: Record
    hypothesis: Hypothesis | None = None  # None for the path that a plain look-up follows
    named: Collection[int] = ()  # the positions of the names that a look-up starts from
    chance: float = 0  # that its answer is the right one
    share: float = 0  # its chance before those of agreeing candidates were added
    answer_key: object = None  # equal for candidates that give the same answer


def gives(candidate: Candidate, answers: frozenset[str], schema: Schema) -> bool:
    """True if its result is exactly the `comparable` answers."""
    select, outcome = candidate.select, candidate.outcome
    if outcome.number is None and len(outcome.ends) > _MOST_NAMESAKES * len(answers):
        return False
    return comparable(answer.value for answer in answers_of(schema, select, outcome)) == answers


def from_hypotheses(
    context: QuestionContext, found: list[Hypothesis], runner: Runner
) -> Iterator[Candidate]:
    """Best first, until the runner's work is used up."""
    seen: dict[Select, int] = defaultdict(int)
    for hypothesis in filter(partial(_is_grounded, context), found):
        select = both_ways(planned(hypothesis.tree, context.schema), context.schema)
        seen[select] += 1
        if seen[select] > 2:
            continue
        features = _of_hypothesis(context, hypothesis) | unexplained(context, hypothesis.claims)
        features["score_outdone"] = sum(c.log_chance for c in found[0].choices) - features["score"]
        named = tuple(v for binding in hypothesis.tree.bindings for v in binding.part.entities)
        try:
            yield from variants(select, named, features, runner, hypothesis)
        except TooMuchWork:
            return


def _is_grounded(context: QuestionContext, hypothesis: Hypothesis) -> bool:
    """True if some word that it claims names a type, a column or a value."""
    positions = (
        position for position in hypothesis.claims if context.words[position] not in STOP_WORDS
    )
    return any(context.named[position] or context.valued[position] for position in positions)


def variants(
    select: Select,
    named: tuple[int, ...],
    features: Record,
    runner: Runner,
    hypothesis: Hypothesis | None = None,
) -> Iterator[Candidate]:
    """The query and, if its members hold an entity that the question names, the same without it."""
    outcome = runner.run(select)
    members = runner.vertices(select.filtered)
    is_held = (
        select.vertices is None and len(members) < 100_000 and any(v in members for v in named[:8])
    )
    record = features | _of_outcome(select, outcome, runner) | {"holds_a_name": is_held}
    has_others = is_held and len(members) > 1
    # Nobody counts Ann among those who have the same job as Ann.
    if not (has_others and features["says_same"]):
        yield Candidate(select, outcome, record, hypothesis)
    if has_others:
        others = Test(Measure(), "in", Select(vertices=named), is_negated=True)
        select = select._replace(where=(*select.where, others))
        outcome = runner.run(select)
        record = features | _of_outcome(select, outcome, runner) | {"leaves_out_a_name": 1}
        yield Candidate(select, outcome, record, hypothesis)


def unexplained(context: QuestionContext, claims: Mapping[int, float]) -> Record:
    """Features for the words that the query does not account for."""
    features: Record = defaultdict(float)
    features[f"asks_{context.asking_word}"] = 1
    features["contents"] = log1p(len(context.contents))
    said = {context.words[position] for position in claims}
    for position, name in enumerate(context.classes):
        word, claimed = context.words[position], claims.get(position, 0)
        is_content = name in ("word", "kind", "field", "value", "adjective")
        if claimed:
            features["weakly_claimed"] += max(0, context.named[position] - claimed)
            features["claimed_in_doubt"] += 1 - claimed
            features["values_as_names"] += context.valued[position] > claimed
        elif word in said and is_content:
            features["said_twice"] += 1
        elif is_content or name == "number" or name in context.operators:
            if name in _PREPOSITIONAL and not (context.quantities or "than" in context.words):
                name = "preposition"  # "flies over Peru"
            features["unused_conditions"] += name in _DECISIVE
            features[f"unused_{name}"] += (
                max(context.named[position], context.valued[position])
                if name in ("kind", "field", "value")
                else 1
            )
            if is_content:
                _add_unused(context, position, features)
    return features


def _add_unused(context: QuestionContext, position: int, features: Record) -> None:
    word, question = context.words[position], context.question
    features["unused_exactly_named"] += context.named[position] == 1
    features["unused_exact_value"] += context.valued[position] == 1
    features["unused_capitalised"] += question.capitalised[position]
    features["unused_rare"] += not is_common(word)
    features["unused_code"] += not word.isalpha() or question.gap_before(position) in ("-", "_")
    features["unused_quoted"] += (
        any(mark in question.gap_before(position) for mark in "\"“'") and word != "s"
    )
    features["unused_first"] += position == context.contents[0]
    features["unused_verb_form"] += word.endswith(("ed", "ing"))
    if context.classes[position] == "word":
        features[f"unknown_before_{_broadly(context.class_at(context.after(position + 1)))}"] += 1
        features[f"unknown_after_{_broadly(context.class_at(context.before(position)))}"] += 1


def _broadly(name: str) -> str:
    return (
        name
        if name in ("kind", "field", "value", "of", "in", "be", "that", "edge", "which")
        else "other"
    )


def _of_hypothesis(context: QuestionContext, hypothesis: Hypothesis) -> Record:
    tree, features = hypothesis.tree, defaultdict[str, float](float)
    nodes, output = tree.nodes, tree.output.part
    for choice in hypothesis.choices:
        head = "skip" if choice.taken < 0 else choice.head
        features["score"] += choice.log_chance
        features[f"{head}_score"] += choice.log_chance
        if choice.head == "join":
            join = choice.options[choice.taken]
            for name in (
                "detour",
                "reversals",
                "fans_in_and_out",
                "undeclared",
                "turns_back",
                "voice_in_a_loop",
                "rarity",
                "loop_is_a_hierarchy",
                "loop_fits",
            ):
                features[name] += join.get(name, 0)
            features["unnamed_hops"] += max(0, join["hops"] - join["gain"] - join["noun_is_new"])
            features["unnamed_joins"] += (
                join["hops"] > 0 and not join["gain"] and not join["noun_is_new"]
            )
            features.update({name: 1 for name in join if name.startswith("mode_")})
    for name in (
        "cover",
        "is_named",
        "outdone",
        "column_is_label",
        "column_is_key",
        "column_is_number",
        "column_is_date",
        "is_plural",
        "is_kind",
        "is_unnamed_column",
        "kind_is_link",
        "kind_has_label",
        "kind_like_person",
        "verbatim",
        "is_graded",
        "is_asked_by_name",
    ):
        features[f"output_{name}"] = output.features.get(name, 0)
    features[f"output_is_{output.aggregate}"] = 1
    is_left = output.edge is not None and not hypothesis.used >> output.position & 1
    features["output_edge_is_left"] = is_left
    features["output_is_unnamed"] = not output.features.get("is_named")
    for name, value in output.features.items():
        if "_asks_" in name or name in ("unknown_first", "voice"):
            features[f"output_{name}"] = value
    for number, binding in enumerate(tree.constraints):
        part = binding.part
        features[f"{part.role}s"] += 1
        features["grouped"] += part.is_grouped
        features["unnamed_columns"] += (
            part.column is not None
            and not part.features.get("is_named")
            and not isinstance(part.value, str)
        )
        features["inexact_values"] += 1 - part.features.get("score", 1)
        features["misfit_adjectives"] += (
            not part.features.get("adjective_fits", True) and (context.named[part.position])
        )
        features["other_owners"] += _other_owners(part)
        features["broken_codes"] += part.features.get("breaks_a_code", 0)
        is_output = binding.node == tree.output.node and part.column is output.column
        features[f"output_is_its_{part.role}"] += is_output and part.role != "noun"
        features["output_is_given"] += (
            is_output and part.operator in ("=", "in") and not part.is_grouped
        )
        for other in (output, *(earlier.part for earlier in tree.constraints[:number])):
            shared = part.mask & other.mask & ~(part.noun & other.noun)
            if shared and other.column is not part.column:
                features["claimed_twice"] += shared.bit_count()
    features["output_other_owners"] = _other_owners(output)
    features["output_only_follows"] = features["output_is_unnamed"] * (
        sum(node.parent == 0 for node in nodes) == 1
        and nodes[1].position < 0
        and not any(binding.group == 0 for binding in tree.constraints)
    )
    features["nodes"] = len(nodes)
    features["has_rival"] = any(node.parent == COMPARED for node in nodes)
    features["is_by_values"] = output.column is not None and sum(n.parent == 0 for n in nodes) > 1
    features["is_in_a_database"] = output.base.origin == "table"
    features["is_inferred"] = output.base.origin == "inferred"
    features["says_distinct"] = "distinct" in context.operators
    features["says_same"] = (
        "same" in context.operators or "other" in context.words or "else" in context.words
    )
    return features


def _other_owners(part: Part) -> float:
    return sum(part.features.get(f"other_owner_{side}", 0) for side in ("earlier", "later"))


def _of_outcome(select: Select, outcome: QueryResult, runner: Runner) -> Record:
    size = len(runner.vertices(select.filtered))
    whole = len(runner.vertices(select.domain)) if select.has_a_domain else -1
    return {
        "is_empty": not size or (outcome.number is None and not len(outcome.ends)),
        "is_one": outcome.number is None and len(outcome.ends) == 1,
        "answers": log1p(len(outcome.ends)) if not select.aggregate else 0,
        "members": log1p(size),
        "one_member": size == 1,
        "filters_nothing": bool(select.where) and size == whole,
        "ties": bool(select.top and select.top.n)
        and len(outcome.members) > ((select.top and select.top.n) or 0),
        "all_tie": bool(select.top and select.top.n) and len(outcome.members) == size,
    }
