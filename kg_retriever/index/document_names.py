"""The names that files have in an index, however the path to them is given in an update.

A document is cited by its path within the folder that was indexed. Read alone, `hr/pay.md` is
called `pay.md`, so it must be given its name in the index before it can replace anything.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.origin import DocumentFile, located
from kg_retriever.graph.passages import IS_OF_A_FILE, Passages
from kg_retriever.graph.provenance import withdrawn
from kg_retriever.graph.raw import raw_graph_of
from kg_retriever.readers.documents.notes import without_note_facts
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_SAMPLED_FILES = 200


class IndexedFile(NamedTuple):
    name: str  # as `sources=` takes it
    n_passages: int
    problem: str  # why its latest version was skipped, as a sentence; or ""


def indexed_files(graph: KnowledgeGraph) -> list[IndexedFile]:
    """The sources of the graph's passages, and the files that were skipped, by name."""
    rows, skipped = graph.passages.by_source, graph.origin.skipped
    names = sorted({*rows, *skipped})
    return [IndexedFile(name, len(rows.get(name, ())), skipped.get(name, "")) for name in names]


class DocumentNames:
    def __init__(self, graph: KnowledgeGraph) -> None:
        passages = graph.passages
        self.folders = dict(graph.origin.folders)
        self.skipped = dict(graph.origin.skipped)
        self.warnings: list[str] = []
        self._indexed = {
            name
            for name, rows in passages.by_source.items()
            if passages.traits[rows[0]] & IS_OF_A_FILE
        }

    def name_of(self, path: str | Path) -> str | None:
        """None for a path that is in no folder of the index. The file need not exist."""
        file = located(path)
        folder = next((each for each in file.parents if each in self.folders), None)
        if folder is None and (folder := self._find_moved_folder(file)) is None:
            return None
        return self.folders.setdefault(folder, "") + file.relative_to(folder).as_posix()

    def place(self, files: Collection[DocumentFile], removed: Collection[str]) -> dict[str, str]:
        """From the name that each file was read under to its name in the index.

        A file from another place replaces the indexed file of its name only if it was given
        itself. A whole new folder gets a prefix if it needs one to replace nothing.
        """
        names = {file.name: self.name_of(file.path) for file in files}
        taken = {*self._indexed, *filter(None, names.values())} - {*removed}
        new_folders: dict[Path, list[DocumentFile]] = {}
        for file in files:
            if names[file.name] is None:
                new_folders.setdefault(file.folder, []).append(file)
        for folder, in_folder in new_folders.items():
            in_bulk = [file.name for file in in_folder if not (file.is_named or file.problem)]
            prefix = _free_prefix(folder, in_bulk, taken)
            if in_bulk or not self.folders:
                self.folders[folder] = prefix
            if prefix:
                self.warnings.append(
                    f"{folder} is not the folder that was indexed, and shares names of files with "
                    f"it. Both are kept, and the new names start with {prefix!r}."
                )
            for file in in_folder:
                names[file.name] = name = prefix + file.name
                if name in taken and not file.problem:
                    self.warnings.append(f"{file.path} replaces the indexed file {name!r}.")
                taken.add(name)
        assigned = {read_as: name or read_as for read_as, name in names.items()}
        problems = self.skipped | {assigned[file.name]: file.problem for file in files}
        self.skipped = {name: why for name, why in problems.items() if why and name not in removed}
        return assigned

    def _find_moved_folder(self, file: Path) -> Path | None:
        """The folder above `file` that holds most of the indexed files.

        It is sought only if the index knows of no folder that still exists: it was moved to
        another machine, or saved in a format that kept none.
        """
        if not self._indexed or any(folder.is_dir() for folder in self.folders):
            return None
        sample = sorted(self._indexed)[:: 1 + len(self._indexed) // _SAMPLED_FILES]

        def n_held(folder: Path) -> int:
            relative = file.relative_to(folder).as_posix()
            return len(
                {name for name in sample if (folder / name).is_file()} | {relative} & self._indexed
            )

        best = max(file.parents, key=n_held, default=None)
        return best if best and n_held(best) else None


def _free_prefix(folder: Path, names: list[str], taken: set[str]) -> str:
    if taken.isdisjoint(names):
        return ""
    prefixes = (f"{folder.name}{f'-{n}' * (n > 1)}/" for n in count(1))
    return next(each for each in prefixes if not any(name.startswith(each) for name in taken))


def with_names(
    graph: KnowledgeGraph, names: Mapping[str, str], left_out: Collection[str]
) -> KnowledgeGraph:
    """The graph with its files under their new `names`, and without those named in `left_out`.

    The tags and links of its notes are left out too, since `with_documents` makes them again.
    """
    if (columns := without_note_facts(graph.columns, graph.passages)) is not graph.columns:
        rest = graph.report, graph.passages, graph.summaries, graph.origin
        graph = KnowledgeGraph(columns, None, *rest)
    if not left_out and all(old == new for old, new in names.items()):
        return graph
    passages, renamed = [], dict(names)
    for passage in graph.passages:
        if passage.traits & IS_OF_A_FILE and passage.sources[0] in names:
            old_id, passage = passage.id, passage.of_file(names[passage.sources[0]])
            renamed[old_id] = passage.id
        passages.append(passage)
    whole = KnowledgeGraph(
        build_columns(raw_graph_of(graph.columns, renamed)), passages=Passages.of(passages)
    )
    gone = {passage.id for passage in passages if not {*passage.sources}.isdisjoint(left_out)}
    files = (file._replace(name=names[file.name]) for file in graph.origin.files)
    return KnowledgeGraph(
        withdrawn(whole, {*gone, *left_out}),
        report=graph.report,
        passages=Passages.of(passage for passage in passages if passage.id not in gone),
        summaries=graph.summaries,
        origin=replace(graph.origin, files=tuple(f for f in files if f.name not in left_out)),
    )
