"""Self-training: parse the questions with the model, train it on the right parses, and repeat."""

import multiprocessing
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.learning.features import Features
from kg_retriever.learning.fit.query_targets import Exercise
from kg_retriever.learning.model import Head, Model
from kg_retriever.learning.training import TrainingExample
from kg_retriever.question.linking.linker import Linker
from training.embeddings import CachedEmbeddings
from training.network import WeightedExample, trained
from training.sets.cases import Case
from training.sets.targets import Labeller

# Hidden layers, passes over the examples, and decay.
SHAPES = {
    "output": ((64, 16), 14, 0.3),
    "part": ((64, 16), 10, 0.3),
    "join": ((64, 16), 10, 0.3),
    "query": ((48, 16), 14, 0.4),
}
# The first round has no trained model, so it goes by these weights.
_FIRST_WEIGHTS = {
    "output": {
        "cover": 3,
        "outdone": -1,
        "names_before": -2,
        "aggregate_is_first": 2,
        "noun_cover": 1,
    },
    "part": {
        "cover": 2,
        "score": 2,
        "is_within_longer": -2,
        "name_earlier": 1,
        "name_later": 1,
        "is_in_range": 1,
        "is_named": -0.5,
        "is_link": -2,
        "is_link_back": -2,
    },
    "join": {"gain": 2, "hops": -1.5, "from_own_noun": 1},
    "query": {"score": 1},
}
_RAREST = 12  # the fewest examples that a feature must be in
_ROUNDS = 2
_MANY_CASES = 300
_DROPOUT = 0.08
_work: Callable | None = None

Examples = dict[str, tuple[list[TrainingExample], list[TrainingExample]]]  # by head and fold


def first_model(model: Model) -> Model:
    for name, weights in _FIRST_WEIGHTS.items():
        row = np.array([[*weights.values()]], np.float32)
        bounds = np.array([-99, 99], np.float32)[:, None, None].repeat(len(weights), axis=1)
        layer = (0 * row, np.zeros((1, 1), np.float32))
        model = model.with_head(name, Head(tuple(weights), bounds, row, (layer,)))
    return model


class TrainingRun:
    def __init__(self, cases: list[Case], model: Model, embeddings: CachedEmbeddings) -> None:
        keys = dict.fromkeys((case.index, case.is_embedded) for case in cases)
        self._vectors = {key: embeddings.vectors_of(key[0]) if key[1] else None for key in keys}
        linkers = self.linkers(model)
        self.labellers = [Labeller(case, linkers[case.index, case.is_embedded]) for case in cases]
        # Each graph is in one fold. One with many questions is split between both, since a user
        # too asks many questions of one graph.
        sizes = Counter(case.index for case in cases)
        positions = {index: position for position, index in enumerate(sizes)}
        self._folds = [
            (positions[case.index] + number * (sizes[case.index] > _MANY_CASES)) % 2
            for number, case in enumerate(cases)
        ]
        for labeller in self.labellers:  # so that each process finds them embedded
            if labeller.case.is_embedded:
                QueryParser.of(linkers[labeller.case.index, True]).schema_linker.embed(
                    labeller.question.words
                )

    def linkers(self, model: Model) -> dict:
        return {key: Linker(key[0], model, vectors) for key, vectors in self._vectors.items()}

    def examples(self, models: Sequence[Model], exercises: Callable, every: int = 1) -> Examples:
        """Each fold of the cases is read with its own model."""
        start = time.perf_counter()
        parsers = [
            {key: QueryParser.of(linker) for key, linker in self.linkers(model).items()}
            for model in models
        ]

        def examples(number: int) -> list[tuple[str, int, TrainingExample]]:
            case, fold = (labeller := self.labellers[number]).case, self._folds[number]
            made = exercises(labeller, parsers[fold][case.index, case.is_embedded])
            return [(each.head, fold, _example(each).weighed(case.weight)) for each in made]

        by_head: Examples = {}
        for made in in_parallel(examples, range(0, len(self.labellers), every)):
            for head, fold, example in made:
                by_head.setdefault(head, ([], []))[fold].append(example)
        counts = ", ".join(f"{name} {sum(map(len, made)):,}" for name, made in by_head.items())
        print(f"{counts}: {time.perf_counter() - start:.0f} s", flush=True)
        return by_head


def trained_on(model: Model, examples: Examples, is_out_of_fold: bool) -> list[Model]:
    """A model for each fold. If `is_out_of_fold`, the heads for the parts of a query are trained on
    the other fold, so that the head for whole queries learns how far to trust them on new data."""
    jobs = [
        (name, folds)
        for name in examples
        for folds in (((0,), (1,)) if is_out_of_fold and name != "query" else ((0, 1),))
    ]

    def head(job: tuple[str, tuple[int, ...]]) -> Head:
        return _trained(job[0], [example for fold in job[1] for example in examples[job[0]][fold]])

    models = [model, model]
    for (name, folds), fitted in zip(jobs, in_parallel(head, jobs, 1), strict=True):
        for fold in folds:
            models[1 - fold] = models[1 - fold].with_head(name, fitted)
    return models


def in_parallel(work: Callable, items: Iterable, chunk: int = 100) -> list:
    """Forked, so that the workers need no copy of the graphs."""
    global _work
    _work = work
    with multiprocessing.get_context("fork").Pool(os.cpu_count()) as pool:
        return pool.map(_do, items, chunk)


def _do(item: object) -> object:
    return _work(item)


def _example(exercise: Exercise) -> WeightedExample:
    names = tuple(dict.fromkeys(name for record in exercise.options for name in record))
    return WeightedExample.of(exercise.training_example(names))


def _trained(name: str, examples: list[TrainingExample]) -> Head:
    counts = Counter(
        name
        for example in examples
        for name, is_used in zip(
            example.features.names, example.features.values.any(axis=1), strict=True
        )
        if is_used
    )
    names = tuple(sorted(name for name, count in counts.items() if count >= _RAREST))
    rows = {name: row for row, name in enumerate(names)}
    for example in examples:
        values = np.zeros((len(names) + 1, example.features.values.shape[1]), np.float32)
        values[[rows.get(name, -1) for name in example.features.names]] = example.features.values
        example.features = Features(names, values[:-1])
    hidden, passes, decay = SHAPES[name]
    return trained(
        examples, (*hidden, 1), max(300, passes * len(examples) // 32), decay, dropout=_DROPOUT
    )


def with_set_heads(model: Model, run: TrainingRun) -> Model:
    model = first_model(model)
    models = [model, model]
    examples = run.examples(models, partial(Labeller.exercises, is_first=True), every=3)
    for _ in range(_ROUNDS):
        models = trained_on(models[0], examples, is_out_of_fold=True)
        examples = run.examples(models, partial(Labeller.exercises, is_first=False))
    return trained_on(models[0], examples, is_out_of_fold=False)[0]
