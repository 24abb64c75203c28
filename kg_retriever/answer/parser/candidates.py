"""Whole queries, run, with the features by which the model chooses among them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from math import log1p

from kg_retriever.answer.parser.question_context import COMPARING, QuestionContext
from kg_retriever.answer.parser.search import Hypothesis
from kg_retriever.answer.parser.trees import COMPARED, Planner
from kg_retriever.learning.features import Record
from kg_retriever.query.answers import comparable_answers
from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.runner import QueryResult, Runner
from kg_retriever.query.schema import Schema
from kg_retriever.query.symmetry import both_ways
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.english import STOP_WORDS, is_common

_MOST_NAMESAKES = 20
_PREPOSITIONAL = ("more", "less", "after", "before", "between")
_DECISIVE = {*COMPARING, "number", "not", "most", "least", "after", "before", "count", "mean"}
_CONTENT = ("word", "kind", "field", "value", "adjective")
_NEIGHBOURS = ("kind", "field", "value", "of", "in", "be", "that", "edge", "which")
# The features of its joins that a query adds up, and those of its output that it takes over.
_OF_JOINS = ("detour", "reversals", "fans_in_and_out", "undeclared", "turns_back", "rarity")
_OF_LOOPS = ("voice_in_a_loop", "loop_is_a_hierarchy", "loop_fits")
_MODES = {"mode_deep", "mode_some", "mode_without", "mode_not", "mode_or"}
_OF_THE_OUTPUT = {
    *("cover", "is_named", "outdone", "verbatim", "voice", "is_plural", "is_graded", "is_kind"),
    *("column_is_label", "column_is_key", "column_is_number", "column_is_date", "unknown_first"),
    *("kind_is_link", "kind_has_label", "kind_like_person"),
    *("is_unnamed_column", "is_asked_by_name"),
}


@dataclass(eq=False)
class Candidate:
    select: Select
    outcome: QueryResult
    features: Record
    hypothesis: Hypothesis | None = None  # None for a look-up, which is no join tree
    named: Collection[int] = ()  # the positions of the names that a look-up starts from
    claimed: frozenset[int] = frozenset()  # those of the words that its parts came from
    chance: float = 0  # that its answer is the right one
    share: float = 0  # its chance before those of agreeing candidates were added
    answer_key: object = None  # equal for candidates that give the same answer


def gives(candidate: Candidate, answers: frozenset[str], schema: Schema) -> bool:
    """True if its result is exactly the `comparable` answers."""
    select, outcome = candidate.select, candidate.outcome
    if outcome.number is None and len(outcome.ends) > _MOST_NAMESAKES * len(answers):
        return False
    return comparable_answers(schema, select, outcome) == answers


def from_hypotheses(
    context: QuestionContext, found: list[Hypothesis], runner: Runner
) -> Iterator[Candidate]:
    """Best first, until the runner's work is used up."""
    seen, best = Counter[Select](), sum(c.log_chance for each in found[:1] for c in each.choices)
    contents = (at for at, word in enumerate(context.words) if word not in STOP_WORDS)
    grounded = {at for at in contents if context.named[at] or context.valued[at]}
    for hypothesis in found:
        if grounded.isdisjoint(hypothesis.claims):
            continue  # it uses no name of a type, a column or a value
        select = both_ways(Planner(hypothesis.tree, context.schema).plan(), context.schema)
        seen[select] += 1
        if seen[select] <= 2:
            features = _of_words(context, hypothesis.claims) | _of_hypothesis(context, hypothesis)
            features["score_outdone"] = best - features["score"]
            try:
                yield from _variants(select, hypothesis, features, runner)
            except TooMuchWork:
                return


def _variants(
    select: Select, hypothesis: Hypothesis, features: Record, runner: Runner
) -> Iterator[Candidate]:
    """The query and, if its members hold an entity that the question names, the same without it."""

    def candidate(select: Select, more: Record) -> Candidate:
        outcome = runner.run(select)
        record = features | _of_outcome(select, outcome, runner) | more
        return Candidate(select, outcome, record, hypothesis, claimed=frozenset(hypothesis.claims))

    named = tuple(v for binding in hypothesis.tree.constraints for v in binding.part.entities)
    members = runner.vertices(select.filtered)
    may_hold = select.vertices is None and len(members) < 100_000
    is_held = may_hold and any(vertex in members for vertex in named[:8])
    has_others = is_held and len(members) > 1
    # Nobody counts Ann among those who have the same job as Ann.
    if not (has_others and features["says_same"]):
        yield candidate(select, {"holds_a_name": is_held})
    if has_others:
        others = Test(Measure(), "in", Select(vertices=named), is_negated=True)
        yield candidate(select._replace(where=(*select.where, others)), {"leaves_out_a_name": 1})


def _of_words(context: QuestionContext, claims: Mapping[int, float]) -> Record:
    """Features for how well the query accounts for each word."""
    features: Record = defaultdict(float)
    features[f"asks_{context.asking_word}"] = 1
    features["contents"] = log1p(len(context.contents))
    said = {context.words[position] for position in claims}
    for position, name in enumerate(context.classes):
        if claimed := claims.get(position, 0):
            features["weakly_claimed"] += max(0, context.named[position] - claimed)
            features["claimed_in_doubt"] += 1 - claimed
            features["values_as_names"] += context.valued[position] > claimed
        elif name in _CONTENT and context.words[position] in said:
            features["said_twice"] += 1
        elif name in _CONTENT:
            _add_unused(context, position, features)
        elif name == "number" or name in context.operators:
            if name in _PREPOSITIONAL and not (context.quantities or "than" in context.words):
                name = "preposition"  # "flies over Peru"
            features["unused_conditions"] += name in _DECISIVE
            features[f"unused_{name}"] += 1
    return features


def _add_unused(context: QuestionContext, position: int, features: Record) -> None:
    word, name = context.words[position], context.classes[position]
    named, valued = context.named[position], context.valued[position]
    gap = context.question.gap_before(position)
    features[f"unused_{name}"] += 1 if name in ("word", "adjective") else max(named, valued)
    features["unused_exactly_named"] += named == 1
    features["unused_exact_value"] += valued == 1
    features["unused_capitalised"] += context.question.capitalised[position]
    features["unused_rare"] += not is_common(word)
    features["unused_code"] += not word.isalpha() or gap in ("-", "_")
    features["unused_quoted"] += not set("\"“'").isdisjoint(gap) and word != "s"
    features["unused_first"] += position == context.contents[0]
    features["unused_verb_form"] += word.endswith(("ed", "ing"))
    if name == "word":
        sides = {
            "before": context.class_from(position + 1),
            "after": context.class_before(position),
        }
        for side, other in sides.items():
            features[f"unknown_{side}_{other if other in _NEIGHBOURS else 'other'}"] += 1


def _of_hypothesis(context: QuestionContext, hypothesis: Hypothesis) -> Record:
    tree, features = hypothesis.tree, defaultdict[str, float](float)
    nodes, output = tree.nodes, tree.output.part
    for head, options, taken, log_chance in hypothesis.choices:
        features["score"] += log_chance
        features["skip_score" if taken < 0 else f"{head}_score"] += log_chance
        if head == "join":
            join = options[taken]
            for name in _OF_JOINS + _OF_LOOPS:
                features[name] += join.get(name, 0)
            n_named = join["gain"] + join.get("noun_is_new", 0)
            features["unnamed_hops"] += max(0, join["hops"] - n_named)
            features["unnamed_joins"] += join["hops"] > 0 and not n_named
            features.update(dict.fromkeys(join.keys() & _MODES, 1))
    for name, value in output.features.items():
        if value and (name in _OF_THE_OUTPUT or "_asks_" in name):
            features[f"output_{name}"] = value
    earlier = [output]
    for part, node, *_ in tree.constraints:
        of_part = part.features
        is_output = node == tree.output.node and part.column is output.column
        is_unnamed = not of_part.get("is_named") and not isinstance(part.value, str)
        features[f"{part.role}s"] += 1
        features["grouped"] += part.is_grouped
        features["unnamed_columns"] += part.column is not None and is_unnamed
        features["inexact_values"] += 1 - of_part.get("score", 1)
        features["other_owners"] += _other_owners(of_part)
        features["broken_codes"] += of_part.get("breaks_a_code", 0)
        if not of_part.get("adjective_fits", True):
            features["misfit_adjectives"] += context.named[part.position]
        if is_output and part.role != "noun":
            features[f"output_is_its_{part.role}"] += 1
            features["output_is_given"] += part.operator in ("=", "in") and not part.is_grouped
        for other in earlier:
            if other.column is not part.column:
                shared = part.mask & other.mask & ~(part.noun & other.noun)
                features["claimed_twice"] += shared.bit_count()
        earlier.append(part)
    n_branches = sum(node.parent == 0 for node in nodes)
    is_unnamed = "is_named" not in output.features
    is_bare = n_branches == 1 and all(binding.group for binding in tree.constraints)
    return features | {
        f"output_is_{output.aggregate}": 1,
        "output_edge_is_left": bool(output.edge) and not hypothesis.used >> output.position & 1,
        "output_is_unnamed": is_unnamed,
        "output_other_owners": _other_owners(output.features),
        "output_only_follows": is_unnamed and is_bare and nodes[1].position < 0,
        "nodes": len(nodes),
        "has_rival": any(node.parent == COMPARED for node in nodes),
        "is_by_values": output.column is not None and n_branches > 1,
        "is_in_a_database": output.base.origin == "table",
        "is_inferred": output.base.origin == "inferred",
        "says_distinct": "distinct" in context.operators,
        "says_same": "same" in context.operators or bool({"other", "else"} & {*context.words}),
    }


def _other_owners(features: Record) -> float:
    return features.get("other_owner_earlier", 0) + features.get("other_owner_later", 0)


def _of_outcome(select: Select, outcome: QueryResult, runner: Runner) -> Record:
    size, n = len(runner.vertices(select.filtered)), select.top.n if select.top else None
    whole = len(runner.vertices(select.domain)) if select.has_a_domain else -1
    return {
        "is_empty": not size or (outcome.number is None and not len(outcome.ends)),
        "is_one": outcome.number is None and len(outcome.ends) == 1,
        "answers": log1p(len(outcome.ends)) if not select.aggregate else 0,
        "members": log1p(size),
        "one_member": size == 1,
        "filters_nothing": bool(select.where) and size == whole,
        "ties": n is not None and len(outcome.members) > n,
        "all_tie": n is not None and len(outcome.members) == size,
    }
