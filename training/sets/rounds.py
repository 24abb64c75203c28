"""Rounds of reading the cases with the model, and training it on the readings that were right."""

import multiprocessing
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from kg_retriever.linking.vectors import Vectors
from kg_retriever.ranking.features import Features
from kg_retriever.ranking.learning import Lesson, trained
from kg_retriever.ranking.model import Head, Model
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.sets.lessons import Exercise
from training.embeddings import KeptEmbeddings
from training.sets.cases import Case
from training.sets.teacher import Teacher

# Hidden layers, passes over the lessons, and decay.
SHAPES = {
    "term": ((12,), 4, 0.05),
    "output": ((64, 16), 14, 0.3),
    "part": ((64, 16), 10, 0.3),
    "join": ((64, 16), 10, 0.3),
    "query": ((48, 16), 14, 0.4),
}
# The first round has only these hunches to go by.
_HUNCHES = {
    "term": {"nearness": 2},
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
_RAREST = 12  # the fewest lessons that a feature must be in
_MOST_OPTIONS = 40
_work: Callable | None = None


def first_model(model: Model) -> Model:
    for kind, weights in _HUNCHES.items():
        row = np.array([[*weights.values()]], np.float32)
        bounds = np.array([-99, 99], np.float32)[:, None, None].repeat(len(weights), axis=1)
        layer = (0 * row, np.zeros((1, 1), np.float32))
        model = model.with_head(kind, Head(tuple(weights), bounds, row, (layer,)))
    return model


class Course:
    def __init__(self, cases: list[Case], model: Model, embeddings: KeptEmbeddings) -> None:
        keys = dict.fromkeys((case.index, case.is_embedded) for case in cases)
        self._vectors = {key: Vectors(embeddings, key[0]) if key[1] else None for key in keys}
        rankers = self.rankers(model)
        self.teachers = [Teacher(case, rankers[case.index, case.is_embedded]) for case in cases]
        for teacher in self.teachers:  # so that each process finds them embedded
            if teacher.case.is_embedded:
                rankers[teacher.case.index, True].sets.namer.embed(teacher.question.words)

    def rankers(self, model: Model) -> dict:
        return {key: Ranker(key[0], model, vectors) for key, vectors in self._vectors.items()}

    def taught(self, model: Model, exercises: Callable, every: int = 1) -> Model:
        """`exercises` gives those of one teacher, with one reader."""
        start, rankers = time.perf_counter(), self.rankers(model)

        def lessons(number: int) -> list[tuple[str, Lesson]]:
            case, rng = (teacher := self.teachers[number]).case, np.random.default_rng(number)
            own = exercises(teacher, rankers[case.index, case.is_embedded].sets)
            return [(each.head, _lesson(each, rng).weighed(case.weight)) for each in own]

        by_head: dict[str, list[Lesson]] = {}
        for own in in_parallel(lessons, range(0, len(self.teachers), every)):
            for head, lesson in own:
                by_head.setdefault(head, []).append(lesson)
        read = time.perf_counter()
        heads = in_parallel(lambda head: _trained(head, by_head[head]), list(by_head), 1)
        for kind, head in zip(by_head, heads, strict=True):
            model = model.with_head(kind, head)
        counts = ", ".join(f"{kind} {len(own):,}" for kind, own in by_head.items())
        print(f"{counts}: {read - start:.0f} s and {time.perf_counter() - read:.0f} s", flush=True)
        return model


def in_parallel(work: Callable, items: Iterable, chunk: int = 100) -> list:
    """Forked, so that the workers need no copy of the graphs."""
    global _work
    _work = work
    with multiprocessing.get_context("fork").Pool(os.cpu_count()) as pool:
        return pool.map(_do, items, chunk)


def _do(item: object) -> object:
    return _work(item)


def _lesson(exercise: Exercise, rng: np.random.Generator) -> Lesson:
    names = tuple(dict.fromkeys(name for record in exercise.options for name in record))
    return exercise.lesson(names)


def _trained(kind: str, lessons: list[Lesson]) -> Head:
    counts = Counter(
        name
        for lesson in lessons
        for name, is_used in zip(
            lesson.features.names, lesson.features.values.any(axis=1), strict=True
        )
        if is_used
    )
    names = tuple(sorted(name for name, count in counts.items() if count >= _RAREST))
    rows = {name: row for row, name in enumerate(names)}
    for lesson in lessons:
        values = np.zeros((len(names) + 1, lesson.features.values.shape[1]), np.float32)
        values[[rows.get(name, -1) for name in lesson.features.names]] = lesson.features.values
        lesson.features = Features(names, values[:-1])
    hidden, passes, decay = SHAPES[kind]
    return trained(lessons, (*hidden, 1), max(300, passes * len(lessons) // 32), decay)


def with_set_heads(model: Model, course: Course, rounds: int = 3) -> Model:
    model = course.taught(first_model(model), Teacher.terms)
    model = course.taught(model, lambda teacher, reader: teacher.exercises(reader, True), every=3)
    for _ in range(rounds):
        model = course.taught(model, lambda teacher, reader: teacher.exercises(reader, False))
    return model
