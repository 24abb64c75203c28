import json
import runpy
from concurrent.futures import ThreadPoolExecutor

import pytest
from langchain_core.language_models import FakeListChatModel
from langchain_core.prompts import ChatPromptTemplate
from langchain_core.runnables import ConfigurableField, RunnableLambda, RunnablePassthrough
from langchain_tests.integration_tests import RetrieversIntegrationTests

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, demo_graph
from kg_retriever.demo import NODES_FILE, QUESTIONS, TRIPLES_FILE

QUESTION = "Which films did Tom Hanks and Meg Ryan both act in?"


class TestLangChainsOwnSuite(RetrieversIntegrationTests):
    @property
    def retriever_constructor(self):
        return KGRetriever

    @property
    def retriever_constructor_params(self):
        return {"index": KGIndex.build(demo_graph())}

    @property
    def retriever_query_example(self):
        return QUESTION


@pytest.fixture
def retriever(demo_index):
    return KGRetriever(index=demo_index)


def test_the_evidence_reaches_the_prompt_of_a_chain(retriever):
    prompt = ChatPromptTemplate.from_template("{context}\n{question}")
    llm = RunnableLambda(lambda value: value.to_string())
    chain = {"context": retriever, "question": RunnablePassthrough()} | prompt | llm
    assert "Meg Ryan -[acted in]-> Sleepless in Seattle" in chain.invoke(QUESTION)


def test_documents_are_the_result_in_pieces(retriever):
    documents, result = retriever.invoke(QUESTION), retriever.search(QUESTION)
    text = result.text.replace(", all shown", " in all")  # no Document holds them all
    assert "\n".join(document.page_content for document in documents) == text
    metadata = json.loads(json.dumps([document.metadata for document in documents]))
    assert [tuple(t) for each in metadata for t in each["triples"]] == result.triples
    assert metadata[0]["kind"] == "tree"
    first, second = retriever.invoke(QUESTION, k=2)
    assert first == documents[0]
    assert second.page_content.startswith(documents[1].page_content)
    assert second.page_content.endswith("2 of 3 shown")


async def test_async_and_batch_agree_with_invoke(retriever):
    expected = retriever.invoke(QUESTION, k=2)
    assert await retriever.ainvoke(QUESTION, k=2) == expected
    assert retriever.batch([QUESTION] * 2, k=2) == [expected] * 2
    assert await retriever.abatch([QUESTION], k=2) == [expected]


def test_sixteen_threads_give_what_one_does(retriever):
    questions = list(QUESTIONS) * 16
    expected = [retriever.invoke(question) for question in QUESTIONS] * 16
    fresh = KGRetriever(index=KGIndex.build(demo_graph()))
    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(fresh.invoke, questions)) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_tripels": 5}, "Did you mean 'max_triples'"),
        ({"max_triples": -1}, "max_triples must be a whole number"),
        ({"max_triples": "5"}, "max_triples must be a whole number"),
        ({"k": 1.5}, "k must be a whole number"),
        ({"solver": "gctk"}, "Did you mean 'gctkg'"),
        ({"style": "prose"}, "Unknown style"),
        ({"evidence": "no"}, "True or False"),
    ],
)
def test_wrong_settings_are_refused_anywhere(demo_index, retriever, settings, message):
    with pytest.raises(KGRetrieverError, match=message):
        KGRetriever(index=demo_index, **settings)
    with pytest.raises(KGRetrieverError, match=message):
        retriever.invoke(QUESTION, **settings)
    with pytest.raises(KGRetrieverError, match=message):
        KGRetriever.from_file(TRIPLES_FILE, **settings)


@pytest.mark.parametrize("fields", [{}, {"index": "graph.tsv"}])
def test_an_index_is_needed(fields):
    with pytest.raises(KGRetrieverError, match="from_file"):
        KGRetriever(**fields)


def test_settings_can_change_later(retriever, make_retriever):
    configurable = retriever.configurable_fields(max_triples=ConfigurableField(id="size"))
    documents = configurable.invoke(QUESTION, {"configurable": {"size": 2}})
    assert [len(document.metadata["triples"]) for document in documents] == [2, 0]
    retriever.k = 2
    assert len(retriever.invoke(QUESTION)) == 2
    retriever.index = make_retriever("Tom Hanks | likes | typewriters").index
    assert retriever.search(QUESTION, notes=False).text == "Tom Hanks -[likes]-> typewriters"


def test_a_file_and_its_saved_index_give_the_same(tmp_path):
    built = KGRetriever.from_file(TRIPLES_FILE, NODES_FILE, weights="unit", max_triples=9)
    built.index.save(tmp_path / "index")
    opened = KGRetriever.from_file(tmp_path / "index", max_triples=9)
    assert opened.batch(list(QUESTIONS)) == built.batch(list(QUESTIONS))
    with pytest.raises(KGRetrieverError, match="saved index, so weights, nodes cannot apply"):
        KGRetriever.from_file(tmp_path / "index", NODES_FILE, weights="degree")


def test_a_model_is_asked_once_and_shown_in_no_repr(demo_index):
    llm = FakeListChatModel(responses=['{"entities": ["Tom Hanks"]}', "SECRET"])
    retriever = KGRetriever(index=demo_index, llm=llm)
    assert retriever.search("who was the voice of woody").anchors[0].matches[0].id == "Tom Hanks"
    assert llm.i == 1
    assert "SECRET" not in f"{retriever!r} {retriever.to_json()}"


def test_the_public_cases(data_folder):
    folder = data_folder / "cases"
    failures = runpy.run_path(str(folder / "check.py"))["failures"]
    lines = (folder / "cases.jsonl").read_text(encoding="utf-8").split("\n")
    cases = [json.loads(line) for line in lines if line]
    assert cases and [fault for case in cases for fault in failures(case, folder)] == []


def test_a_deep_copy_has_its_own_settings_and_shares_the_index_and_the_client(demo_index):
    from copy import deepcopy

    from openai import OpenAI

    client = OpenAI(api_key="unused", base_url="http://127.0.0.1:1")  # never called
    retriever = KGRetriever(index=demo_index, llm=client, model="m", exclude_relations=["directed"])
    before = retriever.search("", keywords=["Jaws"]).text
    copy = deepcopy(retriever)
    assert copy.search("", keywords=["Jaws"]).text == before
    assert copy.index is demo_index and copy.llm is client
    copy.exclude_relations.clear()
    assert retriever.exclude_relations == ["directed"]


@pytest.mark.parametrize(
    "question",
    ["How is Tom Hanks connected to Clint Eastwood?", "How many films did meg rayn act in?"],
)
def test_a_result_comes_back_whole_from_a_langgraph_checkpoint(demo_index, question, caplog):
    from langgraph.checkpoint.serde.jsonplus import JsonPlusSerializer

    result = KGRetriever(index=demo_index).search(question)
    serializer = JsonPlusSerializer(allowed_msgpack_modules=[type(result)])
    restored = serializer.loads_typed(serializer.dumps_typed({"result": result}))["result"]
    assert restored == result and restored.to_svg() == result.to_svg()
    assert not caplog.records
