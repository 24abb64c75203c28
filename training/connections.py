"""Train the weights that rank a connection's paths: python -m training.connections DATA -o FILE

Only the pairs with even numbers are trained on. The table is of those with odd numbers, given the
right entities: with weights that have not seen the graph at all, and with those that are written.
"""

import json
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.common import argument_parser, print_table
from benchmarks.connections import GRAPHS, is_met, pairs_of
from benchmarks.question_sets import index_of
from kg_retriever.evidence.connections.finder import PathFinder
from kg_retriever.evidence.connections.ranking import chosen, path_features
from kg_retriever.learning.fit.chains import PathChoice, fitted_weights
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.linker import Linker

CREDITS = (
    "DrugMechDB (Gonzalez-Cavazos et al. 2023); CC0",
    "MetaQA (Zhang et al. 2018); CC BY 3.0",
    "PathQuestion (Zhou et al. 2018)",
)
DECAY = 10.0


def cases_of(data, name):
    """For each pair: its candidate paths, their general features, and the question."""
    index, cases = index_of(data, GRAPHS[name]), []
    finder = PathFinder(Linker(index, shipped_model()), index)
    for question in pairs_of(data, name):
        paths = finder.by_any_steps(*index.graph.vertices(question.entities)[:, None].tolist())
        features = (
            path_features(index.graph, paths, finder.traits.is_mutual) if len(paths.steps) else None
        )
        cases.append((paths, features, question, index.graph.columns))
    return cases


def choices_of(cases):
    for paths, features, question, columns in cases:
        rows = range(len(paths.steps))
        is_right = [is_met(question, map(columns.triple, paths.listed(row))) for row in rows]
        if any(is_right) and not all(is_right):
            records = [dict(zip(features.names, own, strict=True)) for own in features.values.T]
            yield PathChoice(records, np.array(is_right))


def recall(cases, weights):
    def is_shown(budget, paths, features, question, columns):
        if features is None:
            return False
        scores, shown = [weights[name] for name in features.names] @ features.values, set()
        chosen(paths, scores, budget, shown)
        return is_met(question, map(columns.triple, shown))

    return " / ".join(f"{mean(is_shown(b, *case) for case in cases):.2f}" for b in (10, 30))


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("-o", "--output", type=Path)
    options = parser.parse_args()
    cases = {name: cases_of(options.data, name) for name in GRAPHS if name != "webquestions"}
    choices = {name: list(choices_of(own[::2])) for name, own in cases.items()}

    def trained(without=None):
        kept = [c for name, own in choices.items() if GRAPHS[name] != without for c in own]
        return fitted_weights(kept, {}, DECAY)

    weights, unseen = trained(), {graph: trained(graph) for graph in set(map(GRAPHS.get, cases))}
    rows = [
        (name, recall(own[1::2], unseen[GRAPHS[name]]), recall(own[1::2], weights))
        for name, own in cases.items()
    ]
    print_table(("pairs from", "unseen graph, 10 / 30 triples", "unseen pairs"), rows)
    if options.output:
        rounded = {name: round(weight, 3) for name, weight in weights.items()}
        text = json.dumps({"credits": CREDITS, "weights": rounded}, indent=2)
        options.output.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
