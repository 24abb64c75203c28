import math
import random

import networkx as nx
import pytest

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, load_graph
from kg_retriever.evaluation import load_questions
from kg_retriever.evaluation.baselines import TripleBaselines
from kg_retriever.evaluation.metrics import supported_answers


def baselines(graph, limit):
    return TripleBaselines(KGRetriever(index=KGIndex.build(graph), max_triples=limit))


def random_graph(seed):
    pick = random.Random(seed)
    pairs = (pick.sample(range(40), 2) for _ in range(90))
    rows = [(f"n{u} w{u % 5}", pick.choice(["x", "y z"]), f"n{v} w{v % 5}") for u, v in pairs]
    graph = KnowledgeGraph.from_triples(rows)
    triples = list(graph.triples())
    return graph, triples, nx.MultiGraph([(head, tail) for head, _, tail in triples])


@pytest.mark.parametrize("seed", range(3))
def test_breadth_first_takes_the_nearest(seed):
    graph, triples, reference = random_graph(seed)
    hops = nx.single_source_shortest_path_length(reference, start := triples[0][0])
    rings = [min(hops.get(head, 99), hops.get(tail, 99)) for head, _, tail in triples]
    ranked = baselines(graph, 40).breadth_first(graph.vertices([start]).tolist())
    assert len(set(ranked)) == 40
    assert [rings[triple] for triple in ranked] == sorted(rings)[:40]


@pytest.mark.parametrize("seed", range(3))
def test_pagerank_agrees_with_networkx(seed):
    graph, triples, reference = random_graph(seed)
    starts = list({triples[0][0], triples[1][2]})
    ranks = nx.pagerank(reference, 0.5, dict.fromkeys(starts, 1), tol=1e-12)
    scores = [ranks[head] * ranks[tail] for head, _, tail in triples]
    ranked = baselines(graph, 15).pagerank(graph.vertices(starts).tolist())
    assert [scores[t] for t in ranked] == pytest.approx(sorted(scores)[::-1][:15], rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_bm25_agrees_with_the_formula(seed):
    graph, triples, _ = random_graph(seed)
    texts = [" ".join(triple).split() for triple in triples]
    usual = sum(map(len, texts)) / len(texts)

    def weight(word, text):
        spread, count = sum(word in other for other in texts), text.count(word)
        rarity = math.log(1 + (len(texts) - spread + 0.5) / (spread + 0.5))
        return rarity * count * 2.5 / (count + 1.5 * (0.25 + 0.75 * len(text) / usual))

    scores = [sum(weight(word, text) for word in ("n3", "w2", "z")) for text in texts]
    ranked = baselines(graph, 20).bm25("What is the N3 of w2, z?")
    assert [scores[t] for t in ranked] == pytest.approx(sorted(scores)[::-1][:20], rel=1e-5)


def test_they_give_the_figures_that_come_with_the_data(data_folder):
    graph = load_graph(data_folder / "graphs" / "pathquestion.tsv")
    questions = load_questions(data_folder / "questions" / "pathquestion.jsonl")[:300]
    rankers = baselines(graph, 30)

    def recall(rank, by_text=False):
        total = 0
        for question in questions:
            start = question.text if by_text else graph.vertices(question.entities).tolist()
            triples = map(graph.columns.triple, rank(start))
            total += len(supported_answers(question, triples)) / len(question.answers)
        return total / len(questions)

    assert recall(rankers.pagerank) == pytest.approx(0.909, abs=0.005)
    assert recall(rankers.bm25, by_text=True) == pytest.approx(0.367, abs=0.01)
    assert recall(rankers.breadth_first) >= 0.769


def test_nothing_to_go_on_gives_nothing():
    rankers = baselines(KnowledgeGraph.from_triples([("?", "-", "?")]), 5)
    assert rankers.breadth_first([]) == rankers.pagerank([]) == rankers.bm25("b") == []
    assert rankers.breadth_first([0]) == rankers.pagerank([0]) == [0]
