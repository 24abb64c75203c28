import openai
import pytest
from langchain_openai import ChatOpenAI

from kg_retriever import KGIndex, demo_graph
from tests.llms.chat_server import KEY, ChatServer


@pytest.fixture
def server(monkeypatch):
    with ChatServer() as running:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("OPENAI_BASE_URL", running.url)
        monkeypatch.setenv("OPENAI_API_KEY", KEY)
        yield running


@pytest.fixture(params=["OpenAI", "AsyncOpenAI", "ChatOpenAI"])
def llm(request, server):
    """The arguments that name each kind of real client, pointed at the server."""
    if request.param == "ChatOpenAI":
        return {"llm": ChatOpenAI(model="tiny", base_url=server.url, api_key=KEY, max_retries=0)}
    client = getattr(openai, request.param)(base_url=server.url, api_key=KEY)
    return {"llm": client, "model": "tiny"}


@pytest.fixture(scope="session")
def demo_index():
    return KGIndex.build(demo_graph())
