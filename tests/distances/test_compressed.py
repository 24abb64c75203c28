import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.distances import packed_rows, palette_rows
from kg_retriever.distances.compressed import CompressedDistances
from kg_retriever.distances.protocol import unreachable
from kg_retriever.graph.arrays import frozen, offsets_of


def unpacked(codec, rows):
    data, lengths = codec.pack(rows)
    out = np.full_like(rows, unreachable(rows.dtype))
    groups = list(np.arange(len(rows), dtype=np.int32)[:, None])
    codec.lower(frozen(data), offsets_of(lengths), groups, out)
    return out, lengths


@pytest.mark.parametrize("n", [1, 7, 8, 63, 64, 65, 255, 256, 257, 1000, 4099])
def test_byte_rows_survive_at_every_width_and_rate_of_exceptions(n):
    chance, rows = np.random.default_rng(n), []
    for window in (1, 2, 4, 16, 256):
        for rate in (0, 0.001, 0.05):
            for base in (0, (256 - window) // 2, 256 - window):
                usual = base + chance.integers(window, size=n)
                rows.append(np.where(chance.random(n) < rate, chance.integers(256, size=n), usual))
    rows = np.array(rows, np.uint8)
    assert np.array_equal(unpacked(packed_rows, rows)[0], rows)


def test_four_usual_distances_take_two_bits():
    row = np.random.default_rng(0).integers(2, 6, (1, 8000), np.uint8)
    row[0, [0, 4000, -1]] = 0, 255, 9
    out, lengths = unpacked(packed_rows, row)
    assert np.array_equal(out, row) and lengths[0] < 2100


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32, np.float64])
def test_wide_rows_survive_and_never_grow_much(dtype):
    chance = np.random.default_rng(0)
    rows = np.array([chance.integers(most, size=1001) for most in (1, 256, 300, 60000)], dtype)
    rows[1:, 5] = unreachable(rows.dtype)
    out, lengths = unpacked(palette_rows, rows)
    assert np.array_equal(out, rows)
    assert lengths[0] < 1030 and lengths.max() < rows[0].nbytes + 16


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")
def test_no_more_of_the_table_is_in_memory_than_the_cap():
    n, cap = 4096, 2 << 20
    block = np.random.default_rng(0).integers(255, size=(64, n), dtype=np.uint8)
    packed = dict(zip(("data", "lengths"), packed_rows.pack(block), strict=True))
    table = CompressedDistances.of_blocks(n, block.dtype, [packed] * (n // 64))
    start = f"{table.arrays()['data'].ctypes.data:x}-"

    def resident():
        maps = Path("/proc/self/smaps").read_text()
        return 1024 * int(re.search(r"Rss: +(\d+)", maps[maps.index(start) :])[1])

    everyone = [np.arange(n, dtype=np.int32)]
    assert np.array_equal(table.rows(everyone)[0], block.min(axis=0))
    assert resident() > 4 * cap
    table.memory_cap = cap
    assert np.array_equal(table.rows(everyone)[0], block.min(axis=0))
    assert resident() <= 2 * cap  # the system may map a whole huge page


def test_a_table_that_the_disk_cannot_hold_is_refused_with_its_size(monkeypatch):
    graph = KnowledgeGraph.from_triples([(f"n{v}", "r", f"n{v + 1}") for v in range(99)])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(KGRetrieverError, match=r"100 entities needs about [\d,]+ bytes"):
        KGIndex.build(graph, "unit", "compressed")
