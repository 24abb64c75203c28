"""Record every result for a sample of questions, or compare them with an earlier record.

Run it with `--record FILE` before a change that should alter nothing, and with `--compare FILE`
after it. It exits with status 1 if any result differs.
"""

import json
import logging
import sys
from dataclasses import asdict
from functools import cache
from pathlib import Path

from langchain_core.documents import Document

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.common import argument_parser, read_lines
from benchmarks.question_sets import SETS, index_of, question_set
from kg_retriever import KGIndex, KGRetriever, demo_graph, load_graph
from kg_retriever.evaluation import demo_questions

SAMPLE = 40
OTHER_QUESTIONS = {
    "formats/graphrag-dulce": (
        *("What are the main themes?", "Who is Alex Mercer?", "Tell me about Dulce Base"),
        *("How is Taylor Cruz connected to Sam Rivera?", "the agent who doubts the protocol"),
    ),
    "formats/symp.obo": ("What is a fever?", "pain in the lower back", "kinds of cough"),
}


def spread(items, count=SAMPLE):
    return items[:: max(1, len(items) // count)][:count]


@cache
def retriever_over(source):
    return KGRetriever(index=KGIndex.build(load_graph(source), distances="search"))


def searches(data):
    """Yields the name of a set, a retriever, a question, and the settings of that call."""
    demo = KGRetriever(index=KGIndex.build(demo_graph()))
    for settings in ({}, {"evidence": False}, {"k": 2, "style": "sentences"}, {"max_tokens": 60}):
        for question in demo_questions():
            yield f"demo {settings}", demo, question.text, settings
    for name, graph in SETS.items():
        retriever = KGRetriever(index=index_of(data, graph))
        for question in spread(question_set(data, name)):
            yield name, retriever, question.text, {}
    for name in ("geoquery", "spider-dev", "services", "company"):
        for record in spread(answer_set(data, name), 2 * SAMPLE):
            yield name, KGRetriever(index=index_for(data, record)), record["question"], {}
    for name in ("buildings", "crimes", "defog", "mondial", "northwind"):
        for record in spread(read_lines(data / "rows" / name / "questions.jsonl")):
            source = data / "rows" / name / record["source"]
            yield name, retriever_over(source), record["question"], {}
    for name in ("hotpotqa", "mtrag", "code"):
        rows = read_lines(data / "passages" / f"{name}-passages.jsonl.gz")
        retriever = KGRetriever.from_documents(
            [Document(r["text"], id=r["id"], metadata={"title": r.get("title")}) for r in rows]
        )
        for number, record in enumerate(spread(read_lines(data / "passages" / f"{name}.jsonl"))):
            yield name, retriever, record["question"], {"max_tokens": 300} if number % 4 else {}
    for source, questions in OTHER_QUESTIONS.items():
        for question in questions:
            for settings in ({}, {"max_passages": 3}, {"max_passages": 3, "max_tokens": 400}):
                yield f"{source} {settings}", retriever_over(data / source), question, settings


def seen_by_users(result):
    return {
        "text": result.text,
        "metadata": [document.metadata for document in result.documents],
        "answers": list(map(asdict, result.answers)),
        "anchors": list(map(asdict, result.anchors)),
        "trees": [tree.triples for tree in result.trees],
        **{name: getattr(result, name) for name in ("complete", "query", "hints", "warnings")},
    }


def main():
    parser = argument_parser(__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--record", type=Path, metavar="FILE")
    mode.add_argument("--compare", type=Path, metavar="FILE")
    options = parser.parse_args()
    logging.disable()  # the sources' own flaws are not the subject here
    results = {
        f"{name}: {question}": seen_by_users(retriever.search(question, **settings))
        for name, retriever, question, settings in searches(options.data)
    }
    text = json.dumps(results, default=str)
    if options.record:
        options.record.write_text(text, encoding="utf-8")
        print(f"Recorded {len(results)} results.")
        return
    now, before = json.loads(text), json.loads(options.compare.read_text("utf-8"))
    changed = [question for question in before if now.get(question) != before[question]]
    for question in changed:
        print(question)
        for part, old in before[question].items():
            if (new := now.get(question, {}).get(part)) != old:
                print(f"  {part} was {old!r:.300}\n  {part} is  {new!r:.300}")
    print(f"{len(changed)} of {len(before)} results differ.")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
