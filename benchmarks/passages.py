"""Passage recall and time, beside bm25s and the usual hybrid retriever.

python -m benchmarks.passages DATA [--only NAME]

meaning, scale and held_out take minutes each, and run only when they are named.
"""

import tracemalloc
from itertools import cycle
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import bm25s
import numpy as np
import Stemmer
from langchain_core.documents import Document

from benchmarks.common import argument_parser, print_table, timed, trained_model
from benchmarks.passage_sets import (
    FOLDS,
    FORMS,
    MULTI_HOP,
    ONE_STEP,
    SINGLE_HOP,
    passages_of,
    questions_of,
)
from kg_retriever import KGRetriever
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.local_embeddings import local_embeddings

STEMMER = Stemmer.Stemmer("english")


def documents_of(data, name, form="titled"):
    return [
        Document(text, id=id, metadata={"title": title} if title else {})
        for id, title, text in passages_of(data, name, form)
    ]


def recall_text(rankings, questions):
    """Recall@2 / @5 of a list of ids for each question."""
    shares = [
        [len({*ids[:k]} & {*each["passages"]}) / len(each["passages"]) for k in (2, 5)]
        for ids, each in zip(rankings, questions, strict=True)
    ]
    return "{:.3f} / {:.3f}".format(*np.mean(shares, axis=0))


def our_ids(retriever, question, has_history=False):
    history = [("human", turn) for turn in question.get("history", ()) if has_history]
    found = retriever.invoke(question["question"], chat_history=history, style="plain")
    return [document.id for document in found]


def one_step(data, embeddings=None):
    """The peer is bm25s. With `embeddings`, it is fused with their ranking by reciprocal rank."""
    rows = []
    for name in ONE_STEP:
        documents, questions = documents_of(data, name), questions_of(data, name)
        documents.sort(key=lambda document: document.id)  # as the index's vectors are
        retriever = KGRetriever.from_documents(documents, embeddings=embeddings)
        peer, theirs = peer_index(documents), []
        for each in questions:
            orders = [peer_search(peer, each["question"], len(documents)).documents[0]]
            if embeddings:
                vectors = retriever.index.attachments["passage_vectors"]["vectors"][1:]
                orders.append(np.argsort(-vectors @ embeddings.embed_query(each["question"])))
            fused = sum(1 / (61 + order.argsort()) for order in orders)
            theirs.append([documents[row].id for row in np.argsort(-fused)[:5]])
        ours = (
            [our_ids(retriever, each, has_history) for each in questions]
            for has_history in (False, True)
        )
        rows.append((name, *(recall_text(ids, questions) for ids in (theirs, *ours))))
    print_table(("corpus", "hybrid" if embeddings else "bm25s", "ours", "with history"), rows)


def meaning(data):
    one_step(data, local_embeddings("local"))


def several_steps(data, models=None):
    """With `models`, the questions take turns among them."""
    rows = []
    for name in (*MULTI_HOP, *SINGLE_HOP):
        for form in FORMS if name in MULTI_HOP else ("untitled",):
            documents, questions = documents_of(data, name, form), questions_of(data, name, form)
            index, retrievers = KGRetriever.from_documents(documents).index, []
            for model in models or [shipped_model()]:
                with patch("kg_retriever.wiring.components.shipped_model", return_value=model):
                    retrievers.append(KGRetriever(index=index))
            ours, peer = list(map(our_ids, cycle(retrievers), questions)), peer_index(documents)
            found = (peer_search(peer, each["question"]).documents[0] for each in questions)
            theirs = [[documents[row].id for row in ranking] for ranking in found]
            rows.append((name, form, recall_text(ours, questions), recall_text(theirs, questions)))
    print_table(("corpus", "form", "ours", "bm25s"), rows)


def held_out(data):
    """Each question is put to weights that were trained without its third of the questions."""
    with TemporaryDirectory() as folder:
        models = [
            trained_model(data, Path(folder, fold), "--passages-only", "--without-fold", fold)
            for fold in map(str, range(FOLDS))
        ]
    several_steps(data, models)


def html_list(data):
    """Time and memory to index an HTML list, and one ten times as long."""
    figures = []
    with TemporaryDirectory() as folder:
        for size in (100, 10_000, 100_000):  # the first only warms up
            items = "".join(f"<li>Item {n} is in bay {n % 97}." for n in range(size))
            (path := Path(folder, "list.html")).write_text(f"<p>In stock:<ul>{items}</ul>")
            figures.append(
                (timed(KGRetriever.from_file, path)[1], peak(KGRetriever.from_file, path))
            )
    _, (seconds, memory), (more_seconds, more_memory) = figures
    ratios = f"{more_seconds / seconds:.1f}", f"{more_memory / memory:.1f}"
    print_table(("10,000 items", "100,000: × time", "× memory"), [(f"{seconds:.2f} s", *ratios)])


def peak(function, argument):
    """The most bytes that Python held during the call."""
    tracemalloc.start()
    function(argument)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def peer_index(documents):
    texts = [f"{d.metadata.get('title', '')} {d.page_content}" for d in documents]
    peer = bm25s.BM25()
    peer.index(bm25s.tokenize(texts, stemmer=STEMMER, show_progress=False), show_progress=False)
    return peer


def peer_search(peer, question, k=5):
    words = bm25s.tokenize([question], stemmer=STEMMER, show_progress=False)
    return peer.retrieve(words, k=k, show_progress=False)


def speed(data):
    """Each takes the questions in blocks of 50 by turns, so that both meet the same machine."""
    rows = []
    for name in (*ONE_STEP, *MULTI_HOP):
        documents = documents_of(data, name)
        questions = [each["question"] for each in questions_of(data, name)]
        (retriever, build), (peer, peer_build) = (
            timed(f, documents) for f in (KGRetriever.from_documents, peer_index)
        )
        ours, theirs = [], []
        for first in range(0, len(questions), 50):
            ours += [timed(retriever.invoke, q)[1] for q in questions[first : first + 50]]
            theirs += [timed(peer_search, peer, q)[1] for q in questions[first : first + 50]]
        our_median, other = median(ours), median(theirs)
        rows.append(
            (
                name,
                f"{build:.2f} s",
                f"{build / peer_build:.1f}",
                f"{1000 * our_median:.1f} ms",
                f"{our_median / other:.1f}",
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

    copies = [(*(renamed(part, copy) for part in pair),) for copy in range(5) for pair in texts]
    for size in (10_000, 30_000, 100_000):
        chosen = copies[6_274 : 6_274 + size]
        documents = [
            Document(text, id=str(n), metadata={"title": title})
            for n, (title, text) in enumerate(chosen)
        ]
        retriever, seconds = timed(KGRetriever.from_documents, documents)
        latency = median(timed(retriever.invoke, question)[1] for question in questions)
        held = sum(array.nbytes for array in retriever.index.all_arrays().values())
        rows.append(
            (
                f"{size:,}",
                f"{seconds:.1f} s",
                f"{peak(KGRetriever.from_documents, documents) >> 20} MB",
                f"{held >> 20} MB",
                f"{1000 * latency:.1f} ms",
            )
        )
    print_table(("passages", "indexing", "peak while indexing", "index", "median `invoke`"), rows)


def main():
    parser = argument_parser(__doc__)
    runs = (one_step, several_steps, speed, html_list, meaning, scale, held_out)
    parser.add_argument("--only", choices=[run.__name__ for run in runs])
    options = parser.parse_args()
    KGRetriever.from_documents(documents_of(options.data, "xquad-es")).invoke("Super Bowl")
    for run in runs if options.only else runs[:4]:
        if options.only in (None, run.__name__):
            run(options.data)


if __name__ == "__main__":
    main()
