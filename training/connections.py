"""Train the weights that rank a connection's paths: python -m training.connections DATA -o FILE

Only the pairs with even numbers are trained on. The table is of those with odd numbers, given the
right entities: with weights that have not seen the graph at all, and with those that are written.
"""

import json
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.common import argument_parser, print_table
from benchmarks.connections import GRAPHS, is_met, pairs_of
from benchmarks.question_sets import index_of
from kg_retriever.evaluation import Question
from kg_retriever.evidence.connections.finder import PathFinder
from kg_retriever.evidence.connections.ranking import chosen, path_features
from kg_retriever.evidence.connections.search import Paths
from kg_retriever.graph.columns import Columns
from kg_retriever.learning.features import Features
from kg_retriever.learning.fit.chains import PathChoice, fitted_weights
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.linker import Linker

CREDITS = (
    "DrugMechDB (Gonzalez-Cavazos et al. 2023); CC0",
    "MetaQA (Zhang et al. 2018); CC BY 3.0",
    "PathQuestion (Zhou et al. 2018)",
)
DECAY = 10.0  # how strongly each weight is pulled towards 0


class Candidates(NamedTuple):
    """The paths that are proposed for one question."""

    question: Question
    columns: Columns  # of its graph
    paths: Paths
    features: Features | None  # None if there is no path

    def show_the_connection(self, triples):
        return is_met(self.question, map(self.columns.triple, triples))


def candidates_of(data, name):
    index, found = index_of(data, GRAPHS[name]), []
    finder = PathFinder(Linker(index, shipped_model()), index)
    for question in pairs_of(data, name):
        first, last = index.graph.vertices(question.entities).tolist()
        paths, features = finder.by_any_steps([first], [last]), None
        if len(paths.steps):
            features = path_features(index.graph, paths, finder.traits.is_mutual)
        found.append(Candidates(question, index.graph.columns, paths, features))
    return found


def training_examples(candidates):
    """Only a question with both right and wrong paths teaches anything."""
    for each in candidates:
        rows = range(len(each.paths.steps))
        is_right = [each.show_the_connection(each.paths.listed(row)) for row in rows]
        if any(is_right) and not all(is_right):
            names, values = each.features
            records = [dict(zip(names, of_path, strict=True)) for of_path in values.T]
            yield PathChoice(records, np.array(is_right))


def recall(candidates, weights):
    """The share of questions whose connection is shown, in 10 and in 30 triples."""

    def is_shown(each, budget):
        if each.features is None:
            return False
        scores = [weights[name] for name in each.features.names] @ each.features.values
        shown = set()
        chosen(each.paths, scores, budget, shown)
        return each.show_the_connection(shown)

    shares = (mean(is_shown(each, budget) for each in candidates) for budget in (10, 30))
    return " / ".join(f"{share:.2f}" for share in shares)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("-o", "--output", type=Path)
    options = parser.parse_args()
    sets = {name: candidates_of(options.data, name) for name in GRAPHS if name != "webquestions"}
    examples = {name: list(training_examples(of_set[::2])) for name, of_set in sets.items()}

    def trained(without_graph=None):
        names = [name for name in sets if GRAPHS[name] != without_graph]
        return fitted_weights([each for name in names for each in examples[name]], {}, DECAY)

    weights = trained()
    rows = [
        (name, recall(of_set[1::2], trained(GRAPHS[name])), recall(of_set[1::2], weights))
        for name, of_set in sets.items()
    ]
    print_table(("pairs from", "unseen graph, 10 / 30 triples", "unseen pairs"), rows)
    if options.output:
        rounded = {name: round(weight, 3) for name, weight in weights.items()}
        text = json.dumps({"credits": CREDITS, "weights": rounded}, indent=2)
        options.output.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
