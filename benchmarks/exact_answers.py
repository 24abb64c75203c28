"""Exact answers from the raw question, with default settings and no LLM."""

import logging
import warnings
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.common import argument_parser, print_table, timed
from benchmarks.question_sets import index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever.evaluation import evaluate
from kg_retriever.learning.model import Model, shipped_model


def outcomes(records, retriever_for):
    by_database = {}
    for record in records:
        by_database.setdefault(record.get("database"), []).append(record)
    return [
        o
        for asked in by_database.values()
        for o in evaluate(retriever_for(asked[0]), asked).outcomes
    ]


def row(title, found):
    scores = [outcome.scores for outcome in found]

    def share(metric):
        return f"{mean(marks[metric] for marks in scores if metric in marks):.3f}"

    shares = map(share, ("exact_answers", "right_where_stated", "answer_recall"))
    return title, len(found), *shares, f"{median(marks['latency_ms'] for marks in scores):.0f} ms"


def rows(data, is_held_back):
    def plain(**settings):
        return lambda record: KGRetriever(index=index_for(data, record), **settings)

    part, dev = "held" if is_held_back else "all", answer_set(data, "spider-dev")
    yield row("spider-dev", outcomes(dev, plain()))
    train = answer_set(data, "spider-train", part)
    reworded = [r | {"question": r["paraphrase"]} for r in train if r.get("paraphrase")]
    yield row("spider-train", outcomes(train, plain()))
    yield row("the same paraphrased", outcomes(reworded, plain()))
    yield row("and with embeddings", outcomes(reworded, plain(embeddings="local")))
    for name in ("services", "company", "geoquery"):
        yield row(name, outcomes(answer_set(data, name, part), plain()))
    lookups = question_set(data, "webquestions")
    yield row(
        "webquestions", evaluate(KGRetriever(index=index_of(data, "fb15k237")), lookups).outcomes
    )
    for name in ("geoquery", "geoquery-german"):
        examples, tests = answer_set(data, name, "trained"), answer_set(data, name, "held")
        retriever = plain()(tests[0])
        _, seconds = timed(retriever.fit, examples)
        found = evaluate(retriever, tests).outcomes
        yield row(f"{name} after `fit` on {len(examples)}, in {seconds:.0f} s", found)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--held-back", type=Path, help="weights from training with --hold-back")
    options = parser.parse_args()
    logging.disable()  # the databases' own flaws are not the subject here
    warnings.filterwarnings("ignore", module="kg_retriever.readers")
    model = shipped_model()
    if options.held_back:
        model = Model.from_json(options.held_back.read_text("utf-8"))
    with (
        patch("kg_retriever.wiring.components.shipped_model", lambda: model),
        patch("kg_retriever.learning.fit.learners.shipped_model", lambda: model),
    ):
        header = ("set", "questions", "exact", "right where stated", "answer recall", "median")
        print_table(header, rows(options.data, bool(options.held_back)))


if __name__ == "__main__":
    main()
