"""A filter gives what an index of the allowed documents gives, and an update what a rebuild
does."""

import gc
import json
import random
import re
from types import SimpleNamespace

import pandas as pd
import pytest
from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda

from kg_retriever import (
    Extraction,
    KGIndex,
    KGRetriever,
    KGRetrieverError,
    KnowledgeGraph,
    load_graph,
)
from kg_retriever.query.schema import Schema

NAMES = ["Alder Works", "Birch Yard", "Cedar Mill", "Damson Farm", "Elder Quay", "Fir Lodge"]
QUESTIONS = [
    *(
        "Who supplies Alder Works?",
        "What is Birch Yard?",
        "How is Cedar Mill connected to Elder Quay?",
    ),
    *("How many firms are there?", "What are the main themes?", "Tell me about Secretc Depot"),
    *(
        "Who supplies Secretb Depott?",
        "Which firm keeps secretb ledgers?",
        "Which firms supply no firm?",
    ),
]
TENANTS = "abc"


def random_documents(rng, count=9):
    """Each tenant's own words start with "secret" and its letter."""
    documents = []
    for number in range(count):
        tenant = TENANTS[number % 3]
        head, tail = rng.sample([*NAMES, f"Secret{tenant} Depot"], 2)
        text = f"{head} supplies {tail}. It keeps secret{tenant} ledgers."
        about = {"source": f"{tenant}{number % 2}.txt", "tenant": tenant}
        documents.append(Document(text, id=f"d{number}", metadata=about))
    return documents


def ends_of(text):
    return re.search(r"(\w+ \w+) supplies (\w+ \w+)\.", text).groups()


EXTRACTOR = RunnableLambda(
    lambda messages: json.dumps([[(ends := ends_of(messages[0].text))[0], "supplies", ends[1]]])
)


def graph_documents(documents):
    """Shared entities and facts are named and described otherwise by each tenant."""

    def of(document):
        secret = f"secret{document.metadata['tenant']}"
        said = {
            "description": f"It keeps {secret} ledgers.",
            "aliases": [f"{secret} alias"],
            secret: 1,
        }
        head, tail = (
            SimpleNamespace(id=end, type="Firm", properties=said | {"name": f"{end} {secret}"})
            for end in ends_of(document.page_content)
        )
        edge = SimpleNamespace(
            source=head,
            target=tail,
            type="SUPPLIES",
            properties={"description": secret, "deal": secret},
        )
        return SimpleNamespace(nodes=[head, tail], relationships=[edge], source=document)

    return load_graph(list(map(of, documents)))


def table(documents):
    rows = [
        (
            *ends_of(d.page_content),
            "supplies",
            d.metadata["source"],
            f"secret{d.metadata['tenant']} deal",
        )
        for d in documents
    ]
    return load_graph(
        pd.DataFrame(rows, columns=["head", "tail", "relation", "source", "description"]),
        documents=documents,
    )


def one_at_a_time(documents):
    index = KGIndex.build(graph_documents(documents[:1]))
    for document in documents[1:]:
        index = index.updated(add=graph_documents([document]))
    return index.graph


BUILDERS = {
    "passages": KnowledgeGraph.from_documents,
    "extracted": lambda documents: KnowledgeGraph.from_documents(documents, llm=EXTRACTOR),
    "graph documents": graph_documents,
    "table": table,
}


def everything(result):
    return result.documents, result.warnings, result.answers, result.anchors, result.query


def retriever_of(graph):
    return KGRetriever(
        index=KGIndex.build(graph, distances="search"), max_passages=3, cite_sources=True
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [*BUILDERS, "updated"])
def test_a_filter_gives_what_the_allowed_documents_alone_give(kind, seed):
    rng = random.Random(seed)
    documents = random_documents(rng)
    whole = retriever_of(BUILDERS.get(kind, one_at_a_time)(documents))
    for wanted in (
        {"where": {"tenant": "a"}},
        {"sources": ["a0.txt", "c1.txt"]},
        {"where": {"tenant": ["b", "c"]}, "sources": ["b1.txt", "a0.txt"]},
    ):
        allowed = [
            d
            for d in documents
            if d.metadata["tenant"] in wanted.get("where", {}).get("tenant", TENANTS)
            if d.metadata["source"] in wanted.get("sources", [d.metadata["source"]])
        ]
        alone = retriever_of(BUILDERS.get(kind, graph_documents)(allowed))
        for question in QUESTIONS:
            assert everything(whole.search(question, **wanted)) == everything(
                alone.search(question)
            )


def test_a_summary_of_several_documents_is_shown_only_with_them_all(tmp_path):
    tables = {
        "entities": [
            {
                "id": "1",
                "title": "ALDER",
                "type": "FIRM",
                "description": "Merged secret.",
                "text_unit_ids": ["u1", "u2"],
            },
            {
                "id": "2",
                "title": "BIRCH",
                "type": "FIRM",
                "description": "A yard.",
                "text_unit_ids": ["u1"],
            },
            {
                "id": "3",
                "title": "SECRET",
                "type": "FIRM",
                "description": "Hidden.",
                "text_unit_ids": ["u2"],
            },
        ],
        "relationships": [
            {
                "source": "ALDER",
                "target": "BIRCH",
                "description": "A secret deal.",
                "text_unit_ids": ["u1", "u2"],
            },
            {
                "source": "ALDER",
                "target": "SECRET",
                "description": "Owns.",
                "text_unit_ids": ["u2"],
            },
        ],
        "text_units": [
            {"id": f"u{n}", "text": t, "document_id": f"d{n}"}
            for n, t in ((1, "Alder and Birch."), (2, "Alder's secret."))
        ],
        "documents": [{"id": "d1", "title": "a.txt"}, {"id": "d2", "title": "secret.txt"}],
        "community_reports": [{"title": "Secret ring", "summary": "A secret.", "level": 0}],
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_parquet(tmp_path / f"{name}.parquet")
    retriever = retriever_of(load_graph(tmp_path))
    rest = KGRetriever(index=retriever.index.updated(remove=["secret.txt"]), max_passages=3)
    for question in (
        "What is Alder?",
        "What is Birch?",
        "What are the main themes?",
        "Which firms are there?",
    ):
        assert "secret" in retriever.search(question).text.lower()
        for result in (retriever.search(question, sources=["a.txt"]), rest.search(question)):
            assert "BIRCH" in result.text
            assert "secret" not in f"{result!r} {result.documents} {result.to_html()}".lower()
    assert (
        "Merged secret" in retriever.search("What is Alder?", sources=["a.txt", "secret.txt"]).text
    )


def test_chunks_of_two_tenants_that_share_an_id():
    documents = [d.model_copy(update={"id": "0"}) for d in random_documents(random.Random(1), 2)]
    for graph in (graph_documents(documents), one_at_a_time(documents)):
        question = documents[0].page_content + documents[1].page_content
        # A note would repeat the words of the question, which has both secrets.
        text = retriever_of(graph).search(question, sources=["b1.txt"], notes=False).text
        assert "secretb" in text and "secreta" not in text.lower()


def test_a_call_cannot_widen_the_retrievers_own_filter():
    documents = random_documents(random.Random(0))
    retriever = KGRetriever.from_documents(documents, where={"tenant": "a"}, max_passages=9)
    assert {d.metadata["tenant"] for d in retriever.invoke("ledgers", where=None)} == {"a"}
    for nothing in (
        {"where": {"tenant": "b"}},
        {"sources": []},
        {"sources": ["x"]},
        {"where": {"x": None}},
    ):
        result = retriever.search("ledgers", **nothing)
        assert result.documents == [] and "allow none" in result.warnings[0]


async def test_an_extractor_is_shown_only_the_allowed_relations():
    class Spy:
        async def aextract(self, question, relations=(), config=None):
            self.relations = relations
            return Extraction()

        extract = None

    rows = pd.DataFrame(
        [("A", "owns", "B", "a"), ("A", "bribes", "B", "b")],
        columns=["head", "relation", "tail", "source"],
    )
    spy = Spy()
    spy.extract = spy.aextract
    await KGRetriever(index=KGIndex.build(load_graph(rows)), extractor=spy).ainvoke(
        "A", sources=["a"]
    )
    assert spy.relations == ["owns"]


@pytest.mark.parametrize(
    "bad", [{"sources": "a.pdf"}, {"where": "a"}, {"where": {"n": {"$gt": 1}}}]
)
def test_a_bad_filter_is_refused(harbour, bad):
    with pytest.raises(KGRetrieverError, match=next(iter(bad))):
        harbour.invoke("tide", **bad)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["passages", "extracted"])
def test_updates_equal_a_rebuild(kind, seed, tmp_path):
    rng, build = random.Random(seed), BUILDERS[kind]
    held = {d.id: d for d in random_documents(rng, 5)}
    KGIndex.build(build(list(held.values()))).save(tmp_path)
    for _ in range(3):
        added = rng.sample(random_documents(rng), 3)
        removed = [rng.choice(list(held)), f"{rng.choice(TENANTS)}0.txt"]
        KGIndex.open(tmp_path).updated(build(added), removed).save(tmp_path)
        held = {id: d for id, d in held.items() if not {id, d.metadata["source"]} & {*removed}}
        held |= {d.id: d for d in added}
        updated, rebuilt = (
            KGRetriever.from_file(tmp_path),
            KGRetriever(index=KGIndex.build(build(list(held.values())))),
        )
        updated.index.verify()
        assert list(updated.index.graph.passages) == list(rebuilt.index.graph.passages)
        assert list(updated.index.graph.entities()) == list(rebuilt.index.graph.entities())
        for question in QUESTIONS:
            assert everything(updated.search(question)) == everything(rebuilt.search(question))


def test_removing_a_document_keeps_the_graphs_own_fact():
    (document,) = random_documents(random.Random(0), 1)
    head, tail = ends_of(document.page_content)
    index = KGIndex.build(KnowledgeGraph.from_triples([(head, "supplies", tail)]))
    index = index.updated(add=BUILDERS["extracted"]([document])).updated(remove=[document])
    assert (len(index.graph), len(index.graph.passages)) == (1, 0)
    assert "lacks 1 of the documents" in index.updated(remove=["d0"]).graph.report.warnings[0]


def test_a_filter_that_is_no_longer_cached_is_freed(monkeypatch):
    monkeypatch.setattr("kg_retriever.wiring.graphs._FILTERS_KEPT", 2)
    rows = [(f"Ship {n}", "built by", f"Yard {n % 2}", f"log{n}") for n in range(8)]
    frame = pd.DataFrame(rows, columns=["head", "relation", "tail", "source"])
    retriever = KGRetriever(index=KGIndex.build(load_graph(frame)))

    def n_schemas_after(first, last):
        for n in range(first, last):
            question = "How many things were built by Yard 1?"
            result = retriever.search(question, sources=[f"log{n}", f"log{n + 1}"])
            assert [answer.value for answer in result.answers] == [1]
        gc.collect(), gc.collect()  # a schema is let go once its graph has been collected
        return sum(type(each) is Schema for each in gc.get_objects())

    earlier = n_schemas_after(0, 3)
    assert n_schemas_after(3, 7) <= earlier
