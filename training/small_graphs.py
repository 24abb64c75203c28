"""Pieces of the public graphs under other names, so that no one vocabulary or size is learned."""

import random
import re
from collections import Counter
from dataclasses import dataclass, field
from string import ascii_lowercase, ascii_uppercase

import networkx as nx

from kg_retriever import KGIndex, KnowledgeGraph, load_graph
from kg_retriever.question.language.english import STOP_WORDS, is_common
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.word_lists import word_lines
from training.phrases import Wording
from training.wordings import NOUNS

_MOST_RELATIONS = 90
COMMON_WORDS = " ".join(word_lines("common.txt")).split()
_IN_QUESTIONS = (
    *("who", "what", "which", "where", "the who", "is", "it", "a", "s", "do", "the one", "me"),
    *("who", "what", "which", "where", "how", "he", "that"),
    *("tell me", "name", "list", "show", "the thing", "people", "person", "year", "link", "path"),
)
_STOP = sorted(STOP_WORDS - {"s"})


@dataclass(frozen=True)
class TrainingGraph:
    """A graph, with what is needed to ask questions of it."""

    index: KGIndex
    true_graph: KnowledgeGraph  # with its relations, which the index may have only as descriptions
    wordings: list[Wording]  # by relation
    source: KnowledgeGraph  # what it was sampled from, which supplies names that it lacks
    type_nouns: dict[str, str] = field(default_factory=dict)  # by entity id
    duplicates: dict[str, str] = field(default_factory=dict)


def whole_graph(index: KGIndex) -> TrainingGraph:
    """A graph as it is, whose relations' names are taken for nouns."""
    names = [segments(relation)[-1] for relation in index.graph.columns.relation_ids]
    wordings = [Wording("noun", [name], name) for name in names]
    return TrainingGraph(index, index.graph, wordings, index.graph)


def small_graph(source: KnowledgeGraph, rng: random.Random) -> TrainingGraph:
    """A random piece of the source, with its relations and many of its entities renamed."""
    is_dense = rng.random() < 0.15
    size = rng.randrange(2_000, 12_000) if is_dense else int(8 * 500 ** (rng.random() ** 1.5))
    rows = _sample(source, size, rng)
    if is_dense:  # many relations, some of which hold between the same entities
        parts = rng.choice((4, 12))
        rows += rng.sample(rows, len(rows) // 3)
        rows = [(h, f"{r} {rng.randrange(1 + rng.randrange(parts))}", t) for h, r, t in rows]
    common = [r for r, _ in Counter(row[1] for row in rows).most_common(_MOST_RELATIONS)]
    wordings = dict(zip(common, Wording.drawn(len(common), rng), strict=True))
    style = rng.choice([str, snake_case, snake_case, _camel_case, lambda n: snake_case(n).upper()])
    names: dict[str, str] = {}
    for relation, wording in wordings.items():
        name = wording.relation_name(rng)
        while style(name) in names.values() or rng.random() < (0.4 if is_dense else 0.1):
            noun = rng.choice(list(wordings.values())).related_word(rng)
            name = (
                f"{noun} {name}"
                if wording.word_class == "noun" or wording.is_flipped
                else f"{name} {noun}"
            )
        names[relation] = style(name)
    backwards = {relation: rng.choice((0, 0, 0, 1, 1, 0.1, 0.5)) for relation in common}
    rows = [row for row in rows if row[1] in wordings]
    rows = [row[::-1] if rng.random() < backwards[row[1]] else row for row in rows]

    words = [
        wording.word for wording in wordings.values() if wording.word_class == "noun"
    ] or NOUNS[0]
    nouns = {
        (relation, end): rng.choice(rng.choice([words, *rng.sample(NOUNS, 3)]))
        for relation in common
        for end in (0, 2)
    }
    type_nouns = {row[end]: nouns[row[1], end] for row in sorted(rows) for end in (0, 2)}
    odd_share, is_lower = rng.choice([0, 0.05, 0.2, 0.7]), rng.random() < 0.2
    labels = {entity: _label(source, entity, odd_share, is_lower, rng) for entity in type_nouns}
    if rng.random() < 0.12:
        labels = {
            entity: f"{kind.title()} {n}" for n, (entity, kind) in enumerate(type_nouns.items())
        }
    if len(type_nouns) < 26 and rng.random() < 0.3:
        labels = dict(
            zip(
                type_nouns,
                rng.sample(rng.choice((ascii_lowercase, ascii_uppercase)), 26),
                strict=False,
            )
        )
    for entity in rng.sample(sorted(type_nouns), min(len(type_nouns), rng.choice((0, 1, 3)))):
        labels[entity] = rng.choice([str, str.title])(rng.choice([*_IN_QUESTIONS, *nouns.values()]))
    duplicates = {entity: f"{entity}#2" for entity in type_nouns if rng.random() < 0.03}
    for entity, other in duplicates.items():
        label = labels[entity]
        labels[other] = rng.choice([f"{label} Inc.", label.swapcase()])
        type_nouns[other] = type_nouns[entity]

    def spelling(entity: str) -> str:
        return duplicates.get(entity, entity) if rng.random() < 0.5 else entity

    true_graph, described = nx.MultiDiGraph(), nx.MultiDiGraph()
    shown, odds = (described, 0) if rng.random() < 0.12 else (true_graph, rng.choice((0, 0.5)))
    as_values = {r for r in common[1:] if wordings[r].word_class == "noun" and rng.random() < odds}
    for head, relation, tail in rows:
        head, tail, name = spelling(head), spelling(tail), names[relation]
        if relation in as_values:
            true_graph.add_node(head)
            true_graph.nodes[head].setdefault(name, []).append(labels[tail])
            continue
        true_graph.add_edge(head, tail, relation=name)
        sentence = f"{labels[head]} {segments(name)[-1]} {labels[tail]}."
        described.add_edge(head, tail, relation="related to", description=sentence)
    nx.set_node_attributes(shown, labels, "label")
    if rng.random() < 0.5:
        nx.set_node_attributes(shown, type_nouns, rng.choice(["type", "type", "description"]))
    graph = load_graph(true_graph)
    index = KGIndex.build(graph if shown is true_graph else load_graph(shown), distances="search")
    by_name = {names[relation]: wording for relation, wording in wordings.items()}
    in_order = [by_name[name] for name in graph.columns.relation_ids]
    return TrainingGraph(index, graph, in_order, source, type_nouns, duplicates)


def _sample(graph: KnowledgeGraph, size: int, rng: random.Random) -> list[tuple[str, str, str]]:
    """Triples that grow from a few seeds. Now and then, many are added at one vertex."""
    offsets, _, ends, triples = graph.incidence
    reached = [rng.randrange(graph.columns.n_entities) for _ in range(rng.randint(1, 4))]
    chosen: dict[int, None] = {}
    for _ in range(3 * size):
        if len(chosen) < size:
            vertex = rng.choice(reached)
            row = range(offsets[vertex], offsets[vertex + 1])
            for slot in rng.sample(row, min(len(row), size // 3 if rng.random() < 0.03 else 2)):
                chosen[triples.item(slot)] = None
                reached.append(ends.item(slot))
    return [graph.columns.triple(triple) for triple in chosen]


def _label(
    source: KnowledgeGraph, entity: str, odd_share: float, is_lower: bool, rng: random.Random
) -> str:
    """With the chance `odd_share`, a label that looks like a common word or a code."""
    label = source.columns.label(source.vertices([entity]).item()).replace("_", " ")
    if rng.random() < odd_share:
        first, word = (re.findall(r"\w+", label) or ["x"])[0], rng.choice(COMMON_WORDS)
        label = rng.choice(
            [
                *(word, word.title(), f"The {word.title()}", f"{word} {rng.choice(COMMON_WORDS)}"),
                *(f"{word.title()} {rng.randrange(40)}", f"{first[:3]}{rng.randrange(99)}"),
                *(f"{word}-{first.lower()}-{rng.randrange(9)}", first[:4].upper(), first.lower()),
                rng.choice([first[0], rng.choice(_STOP).title(), rng.choice(_STOP), first]),
                rng.choice([str, str.title])(rng.choice(_IN_QUESTIONS)),
                f"{word.title()} and {first}" if is_common(word) else first,
            ]
        )
    return label.lower() if is_lower else label


def snake_case(name: str) -> str:
    return name.replace(" ", "_")


def _camel_case(name: str) -> str:
    return re.sub(r" (\w)", lambda hit: hit[1].upper(), name)
