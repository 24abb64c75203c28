"""Save what users paid for: fitted indexes, vectors, extracted triples and recorded replies.

It was run with the code of the release that wrote format version 3, and is never run again.
"""

import json
import sys
import tempfile
from pathlib import Path

from langchain_core.language_models import FakeListChatModel

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, qa_chain
from kg_retriever.evaluation import ReplayLLM
from tests.learning import ships
from tests.query import goats

HANDBOOK = {
    "README.md": "# Handbook\n\nOdile Marsh runs the Tern Works.",
    "hr/README.md": "# People\n\nPiet Lund signs every contract.",
    "hr/pay.md": "# Pay\n\nWages are paid on the 25th.",
}
TRIPLES = (
    [["Odile Marsh", "runs", "Tern Works"]],
    [["Piet Lund", "signs", "contracts"]],
    [["wages", "paid on", "the 25th"]],
)


def write_handbook(folder):
    for name, text in HANDBOOK.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def indexes(saved, scratch):
    plain = KGIndex.build(KnowledgeGraph.from_triples(ships.ROWS), distances="search")
    yield "fitted", KGRetriever(index=plain).fit(ships.pairs(range(20))).index
    yield "vectors", KGRetriever(index=plain, embeddings=ships.Thesaurus(ships.MEANINGS)).index
    yield "fitted-threshold", goats.farms().fit(goats.hefty_pairs(goats.TAUGHT)).index
    yield "fitted-dutch", goats.farms().fit(goats.dutch_pairs(goats.TAUGHT)).index
    graph = KnowledgeGraph.from_documents(
        write_handbook(scratch),
        llm=FakeListChatModel(responses=list(map(json.dumps, TRIPLES))),
        cache=saved / "triples.jsonl",
        max_concurrency=1,
    )
    yield "handbook", KGIndex.build(graph, distances="search")


if __name__ == "__main__":
    saved = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        for name, index in indexes(saved, Path(scratch)):
            index.save(saved / name)
            (saved / name / "kg-index.lock").unlink(missing_ok=True)
    replies = ['{"entities": ["Tern Works"], "relations": ["runs"]}', "Odile Marsh [1]."]
    llm = ReplayLLM(saved / "replies.jsonl", FakeListChatModel(responses=replies))
    qa_chain(KGRetriever.from_file(saved / "handbook", llm=llm), llm).invoke("Who is in charge?")
