"""A graph whose relations say nothing by their spelling, and questions on it."""

from langchain_core.embeddings import Embeddings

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
