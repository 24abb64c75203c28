"""The likeliest paths from a named entity, as queries that compete with the trees."""

from __future__ import annotations

from collections.abc import Collection
from math import log, log1p
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser.word_order import words_against
from kg_retriever.answer.parser.wording import direction_said, goes_against, roots_of
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Hop, Measure, Select, Test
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
) -> list[Lookup]:
    """The likeliest path, or the next if the wording says that it leads the wrong way."""
    if not len(pieces.paths):
        return []
    tried = set()
    for walk in (-pieces.chances[0]).argsort(kind="stable")[:_WALKS_TRIED].tolist():
        row = pieces.paths.item(walk)
        if row in tried or pieces.chances.item(0, walk) < _LEAST_CHANCE:
            continue
        tried.add(row)
        if found := _lookup(linked, paths, pieces, walk):
            named = linked.links.name_positions
            for name, spans in operators.items():
                found.features[f"path_leaves_{name}"] = any(s[0] not in named for s in spans)
            return [found]
    return []


def _lookup(
    linked: LinkedQuestion, paths: ScoredPatterns, pieces: ScoredWalks, best: int
) -> Lookup | None:
    row, starts, words = pieces.paths.item(best), linked.starts, linked.question.words
    start, *steps = (number for number in paths.patterns[row].tolist() if number >= 0)
    schema, mention = schema_of(linked.index.graph), linked.links.mentions[starts.owners[start]]
    if mention.span:
        if goes_against(direction_said(words, mention.span[0]), steps, schema):
            return None
        if len(steps) == 1 and words_against(steps[0], words, mention.span[0], schema):
            return None
    if steps[0] in steps[1:] and _is_said_once(linked, steps[0], schema.store.relation_names):
        return None
    vertices = linked.meant_by(starts.origins.item(start, 0))
    elsewhere = Test(Measure(), "in", Select(vertices=vertices), is_negated=True)
    conditions = [[], *([elsewhere] if _can_reach(linked, s, vertices) else [] for s in steps[1:])]
    walk, n_tied, used = pieces.walks.vertices[best].tolist(), 0, set(mention.positions)
    for other, vertex in enumerate(pieces.links[best].tolist()):
        is_a_name = vertex >= 0 and starts.others.item(start, other) > _LINKED
        if is_a_name and vertex in walk[1:] and (hop := _hop_to(linked, vertex, other)):
            positions = linked.links.mentions[starts.owners[other]].positions
            direction = direction_said(words, min(positions, default=0))
            if goes_against(direction, [hop.step ^ 1], schema):
                return None
            conditions[walk.index(vertex, 1) - 1].append(Test(Measure((hop,))))
            n_tied += 1
            used.update(positions)
    ends = [Select(where=tuple(tests)) if tests else None for tests in conditions]
    unnamed = set(range(len(words))) - linked.links.name_positions
    of_path = dict(zip(paths.features.names, paths.features.values[:, row].tolist(), strict=True))
    features: Record = {
        "is_lookup": 1,
        "path_chance": log(paths.chances.item(row) + 1e-6),
        "piece_chance": pieces.chances.item(0, best),
        "rival_chance": pieces.chances[0].max(initial=0, where=pieces.paths != row),
        "ties": n_tied,
        "unused_capitalised": sum(linked.question.capitalised[at] for at in unnamed),
        "unused_number": sum(not words[at].isalpha() for at in unnamed),
        "start_score": mention.group.scores[0],
        "namesakes": log1p(max(0, len(mention.group.front) - len(vertices))),
        "relations": log(linked.relations.n_steps),
        **{f"path_{name}": of_path[name] for name in _OF_PATHS},
    }
    return Lookup(Select(vertices=vertices, path=tuple(map(Hop, steps, ends))), features, used)


def _is_said_once(linked: LinkedQuestion, step: int, names: list[str]) -> bool:
    """The two words of "peer reviewed" ask for one step, and not for one each."""
    n_words = int((linked.hints.strengths[:-1, step & ~1 :][:, :2].max(axis=1) >= ASKED).sum())
    said = roots_of(names[step >> 1]).intersection(map(root, linked.question.words))
    return n_words == len(said) > 1


def _can_reach(linked: LinkedQuestion, step: int, ends: tuple[int, ...]) -> bool:
    offsets, steps = linked.index.graph.incidence[:2]
    rows = (steps[offsets[vertex] : offsets[vertex + 1]] for vertex in ends)
    return any(step ^ 1 in row[row.searchsorted(np.int32(step ^ 1)) :][:1] for row in rows)


def _hop_to(linked: LinkedQuestion, vertex: int, other: int) -> Hop | None:
    """The step by which this vertex is joined to another name of the question."""
    graph = linked.index.graph
    names = np.array(linked.meant_by(linked.starts.origins.item(other, 0)), np.int64)
    starts = np.full((1, len(names)), vertex)
    triple = best_triples(graph, starts, names, linked.relation_scores).max()
    if triple < 0:
        return None
    step = 2 * graph.columns.relations.item(triple) + (graph.columns.heads.item(triple) != vertex)
    return Hop(step, Select(vertices=tuple(names.tolist())))
