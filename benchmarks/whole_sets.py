"""Answers and evidence on whole sets of published questions, of every shape, with no LLM."""

import logging
import random
import runpy
import warnings
from collections import defaultdict

from benchmarks.common import argument_parser, print_table

FOLDERS = (
    *("buildings", "crimes", "defog", "insurance", "mondial", "northwind", "wikitables"),
    *("spider-dev", "spider-train"),
)
POOLED = FOLDERS[:-1]  # the parser was trained on the last
FROM_EACH = 100


def scorer(data):
    """The functions of the scoring script that comes with the questions."""
    return runpy.run_path(str(data / "rows" / "score.py"))


def sample(questions, most):
    return random.Random(0).sample(questions, min(most or len(questions), len(questions)))


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("folders", nargs="*", default=FOLDERS)
    parser.add_argument("--most", type=int, help="ask at most so many questions of each folder")
    options = parser.parse_args()
    logging.disable()  # the databases' own flaws are not the subject here
    warnings.filterwarnings("ignore", module="kg_retriever.readers")
    score, marks = scorer(options.data), defaultdict(list)
    for folder in options.folders:
        questions = score["read_questions"](options.data / "rows" / folder)
        marks[folder] = score["marks"](sample(questions, options.most))
    pooled = [mark for name in POOLED for mark in sample(marks.get(name, []), FROM_EACH)]
    marks[f"at most {FROM_EACH} of each, but spider-train"] = pooled
    print_table(
        ("set", "questions", "exact", "right where stated", "evidence"),
        [
            (name, len(of_set), *(f"{share:.2f}" for share in score["figures"](of_set).values()))
            for name, of_set in marks.items()
            if of_set
        ],
    )


if __name__ == "__main__":
    main()
