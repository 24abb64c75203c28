"""Train the gate that decides whether to state an answer: python -m training.gate DATA -o FILE

It learns from every question that passes the rules of answer/checks.py, right or wrong, whatever
its shape. The figures that it prints are from leaving out each source in turn.
"""

import json
import logging
import random
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.common import argument_parser, print_table, read_lines
from benchmarks.question_sets import SETS, index_of, question_set
from benchmarks.whole_sets import FOLDERS, FROM_EACH, POOLED, sample, scorer
from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, SearchResult, demo_graph, pipeline
from kg_retriever.answer.checks import STATED_FROM, passes
from kg_retriever.evaluation import demo_questions
from kg_retriever.evidence.records.stage import find_records
from kg_retriever.query.answers import comparable
from kg_retriever.stages.connect import select_paths
from training.sets.corpus import generated_cases

CREDITS = (
    "BuildingQA; ZOGRASCOPE, CC BY 4.0; defog sql-eval and cwd-benchmark-data, Apache-2.0; Mondial",
    "WikiTableQuestions (Pasupat and Liang 2015); CC BY-SA 4.0",
    "Model-written questions on Northwind, and the sets that learning/weights.json credits",
)
_DECAY = 40  # on weights of standardised features, against a loss of about one a question
_NEVER_A_MERIT = ("unused_", "unknown_", "unnamed_", "unsaid_", "inferred_", "misfit_", "other_")
_RAREST = 25  # the fewest questions that a feature must be in
_LOOKUPS_OF_A_SET, _GENERATED_WORLDS = 150, 40
# Evidence has no bearing on the answer, and takes most of the time.
_STAGES = tuple(stage for stage in pipeline.STAGES if stage not in (select_paths, find_records))

Asked = tuple[KGRetriever | None, str, Callable[[SearchResult], bool]]


def questions(data: Path, source: str) -> Iterator[Asked]:
    """Each with its retriever, and a test of whether a result is right."""
    if source in FOLDERS:
        score, path, retriever = scorer(data), None, None
        for question in sorted(
            score["read_questions"](data / "rows" / source), key=lambda q: q["source"]
        ):
            if path != (path := question["source"]):
                retriever = _opened(path)
            yield retriever, question["question"], partial(score["is_exact"], question=question)
        return
    if source == "generated":
        databases = dict.fromkeys(index_for(data, r) for r in answer_set(data, "spider-dev"))
        cases = generated_cases(data, list(databases), _GENERATED_WORLDS, random.Random(1))
        rows = [(c.index, c.text, c.answers if c.answers or c.gold else None) for c in cases]
    elif source in (*SETS, "demo"):
        is_demo = source == "demo"
        index = KGIndex.build(demo_graph()) if is_demo else index_of(data, SETS[source])
        rows = [
            (index, q.text, comparable(index.graph.entity(answer).label for answer in q.answers))
            for q in sample(
                demo_questions() if is_demo else question_set(data, source), _LOOKUPS_OF_A_SET
            )
        ]
    else:
        rows = [
            (index_for(data, r), r["question"], comparable(r["answers"]))
            for r in answer_set(data, source)
        ]
    retrievers = {
        index: KGRetriever(index=index) for index in dict.fromkeys(row[0] for row in rows)
    }
    for index, text, answers in rows:
        yield (
            retrievers[index],
            text,
            partial(_overlaps if SETS.get(source) == "fb15k237" else _gives, answers),
        )


def _gives(answers: frozenset[str] | None, result: SearchResult) -> bool:
    return comparable(answer.value for answer in result.answers) == answers


def _overlaps(answers: frozenset[str], result: SearchResult) -> bool:
    """For the sets that list only some of the graph's answers."""
    return not answers.isdisjoint(comparable(answer.value for answer in result.answers))


def _opened(path: Path) -> KGRetriever | None:
    try:
        return KGRetriever.from_file(path)
    except KGRetrieverError:
        return None


def examples(data: Path, source: str) -> Iterator[dict]:
    """For each question, the features that the gate was shown, or None if a rule withheld it."""
    shown = []
    with (
        patch("kg_retriever.answer.checks.passes", lambda features: shown.append(features) or True),
        patch("kg_retriever.answer.parser.readings.is_sure", lambda _: False),
        patch("kg_retriever.pipeline.STAGES", _STAGES),
    ):
        for retriever, text, is_right in questions(data, source):
            shown.clear()
            result = retriever and retriever.search(text)
            is_stated = bool(result and shown and result.withheld is None)
            features = {name: float(v) for name, v in shown[-1].items() if v} if is_stated else None
            yield {
                "source": source,
                "question": text,
                "features": features,
                "right": is_stated and is_right(result),
            }


def fitted(found: list[dict]) -> dict:
    """Logistic regression, in which a source counts by the root of its size.

    The parser is too sure of the sources that it was trained on. Two further features absorb
    that, and are then dropped, so that what is left holds for a source that is new.
    """
    counts = Counter(name for example in found for name in example["features"])
    names = sorted(name for name, count in counts.items() if count >= _RAREST)
    values = np.array([[example["features"].get(name, 0) for name in names] for example in found])
    least, most = np.quantile(values, (0.002, 0.998), axis=0)
    values = values.clip(least, most)
    mean, spread = values.mean(axis=0), np.maximum(values.std(axis=0), (most - least) / 4 + 1e-9)
    is_seen = np.array([example["source"] not in POOLED for example in found], float)
    odds = values[:, names.index("log_odds")]
    inputs = np.column_stack(
        ((values - mean) / spread, np.ones(len(found)), is_seen, is_seen * odds)
    )
    sizes = Counter(example["source"] for example in found)
    weights = np.array([sizes[example["source"]] ** -0.5 for example in found])
    weights, targets = weights / weights.mean(), np.array([example["right"] for example in found])
    decay = np.array([_DECAY * (name != "log_odds") for name in names] + [0, 0, 0])

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        logits = inputs @ coefficients
        total = weights @ (np.logaddexp(0, logits) - targets * logits) + decay @ coefficients**2
        return total, inputs.T @ (weights * (expit(logits) - targets)) + 2 * decay * coefficients

    # Whatever the data suggest, a word that is left out never speaks for a reading.
    bounds = [
        (None, 0 if name.startswith(_NEVER_A_MERIT) else None) for name in [*names, "", "", ""]
    ]
    best = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    slopes = best[: len(names)] / spread
    rows = zip(names, np.column_stack((slopes, least, most)).round(4).tolist(), strict=True)
    bias = round(best[len(names)] - slopes @ mean, 4)
    return {
        "credits": CREDITS,
        "bias": bias,
        "weights": {n: row for n, row in rows if row[1] < row[2]},
    }


def report(found: list[dict]) -> None:
    """Each source is judged by a gate that has seen none of its questions."""
    by_source = defaultdict(list)
    for example in found:
        by_source[example["source"]].append(example)
    thresholds, counts = (0, 0.4, STATED_FROM, 0.7), {}
    for source, asked in by_source.items():
        gate = fitted([e for e in found if e["features"] and e["source"] != source])
        stated = [
            [e["right"] for e in asked if e["features"] and passes(e["features"], least, gate)]
            for least in thresholds
        ]
        # Every question counts, but a source only as much as 100 of them.
        weight = min(1, FROM_EACH / len(asked))
        counts[source] = weight * np.array([(sum(s), len(s), len(asked)) for s in stated])
    counts["pooled"] = sum(counts[source] for source in POOLED)
    counts["the same without spider-dev"] = counts["pooled"] - counts["spider-dev"]
    print_table(
        ("exact / right where stated", *(f"from {least}" for least in thresholds)),
        [
            (name, *(f"{right / n:.2f} / {right / (stated or 1):.2f}" for right, stated, n in rows))
            for name, rows in counts.items()
        ],
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument(
        "--cache",
        type=Path,
        help="a folder for each source's features; empty it when the parser changes",
    )
    options = parser.parse_args()
    logging.disable()  # the databases' own flaws are not the subject here
    warnings.filterwarnings("ignore", module="kg_retriever.readers")
    cache = options.cache or Path(tempfile.mkdtemp())
    cache.mkdir(parents=True, exist_ok=True)
    found = []
    for source in (*FOLDERS, "geoquery", *SETS, "demo", "generated"):
        if not (path := cache / f"{source}.jsonl").exists():
            path.write_text("".join(f"{json.dumps(e)}\n" for e in examples(options.data, source)))
        found += read_lines(path)
    report(found)
    gate = json.dumps(fitted([example for example in found if example["features"]]))
    options.output.write_text(gate.replace("], ", "],\n") + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
