import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from huggingface_hub import hf_hub_download
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph
from kg_retriever.cli.app import app
from kg_retriever.demo import TRIPLES_FILE
from kg_retriever.question.linking.local_embeddings import DEFAULT_MODEL, local_embeddings
from kg_retriever.question.linking.vectors import FEW_ENTITIES
from tests.learning.ships import MEANINGS, ROWS, Thesaurus

SAVED = Path(__file__).parents[1] / "index" / "saved" / "version-1"
BIRDS = [
    ("Kestrel", relation, end)
    for relation, end in {
        **{"diet": "voles", "habitat": "farmland", "wingspan": "75 cm", "lifespan": "4 years"},
        **{"plumage_colour": "chestnut", "predator": "goshawk", "call": "kee-kee"},
    }.items()
]


class Counted(Thesaurus):
    requests, is_down = 0, False

    def embed_documents(self, texts):
        self.requests += 1
        if self.is_down:
            raise ConnectionError("the key sk-SECRET was refused")
        return super().embed_documents(texts)


def test_embeddings_match_entities_and_relations(make_retriever):
    retriever = make_retriever(ROWS, embeddings=Thesaurus(MEANINGS), k=1)
    assert retriever.search("what does Ship03 haul").triples == [("Ship03", "P3", "Cargo03")]
    result = retriever.search("Tell me of the Flagship")
    assert result.anchors[0].matches[0].id == "Ship07"
    assert "No name matches 'Flagship'" in result.warnings[0]


def test_vectors_are_computed_once_for_each_model(make_retriever, tmp_path):
    make_retriever(ROWS, embeddings=Thesaurus(MEANINGS)).index.save(tmp_path / "index")
    index = KGIndex.open(tmp_path / "index").updated(add=[("Yard00", "P1", "Dock")])
    same, other = Thesaurus(MEANINGS), Thesaurus(MEANINGS[:1])
    KGRetriever(index=index, embeddings=same)
    assert same.embedded[1:] == ["Dock"]  # after one text that tells which model it is
    KGRetriever(index=index, embeddings=other)
    assert "Ship03" in other.embedded


def test_the_vectors_that_the_first_release_saved_are_used():
    model = Thesaurus(MEANINGS)
    retriever = KGRetriever(index=KGIndex.open(SAVED / "vectors"), embeddings=model)
    assert not any(text.startswith(("Ship", "Skipper")) for text in model.embedded)
    assert retriever.search("Tell me of the Flagship").anchors[0].matches[0].id == "Ship07"


@pytest.mark.parametrize(
    "question", ["what does Ship03 haul, carry, stow or ferry", "the Flagship and the Dinghy", "?"]
)
def test_a_question_makes_one_request_at_most(make_retriever, question):
    retriever = make_retriever(ROWS, embeddings=(model := Counted(MEANINGS)))
    retriever.invoke("how many vessels are there")  # which also embeds the schema's words
    before = model.requests
    retriever.invoke(question)
    assert model.requests - before <= 1


def test_a_large_graph_starts_without_embedding_its_entities(make_retriever):
    graph = nx.DiGraph((f"Ship{n:02}", f"Yard{n:02}") for n in range(FEW_ENTITIES))
    retriever = make_retriever(load_graph(graph), embeddings=(model := Thesaurus(MEANINGS)))
    assert len(model.embedded) < 50
    assert retriever.search("Tell me of the Flagship").triples == []
    assert "Ship07" in retriever.embed_entities().search("Tell me of the Flagship").text


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_service_that_fails_is_done_without_until_it_is_back(make_retriever, from_the_start):
    model, question = Counted(MEANINGS), "what does Ship03 haul"
    model.is_down = from_the_start
    retriever = make_retriever(ROWS, embeddings=model)
    model.is_down = True
    result = retriever.search(question)
    assert result.text == make_retriever(ROWS).search(question).text
    assert "ConnectionError" in result.warnings[0]
    assert "SECRET" not in result.warnings[0]
    model.is_down = False
    assert retriever.search(question).warnings == []


def test_the_local_model_gives_the_published_similarities():
    """From the Sentence Transformers quickstart for all-MiniLM-L6-v2."""
    texts = ["The weather is lovely today.", "It's so sunny outside!", "He drove to the stadium."]
    vectors = np.array(local_embeddings("local").embed_documents(texts))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    cosines = (vectors @ vectors.T)[[0, 0, 1], [1, 2, 2]]
    np.testing.assert_allclose(cosines, [0.6660, 0.1046, 0.1411], atol=2e-3)


def test_the_local_model_reads_256_tokens():
    model, start = local_embeddings("local"), "a " * 200
    first, second = model.embed_documents([start + "otter", start + "steel"])
    assert first != second
    assert model.embed_query(2 * start + "otter") == model.embed_query(2 * start + "steel")


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("What shade are the Kestrel's feathers?", "chestnut"),
        ("What is the longevity of the Kestrel?", "4 years"),
        ("Which environment does the Kestrel prefer?", "farmland"),
    ],
)
def test_the_local_model_reads_words_that_no_list_holds(make_retriever, question, answer):
    assert make_retriever(BIRDS, embeddings="local").search(question).triples[0][2] == answer


def test_a_model_loads_from_a_folder(make_retriever, tmp_path):
    with pytest.raises(KGRetrieverError, match="is not an embedding model"):
        make_retriever(BIRDS, embeddings=tmp_path)
    with pytest.raises(KGRetrieverError, match='is not "local"'):
        make_retriever(BIRDS, embeddings=tmp_path / "absent")
    local_embeddings("local")
    for file in ("onnx/model.onnx", "tokenizer.json"):
        shutil.copy(hf_hub_download(DEFAULT_MODEL, file, local_files_only=True), tmp_path)
    result = make_retriever(BIRDS, embeddings=tmp_path).search("the Kestrel's longevity")
    assert result.triples[0][2] == "4 years"


@pytest.mark.parametrize(
    "arguments",
    ["G Q --embeddings", "--embeddings G Q", "G --embeddings Q", "G Q --embeddings local"],
)
def test_the_flag_needs_no_value(arguments):
    words = {"G": str(TRIPLES_FILE), "Q": "who made the dinosaur movie"}
    done = CliRunner().invoke(app, ["ask", *(words.get(word, word) for word in arguments.split())])
    assert "Steven Spielberg -[directed]-> Jurassic Park" in done.stdout


def test_the_index_command_saves_the_vectors(tmp_path):
    arguments = ["index", str(TRIPLES_FILE), "--embeddings", "-o", str(tmp_path / "index")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    index = KGIndex.open(tmp_path / "index")
    assert len(index.attachments["vectors"]["keys"]) > index.graph.columns.n_entities
