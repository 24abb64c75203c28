"""Passage recall beside BM25 and PageRank, and time beside bm25s.

python -m benchmarks.passages DATA [--only recall|speed|scale]
"""

import tracemalloc
from statistics import median
from unittest.mock import patch

import bm25s
import numpy as np
import Stemmer
from langchain_core.documents import Document

from benchmarks.common import argument_parser, print_table, timed
from benchmarks.passage_sets import (
    FOLDS,
    FORMS,
    MULTI_HOP,
    SINGLE_HOP,
    passages_of,
    questions_of,
)
from kg_retriever import KGRetriever
from kg_retriever.evaluation import compare
from kg_retriever.learning.model import Model

STEMMER = Stemmer.Stemmer("english")


def documents_of(data, name, form="titled"):
    return [
        Document(text, id=id, metadata={"title": title} if title else {})
        for id, title, text in passages_of(data, name, form)
    ]


def recall(data):
    """Each question is put to a model that was trained without its fold."""
    from training.passages import cases_of, with_passage_heads

    models = [with_passage_heads(Model(), cases_of(data, fold)) for fold in range(FOLDS)]
    rows = []
    for name in (*MULTI_HOP, *SINGLE_HOP):
        for form in FORMS if name in MULTI_HOP else ("untitled",):
            index = KGRetriever.from_documents(documents_of(data, name, form)).index
            questions, sums = questions_of(data, name, form), np.zeros((3, 2))
            for fold, model in enumerate(models):
                with patch("kg_retriever.wiring.components.shipped_model", return_value=model):
                    reports = compare(KGRetriever(index=index), questions[fold::FOLDS]).reports
                sums += [
                    [each.metrics["passage_recall"] * len(each.outcomes) for each in own.values()]
                    for own in reports.values()
                ]
            cells = ("{:.3f} / {:.3f}".format(*pair) for pair in sums / len(questions))
            rows.append((name, form, *cells))
    print_table(("corpus", "form", "recall@2 / @5", "PageRank", "BM25"), rows)


def peer_index(documents):
    texts = [f"{d.metadata.get('title', '')} {d.page_content}" for d in documents]
    peer = bm25s.BM25()
    peer.index(bm25s.tokenize(texts, stemmer=STEMMER, show_progress=False), show_progress=False)
    return peer


def peer_search(peer, question):
    words = bm25s.tokenize([question], stemmer=STEMMER, show_progress=False)
    return peer.retrieve(words, k=5, show_progress=False)


def speed(data):
    """Each takes the questions in blocks of 50 by turns, so that both meet the same machine."""
    rows = []
    for name in MULTI_HOP:
        documents = documents_of(data, name)
        questions = [each["question"] for each in questions_of(data, name)]
        (retriever, build), (peer, peer_build) = (
            timed(f, documents) for f in (KGRetriever.from_documents, peer_index)
        )
        ours, theirs = [], []
        for first in range(0, len(questions), 50):
            ours += [timed(retriever.invoke, q)[1] for q in questions[first : first + 50]]
            theirs += [timed(peer_search, peer, q)[1] for q in questions[first : first + 50]]
        own, other = median(ours), median(theirs)
        rows.append(
            (
                name,
                f"{build:.2f} s",
                f"{build / peer_build:.1f}",
                f"{1000 * own:.1f} ms",
                f"{own / other:.1f}",
            )
        )
    print_table(("corpus", "indexing", "× bm25s", "median `invoke`", "× bm25s"), rows)


def scale(data):
    """Each further copy of the corpora has names of its own, as new documents would."""
    texts = [row[1:] for name in MULTI_HOP for row in passages_of(data, name)]
    questions, rows = [each["question"] for each in questions_of(data, "hotpotqa")][:200], []

    def renamed(text, copy):
        return " ".join(
            f"{w[:2]}{'qxzjv'[copy]}{w[2:]}" if copy and w.istitle() and len(w) > 3 else w
            for w in text.split()
        )

    copies = [(*(renamed(own, copy) for own in pair),) for copy in range(5) for pair in texts]
    for size in (10_000, 30_000, 100_000):
        chosen = copies[6_274 : 6_274 + size]
        documents = [
            Document(text, id=str(n), metadata={"title": title})
            for n, (title, text) in enumerate(chosen)
        ]
        retriever, seconds = timed(KGRetriever.from_documents, documents)
        latency = median(timed(retriever.invoke, question)[1] for question in questions)
        held = sum(array.nbytes for array in retriever.index.all_arrays().values())
        tracemalloc.start()
        KGRetriever.from_documents(documents)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            (
                f"{size:,}",
                f"{seconds:.1f} s",
                f"{peak >> 20} MB",
                f"{held >> 20} MB",
                f"{1000 * latency:.1f} ms",
            )
        )
    print_table(("passages", "indexing", "peak while indexing", "index", "median `invoke`"), rows)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=("recall", "speed", "scale"))
    options = parser.parse_args()
    KGRetriever.from_documents(documents_of(options.data, "xquad-es")).invoke("Super Bowl")
    for run in (recall, speed, scale):
        if options.only in (None, run.__name__):
            run(options.data)


if __name__ == "__main__":
    main()
