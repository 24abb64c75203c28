"""The ids that replace secret ones."""

import hashlib

from kg_retriever import load_graph


def test_secrets_whose_hashes_start_alike_stay_two_entities():
    seen = {}
    for number in range(10**6):
        key = f"sk-{number:024}"
        if (other := seen.setdefault(hashlib.sha256(key.encode()).digest()[:4], key)) != key:
            break
    graph = load_graph([(key, "used_by", "Ann"), (other, "used_by", "Bo")])
    ids = list(graph.columns.ids)
    assert key != other and sum(id.startswith("withheld-") for id in ids) == 2
