"""Real clients, used as programs use them."""

import asyncio
import threading

import openai
import pytest
from langchain_core.caches import InMemoryCache
from langchain_core.callbacks import UsageMetadataCallbackHandler
from langchain_core.globals import set_llm_cache
from langchain_core.runnables import ConfigurableField, RunnableLambda
from langchain_openai import ChatOpenAI

from kg_retriever import KGRetriever, LLMExtractor, qa_chain
from tests.llms.chat_server import KEY, ChatServer, Reply

QUESTION, ANCHORS = "Who directed Jaws?", '{"entities": ["Jaws"]}'


@pytest.mark.parametrize("is_client", [True, False])
async def test_calls_to_a_sync_model_do_not_queue(demo_index, server, is_client):
    together = threading.Barrier(60)

    def meet(_):
        together.wait(20)

    server.script(ANCHORS)
    if is_client:
        http = openai.DefaultHttpxClient(event_hooks={"request": [meet]})
        extractor = LLMExtractor(openai.OpenAI(http_client=http), model="tiny", strict=True)
    else:
        extractor = LLMExtractor(RunnableLambda(lambda m: meet(m) or ANCHORS), strict=True)
    retriever = KGRetriever(index=demo_index, extractor=extractor)
    results = await asyncio.gather(*(retriever.asearch(QUESTION) for _ in range(60)))
    assert all("Steven Spielberg" in result.text for result in results)


@pytest.mark.parametrize("has_own_pool", [False, True])
def test_an_async_client_that_another_loop_has_used(demo_index, server, has_own_pool):
    server.script(ANCHORS)
    http = openai.DefaultAsyncHttpxClient() if has_own_pool else None
    client = openai.AsyncOpenAI(http_client=http)
    asyncio.run(client.chat.completions.create(model="tiny", messages=[]))
    retriever = KGRetriever(index=demo_index, llm=client, model="tiny", strict=True)
    assert "Steven Spielberg" in retriever.search(QUESTION).text


async def test_an_async_client_whose_loop_is_waiting_for_the_search(demo_index, server):
    server.script(ANCHORS)
    async with openai.AsyncOpenAI() as client:
        await client.chat.completions.create(model="tiny", messages=[])
        retriever = KGRetriever(index=demo_index, llm=client, model="tiny", strict=True)
        assert "Steven Spielberg" in retriever.search(QUESTION).text


def test_a_call_s_config_reaches_the_model(demo_index, server):
    server.script(ANCHORS)
    llm = ChatOpenAI(model="tiny").configurable_fields(model_name=ConfigurableField(id="name"))
    retriever = KGRetriever(index=demo_index, llm=llm, strict=True)
    retriever.invoke(QUESTION, {"configurable": {"name": "one"}, "run_name": "mine"})
    asyncio.run(retriever.ainvoke(QUESTION, {"configurable": {"name": "two"}}))
    retriever.invoke(QUESTION)
    assert [request["model"] for request in server.requests] == ["one", "two", "tiny"]


@pytest.mark.parametrize("client", [openai.OpenAI, openai.AsyncOpenAI])
def test_a_stream_reports_its_usage_where_the_server_can(demo_index, server, client):
    chain = qa_chain(KGRetriever(index=demo_index), client(), model="tiny")
    server.script("Steven Spielberg [1].")
    list(chain.stream(QUESTION, {"callbacks": [usage := UsageMetadataCallbackHandler()]}))
    assert usage.usage_metadata["tiny"]["total_tokens"] == 10
    server.script(Reply("Unknown field stream_options", status=400), "Spielberg")
    for _ in range(2):
        assert "".join(chunk.get("answer", "") for chunk in chain.stream(QUESTION)) == "Spielberg"
    assert ["stream_options" in request for request in server.requests[1:]] == [True, False, False]


def test_the_cache_tells_servers_apart_and_holds_no_password(demo_index, server):
    def answer(url):
        client = openai.OpenAI(base_url=url.replace("//", "//me:hunter2@"), api_key=KEY)
        return qa_chain(KGRetriever(index=demo_index), client, model="tiny").invoke(QUESTION)

    set_llm_cache(cache := InMemoryCache())
    try:
        with ChatServer() as other:
            server.script("one")
            other.script("two")
            answers = [answer(own.url)["answer"] for own in (server, other, server)]
    finally:
        set_llm_cache(None)
    assert (answers, len(server.requests)) == (["one", "two", "one"], 1)
    assert "hunter2" not in str(cache._cache)
