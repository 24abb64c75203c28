"""Indexes that earlier releases saved still open, and the format never changes unnoticed."""

from pathlib import Path

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetriever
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
        np.testing.assert_array_equal(array, saved[name], name, strict=True)
