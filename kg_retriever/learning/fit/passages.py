"""`fit` for documents: it keeps the example questions, with the passages that each needs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.evidence.passages.examples import ExampleQuestions, example_arrays
from kg_retriever.evidence.passages.ranking import PassageRanker
from kg_retriever.learning.fit.examples import FitExample, Learned
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.linker import Linker

_WEIGHTS = np.array([4.0, 6.0, 9.0, 14.0, 20.0])
_USUAL_WEIGHT = 9.0
_MOST_HELD_OUT = 300


def learn_passages(linker: Linker, examples: Sequence[FitExample]) -> Learned | None:
    """How much a similar example counts is chosen by holding out each example in turn."""
    if not linker.index.graph.passages.has_documents:
        return None
    ranker = PassageRanker(linker)
    pairs = [(each.question, _needed_rows(linker, ranker, each)) for each in examples]
    if not (pairs := [(question, rows) for question, rows in pairs if rows]):
        return None
    known = ExampleQuestions(linker.index, example_arrays(linker.index, pairs, 1))
    losses = np.log(_WEIGHTS / _USUAL_WEIGHT) ** 2  # which decides where the examples are few
    for number, (question, rows) in enumerate(pairs[:_MOST_HELD_OUT]):
        ranking = ranker.rank(question, 5)
        logits = np.full(len(linker.index.graph.passages), ranking.logits.min(initial=0))
        logits[ranking.rows] = ranking.logits
        odds = np.exp(logits + np.outer(_WEIGHTS, known.scores(question, left_out=number)))
        losses -= np.log(odds[:, rows].sum(axis=1) / odds.sum(axis=1))
    return Learned(example_arrays(linker.index, pairs, _WEIGHTS[losses.argmin()]))


def _needed_rows(linker: Linker, ranker: PassageRanker, example: FitExample) -> list[int]:
    """An id gives its passage. A source, or words of the answer, give the passage of that source
    or with those words that ranks best."""
    passages, needed = linker.index.graph.passages, set()
    given = example.fields.get("passages") or example.answers or ()
    for name in map(str, [given] if isinstance(given, str) else given):
        rows = [row] if (row := passages.row_of(name)) >= 0 else passages.by_source.get(name)
        if not rows:
            holders = linker.index.passage_index.rows_with(name).tolist()
            rows = [row for row in holders if f" {fold(name)} " in f" {fold(passages.texts[row])} "]
        if len(rows) > 1:
            ranked = ranker.rank(example.question, 50).rows
            rows = [*ranked[np.isin(ranked, rows)].tolist(), *rows]
        needed.update(rows[:1])
    return sorted(needed)
