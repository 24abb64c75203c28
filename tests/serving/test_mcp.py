"""The SDK's own client, over standard input and output and over HTTP."""

import json
import re

import pytest
from langchain_core.documents import Document
from langchain_core.utils.function_calling import convert_to_openai_tool
from mcp import Client, MCPError, StdioServerParameters

from kg_retriever import (
    GraphToolkit,
    KGIndex,
    KGRetriever,
    KGRetrieverError,
    graph_tool,
    load_graph,
)
from kg_retriever.serving.arguments import QueryArguments
from kg_retriever.serving.service import ServerSettings, Service
from kg_retriever.serving.tools import Tools

CALLS = [
    ("search", {"question": "How many parts are there?"}, "40"),
    ("schema", {}, "works_at"),
    ("entity", {"name": "ada"}, "Ada -[knows]-> Bo"),
    ("paths", {"start": "Acme", "end": "Zenith"}, "Nadir -[supplies]-> Zenith"),
    ("sql", {"sql": "SELECT sum(grams) AS weight FROM part"}, "780"),
    ("connect", {"keywords": ["Ada", "Zenit"]}, "Ada -[knows]-> Bo"),
    ("query", {"query": {"entities": ["Bo"], "select": ["works_at"]}}, "result: Zenith"),
]


@pytest.fixture(scope="module")
def retriever(shop):
    return KGRetriever.from_file(shop[0], shop[2])


@pytest.fixture(scope="module")
def call(retriever):
    service = Service(retriever.index, ServerSettings({}))
    return lambda tool, **given: json.loads(service.call(tool, json.dumps(given).encode())[1])


async def use_every_tool(client):
    tools = {tool.name: tool for tool in (await client.list_tools()).tools}
    assert list(tools) == ["search", "schema", "entity", "paths", "sql", "connect", "query"]
    assert all(tool.annotations.read_only_hint and tool.output_schema for tool in tools.values())
    assert tools["search"].input_schema["required"] == ["question"]
    for name, given, said in CALLS:
        reply = await client.call_tool(name, given)  # the client holds it to the output schema
        assert said in reply.content[0].text == reply.structured_content["text"]
    reply = await client.call_tool("search", {"quesion": "x"})
    assert reply.is_error and "Did you mean 'question'" in reply.content[0].text
    with pytest.raises(MCPError, match="Did you mean 'search'") as unknown:
        await client.call_tool("serch", {})
    assert unknown.value.code == -32602
    return tools


async def test_over_standard_input_and_output_and_the_same_in_langchain(command, shop, retriever):
    toolkit = {tool.name: tool for tool in GraphToolkit(retriever, "our parts").get_tools()}
    arguments = [*command[1:], *shop, "--about", "our parts"]
    async with Client(StdioServerParameters(command=command[0], args=arguments)) as client:
        tools = await use_every_tool(client)
        assert "our parts" in tools["search"].description and list(toolkit) == list(tools)
        for name, given, _ in CALLS:
            shown = convert_to_openai_tool(toolkit[name])["function"]
            assert shown["description"] == tools[name].description
            assert shown["parameters"] == tools[name].input_schema
            over_mcp = (await client.call_tool(name, given)).content[0].text
            assert await toolkit[name].ainvoke(given) == over_mcp


def test_the_toolkit_tells_the_model_its_mistake(retriever):
    tools = {tool.name: tool for tool in GraphToolkit(retriever, prefix="shop_").get_tools()}
    call = {"type": "tool_call", "id": "1", "name": "shop_sql"}
    wrong = tools["shop_sql"].invoke(call | {"args": {"sql": "SELECT gram FROM part"}})
    assert wrong.status == "error" and "grams" in wrong.content
    right = tools["shop_sql"].invoke(call | {"args": {"sql": "SELECT grams FROM part"}})
    assert right.artifact["table"]["row_count"] == 40
    with pytest.raises(KGRetrieverError, match="graph_tool"):
        GraphToolkit(retriever.index)


@pytest.mark.parametrize("question", ["Tony Soprano", "Which films did Tony Soprano act in?"])
def test_an_unknown_name_gets_not_found_and_no_facts(demo_index, question):
    retriever = KGRetriever(index=demo_index)
    search, _, entity, paths, *_ = GraphToolkit(retriever).get_tools()
    for reply in (
        graph_tool(retriever).invoke(question),
        search.invoke({"question": question}),
        entity.invoke({"name": "Tony Soprano"}),
        paths.invoke({"start": "Tony Soprano", "end": "Jaws"}),
    ):
        assert "Tony Soprano" in reply and "not found" in reply and "]->" not in reply
    assert "Tom Hanks" in graph_tool(retriever).invoke("Who is Tim Hanks?")


def test_paths_keep_to_their_limits(call):
    def lengths(**limits):
        return [len(path) for path in call("paths", start="Acme", end="Zenith", **limits)["paths"]]

    assert sorted(lengths()) == [2, 3]
    assert lengths(max_hops=2) == lengths(include_relations=["supplies"]) == [2]
    assert lengths(avoid=["Nadir"]) == lengths(exclude_relations=["supplies"]) == [3]


def test_the_retriever_s_date_holds_for_an_entity():
    jobs = [("Acme", "2001", "2005"), ("Zenith", "2006", "2009")]
    rows = [{"head": "Ada", "relation": "at", "tail": t, "start": s, "end": e} for t, s, e in jobs]
    tools = Tools(KGRetriever.from_file(rows, as_of="2003"))
    assert tools.run("entity", b'{"name": "Ada"}')["triples"] == [["Ada", "at", "Acme"]]


def test_documents_have_a_stable_id_and_a_score(retriever):
    def ids(question, **settings):
        documents = retriever.invoke(question, **settings)
        scores = [document.metadata["score"] for document in documents]
        assert scores == sorted(set(scores), reverse=True)
        assert len({document.id for document in documents} - {None}) == len(documents)
        return {str(document.metadata["triples"]): document.id for document in documents}

    one, other = ids("Who works at Zenith?"), ids("Where does Bo work?", style="json")
    fact = str([["Bo", "works_at", "Zenith"]])
    assert one[fact] == other[fact]


def test_all_that_a_memory_file_knows_of_someone_is_shown(tmp_path):
    said = [f"Remark number {n} about her" for n in range(5)]
    ada = {"type": "entity", "name": "Ada", "entityType": "person", "observations": said}
    bo = {"type": "entity", "name": "Bo", "entityType": "person", "observations": []}
    knows = {"type": "relation", "from": "Ada", "to": "Bo", "relationType": "knows"}
    (tmp_path / "memory.jsonl").write_text("\n".join(map(json.dumps, (ada, bo, knows))))
    reply = Tools(KGRetriever.from_file(tmp_path / "memory.jsonl")).run(
        "entity", b'{"name": "Ada"}'
    )
    assert all(remark in reply["text"] for remark in said)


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
    assert reply["text"].endswith('Shown in part: "^made_by" 1 of 40.')
    assert call("entity", name="a2")["text"].endswith("These are all its facts.")


def test_an_entity_s_facts_keep_to_the_tokens(retriever):
    tools = Tools(retriever.model_copy(update={"max_tokens": 60, "token_counter": str.split}))
    reply = tools.run("entity", b'{"name": "Acme"}')
    assert 50 < len(reply["text"].split()) <= 60
    assert sum(count["shown"] for count in reply["relations"]) == reply["text"].count("]->")


@pytest.mark.parametrize(
    ("tool", "given", "said"),
    [
        ("entity", {"name": "Sam Lee"}, r"Sam Lee \(a1\), a Person; Sam Lee \(a2\), a Firm"),
        ("entity", {"name": "Zenit"}, "nearest names are: Zenith"),
        ("entity", {"name": "Bo", "relation": "work_at"}, "Did you mean 'works_at'"),
        ("schema", {"type": "Parts"}, "Did you mean 'Part'"),
        ("search", {"question": "x", "max_triples": 10**6}, "max_triples: .* 1000"),
        ("search", {"question": "qqq"}, '"qqq" was not found'),
        ("search", {"question": "why not"}, "`schema`"),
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
    index = KGRetriever.from_file(rows, documents=texts).index
    tools = Service(index, ServerSettings({"sources": ["Open"]}))
    for name, given in [
        *(("schema", {}), ("entity", {"name": "Ada"}), ("entity", {"name": "Hiden"})),
        *(("connect", {"keywords": ["Ada", "Hiden"]}), ("query", {"query": {}})),
        *(("sql", {"sql": "SELECT * FROM triples"}), ("paths", {"start": "Ada", "end": "Hiden"})),
    ]:
        status, body = tools.call(name, json.dumps(given).encode())
        assert status < 500 and b"Hidden" not in body

    def text_with(source):
        given = {"question": "Ada", "sources": ["Open", source]}
        return json.loads(tools.call("search", json.dumps(given).encode())[1])["text"]

    # A forbidden source cannot be told from one that does not exist.
    assert text_with("Hidden") == text_with("Absent").replace("Absent", "Hidden")
    assert "Ada is Hidden" not in text_with("Hidden")
