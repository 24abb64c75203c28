"""Floors on recall, a little under what the shipped weights reach, so that a loss is noticed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.question_sets import graph_of, index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever.evaluation import demo_questions, evaluate
from kg_retriever.evidence.paths.patterns import scored_paths
from kg_retriever.evidence.paths.scoring import scored_walks
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import found_mentions


def recall(index, questions, **settings):
    return evaluate(KGRetriever(index=index, **settings), questions).metrics["supported_recall"]


def reworded():
    text = Path(__file__).with_name("reworded_demo_questions.txt").read_text(encoding="utf-8")
    pairs = zip(demo_questions(), text.splitlines()[1:], strict=True)
    return [replace(question, text=line) for question, line in pairs]


@pytest.mark.parametrize(
    ("questions", "budget", "embeddings", "floor"),
    [
        (demo_questions, 30, None, 0.99),
        (demo_questions, 10, None, 0.97),
        (reworded, 30, None, 0.94),
        (reworded, 10, None, 0.91),
        (reworded, 30, "local", 0.97),
        (reworded, 10, "local", 0.94),
    ],
)
def test_the_demo_graph_which_training_never_sees(demo_index, questions, budget, embeddings, floor):
    assert recall(demo_index, questions(), max_triples=budget, embeddings=embeddings) >= floor


@pytest.mark.parametrize(
    ("name", "budget", "embeddings", "floor"),
    [
        ("webquestions", 30, None, 0.93),
        ("webquestions", 10, None, 0.85),
        ("webquestions", 10, "local", 0.86),
        ("freebaseqa", 30, None, 0.88),
        ("freebaseqa-several", 30, None, 0.86),
        ("metaqa-1hop", 30, None, 0.99),
        ("metaqa-2hop", 30, None, 0.99),
        ("metaqa-3hop", 30, None, 0.98),
        ("metaqa-3hop-reworded", 30, "local", 0.94),
        ("metaqa-typos", 30, None, 0.98),
        ("worldcup-conjunctive", 30, None, 0.99),
        ("pathquestion", 30, None, 0.98),
    ],
)
def test_samples_of_the_public_sets(data_folder, name, budget, embeddings, floor):
    index, questions = index_of(data_folder, graph_of(name)), question_set(data_folder, name)[:250]
    assert recall(index, questions, max_triples=budget, embeddings=embeddings) >= floor


def test_the_chance_of_a_piece_is_calibrated_on_an_unseen_graph(demo_index):
    linker, chances, outcomes = Linker(demo_index, shipped_model()), [], []
    for labelled in (*demo_questions(), *reworded()):
        question = Parse(labelled.text)
        hints = linker.schema_linker.hints(question)
        links = linker.links(question, hints, found_mentions(question, linker.matcher, ()))
        linked = linker.linked(question, hints, links)
        pieces = scored_walks(linked, scored_paths(linked), 30)
        chances += pieces.chances[0].tolist()
        answers = demo_index.graph.vertices(labelled.answers)
        outcomes += np.isin(pieces.walks.vertices[:, -1], answers).tolist()
    chances, outcomes = np.array(chances), np.array(outcomes)
    for low, high in ((0, 0.05), (0.05, 0.5), (0.5, 1)):
        in_band = (low < chances) & (chances <= high)
        assert in_band.sum() > 30
        assert outcomes[in_band].mean() == pytest.approx(chances[in_band].mean(), abs=0.17)
