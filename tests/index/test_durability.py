"""Saves that are killed, run out of room, or meet other writers and readers."""

import errno
import itertools
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.index import array_file, storage

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


def chain(length):
    rows = [(f"n{place}", "next", f"n{place + 1}") for place in range(length)]
    return KGIndex.build(KnowledgeGraph.from_triples(rows), "unit", "search")


def length_of(folder):
    index = KGIndex.open(folder)
    index._arrays.check()
    return len(index.graph)


def start_child(work):
    if pid := os.fork():
        return pid
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def save_until_killed(index, folder, n_lines):
    """Die just before the n-th distinct line of the saving code that is reached."""
    seen = set()

    def trace(frame, event, argument):
        if frame.f_code.co_filename not in (storage.__file__, array_file.__file__):
            return None
        seen.add((frame.f_code, frame.f_lineno, frame.f_back.f_lineno))
        if len(seen) > n_lines:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)
    index.save(folder)


def test_a_save_killed_at_any_point_leaves_a_whole_index(tmp_path):
    old, new, lengths = chain(3), chain(5), []
    for n_lines in itertools.count(0, 2):
        old.save(tmp_path, overwrite=True)
        assert len(list(tmp_path.glob("*.bin"))) == 1  # what the last kill left is gone
        code = exit_code(start_child(lambda n=n_lines: save_until_killed(new, tmp_path, n)))
        lengths.append(length_of(tmp_path))
        if code == 0:
            break
        assert code == -signal.SIGKILL
    assert lengths == sorted(lengths)
    assert lengths.count(3) > 10 and lengths.count(5) > 2


def test_a_killed_first_save_is_refused_and_can_be_repeated(tmp_path):
    index = chain(3)

    def die_before_the_rename():
        os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        index.save(tmp_path)

    assert exit_code(start_child(die_before_the_rename)) == -signal.SIGKILL
    with pytest.raises(KGRetrieverError, match="did not finish"):
        KGIndex.open(tmp_path)
    index.save(tmp_path)
    assert length_of(tmp_path) == 3


def test_a_write_that_the_system_refuses_leaves_the_old_index_and_no_litter(tmp_path):
    import resource

    chain(3).save(tmp_path)
    before, larger = sorted(os.listdir(tmp_path)), chain(500)

    def save_with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        with pytest.raises(KGRetrieverError, match=r"Cannot save.*has room"):
            larger.save(tmp_path)

    assert exit_code(start_child(save_with_little_room)) == 0
    assert (length_of(tmp_path), sorted(os.listdir(tmp_path))) == (3, before)


def test_a_disk_that_fills_at_the_manifest_leaves_the_old_index(tmp_path, monkeypatch):
    chain(3).save(tmp_path)
    before, sync = sorted(os.listdir(tmp_path)), os.fsync

    def full(descriptor):
        if len(list(tmp_path.glob("*.bin"))) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(KGRetrieverError, match="No space left"):
        chain(5).save(tmp_path)
    assert (length_of(tmp_path), sorted(os.listdir(tmp_path))) == (3, before)


def test_a_reader_keeps_its_index_though_it_had_read_nothing_yet(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_CHECKED_AT_OPEN_BYTES", 0)
    chain(3).save(tmp_path)
    reader = KGIndex.open(tmp_path)
    chain(5).save(tmp_path)
    assert reader.connect([["n0"], ["n3"]], "gctkg").cost == len(reader.graph) == 3
    assert length_of(tmp_path) == 5


def test_writers_in_two_processes_never_mix_and_readers_never_fail(tmp_path):
    indexes = [chain(3), chain(40)]
    indexes[0].save(tmp_path)
    children = [
        start_child(lambda index=index: [index.save(tmp_path, overwrite=True) for _ in range(15)])
        for index in indexes
    ]
    done = threading.Event()

    def read():
        lengths = {length_of(tmp_path)}
        while not done.is_set():
            lengths.add(length_of(tmp_path))
        return lengths

    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(read)
        codes = list(map(exit_code, children))
        done.set()
    assert codes == [0, 0]
    assert reader.result() <= {3, 40}
    assert len(list(tmp_path.glob("*.bin"))) == 1


def test_writers_in_threads_never_mix(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda index: index.save(tmp_path), [chain(n) for n in (2, 3, 4, 5)]))
    assert length_of(tmp_path) in (2, 3, 4, 5)


def test_an_update_in_place_does_not_undo_another(tmp_path):
    chain(3).save(tmp_path)
    first = KGIndex.open(tmp_path)
    chain(5).save(tmp_path)
    with pytest.raises(KGRetrieverError, match="Another writer"):
        first.updated(add=[("a", "r", "b")]).save(tmp_path)
    assert length_of(tmp_path) == 5


def saved_pair(folder):
    KGIndex.build(KnowledgeGraph.from_triples([("a", "r", "b")])).save(folder)
    return KGIndex.open(folder), KGIndex.open(folder)


@pytest.mark.parametrize("travels", [lambda index: index, lambda i: pickle.loads(pickle.dumps(i))])
def test_a_save_that_would_discard_another_writers_work_is_refused(tmp_path, travels):
    first, second = saved_pair(tmp_path / "index")
    (tmp_path / "link").symlink_to(tmp_path / "index")
    late = travels(second.updated(add=[("a", "r", "late")]))
    first.updated(add=[("a", "r", "early")]).save(tmp_path / "index")
    for stale in (late, second):
        with pytest.raises(KGRetrieverError, match="Another writer"):
            stale.save(tmp_path / "link")
    assert ("a", "r", "early") in KGIndex.open(tmp_path / "index").graph.triples()
    late.save(tmp_path / "index", overwrite=True)
    assert ("a", "r", "late") in KGIndex.open(tmp_path / "index").graph.triples()


def test_one_writer_may_save_each_step_of_its_work(tmp_path):
    index, _ = saved_pair(tmp_path / "index")
    steps = [index := index.updated(add=[("a", "r", tail)]) for tail in "cde"]
    for step in steps:
        step.save(tmp_path / "backup")
        step.save(tmp_path / "index")
    assert len(KGIndex.open(tmp_path / "index").graph) == 4


@pytest.mark.parametrize("target", ["index", "copy"])
def test_a_private_index_stays_private(tmp_path, target):
    index, _ = saved_pair(tmp_path / "index")
    (tmp_path / "index").chmod(0o700)
    for file in (tmp_path / "index").iterdir():
        file.chmod(0o600)
    index.updated(add=[("a", "r", "c")]).save(tmp_path / target)
    files = [file for file in (tmp_path / target).iterdir() if file.suffix != ".lock"]
    assert [file.stat().st_mode & 0o777 for file in files] == [0o600, 0o600]
    assert (tmp_path / target).stat().st_mode & 0o777 == 0o700
