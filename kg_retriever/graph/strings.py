"""Columns of text as flat arrays, so that they can be mapped from disk without parsing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, offsets_of, unnest

if TYPE_CHECKING:
    import pyarrow as pa


class Strings:
    """UTF-8 bytes and offsets. An optional column that nobody filled has length 0."""

    def __init__(self, offsets: np.ndarray, data: np.ndarray) -> None:
        self.offsets = frozen(offsets, np.int64)
        self.data = frozen(data, np.uint8)
        # Memoryviews give single items several times faster than arrays do.
        self._bounds, self._bytes = self.offsets.view(np.uint8).data.cast("q"), self.data.data

    def __reduce__(self) -> tuple[type[Strings], tuple[np.ndarray, np.ndarray]]:
        return Strings, (self.offsets, self.data)

    @classmethod
    def of(cls, texts: Iterable[str] = ()) -> Strings:
        encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
        if not encoded:
            return _NO_STRINGS
        data = np.frombuffer(b"".join(encoded), np.uint8)
        return cls(offsets_of(list(map(len, encoded))), data)

    @classmethod
    def from_arrow(cls, column: pa.Array | pa.ChunkedArray) -> Strings:
        """Nulls become empty strings."""
        import pyarrow as pa

        column = column.cast(pa.large_string())
        if column.null_count:
            column = column.fill_null("")
        if isinstance(column, pa.ChunkedArray):
            column = column.combine_chunks()
        if len(column) == 0:
            return cls.of()
        _, offset_buffer, data = column.buffers()
        offsets = np.frombuffer(offset_buffer, np.int64, len(column) + 1, 8 * column.offset)
        return cls(offsets - offsets[0], np.frombuffer(data, np.uint8)[offsets[0] : offsets[-1]])

    def to_arrow(self) -> pa.Array:
        import pyarrow as pa

        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_string(), len(self), buffers)

    @classmethod
    def joined(cls, parts: list[Strings]) -> Strings:
        """The rows of one column after another."""
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        return cls(offsets_of(lengths), np.concatenate([part.data for part in parts]))

    def split(self, row: int) -> tuple[Strings, Strings]:
        """The rows before `row`, and the rest. Both share this column's bytes."""
        return Strings(self.offsets[: row + 1], self.data), Strings(self.offsets[row:], self.data)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> str:
        bounds = self._bounds
        return self._bytes[bounds[row] : bounds[row + 1]].tobytes().decode()

    def take(self, rows: Iterable[int]) -> list[str]:
        bounds, data = self._bounds, self._bytes
        return [str(data[bounds[row] : bounds[row + 1]], "utf-8") for row in rows]

    def get(self, row: int) -> str:
        """The text of `row`, or "" if the column is unfilled."""
        return self[row] if len(self._bounds) > 1 else ""

    def __iter__(self) -> Iterator[str]:
        return (self._bytes[start:end].tobytes().decode() for start, end in pairwise(self._bounds))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"offsets": self.offsets, "data": self.data}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Strings:
        return cls(arrays["offsets"], arrays["data"])


class StringLists:
    """A list of strings in each row. An optional column that nobody filled has length 0."""

    def __init__(self, offsets: np.ndarray, values: Strings) -> None:
        self.offsets = frozen(offsets, np.int64)
        self.values = values

    @classmethod
    def of(cls, rows: Iterable[Iterable[str]] = ()) -> StringLists:
        lists = [list(row) for row in rows]
        if not lists:
            return _NO_LISTS
        values = Strings.of(text for row in lists for text in row)
        return cls(offsets_of(list(map(len, lists))), values)

    @classmethod
    def from_arrow(cls, column: pa.LargeListArray) -> StringLists:
        offsets = np.frombuffer(column.buffers()[1], np.int64, len(column) + 1)
        return cls(offsets, Strings.from_arrow(column.values))

    def to_arrow(self) -> pa.Array:
        import pyarrow as pa

        kind, buffers = pa.large_list(pa.large_string()), [None, pa.py_buffer(self.offsets)]
        return pa.Array.from_buffers(kind, len(self), buffers, children=[self.values.to_arrow()])

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def get(self, row: int) -> list[str]:
        if not len(self):
            return []
        return [self.values[i] for i in range(self.offsets.item(row), self.offsets.item(row + 1))]

    def arrays(self) -> dict[str, np.ndarray]:
        return {"offsets": self.offsets, **nest("values", self.values.arrays())}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> StringLists:
        return cls(arrays["offsets"], Strings.from_arrays(unnest("values", arrays)))


# Most optional columns are empty, and a small update would spend much of its time making them.
_NO_STRINGS = Strings(np.zeros(1, np.int64), np.empty(0, np.uint8))
_NO_LISTS = StringLists(_NO_STRINGS.offsets, _NO_STRINGS)
