"""The code that trains the shipped weights still runs, and stands apart from the benchmarks."""

import ast
import random
from pathlib import Path

from kg_retriever import demo_graph
from training import __main__ as training
from training.embeddings import CachedEmbeddings
from training.generated import QuestionGenerator
from training.small_graphs import small_graph

ROOT = Path(__file__).parents[2]


def imported_by(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_training_imports_the_benchmarks_and_never_the_reverse():
    assert "benchmarks" in set(imported_by("training"))
    assert "training" not in set(imported_by("benchmarks"))
    assert {"training", "benchmarks"}.isdisjoint(imported_by("kg_retriever"))


def test_a_short_run_trains_heads_with_the_shipped_features(monkeypatch):
    schedule = [(head, hidden, 3, decay) for head, hidden, _, decay in training.SCHEDULE]
    monkeypatch.setattr(training, "SCHEDULE", schedule)
    rng = random.Random(1)
    generator = QuestionGenerator(small_graph(demo_graph(), rng), rng)
    examples = list(filter(None, (generator.example() for _ in range(60))))
    heads = training.trained_model(examples, CachedEmbeddings(None)).heads
    assert list(heads) == ["word", "link", "path", "piece"]
    for name, head in heads.items():
        assert head.features == training.shipped_model().heads[name].features
