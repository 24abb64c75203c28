"""All that the heads for queries are trained on."""

import random
from dataclasses import replace
from pathlib import Path

from benchmarks.answer_sets import index_for
from benchmarks.question_sets import index_of
from kg_retriever import KGIndex
from kg_retriever.query.schema.schema import schema_of
from training.sets.cases import Case, from_answer_sets, from_question_sets
from training.sets.generated import Asker
from training.sets.worlds import World, recast

RECAST_WORLDS, QUESTIONS_A_WORLD, QUESTIONS_A_DATABASE = 200, 36, 30
_GENERATED_WEIGHT = 0.6


def corpus(data: Path, hold_back: bool) -> list[Case]:
    rng, cases = random.Random(0), list(from_answer_sets(data, hold_back))
    databases = list(dict.fromkeys(case.index for case in cases))
    generated = generated_cases(data, databases, RECAST_WORLDS, rng)
    return [*cases, *generated, *from_question_sets(data)]


def generated_cases(
    data: Path, databases: list[KGIndex], n_recast: int, rng: random.Random
) -> list[Case]:
    """Questions by rule, on the databases and on `n_recast` graphs that are made from them."""
    cases: list[Case] = []
    linked = [index.graph for index in databases if len(schema_of(index.graph).edges) > 2]
    names = [name for name in index_of(data, "metaqa").graph.columns.ids if name.istitle()]
    names = [name for name in names if name.count(" ") == 1 and name.replace(" ", "").isalpha()]
    worlds = [(World(index), QUESTIONS_A_DATABASE) for index in databases]
    for _ in range(n_recast):
        source = index_for(data, {}).graph if rng.random() < 0.3 else rng.choice(linked)
        worlds.append((recast(source, names, rng), QUESTIONS_A_WORLD))
    for world, count in worlds:
        asker, is_embedded = Asker(world, rng), rng.random() < 0.25
        asked = filter(None, (asker.case() for _ in range(count * 3 // 2)))
        cases += [
            replace(case, is_embedded=is_embedded, weight=_GENERATED_WEIGHT) for case in asked
        ]
    return cases
