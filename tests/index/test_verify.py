"""Indexes whose checksums are right, and whose contents are not."""

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetrieverError, demo_graph
from kg_retriever.index import storage


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("columns.tails", 10**6, "entities or relations that it does not have"),
        ("columns.ids.offsets", -5, "ids are not text"),
        ("columns.ids.data", 0xFF, "ids are not text"),
        ("columns.ids.data", ord("z"), "out of order"),
        ("incidence.ends", 10**6, "lists of each entity's triples"),
        ("adjacency.neighbours", 2**30, "edges and costs"),
        ("adjacency.costs", 0.5, "edges and costs"),
        ("names.owners", 10**6, "names are not"),
        ("distances.table", 9, "distances from 'Cast Away' are wrong"),
    ],
)
def test_a_part_that_was_saved_wrong_is_named(saved, name, value, fault):
    contents = storage.read(saved)
    arrays = {each: np.array(array) for each, array in contents.arrays.items()}
    arrays[name].flat[0] = value
    storage.write(saved, contents.settings, arrays)
    with pytest.raises(KGRetrieverError, match=fault):
        KGIndex.open(saved).verify()


def test_hub_labels_are_compared_with_a_search(tmp_path):
    KGIndex.build(demo_graph(), "unit", "hub-labels").save(tmp_path)
    KGIndex.open(tmp_path).verify()
    contents = storage.read(tmp_path)
    lengths = contents.arrays["distances.lengths"] + 1
    storage.write(tmp_path, contents.settings, {**contents.arrays, "distances.lengths": lengths})
    with pytest.raises(KGRetrieverError, match="distances from"):
        KGIndex.open(tmp_path).verify()


def test_verify_reads_again_what_was_checked_before(saved):
    index = KGIndex.open(saved)
    index.verify()
    with next(saved.glob("*.bin")).open("r+b") as file:
        file.write(b"changed")
    with pytest.raises(KGRetrieverError, match="checksum"):
        index.verify()
