"""Examples from the public question sets."""

import random
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from benchmarks.common import read_lines
from benchmarks.question_sets import SETS, index_of, is_held_back
from kg_retriever import KGIndex, load_graph
from kg_retriever.learning.fit.paths import GoldPaths, gold_paths
from kg_retriever.question.language.english import is_common
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.matcher import Matcher
from training.example import Example
from training.wordings import NOUNS, VERBS

_MOST_TEMPLATED = 400
_PEOPLES_WEIGHT = 1.5
_REWORDED = 0.3  # for each step
_SQL_VALUE = re.compile(r"""'([^']+)'|"([^"]+)"|= *(\d+)""")


def from_question_sets(
    data: Path, graphs: list[str], hold_back: bool, rng: random.Random
) -> Iterator[Example]:
    """People's questions are few, so each is learned both with embeddings and without."""
    for name, graph in SETS.items():
        if graph not in graphs:
            continue
        records = read_lines(data / "questions" / f"{name}.jsonl")
        kept = [record for n, record in enumerate(records) if not (hold_back and is_held_back(n))]
        is_templated = "*" not in records[0]["paths"][0]["via"]
        for record in rng.sample(kept, min(len(kept), _MOST_TEMPLATED)) if is_templated else kept:
            example = _example(index_of(data, graph), record)
            if is_templated:
                yield replace(example, is_embedded=rng.random() < 0.4)
                if rng.random() < _REWORDED * len(record["paths"][0]["via"]):
                    text = _reworded(example, rng)
                    yield replace(example, text=text, is_embedded=rng.random() < 0.7)
            else:
                example = replace(example, has_all_names=False, weight=_PEOPLES_WEIGHT)
                yield from (example, replace(example, is_embedded=True))


def from_databases(data: Path) -> Iterator[Example]:
    """Plain look-ups. The values in their SQL, if it is given, tell what they name."""
    indexes: dict[str, KGIndex] = {}
    for name in ("spider-train", "geoquery"):
        for number, record in enumerate(read_lines(data / "answers" / f"{name}.jsonl")):
            values = ["".join(hit) for hit in _SQL_VALUE.findall(record.get("sql", ""))]
            if "sql" not in record:
                words = record["question"].split()
                values = [*words, *map(" ".join, pairwise(words))]
            if record["kinds"] != ["lookup"] or not values:
                continue
            if (database := record["database"]) not in indexes:
                graph = load_graph(data / "databases" / database)
                indexes[database] = KGIndex.build(graph, distances="search")
            index = indexes[database]
            named, answers = (_vertices(index, texts) for texts in (values, record["answers"]))
            gold = gold_paths(index.graph, sorted(named)[:8], answers)
            if gold.paths:
                named = named if "sql" in record else gold.starts
                example = Example(index, record["question"], gold, frozenset(named))
                yield replace(example, is_embedded=number % 3 == 0)
                if paraphrase := record.get("paraphrase"):
                    yield replace(example, text=paraphrase, is_embedded=number % 3 > 0)


def _vertices(index: KGIndex, texts: list) -> set[int]:
    found = Matcher(index.graph, index.names).exact([fold(str(text)) for text in texts])
    return {vertex for scores in found for vertex, score in scores.items() if score == 1}


def _example(index: KGIndex, record: dict) -> Example:
    graph = index.graph
    answers, relations = (
        graph.vertices(record["answers"]).tolist(),
        list(graph.columns.relation_ids),
    )
    starts = graph.vertices([path["from"] for path in record["paths"]]).tolist()
    paths = {}
    for start, path in zip(starts, record["paths"], strict=True):
        if path["via"] == ["*"]:
            found = gold_paths(graph, [start], answers, longest=1).paths
            paths |= {steps: weight ** (1 / 4) for steps, weight in found.items()}
        else:
            steps = (2 * relations.index(v.lstrip("^")) + v.startswith("^") for v in path["via"])
            paths[start, *steps] = 1
    return Example(
        index, record["question"], GoldPaths(frozenset(answers), paths), frozenset(starts)
    )


def _reworded(example: Example, rng: random.Random) -> str:
    """With some words outside the names swapped for synonyms, or for any word."""
    names = " ".join(fold(example.index.graph.columns.label(v)) for v in example.named).split()

    def swapped(hit: re.Match) -> str:
        word = hit[0]
        if word in names or not is_common(word) or rng.random() < 0.4:
            return word
        if rng.random() < 0.15:
            return rng.choice(rng.choice(NOUNS))
        for group in NOUNS:
            if word.removesuffix("s") in group:
                return rng.choice(group) + ("s" if word.endswith("s") else "")
        for verbs in VERBS:
            for form in ("base", "past", "participle", "agent"):
                if word.removesuffix("s") in (getattr(verb, form) for verb in verbs):
                    return getattr(rng.choice(verbs), form) or word
        return word

    return re.sub(r"\b[a-z]+\b", swapped, example.text)
