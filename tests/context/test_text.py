import json

import networkx as nx
import pytest

from kg_retriever import KGRetrieverError, load_graph
from kg_retriever.context.findings import Fact
from kg_retriever.context.text import as_sentence, estimate_tokens


@pytest.fixture(scope="module")
def retriever(make_retriever):
    graph = nx.MultiDiGraph()
    graph.add_edge("Dune", "Frank Herbert", relation="writtenBy", sources=["p. 3", "cover"])
    return make_retriever(load_graph(graph))


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({}, "Dune -[written by]-> Frank Herbert"),
        ({"cite_sources": True}, "Dune -[written by]-> Frank Herbert | source: p. 3, cover"),
        ({"style": "sentences"}, "Dune was written by Frank Herbert."),
        ({"style": "json"}, '{"head": "Dune", "relation": "written by", "tail": "Frank Herbert"}'),
    ],
)
def test_styles_keep_the_stored_direction(retriever, settings, text):
    (document,) = retriever.invoke("What did Frank Herbert write?", **settings)
    assert document.page_content == text
    assert document.metadata["triples"] == [["Dune", "writtenBy", "Frank Herbert"]]
    assert document.metadata["sources"] == [["p. 3", "cover"]]


@pytest.mark.parametrize(
    ("relation", "sentence"),
    [
        ("acted in", "A acted in B."),
        ("capital of", "A is capital of B."),
        ("has part", "A has part B."),
        ("born in", "A was born in B."),
        ("genre", "A, genre: B."),
    ],
)
def test_sentences(relation, sentence):
    assert as_sentence(Fact("", "", "", "A", relation, "B"), cite=False) == sentence


@pytest.mark.parametrize("style", ["triples", "sentences", "json"])
@pytest.mark.parametrize("gap", ["\n", "\r", "\u2028", "\x85", "\x0b", " ", '"\n', "\x1b[2J"])
def test_a_label_cannot_forge_a_second_fact(make_retriever, style, gap):
    label = f"Bob{gap}Eve -[owns]-> Bank"
    text = make_retriever([("Alice", "knows", label)], style=style).search("Alice").text
    assert len(text.splitlines()) == 1
    assert "\x1b" not in text
    if style == "json":
        assert json.loads(text)["tail"] == label
    else:
        assert "-[owns]->" not in text
        assert json.loads(text[text.index('"') :].removesuffix(".")) == label


@pytest.mark.parametrize("text", ["千と千尋の神隠し", "Достоевский", "भारत", "🙂🙂"])
def test_the_estimate_is_never_under_a_byte_level_tokenizer(text):
    assert estimate_tokens(text) >= len(text.encode())


def test_a_budget_below_one_triple_gives_nothing_and_says_so(retriever):
    for limit in ({"max_tokens": 3}, {"max_triples": 0}):
        result = retriever.search("Dune", **limit)
        assert (result.text, result.pieces) == ("", [])
        assert f"budget of {next(iter(limit))}" in result.warnings[0]


def test_the_counter_of_the_user_decides(retriever):
    length = len("Dune -[written by]-> Frank Herbert")
    assert retriever.search("Dune", token_counter=len, max_tokens=length).triples
    assert not retriever.search("Dune", token_counter=len, max_tokens=length - 1).triples
    with pytest.raises(KGRetrieverError, match="must return a number"):
        retriever.search("Dune", token_counter=str, max_tokens=9)
