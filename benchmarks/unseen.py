"""Supported recall from weights that were trained without a set's questions, or without its graph.

The shipped weights have seen every set. This trains five more models, two at a time.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import argument_parser, print_table, trained_model
from benchmarks.question_sets import DERIVED, GRAPHS, SETS, graph_of, index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever.evaluation import evaluate
from kg_retriever.learning.model import shipped_model

ROWS = [("webquestions", 10), *((name, 30) for name in (*SETS, *DERIVED))]


def trained(data, folder, without):
    """Without a graph, or with `None`, without every third question."""
    file = folder / f"without-{without or 'held-back'}.json"
    left_out = ["--without", without, "--paths-only"] if without else ["--hold-back"]
    return trained_model(data, file, *left_out, "--vectors", folder / "vectors.npz")


def recalls(model, index, questions, budget):
    figures = []
    for embeddings in (None, "local"):
        with patch("kg_retriever.wiring.components.shipped_model", lambda: model):
            retriever = KGRetriever(index=index, embeddings=embeddings, max_triples=budget)
        figures.append(f"{evaluate(retriever, questions).metrics['supported_recall']:.3f}")
    return " / ".join(figures)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("models", type=Path, help="a folder for the models; those in it are reused")
    options = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        kinds = [None, *GRAPHS]
        made = pool.map(lambda without: trained(options.data, options.models, without), kinds)
        models = dict(zip(kinds, made, strict=True))
    rows = []
    for name, budget in ROWS:
        index, questions = index_of(options.data, graph_of(name)), question_set(options.data, name)
        held_back = question_set(options.data, name, held_back=True)
        figures = (
            recalls(models[graph_of(name)], index, questions, budget),
            recalls(models[None], index, held_back, budget),
            recalls(shipped_model(), index, questions, budget),
        )
        rows.append((name, f"{len(questions):,}", budget, *figures))
    print("Each cell: without embeddings / with the local model.")
    print_table(("set", "questions", "triples", "unseen graph", "unseen questions", "seen"), rows)


if __name__ == "__main__":
    main()
