"""The names that files have in an index, however the path to them is given in an update.

A document is cited by its path within the folder that was indexed. Read alone, `hr/pay.md` is
called `pay.md`, so it must be given its name in the index before it can replace anything. It
replaces only the file that was read from the same path.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.origin import DocumentFile, located
from kg_retriever.graph.passages import IS_OF_A_FILE

_SAMPLED_FILES = 200


class IndexedFile(NamedTuple):
    name: str  # as `sources=` takes it
    n_passages: int
    problem: str  # why its latest version was skipped, as a sentence; or ""


def indexed_files(graph: Graph) -> list[IndexedFile]:
    """The sources of the graph's passages, and the files that were skipped, by name."""
    rows, skipped = graph.passages.by_source, graph.origin.skipped
    names = sorted({*rows, *skipped})
    return [IndexedFile(name, len(rows.get(name, ())), skipped.get(name, "")) for name in names]


class DocumentNames:
    """`folders`, `paths` and `skipped` are those of `Origin`, as an update changes them."""

    def __init__(self, graph: Graph) -> None:
        traits, by_source = graph.passages.traits, graph.passages.by_source
        self._indexed = {name for name, rows in by_source.items() if traits[rows[0]] & IS_OF_A_FILE}
        self.folders = dict(graph.origin.folders)
        self.paths = graph.origin.paths_elsewhere()
        self.skipped = dict(graph.origin.skipped)
        self.warnings: list[str] = []
        self._names = {path: name for name, path in self.paths.items()}
        self._home = next(iter(self.folders), None)  # where the files that `paths` lacks are
        at_home = sorted(self._indexed - self.paths.keys())
        # The folder has moved, or the index is on another machine, or its format kept no folder.
        self._is_home_lost = bool(at_home) and not (self._home and self._home.is_dir())
        sample = at_home[:: 1 + len(at_home) // _SAMPLED_FILES]
        self._fewest_at_home = max(2, len(sample) // 2 + 1)
        self._n_held = cache(lambda folder: sum((folder / name).is_file() for name in sample))

    def path_of(self, name: str) -> Path | None:
        """Where the indexed file of this name was read from, if that is known."""
        return self.paths.get(name) or (self._home and self._home / name)

    def name_of(self, path: str | Path) -> str | None:
        """The name that a file has or would get; None if it is in no folder of the index."""
        file = located(path)
        if file in self._names:
            return self._names[file]
        if self._is_home_lost and self.folders.keys().isdisjoint(file.parents):
            self._seek_home(file)
        for folder in file.parents:
            if folder in self.folders:
                return self.folders[folder] + file.relative_to(folder).as_posix()
        return None

    def indexed_name(self, path: str | Path) -> str | None:
        """The name of the indexed file that was read from `path`, which need not exist now."""
        name = self.name_of(path)
        return name if name in self._indexed and self.path_of(name) == located(path) else None

    def name_to_remove(self, file: DocumentFile) -> str:
        name = self.name_of(file.path) or file.name
        indexed = self.path_of(name) if name in self._indexed else None
        if indexed and indexed != file.path and indexed.exists():
            raise KGRetrieverError(
                f"The index's {name!r} is {indexed}, and not {file.path}, so nothing was changed. "
                f"To remove it, pass remove_sources=[{name!r}] (--remove-source)."
            )
        return name

    def assign(self, files: Collection[DocumentFile], removed: Collection[str]) -> dict[str, str]:
        """From the name that each added file was read under to its name in the index."""
        known = {file.name: name for file in files if (name := self.name_of(file.path))}
        taken = {*self._indexed}.difference(removed)
        # A new folder gets a prefix if it needs one, unless it may be the lost folder itself.
        for folder in dict.fromkeys(file.folder for file in files if file.name not in known):
            in_bulk = [file.name for file in files if file.folder == folder and not file.is_named]
            if not self._is_home_lost and (in_bulk or not self.folders):
                self.folders[folder] = self._free_prefix(folder, in_bulk, {*taken, *known.values()})
        self._home = next(iter(self.folders), None)
        names = {}
        for file in files:
            name = known.get(file.name) or self.folders.get(file.folder, "") + file.name
            if self.path_of(name) != file.path:
                if name in taken:
                    raise _namesake(name, self.path_of(name), file.path)
                self.paths[name] = file.path
            taken.add(name)
            names[file.name], self.skipped[name] = name, file.problem
        self.skipped = {n: why for n, why in self.skipped.items() if why and n not in removed}
        self.paths = {name: path for name, path in self.paths.items() if name in taken}
        return names

    def _seek_home(self, file: Path) -> None:
        """Take a folder above `file` for the lost one if it holds most of the indexed files. One
        name in common proves nothing."""
        best = max(file.parents, key=self._n_held, default=None)
        if best and self._n_held(best) >= self._fewest_at_home:
            others = {folder: each for folder, each in self.folders.items() if folder != self._home}
            self.folders, self._home, self._is_home_lost = {best: ""} | others, best, False

    def _free_prefix(self, folder: Path, names: list[str], taken: set[str]) -> str:
        if taken.isdisjoint(names):
            return ""
        prefixes = chain([f"{folder.name}/"], (f"{folder.name}-{n}/" for n in count(2)))
        prefix = next(each for each in prefixes if not any(n.startswith(each) for n in taken))
        self.warnings.append(
            f"{folder} is not the folder that was indexed, and shares names of files with it. "
            f"Both are kept, and the new names start with {prefix!r}."
        )
        return prefix


def _namesake(name: str, indexed: Path | None, added: Path) -> KGRetrieverError:
    return KGRetrieverError(
        f"The index has a {name!r} from {indexed or 'a folder that it did not record'}, and "
        f"{added} may be a new version of it or another document, so nothing was changed. To "
        f"replace it, remove it in the same update: remove_sources=[{name!r}] (--remove-source). "
        "To keep both, rename the new file."
    )
