"""What the ranking of passages takes into account, and how they are handed over."""

import pytest
from langchain_classic.retrievers import EnsembleRetriever
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings

from kg_retriever import KGIndex, KGRetriever

TOPICS = [("bread", "loaf"), ("ferry", "boat"), ("tide", "moon")]


class Topics(Embeddings):
    """A dimension for each topic. As in many models, queries are embedded by another method."""

    def __init__(self):
        self.embedded, self.fails_at = [], None

    def embed_documents(self, texts):
        if any(self.fails_at and self.fails_at in text for text in texts):
            raise ConnectionError
        self.embedded += texts
        return [[float(stored in text) for stored, _ in TOPICS] + [0.3] for text in texts]

    def embed_query(self, text):
        return [float(asked in text) for _, asked in TOPICS] + [0.3]


def of_texts(*texts, **settings):
    documents = [Document(text, id=f"log#{n}") for n, text in enumerate(texts)]
    return KGRetriever.from_documents(documents, **settings)


def test_meaning_finds_what_words_do_not(documents, harbour):
    retriever = KGRetriever.from_documents(documents, embeddings=Topics())
    assert harbour.invoke("a loaf") == []
    assert retriever.invoke("a loaf")[0].id == retriever.invoke("a granite loaf")[0].id == "bread"
    assert "bread" not in retriever.search("a loaf", sources=["tide.txt"]).text


def test_vectors_are_saved_and_only_changes_are_embedded(documents, tmp_path):
    KGRetriever.from_documents(documents, embeddings=Topics()).index.save(tmp_path / "index")
    changed = Document("Now it is about bread.", id="port")
    index = KGIndex.open(tmp_path / "index").updated(add=[changed], remove=["bread"])
    assert len(index.attachments["passage_vectors"]["keys"]) == 1 + len(documents) - 2
    retriever = KGRetriever(index=index, embeddings=(model := Topics()))
    assert retriever.invoke("a loaf", where={})[0].id == "port"
    assert model.embedded[1:] == [changed.page_content]  # after the text that tells the model


def test_passages_are_found_while_the_embedding_service_fails(documents):
    (model := Topics()).fails_at = "lighthouse"
    retriever = KGRetriever.from_documents(documents, embeddings=model)
    result = retriever.search("a granite loaf")
    assert result.documents[0].id == "port" and "ConnectionError" in result.warnings[0]
    model.fails_at = None
    assert retriever.invoke("a granite loaf")[0].id == "bread"


@pytest.mark.parametrize("typed", ["lihgthouse", "ighthouse", "loghthouse", "Lightthouses"])
def test_a_typo(harbour, typed):
    result = harbour.search(f"Where is a {typed}?")
    assert result.documents[0].id == "port" and typed in result.warnings[0]
    assert "lighthouse" not in str(harbour.search(f"Where is a {typed}?", sources=["tug.txt"]))


def test_the_context_says_that_a_name_was_respelled(harbour):
    text = harbour.search("Where is Dnumere?").text
    assert text.startswith('Passage 1 "Dunmere"')
    assert text.endswith('no passage has the name "Dnumere"; the nearest spelling is "Dunmere".')


def test_the_parts_of_an_identifier():
    retriever = of_texts("Raise HTTPServerError.", "Call retry_later.", "A server.")
    assert retriever.invoke("http error")[0].id == "log#0"
    assert retriever.invoke("retryLater")[0].id == "log#1"


def test_a_follow_up_and_a_change_of_topic(harbour):
    for name, id in (("Ines Halvard", "ines"), ("Oskar Brandt", "oskar")):
        history = [("human", f"Who is {name}?"), ("ai", "A designer.")]
        assert harbour.invoke("Where did they grow up?", chat_history=history)[0].id == id
        assert harbour.invoke("How long does bread keep?", chat_history=history)[0].id == "bread"


def test_a_reply_is_found_by_the_turn_before_it():
    turns = ["Ada: Good morning.", "Bo: Where did you buy that kayak?", "Ada: At the market."]
    retriever = of_texts(*turns, "Bo: Nice.", "Ada: Bye.")
    assert {d.id for d in retriever.invoke("Where did Ada buy a kayak?")[:2]} >= {"log#1"}
    assert "log#2" in [d.id for d in retriever.invoke("Where was the kayak bought?")[:3]]


@pytest.mark.parametrize("answer", ["bread", "bread.txt", "keeps for a week"])
def test_fit_learns_the_users_words(documents, tmp_path, answer):
    retriever = KGRetriever.from_documents(documents)
    examples = [("What is the pumpernickel shelf life?", [answer])]
    retriever.fit([*examples, {"question": "ebb and flow", "passages": ["tide"]}])
    retriever.index.updated(add=[Document("A shelf.", id="a")]).save(tmp_path / "index")
    fitted = KGRetriever.from_file(tmp_path / "index")
    assert fitted.invoke("pumpernickel life")[0].id == "bread"
    assert fitted.invoke("When is the ebb?")[0].id == "tide"
    assert fitted.invoke("When is the ebb?", sources=["bread.txt"]) == []


def test_a_link_is_a_name_and_no_common_word():
    retriever = of_texts(
        "Call the pilot when the gale starts. Captain Rhea Molnar decides.",
        "Call\n\nA call from Captain Rhea Molnar ends a gale watch.",
        "Call the desk after a gale, and make a follow-up call.",
    )
    links = {d.id: d.metadata["links"] for d in retriever.invoke("What happens in a gale?")}
    assert links["log#0"] == [{"name": "Captain Rhea Molnar", "to": "log#1"}]
    assert links["log#2"] == []


def test_identical_text_is_shown_once_however_many_copies():
    copies = [
        Document(
            "Permits for visitors.\n" if n else "Permits for visitors.", metadata={"title": str(n)}
        )
        for n in range(150)
    ]
    retriever = KGRetriever.from_documents([*copies, Document("One permit costs 7 crowns.")])
    first, second = retriever.search("permits for visitors").text.splitlines()
    assert "and 146 more" in first and "7 crowns" in second


def test_the_plain_style_serves_an_ensemble(documents, harbour):
    found = harbour.invoke("Who designed the Skerry Queen or the Zephyrine?", style="plain")
    given = {document.id: document for document in documents}
    for document in found:
        assert document.page_content == given[document.id].page_content
        assert document.metadata.items() >= given[document.id].metadata.items()
    scores = [document.metadata["score"] for document in found]
    assert scores == sorted(scores, reverse=True) and 0 < scores[-1] < scores[0] <= 1
    both = [KGRetriever(index=harbour.index, style="plain", max_passages=n) for n in (1, 2)]
    assert len(EnsembleRetriever(retrievers=both).invoke("Who designed the Iron Puffin?")) == 2
