"""Trains the heads that rank passages: seeds, trees, and then each passage by its trees."""

import time
from itertools import chain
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
from kg_retriever.evidence.passages.query import passage_query
from kg_retriever.evidence.passages.search import BEAM, PassageSearch, best_distinct
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.question.language.tokens import Tokens
from training.network import PartialModel, WeightedExample, trained

# Each head with its hidden layers, steps and weight decay. The head for trees is trained twice,
# since the trees that it is shown are those that its first version finds.
SCHEDULE = (
    ("seed", (24,), 2_000, 0.3),
    ("tree", (32,), 1_500, 0.3),
    ("tree", (48, 16), 8_000, 0.2),
    ("passage", (24,), 3_000, 0.2),
)
_N_GENERATED = 120  # questions for each corpus, which are made from its sentences
_OPENINGS = ("What", "Who", "When did", "Where was", "Which", "How many", "Why did", "What is the")
_FORM_WEIGHTS = {"capitals": 1, "titled": 1, "untitled": 1, "nameless": 0.5, "lower-case": 0.5}
_QUESTIONS_PER_SMALL_CORPUS = 4


class PassageQuestion(NamedTuple):
    index: PassageIndex
    text: str
    needed: frozenset[int]  # the rows of the passages that answer it
    weight: float


def cases_of(data, held_fold=None):
    """The questions to train on. Each is in one of `FOLDS` by its number, and one is left out."""
    rng, questions = np.random.default_rng(0), []
    for name in (*MULTI_HOP, *SINGLE_HOP):
        for form in FORMS if name in MULTI_HOP else SINGLE_HOP_FORMS:
            of_corpus = _questions_of_corpus(data, name, form, held_fold, rng)
            questions += of_corpus
            # A third of them are asked again of a small corpus, which is what many users have.
            some = [of_corpus[at] for at in rng.permutation(len(of_corpus))[: len(of_corpus) // 3]]
            for first in range(0, len(some), _QUESTIONS_PER_SMALL_CORPUS):
                together = some[first : first + _QUESTIONS_PER_SMALL_CORPUS]
                questions += _in_a_small_corpus(together, rng)
    return questions


def with_passage_heads(model, questions):
    for stage, (head, hidden, steps, decay) in enumerate(SCHEDULE):
        start, rng, examples = time.perf_counter(), np.random.default_rng(stage), []
        is_trained_again = any(later[0] == head for later in SCHEDULE[stage + 1 :])
        for question in questions[::2] if is_trained_again else questions:
            search = _search(question, model)
            if search.plant():
                found = _EXAMPLES[head](search, [*question.needed], rng)
                examples += [example.weighed(question.weight) for example in found]
        model = model.with_head(head, trained(examples, (*hidden, 1), steps, decay, dropout=0.01))
        seconds = time.perf_counter() - start
        print(f"{head}: {len(examples):,} examples, {seconds:.0f} s", flush=True)
    return model


def _questions_of_corpus(data, name, form, held_fold, rng):
    ids, titles, texts = zip(*passages_of(data, name, form), strict=True)
    index = PassageIndex.over(Tokens.of(chain.from_iterable(zip(titles, texts, strict=True))))
    rows = {id: row for row, id in enumerate(ids)}
    weight = _FORM_WEIGHTS[form] * (1.5 if name == "musique" else 1)  # the smallest set
    questions = [
        PassageQuestion(index, each["question"], frozenset(map(rows.get, each["passages"])), weight)
        for number, each in enumerate(questions_of(data, name, form))
        if number % FOLDS != held_fold
    ]
    if name in MULTI_HOP and form in ("titled", "untitled"):
        questions += [_from_a_sentence(index, titles, texts, rng) for _ in range(_N_GENERATED)]
    return questions


def _from_a_sentence(index, titles, texts, rng):
    """An English question that one passage answers: most of a sentence, and a few stray words."""
    words = []
    while len(words) < 10:
        row = rng.integers(len(texts))
        words = rng.choice(texts[row].split(". ")).split()
    first = rng.integers(len(words) - 8)
    kept = [word for word in words[first : first + rng.integers(8, 16)] if rng.random() < 0.7]
    others = [word for word in texts[rng.integers(len(texts))].split() if word.islower()]
    for word in rng.permutation(others)[: rng.integers(4)]:
        kept.insert(rng.integers(len(kept) + 1), word)
    if rng.random() < 0.4:
        kept.insert(0, titles[row].partition(" (")[0])
    return PassageQuestion(index, f"{rng.choice(_OPENINGS)} {' '.join(kept)}?", {row}, 0.7)


def _in_a_small_corpus(questions, rng):
    """The same questions among a handful of passages to a few hundred, some of them near misses."""
    index, rows = questions[0].index, set().union(*(each.needed for each in questions))
    size = int(np.exp(rng.uniform(0, 5)))
    for question in questions:
        rows.update(_search(question, PartialModel({})).best_rows(32)[: size // 4].tolist())
    rows = np.array(sorted({*rows, *rng.integers(index.n_passages, size=size).tolist()}))
    small = index.selected(rows)
    return [
        each._replace(index=small, needed=frozenset(rows.searchsorted([*each.needed]).tolist()))
        for each in questions
    ]


def _search(question, model):
    query = passage_query(question.index, question.text, Tokens.of_question(question.text))
    return PassageSearch(question.index, model, query)


def _labelled(features, targets):
    example = WeightedExample(features)
    example.label(np.arange(len(targets)), 0, targets)
    return example


def _sampled(example, scores, n_kept, rng):
    """With about `n_kept` of the best wrong candidates, and a fifth of the others."""
    ranks = (-scores).argsort().argsort()
    return example.sampled(np.maximum(n_kept / (1 + ranks), 0.2), rng)


def _seed_examples(search, needed, rng):
    seeds = search.levels[0]
    yield _labelled(seeds.features, np.isin(seeds.trees[:, 0], needed))


def _tree_examples(search, needed, rng):
    """The beam always keeps a right tree, so that the larger ones are learned too."""
    level = search.levels[0]
    is_right = np.isin(level.trees[:, 0], needed)
    for n_trees, count in BEAM:
        best = best_distinct(level, n_trees)
        if is_right.any() and not is_right[best].any():
            best[n_trees - 1 :] = [int(np.where(is_right, level.logits, -np.inf).argmax())]
        if not best or not len((level := search.grow(level, best, count)).trees):
            break
        is_right = np.isin(level.trees, needed).all(axis=1)
        yield _sampled(_labelled(level.features, is_right), level.logits, 12, rng)


def _passage_examples(search, needed, rng):
    search.grow_trees()
    rows, features = search.by_passage()
    yield _sampled(_labelled(features, np.isin(rows, needed)), features.named("mass_2"), 20, rng)


_EXAMPLES = {"seed": _seed_examples, "tree": _tree_examples, "passage": _passage_examples}
