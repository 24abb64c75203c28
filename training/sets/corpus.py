"""All that the heads for queries are trained on."""

import random
from dataclasses import replace
from pathlib import Path

from benchmarks.answer_sets import index_for
from benchmarks.question_sets import index_of
from kg_retriever import KGIndex
from kg_retriever.query.schema.schema import schema_of
from training.sets.cases import Case, from_answer_sets, from_question_sets
from training.sets.generated import SetQuestionGenerator
from training.sets.graphs import WordedGraph, renamed_graph

RENAMED_GRAPHS, QUESTIONS_A_GRAPH, QUESTIONS_A_DATABASE = 200, 36, 30
_GENERATED_WEIGHT = 0.6


def corpus(data: Path, hold_back: bool) -> list[Case]:
    rng, cases = random.Random(0), list(from_answer_sets(data, hold_back))
    databases = list(dict.fromkeys(case.index for case in cases))
    generated = generated_cases(data, databases, RENAMED_GRAPHS, rng)
    return [*cases, *generated, *from_question_sets(data)]


def generated_cases(
    data: Path, databases: list[KGIndex], n_renamed: int, rng: random.Random
) -> list[Case]:
    """Generated questions, on the databases and on `n_renamed` graphs that are made from them."""
    cases: list[Case] = []
    linked = [index.graph for index in databases if len(schema_of(index.graph).edges) > 2]
    names = [name for name in index_of(data, "metaqa").graph.columns.ids if name.istitle()]
    names = [name for name in names if name.count(" ") == 1 and name.replace(" ", "").isalpha()]
    graphs = [(WordedGraph(index), QUESTIONS_A_DATABASE) for index in databases]
    for _ in range(n_renamed):
        source = index_for(data, {}).graph if rng.random() < 0.3 else rng.choice(linked)
        graphs.append((renamed_graph(source, names, rng), QUESTIONS_A_GRAPH))
    for worded, count in graphs:
        generator, is_embedded = SetQuestionGenerator(worded, rng), rng.random() < 0.25
        asked = filter(None, (generator.case() for _ in range(count * 3 // 2)))
        cases += [
            replace(case, is_embedded=is_embedded, weight=_GENERATED_WEIGHT) for case in asked
        ]
    return cases
