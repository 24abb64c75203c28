"""The ids that replace secret ones."""

import hashlib

import pytest

from kg_retriever import KGIndex, KGRetrieverError, load_graph
from kg_retriever.readers import withholding


def test_secrets_whose_hashes_start_alike_stay_two_entities():
    seen = {}
    for number in range(10**6):
        key = f"sk-{number:024}"
        if (other := seen.setdefault(hashlib.sha256(key.encode()).digest()[:4], key)) != key:
            break
    graph = load_graph([(key, "used_by", "Ann"), (other, "used_by", "Bo")])
    ids = list(graph.columns.ids)
    assert key != other and sum(id.startswith("withheld-") for id in ids) == 2


def test_a_short_id_cannot_be_found_by_trying_them_all_and_updates_still_join(
    tmp_path, monkeypatch
):
    first, later = tmp_path / "first.csv", tmp_path / "later.csv"
    first.write_text("pin,relation,tail\n4711,opens,Vault\n")
    later.write_text("pin,relation,tail\n4711,opens,Cellar\n")
    options = {"head_column": "pin", "exclude_columns": ["pin"]}
    KGIndex.build(load_graph(first, **options)).save(tmp_path / "index")

    monkeypatch.setattr(withholding, "_KEY_OF_THIS_PROCESS", "that of a later process")
    index = KGIndex.open(tmp_path / "index")
    ids = set(index.updated(add=later).graph.columns.ids)
    [stand_in] = ids - {"Vault", "Cellar"}
    assert len(ids) == 3
    guesses = {hashlib.sha256(b"%04d" % pin).hexdigest()[:16] for pin in range(10_000)}
    assert stand_in.startswith("withheld-") and stand_in.removeprefix("withheld-") not in guesses
    apart = load_graph(later, **options)
    assert stand_in not in list(apart.columns.ids)
    with pytest.raises(KGRetrieverError, match="another key"):
        index.updated(add=apart)
