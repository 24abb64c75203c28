import copy
import json
import multiprocessing
import os
import pickle
import shutil
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xxhash

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph
from kg_retriever.index import storage
from kg_retriever.index.array_file import CHECKED

GROUPS = [["Tom Hanks"], ["Jodie Foster"]]
QUESTION = "How is Tom Hanks related to Jodie Fostr?"


def array_file(folder):
    (path,) = folder.glob("*.bin")
    return path


def flip(path, place):
    with path.open("r+b") as file:
        file.seek(place)
        byte = file.read(1)[0]
        file.seek(place)
        file.write(bytes([byte ^ 1]))


def answer(index):
    return KGRetriever(index=index).search(QUESTION).text, index.connect(GROUPS, "gctkg").triples


@pytest.fixture
def lazily(monkeypatch):
    """Treat a small index as a large one is treated: checked on first use, not at open."""
    monkeypatch.setattr(storage, "_CHECKED_AT_OPEN_BYTES", 0)


@pytest.mark.parametrize("distances", ["search", "dense", "compressed", "hub-labels"])
def test_an_opened_index_answers_as_the_built_one(films, tmp_path, distances):
    costs = {"produced": float("inf"), "directed": 2.5}
    built = KGIndex.build(films, "degree", distances, relation_costs=costs)
    built.save(tmp_path / "new" / "index")
    opened = KGIndex.open(str(tmp_path / "new" / "index"))
    assert list(opened.graph.triples()) == list(films.triples())
    assert answer(opened) == answer(built)
    assert opened.connect(GROUPS).cost == pytest.approx(7 * np.log2(3))
    assert (opened.weights, opened.distances.name) == ("degree", distances)
    assert opened.relation_factors.tolist() == [1, 2.5, np.inf]
    opened.verify()


def test_opening_reads_no_array_and_maps_them_all(saved, lazily):
    index = KGIndex.open(saved)
    assert not index._arrays._checked
    assert not any(
        array.flags.owndata or array.flags.writeable
        for array in (index.graph.columns.ids.data, index.adjacency.costs, index.names.owners)
    )


def test_the_same_index_saves_to_the_same_bytes(saved, tmp_path):
    KGIndex.open(saved).save(tmp_path / "again")
    for path in (saved / storage.MANIFEST, array_file(saved)):
        assert (tmp_path / "again" / path.name).read_bytes() == path.read_bytes()


def test_an_opened_index_can_replace_itself(saved, lazily):
    index = KGIndex.open(saved)
    index.save(saved)
    assert answer(KGIndex.open(saved)) == answer(index)


def test_attachments_are_saved_and_those_that_rest_on_costs_do_not_outlive_them(saved, films):
    part = {"a.b": np.eye(2, dtype=np.float32)}
    plain = KGIndex.open(saved)
    plain.with_attachments({"notes": part, "landmarks": part}).save(saved)
    index = KGIndex.open(saved)
    assert index.attachments["notes"]["a.b"].tolist() == [[1, 0], [0, 1]]
    assert not plain.attachments
    assert list(index.recosted(np.array([1.0, 2.0, 1.0])).attachments) == ["notes"]
    assert list(index.updated(add=[("a", "r", "b")]).attachments) == ["notes"]


def test_a_flipped_bit_in_any_array_is_refused_before_use(saved, lazily):
    entries = json.loads((saved / storage.MANIFEST).read_text())["arrays"]
    for name, entry in entries.items():
        for place in (entry["offset"], entry["offset"] + entry["size"] - 1):
            flip(array_file(saved), place)
            index = KGIndex.open(saved)
            with pytest.raises(KGRetrieverError, match=f"damaged: the array {name} "):
                _ = index.graph, index.names, index.distances
            flip(array_file(saved), place)
    assert sum(entry["size"] for entry in entries.values()) == array_file(saved).stat().st_size


def test_a_small_damaged_index_is_refused_at_open(saved):
    flip(array_file(saved), 100)
    with pytest.raises(KGRetrieverError, match="checksum"):
        KGIndex.open(saved)


def test_a_flipped_bit_anywhere_in_the_manifest_is_refused(saved):
    path = saved / storage.MANIFEST
    for place in range(0, path.stat().st_size, 13):
        flip(path, place)
        with pytest.raises(KGRetrieverError, match=r"damaged|newer"):
            KGIndex.open(saved)
        flip(path, place)


@pytest.mark.parametrize("pattern", ["*.bin", "*.json"])
@pytest.mark.parametrize("share", [None, 0, 0.5, 2])
def test_a_missing_cut_or_padded_file_is_refused(saved, lazily, pattern, share):
    (path,) = saved.glob(pattern)
    if share is None:
        path.unlink()
    else:
        os.truncate(path, int(share * path.stat().st_size))
    assert storage.is_index(saved)
    with pytest.raises(KGRetrieverError, match=r"is damaged.*build it again"):
        KGIndex.open(saved)


def test_a_file_cut_after_opening_is_refused_at_first_use(saved, lazily):
    index = KGIndex.open(saved)
    os.truncate(array_file(saved), 10)
    with pytest.raises(KGRetrieverError, match="has 10 bytes"):
        index.connect(GROUPS)


@pytest.mark.parametrize("wrong", [{"dtype": ",f8"}, {"shape": [10**30]}, {"offset": None}])
def test_an_array_that_is_wrongly_described(saved, wrong):
    manifest = json.loads((saved / storage.MANIFEST).read_text())
    del manifest["checksum"]
    next(iter(manifest["arrays"].values())).update(wrong)
    manifest["checksum"] = storage.checksum_of(manifest)
    (saved / storage.MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(KGRetrieverError, match="wrongly described"):
        KGIndex.open(saved)


def test_a_newer_format_is_refused_by_name(saved):
    path = saved / storage.MANIFEST
    path.write_text(json.dumps({**json.loads(path.read_text()), "version": storage.VERSION + 1}))
    with pytest.raises(KGRetrieverError, match=rf"version {storage.VERSION + 1}.*Upgrade"):
        KGIndex.open(saved)


def test_saving_again_mends_a_damaged_index(saved, films):
    flip(array_file(saved), 0)
    (saved / storage.MANIFEST).write_text("{")
    KGIndex.build(films, "unit", "dense").save(saved)
    KGIndex.open(saved).verify()


def test_what_is_not_an_index_is_neither_opened_nor_overwritten(saved, tmp_path):
    index, notes = KGIndex.open(saved), tmp_path / "own" / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine")
    for path in (notes.parent, notes, notes / "below", "", None):
        with pytest.raises(KGRetrieverError):
            index.save(path)
        with pytest.raises(KGRetrieverError):
            KGIndex.open(path)
    assert [path.read_text() for path in notes.parent.iterdir()] == ["mine"]
    with pytest.raises(KGRetrieverError, match="does not exist"):
        KGIndex.open(tmp_path / "absent")


def test_a_save_leaves_other_files_beside_an_index_alone(saved):
    (saved / "README").write_text("mine")
    KGIndex.build(KnowledgeGraph.from_triples([("a", "r", "b")])).save(saved)
    assert (saved / "README").read_text() == "mine"
    assert array_file(saved).stat().st_size == KGIndex.open(saved)._arrays.nbytes


@pytest.mark.parametrize("distances", ["search", "dense", "compressed"])
def test_a_built_index_travels_whole(films, distances):
    index = KGIndex.build(films, "unit", distances)
    assert answer(pickle.loads(pickle.dumps(index))) == answer(index)
    assert answer(copy.deepcopy(index)) == answer(index)


def test_an_opened_index_travels_as_its_path(saved):
    index = KGIndex.open(saved)
    assert len(pickle.dumps(index)) < 400 + len(str(saved))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = pool.submit(KGIndex.connect, index, GROUPS, "gctkg").result()
    assert remote.triples == index.connect(GROUPS, "gctkg").triples


def test_an_index_never_arrives_as_a_later_save(saved):
    index = KGIndex.open(saved)
    sent_before = pickle.dumps(index)
    index.updated(remove=[("Tom Hanks", "acted_in", "Cast Away")]).save(saved)
    with pytest.raises(KGRetrieverError, match="was replaced"):
        pickle.loads(sent_before)
    shutil.rmtree(saved)
    assert answer(pickle.loads(pickle.dumps(index))) == answer(index)


@pytest.fixture
def large(lazily, monkeypatch):
    monkeypatch.setattr("kg_retriever.index.array_file._LARGE_BYTES", 0)


def test_damage_that_leaves_no_trace_is_found_once_the_last_check_is_old(films, tmp_path, large):
    from kg_retriever.index.array_file import note_checked

    KGIndex.build(films).save(tmp_path)
    flip(path := array_file(tmp_path), 0)
    note_checked(path, path.stat())  # as if the disk had failed, which changes no time
    os.utime(tmp_path / CHECKED, (time.time() - 3601,) * 2)
    with pytest.raises(KGRetrieverError, match="checksum"):
        _ = KGIndex.open(tmp_path).names
    assert not (tmp_path / CHECKED).exists()


def test_a_large_file_is_trusted_until_it_is_touched(films, tmp_path, large, monkeypatch):
    def checksums_at_a_question(folder):
        sums.clear()
        assert answer(KGIndex.open(folder)) == answer(built)
        return len(sums)

    sums, real = [], xxhash.xxh3_64
    monkeypatch.setattr(xxhash, "xxh3_64", lambda: sums.append(0) or real())
    (built := KGIndex.build(films)).save(tmp_path / "saved")
    shutil.copytree(tmp_path / "saved", copied := tmp_path / "copied")
    assert checksums_at_a_question(tmp_path / "saved") == 0 < checksums_at_a_question(copied)
    assert checksums_at_a_question(copied) == 0
    before = array_file(copied).stat()
    entries = json.loads((copied / storage.MANIFEST).read_text())["arrays"]
    time.sleep(0.02)  # a tick of the file system's clock
    flip(array_file(copied), entries["adjacency.neighbours"]["offset"])
    os.utime(array_file(copied), ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(KGRetrieverError, match="damaged"):
        answer(KGIndex.open(copied))


def test_a_large_index_saves_what_a_first_question_would_compute(demo_index, tmp_path, monkeypatch):
    questions = ["Who works at NGMB?", "How are Alan Turing, Jaws and Marie Curie connected?"]
    expected = KGRetriever(index=demo_index).batch(questions)
    monkeypatch.setattr("kg_retriever.index.parts._MANY_TRIPLES", 0)
    demo_index.save(tmp_path)
    KGIndex.open(tmp_path).verify()
    monkeypatch.setattr("kg_retriever.index.name_keys.packed_acronyms", None)
    monkeypatch.setattr("kg_retriever.distances.survey._survey", None)
    assert KGRetriever(index=KGIndex.open(tmp_path)).batch(questions) == expected
