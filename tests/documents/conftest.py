import pytest
from langchain_core.documents import Document

from kg_retriever import KGRetriever

TEXTS = {
    "ferry": ("Skerry Queen", "The Skerry Queen is a car ferry that was designed by Ines Halvard."),
    "ines": ("Ines Halvard", "Ines Halvard is a naval architect. She grew up in Port Wenlow."),
    "port": ("Port Wenlow", "Port Wenlow is a fishing town with a granite lighthouse."),
    "tug": ("Iron Puffin", "The Iron Puffin is a tug that was designed by Oskar Brandt."),
    "oskar": ("Oskar Brandt", "Oskar Brandt is an engineer. He grew up in Dunmere."),
    "dunmere": ("Dunmere", "Dunmere is a mining village beside a reservoir."),
    "bread": ("Rye bread", "Rye bread is dense, and keeps for a week."),
    "tide": ("Tide tables", "Tide tables give the times of high and low water."),
}


@pytest.fixture(scope="session")
def documents():
    return [
        Document(text, id=id, metadata={"title": title, "source": f"{id}.txt"})
        for id, (title, text) in TEXTS.items()
    ]


@pytest.fixture(scope="session")
def harbour(documents):
    return KGRetriever.from_documents(documents)
