"""The likeliest paths from a named entity, as queries that compete with the trees."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice
from math import log, log1p
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser.roles import direction_said, goes_against, roots_of, words_against
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Condition, Hop, Measure, Select, Test
from kg_retriever.query.schema.schema import schema_of
from kg_retriever.question.language.english import root
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion

_OF_PATHS = (
    *("length", "covered", "missed", "last_fit", "question_word_fit", "answer_noun_fit"),
    *("free_words", "asking_words", "start_is_named", "other_name", "start_chance"),
    *("asks_for_a_connection", "has_answer_noun", "answer_noun_peak", "is_literal"),
)
_LEAST_CHANCE, _WALKS_TRIED = 0.02, 30
_LINKED = 0.4  # a mention this likely to be a name becomes a condition on the answer


class Lookup(NamedTuple):
    select: Select
    features: Record
    named: Collection[int]  # the positions of the names that it uses


def lookups(
    linked: LinkedQuestion, paths: ScoredPatterns, pieces: ScoredWalks, operators: Operators
) -> Iterator[Lookup]:
    """The likeliest path, or the next if the wording says that it leads the wrong way."""
    if not len(pieces.paths):
        return iter(())
    firsts: dict[int, int] = {}  # the best walk of each path
    for walk in np.argsort(-pieces.chances[0], kind="stable")[:_WALKS_TRIED].tolist():
        firsts.setdefault(pieces.paths.item(walk), walk)
    found = (_lookup(linked, paths, pieces, operators, walk) for walk in firsts.values())
    return islice(filter(None, found), 1)


def _lookup(
    linked: LinkedQuestion,
    paths: ScoredPatterns,
    pieces: ScoredWalks,
    operators: Operators,
    best: int,
) -> Lookup | None:
    row, chance = pieces.paths.item(best), pieces.chances.item(0, best)
    if chance < _LEAST_CHANCE:
        return None
    (start, *steps), starts = paths.patterns[row].tolist(), linked.starts
    origins = Select(vertices=linked.meant_by(starts.origins.item(start, 0)))
    conditions: list[list[Condition]] = [[] for step in steps if step >= 0]
    for level, step in zip(conditions[1:], steps[1:], strict=False):
        if _can_reach(linked, step, origins):
            level.append(Test(Measure(), "in", origins, is_negated=True))
    mention = linked.links.mentions[starts.owners[start]]
    schema, words = schema_of(linked.index.graph), linked.question.words
    direction = direction_said(words, mention.span[0]) if mention.span else 0
    if goes_against(direction, (step for step in steps if step >= 0), schema):
        return None
    if (
        mention.span
        and len(conditions) == 1
        and words_against(steps[0], words, mention.span[0], schema)
    ):
        return None
    if steps[0] in steps[1:] and _is_said_once(linked, steps[0], schema.store.relation_names):
        return None
    tied, used = 0, set(mention.positions)
    for other, vertex in enumerate(pieces.links[best].tolist()):
        if vertex >= 0 and starts.others.item(start, other) > _LINKED:
            walk = pieces.walks.vertices[best].tolist()
            if (test := _tie(linked, vertex, other)) and vertex in walk[1:]:
                positions = linked.links.mentions[starts.owners[other]].positions
                direction = direction_said(words, min(positions, default=0))
                if goes_against(direction, [test.measure.path[0].step ^ 1], schema):
                    return None
                conditions[walk.index(vertex, 1) - 1].append(test)
                tied += 1
                used.update(positions)
    path = [
        Hop(s, Select(where=tuple(tests)) if tests else None)
        for s, tests in zip(steps, conditions, strict=False)
    ]
    named, is_another_path = linked.links.name_positions, pieces.paths != row
    features: Record = {
        "is_lookup": 1,
        "path_chance": log(paths.chances.item(row) + 1e-6),
        "piece_chance": chance,
        "rival_chance": pieces.chances[0].max(initial=0, where=is_another_path),
        "ties": tied,
        "unused_capitalised": sum(
            is_so and p not in named for p, is_so in enumerate(linked.question.capitalised)
        ),
        "unused_number": sum(
            not word.isalpha() and p not in named for p, word in enumerate(linked.question.words)
        ),
        "start_score": mention.group.scores[0],
        "namesakes": log1p(len(mention.group.front) - len(origins.vertices or ()))
        if len(mention.group.front) > len(origins.vertices or ())
        else 0,
        "relations": log(linked.relations.n_steps),
        **{
            f"path_{n}": v
            for n, v in zip(
                _OF_PATHS,
                paths.features.take(np.array([row])).only(_OF_PATHS).values[:, 0].tolist(),
                strict=True,
            )
        },
        **{
            f"path_leaves_{name}": 1
            for name, spans in operators.items()
            if any(s[0] not in named for s in spans)
        },
    }
    return Lookup(origins._replace(path=tuple(path)), features, used)


def _is_said_once(linked: LinkedQuestion, step: int, names: list[str]) -> bool:
    """The two words of "peer reviewed" ask for one step, and not for one each."""
    n_words = int((linked.hints.strengths[:-1, step & ~1 :][:, :2].max(axis=1) >= ASKED).sum())
    said = roots_of(names[step >> 1]).intersection(map(root, linked.question.words))
    return n_words == len(said) > 1


def _can_reach(linked: LinkedQuestion, step: int, ends: Select) -> bool:
    offsets, steps = linked.index.graph.incidence[:2]
    rows = (steps[offsets[vertex] : offsets[vertex + 1]] for vertex in ends.vertices or ())
    return any(step ^ 1 in row[row.searchsorted(np.int32(step ^ 1)) :][:1] for row in rows)


def _tie(linked: LinkedQuestion, vertex: int, other: int) -> Test | None:
    """A test for the relation by which this vertex is joined to another name of the question."""
    graph = linked.index.graph
    names = np.array(linked.meant_by(linked.starts.origins.item(other, 0)), np.int64)
    triple = best_triples(
        graph, np.full((1, len(names)), vertex), names, linked.relation_scores
    ).max()
    if triple < 0:
        return None
    step = 2 * graph.columns.relations.item(triple) + (graph.columns.heads.item(triple) != vertex)
    return Test(Measure((Hop(step, Select(vertices=tuple(names.tolist()))),)))
