"""The scores of one retriever on one set of questions."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.errors import require_count, unknown_choice
from kg_retriever.query.answers import Value
from kg_retriever.readers.reading import counted


class Metric(NamedTuple):
    title: str
    decimals: int = 3
    is_share: bool = True
    summary: Callable[..., Any] = np.mean


METRICS = {
    "passage_recall": Metric("passage recall"),
    "chain_recall": Metric("a whole chain shown"),
    "triple_recall": Metric("triple recall"),
    "supported_recall": Metric("supported recall"),
    "answer_recall": Metric("answer recall"),
    "exact_answers": Metric("exact answers"),
    "exact_rows": Metric("exact rows"),
    "yes_or_no": Metric("yes or no, right"),
    "right_where_stated": Metric("right, where an answer is stated"),
    "abstention": Metric("abstention, where there is no answer"),
    "linking_accuracy": Metric("entity linking"),
    "reply_accuracy": Metric("reply accuracy"),
    "reply_recall": Metric("reply recall"),
    "triples": Metric("triples used", 1, False),
    "tokens": Metric("tokens used", 0, False),
    "latency_ms": Metric("median latency, ms", 2, False, np.median),
}


@dataclass(frozen=True)
class Outcome:
    """What happened to one question.

    Attributes:
        question: Its text.
        answers: The right ones.
        scores: The metrics that apply to it.
        missed: Needed passages; else the answers without evidence or, with no paths, those absent.
        failure: The first stage that went wrong.
        context: The text that was retrieved.
        triples: Its triples.
        entities: The ids that the retriever linked.
        reply: The reader's, if there was one.
        warnings: The retriever's.
        stated: The values of the retriever's own answers.
        kinds: The question's labels.

    Examples:
        >>> report = evaluate(KGRetriever(index=index), [("Who directed Jaws?", "Meg Ryan")])
        >>> report.outcomes[0].missed, report.outcomes[0].stated
        (('Meg Ryan',), ('Steven Spielberg',))
    """

    question: str
    answers: tuple[str, ...]
    scores: dict[str, float]
    missed: tuple[str, ...]
    failure: str | None
    context: str
    triples: tuple[tuple[str, str, str], ...]
    entities: tuple[str, ...]
    reply: str | None
    warnings: tuple[str, ...]
    stated: tuple[Value, ...] = ()
    kinds: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """All of it, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True, repr=False)
class Report:
    """One retriever's results. Print it for a table.

    Attributes:
        name: The retriever's.
        outcomes: One for each question.
        stubs: The stand-in language models that took part.
        warnings: What may make the figures mislead.

    Examples:
        >>> report = evaluate(KGRetriever(index=index), [("Who directed Jaws?", "Meg Ryan")])
        >>> report.failures
        {'no answer retrieved': 1}
    """

    name: str
    outcomes: list[Outcome]
    stubs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def metrics(self) -> dict[str, float]:
        """The mean of each metric that applies; for latency, the median."""
        return {
            name: float(metric.summary(values))
            for name, metric in METRICS.items()
            if (values := self._values(name))
        }

    def interval(self, metric: str) -> tuple[float, float]:
        """The 95% percentile-bootstrap interval over questions, the same on every call.

        Args:
            metric: A key of `metrics`.

        Returns:
            Its lower and upper ends.

        Raises:
            KGRetrieverError: For a metric that does not apply.
        """
        values = np.array(self._values(metric))
        if not len(values):
            raise unknown_choice("metric", metric, self.metrics)
        random, summary = np.random.default_rng(0), METRICS[metric].summary
        # 1,000 resamples, in batches that fit in memory.
        draws = [summary(random.choice(values, (50, len(values))), axis=1) for _ in range(20)]
        low, high = np.percentile(draws, (2.5, 97.5))
        return float(low), float(high)

    def below(self, thresholds: Mapping[str, float]) -> dict[str, float]:
        """The metrics that are under their thresholds, as for a check in CI.

        Args:
            thresholds: The least value for each of some keys of `metrics`.

        Returns:
            Their values. Empty if all is well.

        Raises:
            KGRetrieverError: For a metric that applies to no question, so that none passes unseen.

        Examples:
            >>> report = evaluate(KGRetriever(index=index), [("Who directed Jaws?", "Meg Ryan")])
            >>> report.below({"answer_recall": 0.9})
            {'answer_recall': 0.0}
        """
        shares = {name: value for name, value in self.metrics.items() if METRICS[name].is_share}
        for name in thresholds:
            if name not in shares:
                raise unknown_choice("metric for these questions", name, shares)
        return {name: shares[name] for name, least in thresholds.items() if shares[name] < least}

    def worst(self, count: int = 5) -> list[Outcome]:
        """The failed questions, those that missed the largest share of their answers first.

        Args:
            count: The most to give.

        Returns:
            Their outcomes.
        """
        failed = [outcome for outcome in self.outcomes if outcome.failure]
        failed.sort(key=lambda o: (-len(o.missed) / max(1, len(o.answers)), -len(o.missed)))
        return failed[: require_count("count", count, 0)]

    @property
    def failures(self) -> dict[str, int]:
        """How many questions failed in each way, the commonest first."""
        return dict(Counter(o.failure for o in self.outcomes if o.failure).most_common())

    @property
    def by_kind(self) -> dict[str, "Report"]:
        """A report on the questions of each kind."""
        kinds = sorted({kind for outcome in self.outcomes for kind in outcome.kinds})
        return {
            kind: replace(self, outcomes=[o for o in self.outcomes if kind in o.kinds])
            for kind in kinds
        }

    def to_dict(self) -> dict[str, Any]:
        """The summary, ready for JSON. A metric that does not apply is None."""
        metrics = self.metrics
        kinds = {k: {"questions": len(r.outcomes), **r.metrics} for k, r in self.by_kind.items()}
        return {
            "name": self.name,
            "questions": len(self.outcomes),
            **dict.fromkeys(METRICS),
            **metrics,
            "intervals": {name: list(self.interval(name)) for name in metrics},
            "failures": self.failures,
            "by_kind": kinds,
            "stubs": list(self.stubs),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        rows = [("metric", "value", "95% interval")]
        for name, value in self.metrics.items():
            title, decimals, *_ = METRICS[name]
            figure, low, high = (f"{x:.{decimals}f}" for x in (value, *self.interval(name)))
            rows.append((title, figure, f"{low} to {high}"))
        failures = "; ".join(f"{kind}: {count}" for kind, count in self.failures.items())
        parts = [
            f"{self.name} on {counted(len(self.outcomes), 'question')}",
            stub_label(self.stubs),
            markdown_table(rows),
            self._kinds_table(),
            failures and f"Failures: {failures}.",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n\n".join(filter(None, parts))

    def _kinds_table(self) -> str:
        names = [name for name in self.metrics if METRICS[name].is_share]
        rows = [["kind", "questions", *(name.replace("_", " ") for name in names)]]
        for kind, report in self.by_kind.items():
            figures = report.metrics
            cells = (f"{figures[name]:.3f}" if name in figures else "" for name in names)
            rows.append([kind, f"{len(report.outcomes):,}", *cells])
        return markdown_table(rows) if rows[1:] else ""

    def _values(self, metric: str) -> list[float]:
        return [outcome.scores[metric] for outcome in self.outcomes if metric in outcome.scores]


def stub_label(stubs: Iterable[str]) -> str:
    """The line that every table and plot carries if a stand-in model took part."""
    names = ", ".join(sorted(set(stubs)))
    return names and f"STUB RESULTS ({names}): not the figures of a live language model."


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header, padded so that it also reads in a terminal."""
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
