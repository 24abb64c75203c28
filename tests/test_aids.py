"""`fit` and embeddings, on a graph whose relations say nothing by their spelling."""

import pytest
from langchain_core.embeddings import Embeddings

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError

ROWS = [
    row
    for n in range(30)
    for row in (
        (f"Ship{n:02}", "P1", f"Skipper{n:02}"),
        (f"Ship{n:02}", "P2", f"Yard{n:02}"),
        (f"Ship{n:02}", "P3", f"Cargo{n:02}"),
        (f"Skipper{n:02}", "P4", f"Parrot{n:02}"),
        (f"Skipper{n:02}", "P5", f"Tavern{n:02}"),
    )
]
TEMPLATES = {
    "who commands {}": "Skipper",
    "what does {} haul": "Cargo",
    "what pet has the one who commands {}": "Parrot",
    "where does the one who commands {} carouse": "Tavern",
}


def pairs(numbers):
    return [
        (template.format(f"Ship{n:02}"), [f"{kind}{n:02}"])
        for n in numbers
        for template, kind in TEMPLATES.items()
    ]


def answered(retriever):
    firsts = [(retriever.search(q, k=1).triples[-1][2], answer) for q, (answer,) in pairs([28, 29])]
    return sum(found == answer for found, answer in firsts)


def test_fit_learns_and_the_index_keeps_it(make_retriever, tmp_path):
    retriever = make_retriever(ROWS)
    before = retriever.index
    assert answered(retriever) < 5
    assert answered(retriever.fit(pairs(range(20)))) == 8
    assert answered(KGRetriever(index=before)) < 5
    retriever.index.save(tmp_path / "index")
    renumbered = KGIndex.open(tmp_path / "index").updated(add=[("Yard00", "A0", "Dock")])
    assert answered(KGRetriever(index=renumbered)) == 8


@pytest.mark.parametrize(
    "examples", [None, [], [("who commands Ship01", ["Nobody"])], ["text"], pairs([1])[:1]]
)
def test_fit_refuses_what_it_cannot_learn_from(make_retriever, examples):
    with pytest.raises(KGRetrieverError, match="fit "):
        make_retriever(ROWS).fit(examples)


class Thesaurus(Embeddings):
    """One axis a meaning, and a last one for all other text."""

    def __init__(self, meanings):
        self.meanings = meanings
        self.embedded = []

    def embed_query(self, text):
        axes = [float(any(word in text.lower() for word in words)) for words in self.meanings]
        return [*axes, float(not any(axes))]

    def embed_documents(self, texts):
        self.embedded += texts
        return [self.embed_query(text) for text in texts]


MEANINGS = [("p3", "haul"), ("ship07", "flagship")]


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
    KGRetriever(index=index, embeddings=same).invoke("what does Ship03 haul")
    assert same.embedded[1:] == ["Dock"]  # after one text that tells which model it is
    KGRetriever(index=index, embeddings=other)
    assert "Ship03" in other.embedded
