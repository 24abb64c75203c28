"""The SDK's own client, over standard input and output and over HTTP."""

import json
import re

import pytest
from langchain_core.documents import Document
from mcp import Client, MCPError, StdioServerParameters

from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.serving.arguments import QueryArguments
from kg_retriever.serving.tools import Tools


@pytest.fixture(scope="module")
def call(shop):
    tools = Tools(KGRetriever.from_file(shop[0], shop[2]))
    return lambda tool, **given: json.loads(tools.call(tool, json.dumps(given).encode()).body)


async def use_every_tool(client):
    tools = {tool.name: tool for tool in (await client.list_tools()).tools}
    assert list(tools) == ["search", "schema", "entity", "connect", "query"]
    assert all(tool.annotations.read_only_hint and tool.output_schema for tool in tools.values())
    assert tools["search"].input_schema["required"] == ["question"]
    for name, given, said in [
        ("search", {"question": "How many parts are there?"}, "40"),
        ("schema", {}, '"works_at" -> "Firm"'),
        ("entity", {"name": "ada"}, "Ada -[knows]-> Bo"),
        ("connect", {"keywords": ["Acme", "Zenit"]}, "Ada -[knows]-> Bo"),
        ("query", {"query": {"entities": ["Bo"], "select": ["works_at"]}}, "result: Zenith"),
    ]:
        reply = await client.call_tool(name, given)  # the client holds it to the output schema
        assert said in reply.content[0].text == reply.structured_content["text"]
    reply = await client.call_tool("search", {"quesion": "x"})
    assert reply.is_error and "Did you mean 'question'" in reply.content[0].text
    with pytest.raises(MCPError, match="Did you mean 'search'") as unknown:
        await client.call_tool("serch", {})
    assert unknown.value.code == -32602
    return tools


async def test_over_standard_input_and_output(command, shop):
    arguments = [*command[1:], *shop, "--about", "our parts"]
    async with Client(StdioServerParameters(command=command[0], args=arguments)) as client:
        assert "our parts" in (await use_every_tool(client))["search"].description


async def test_over_http(serving, shop, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(*shop) as http:
        async with Client(str(http.base_url.join("/mcp"))) as client:
            await use_every_tool(client)


def test_a_cut_list_says_so_and_its_answers_are_whole(call):
    reply = call("search", question="Which parts are made by Acme?", max_triples=5)
    assert "5 of 40 shown" in reply["text"] and not reply["complete"]
    assert len(reply["answers"]) == reply["answer_count"] == 40
    assert call("query", query=json.dumps(reply["query"]), max_triples=50)["complete"]


def test_an_entity_s_facts_are_counted_and_paged(call):
    pages = [call("entity", name="Acme", offset=n, relation="made_by") for n in (0, 30)]
    assert len({tuple(triple) for page in pages for triple in page["triples"]}) == 40
    reply = call("entity", name="Acme", max_triples=3)
    assert ["Ada", "works_at", "Acme"] in reply["triples"]
    assert reply["text"].endswith('Shown in part: "^made_by" 2 of 40.')
    assert call("entity", name="a2")["text"].endswith("These are all its facts.")


@pytest.mark.parametrize(
    ("tool", "given", "said"),
    [
        ("entity", {"name": "Sam Lee"}, r"Sam Lee \(a1\), a Person; Sam Lee \(a2\), a Firm"),
        ("entity", {"name": "Zenit"}, "nearest names are: Zenith"),
        ("entity", {"name": "Bo", "relation": "work_at"}, "Did you mean 'works_at'"),
        ("schema", {"type": "Parts"}, "Did you mean 'Part'"),
        ("search", {"question": "x", "max_triples": 10**6}, "max_triples: .* 1000"),
        ("search", {"question": "qqq"}, "`schema`"),
        ("query", {"query": "{"}, "query"),
        ("query", {"query": {"entities": ["Bo"], "select": ["^works_at"]}}, '-> "Firm"'),
        ("query", {"query": {"where": [{"path": ["works_at"], "value": "Zenit"}]}}, '"Zenith"'),
    ],
)
def test_a_wrong_call_says_how_to_mend_it(call, tool, given, said):
    reply = call(tool, **given)
    assert re.search(said, reply.get("error") or reply["text"])


def test_the_examples_in_the_description_run():
    books = [
        {"id": "Dune", "type": "Book", "pages": 412, "year": 1965},
        {"id": "Ann Lee", "type": "Author"},
    ]
    graph = load_graph([("Ann Lee", "wrote", "Dune"), ("Emma", "cites", "Dune")], books)
    retriever, lines = (
        KGRetriever(index=KGIndex.build(graph)),
        QueryArguments.description().splitlines(),
    )
    found = [retriever.search("?", query=json.loads(line)).answers for line in lines[-4:]]
    assert [[own.value for own in answers] for answers in found] == [[1], [], [1965], ["Emma"]]


def test_no_tool_reaches_past_the_server_s_filter():
    rows = [{"head": "Ada", "tail": tail, "source": tail} for tail in ("Open", "Hidden")]
    texts = [Document(f"Ada is {name}.", id=name) for name in ("Open", "Hidden")]
    tools = Tools(KGRetriever.from_file(rows, documents=texts, sources=["Open"]))
    for name, given in [
        *(("schema", {}), ("entity", {"name": "Ada"}), ("entity", {"name": "Hiden"})),
        *(("connect", {"keywords": ["Ada", "Hiden"]}), ("query", {"query": {}}), ("view", {})),
    ]:
        status, body = tools.call(name, json.dumps(given).encode())
        assert status < 500 and b"Hidden" not in body

    def text_with(source):
        given = {"question": "Ada", "sources": ["Open", source]}
        return json.loads(tools.call("search", json.dumps(given).encode())[1])["text"]

    # A forbidden source cannot be told from one that does not exist.
    assert text_with("Hidden") == text_with("Absent").replace("Absent", "Hidden")
    assert "Ada is Hidden" not in text_with("Hidden")
