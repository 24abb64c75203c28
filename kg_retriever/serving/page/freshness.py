"""Whether the files that an index was made from have changed since."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock

from cachetools import TTLCache, cached

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.readers.documents.files import SUFFIXES
from kg_retriever.readers.folders import INDEX_MANIFEST, Listing

_SECONDS_BETWEEN_LOOKS = 2


class InputWatch:
    """`inputs` were read at the time `started`. A saved index has none: it knows the folders of its
    documents, and was up to date when it was saved."""

    def __init__(self, index: KGIndex, inputs: Sequence[Path], started: float) -> None:
        self._inputs, self._indexed_at, self._graph = inputs, started, index.graph
        if not inputs and index.address:
            with suppress(OSError):
                self._indexed_at = (index.address.folder / INDEX_MANIFEST).stat().st_mtime
        self.changed = cached(TTLCache(1, _SECONDS_BETWEEN_LOOKS), lock=Lock())(self._changed)

    def _changed(self) -> list[str]:
        """The names of the inputs that have changed. One that is not on this machine has not."""
        changed = []
        for path in dict.fromkeys([*self._inputs, *self._graph.origin.folders]):
            with suppress(OSError, KGRetrieverError):
                changed += [path.name] if self._has_changed(path) else []
        return changed

    def _has_changed(self, path: Path) -> bool:
        if not path.is_dir():
            return path.stat().st_mtime > self._indexed_at
        names, folders = Listing.of_folder(path).everything, self._graph.origin.folders
        if path in folders:  # only its documents matter, and those that are gone matter too
            names = [name for name in names if Path(name).suffix.lower() in SUFFIXES]
            passages = self._graph.passages
            gone = passages.by_source.keys() - {folders[path] + name for name in names}
            rows = (passages.by_source[name][0] for name in gone)
            if len(folders) == 1 and any(passages[row].is_of_a_file for row in rows):
                return True
        # A file that was moved or copied in keeps its old mtime, but its ctime is new.
        return any((path / name).stat().st_ctime > self._indexed_at for name in names)
