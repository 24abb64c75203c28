"""Indexes that earlier releases saved still open, and the format never changes unnoticed."""

from pathlib import Path

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetriever, qa_chain
from kg_retriever.evaluation import ReplayLLM
from kg_retriever.index import storage
from tests.index.make_saved_index import BACK_ENDS, small_index

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("distances", BACK_ENDS)
@pytest.mark.parametrize("version", range(1, storage.VERSION + 1))
def test_a_saved_index_of_each_version_answers(version, distances):
    index = KGIndex.open(SAVED / f"version-{version}" / distances)
    index.verify()
    assert index.distances.name == distances
    assert index.connect([["ada"], ["babbage"]], "gctkg").cost == 3
    result = KGRetriever(index=index).search("Did the Countess of Lovelace meet Charles Babage?")
    assert ("ada", "wrote_about", "engine") in result.triples
    assert index.graph.entity("gödel").label == "Kurt Gödel"


@pytest.mark.parametrize("distances", BACK_ENDS)
def test_a_change_to_the_arrays_needs_a_new_version(distances):
    saved = storage.read(SAVED / f"version-{storage.VERSION}" / distances).arrays
    built = small_index(distances).all_arrays()
    assert sorted(built) == sorted(saved)
    for name, array in built.items():
        if not name.endswith(".scheme"):  # which names the stemmer's version
            np.testing.assert_array_equal(array, saved[name], name, strict=True)


def test_version_1_answers_about_sets_without_its_source():
    guilds = KGRetriever.from_file(SAVED / "version-1" / "guilds")
    assert guilds.search("Which guild has the most members?").answers[0].value == "Fen Guild"
    chairs = guilds.search("Who chaired the Oxbow Guild in 2017?").answers
    assert [answer.value for answer in chairs] == ["Amos Terrell"]
    courses = KGRetriever.from_file(SAVED / "version-1" / "courses")
    assert courses.search("How many pupils take Optics?").answers[0].value == 2
    assert '-[takes]-> Wenna | "mark: 80"' in courses.search("Who takes Latin?").text


def test_replies_to_the_prompts_of_version_1_are_replayed():
    llm = ReplayLLM(SAVED / "version-1" / "replies.jsonl")
    retriever = KGRetriever.from_file(SAVED / "version-1" / "guilds", llm=llm, strict=True)
    reply = qa_chain(retriever, llm).invoke("Who chairs the Oxbow Guild?")
    assert reply["answer"] == "Two people [1][2]."
