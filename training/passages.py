"""Lessons for the heads that rank passages: seeds, trees, and then each passage by its trees."""

import time
from typing import NamedTuple

import numpy as np

from benchmarks.passage_sets import (
    FOLDS,
    FORMS,
    MULTI_HOP,
    SINGLE_HOP,
    SINGLE_HOP_FORMS,
    passages_of,
    questions_of,
)
from kg_retriever.evidence.passages.search import BEAM, PassageSearch, best_distinct
from kg_retriever.index.passage_index import PassageIndex
from training.network import PartialModel, WeightedExample, trained

# Hidden layers, steps and decay. Trees are learned twice, since each size rests on the one before.
SCHEDULE = (
    ("seed", (24,), 2_000, 0.5),
    ("tree", (32,), 1_200, 0.5),
    ("tree", (48, 16), 3_000, 0.5),
    ("passage", (16,), 1_500, 0.3),
)
_GENERATED = 120
_ASKING = ("What", "Who", "When did", "Where was", "Which", "How many", "Why did", "What is the")
_WEIGHTS = {"capitals": 1, "titled": 1, "untitled": 1, "nameless": 0.5, "lower-case": 0.5}
_QUESTIONS_A_SMALL_CORPUS = 4


class Case(NamedTuple):
    index: PassageIndex
    question: str
    needed: frozenset[int]
    weight: float


def cases_of(data, held_fold=None):
    """Every question is in one of `FOLDS`, by its number."""
    rng, cases = np.random.default_rng(0), []
    for name in (*MULTI_HOP, *SINGLE_HOP):
        for form in FORMS if name in MULTI_HOP else SINGLE_HOP_FORMS:
            ids, titles, texts = zip(*passages_of(data, name, form), strict=True)
            index, rows = PassageIndex.build(titles, texts), {id: row for row, id in enumerate(ids)}
            of_corpus = [
                Case(
                    index,
                    each["question"],
                    frozenset(map(rows.get, each["passages"])),
                    _WEIGHTS[form] * (1.5 if name == "musique" else 1),
                )
                for number, each in enumerate(questions_of(data, name, form))
                if number % FOLDS != held_fold
            ]
            if name in MULTI_HOP and form in FORMS[:2]:
                of_corpus += [
                    _from_a_sentence(index, titles, texts, rng) for _ in range(_GENERATED)
                ]
            cases += of_corpus
            some = [
                of_corpus[row] for row in rng.permutation(len(of_corpus))[: len(of_corpus) // 3]
            ]
            for first in range(0, len(some), _QUESTIONS_A_SMALL_CORPUS):
                cases += _in_a_small_corpus(some[first : first + _QUESTIONS_A_SMALL_CORPUS], rng)
    return cases


def with_passage_heads(model, cases):
    for stage, (head, hidden, steps, decay) in enumerate(SCHEDULE):
        start, rng = time.perf_counter(), np.random.default_rng(stage)
        is_first_pass = any(later[0] == head for later in SCHEDULE[stage + 1 :])
        examples = [
            example.weighed(case.weight)
            for case in cases[:: 2 if is_first_pass else 1]
            for search in [PassageSearch(case.index, model, case.question)]
            if search.levels
            for example in _EXAMPLES[head](search, case.needed, rng)
        ]
        model = model.with_head(head, trained(examples, (*hidden, 1), steps, decay, dropout=0.05))
        print(
            f"{head}: {len(examples):,} examples, {time.perf_counter() - start:.0f} s", flush=True
        )
    return model


def _from_a_sentence(index, titles, texts, rng):
    """An English question that one passage answers: most of a sentence, and a few stray words."""
    while len(words := rng.choice(texts[row := rng.integers(len(texts))].split(". ")).split()) < 10:
        pass
    first = rng.integers(len(words) - 8)
    kept = [word for word in words[first : first + rng.integers(8, 16)] if rng.random() < 0.7]
    others = [word for word in texts[rng.integers(len(texts))].split() if word.islower()]
    for word in rng.permutation(others)[: rng.integers(4)]:
        kept.insert(rng.integers(len(kept) + 1), word)
    subject = [titles[row].partition(" (")[0]] * (rng.random() < 0.4)
    return Case(
        index, " ".join([rng.choice(_ASKING), *subject, *kept]) + "?", frozenset([row]), 0.7
    )


def _in_a_small_corpus(cases, rng):
    """Among a handful of passages to a few hundred, some of them near misses."""
    index, rows = cases[0].index, set().union(*(case.needed for case in cases))
    size = int(np.exp(rng.uniform(0, 5)))
    for case in cases:
        search = PassageSearch(index, PartialModel({}), case.question)
        rows.update(search.pool.rows[: min(search.pool.size.item(), size // 4)].tolist())
    rows = np.array(sorted({*rows, *rng.integers(index.n_passages, size=size).tolist()}))
    small = index.selected(rows)
    return [
        case._replace(index=small, needed=frozenset(rows.searchsorted([*case.needed]).tolist()))
        for case in cases
    ]


def _is_needed(search, needed):
    return np.isin(search.pool.rows[: search.pool.size.item()], [*needed])


def _labelled(features, targets):
    example = WeightedExample(features)
    example.label(np.arange(len(targets)), 0, targets)
    return example


def _seed_examples(search, needed, rng):
    yield _labelled(search.levels[0].features, _is_needed(search, needed))


def _tree_examples(search, needed, rng):
    """The beam always keeps a right tree, so that the larger ones are learned too."""
    level = search.levels[0]
    for n_trees, count in BEAM:
        is_right = _is_needed(search, needed)[level.trees].all(axis=1)
        best = best_distinct(level, n_trees)
        if is_right.any() and not is_right[best].any():
            best[n_trees - 1 :] = [int(np.where(is_right, level.logits, -np.inf).argmax())]
        if not best or (level := search.grow(level, best, count)) is None:
            break
        targets = _is_needed(search, needed)[level.trees].all(axis=1)
        ranks = (-level.logits).argsort().argsort()
        yield _labelled(level.features, targets).sampled(np.maximum(12 / (1 + ranks), 0.2), rng)


def _passage_examples(search, needed, rng):
    search.grow_trees()
    features = search.passage_features()
    ranks = (-features.named("mass_2")).argsort().argsort()
    yield _labelled(features, _is_needed(search, needed)).sampled(
        np.maximum(20 / (1 + ranks), 0.2), rng
    )


_EXAMPLES = {"seed": _seed_examples, "tree": _tree_examples, "passage": _passage_examples}
