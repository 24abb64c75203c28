"""Questions with their answers, and what else is known of the query that gives them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.question_sets import SETS, index_of, question_set
from kg_retriever import KGIndex
from kg_retriever.query.answers import comparable
from kg_retriever.query.plan import Bounds, Either, Hop, Measure, Select, Test, TopN, parts_of
from kg_retriever.query.schema.schema import Schema

_LITERAL = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(?<!LIMIT )(\d+(?:\.\d+)?)(?![\w.])""")
_CLAUSES = {"top": r"order by|\bm(?:ax|in) ?\(", "not": r"\bnot\b|except|!=|<>"}
_OF_EACH_SET = 200


@dataclass(frozen=True)
class GoldQuery:
    """What the right query must and may hold. On small tables, many wrong queries give the right
    answer, and this tells them apart."""

    names: frozenset[str]  # the ids of the types and relations that it may use, in lower case
    n_tests: int  # the fewest conditions that it has
    clauses: frozenset[str]  # "top", "not", "count", "sum", "mean" and "deep"

    @classmethod
    def of_sql(cls, sql: str) -> "GoldQuery":
        literals = {"".join(hit).lower() for hit in _LITERAL.findall(sql)}
        bare = _LITERAL.sub(" ", sql).lower()
        clauses = {name for name, pattern in _CLAUSES.items() if re.search(pattern, bare)}
        functions = {"count": "count", "sum": "sum", "avg": "mean"}
        clauses |= {name for said, name in functions.items() if re.search(rf"\b{said} ?\(", bare)}
        n_tests = len(literals) - bare.count("between")
        return cls(frozenset(re.findall(r"\w+", bare)), n_tests, frozenset(clauses))

    @classmethod
    def of_select(cls, select: Select, schema: Schema) -> "GoldQuery":
        ids, parts = schema.store.relation_ids, list(parts_of(select))
        names = {each.id for each in schema.types}
        names |= {ids[part.step >> 1] for part in parts if isinstance(part, Hop) and part.step >= 0}
        clauses = {part.aggregate for part in parts if isinstance(part, Select | Measure)} - {""}
        clauses |= {"top" for part in parts if isinstance(part, TopN) or clauses & {"min", "max"}}
        clauses |= {"deep" for part in parts if isinstance(part, Hop) and part.repeats}
        tests = [part for part in parts if isinstance(part, Test | Either)]
        clauses |= {"not" for test in tests if test.is_negated and not _excludes_names(test)}
        n_tests = sum(
            isinstance(test, Test)
            and test.value not in (None, Bounds(0, 0))
            and not isinstance(test.value, Select)
            for test in tests
        )
        n_tests += len(
            {part.vertices for part in parts if isinstance(part, Select) and part.vertices}
        )
        return cls(frozenset(map(str.lower, names)), n_tests, frozenset(clauses))


def _excludes_names(test: Test | Either) -> bool:
    return isinstance(test, Test) and test.measure == Measure()


@dataclass(frozen=True)
class Case:
    index: KGIndex
    text: str
    answers: frozenset[str]  # as `comparable` gives them; if there are none, abstaining is right
    gold: GoldQuery | None = None
    is_embedded: bool = False
    weight: float = 1
    source: str = ""


def from_answer_sets(data: Path, hold_back: bool) -> Iterator[Case]:
    for name in ("spider-train", "geoquery"):
        for number, record in enumerate(answer_set(data, name, "trained" if hold_back else "all")):
            gold = GoldQuery.of_sql(record["sql"]) if "sql" in record else None
            index, answers = index_for(data, record), comparable(record["answers"])
            case = Case(index, record["question"], answers, gold, number % 4 == 0, source=name)
            yield case if gold else replace(case, weight=2)
            if (text := record.get("paraphrase")) and text != case.text:
                yield replace(case, text=text, is_embedded=number % 4 > 0, weight=0.6)


def from_question_sets(data: Path) -> Iterator[Case]:
    """Plain look-ups, from which the model learns when a path is the whole answer."""
    for name, graph in SETS.items():
        index = index_of(data, graph)
        for question in question_set(data, name)[1::3][:_OF_EACH_SET]:
            labels = (index.graph.entity(answer).label for answer in question.answers)
            yield Case(index, question.text, comparable(labels), weight=0.5, source=name)
