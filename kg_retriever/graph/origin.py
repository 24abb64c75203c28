"""How a graph was read: a report for the user, and what an index saves for its updates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from kg_retriever.graph.catalogue import TableEntry

# Lists that only grow: what one reading left out, no later update may bring in.
CUMULATIVE_OPTIONS = ("exclude_columns", "exclude_tables", "include_columns")


@dataclass
class ReadReport:
    """How an input was read, as `kg-retriever info` shows it. It is not saved with an index.

    Attributes:
        details: By topic, such as "format" and "columns".
        warnings: Each guess, and whatever was left out.
        skipped_rows: How many bad rows were skipped.

    Examples:
        >>> load_graph([("Ada", "born_in", "London")]).report.skipped_rows
        0
    """

    details: dict[str, list[str]] = field(default_factory=dict)  # "format", "columns", ...
    warnings: list[str] = field(default_factory=list)  # guesses, and whatever was left out
    skipped_rows: int = 0


class DocumentFile(NamedTuple):
    name: str  # what its passages cite: its path within the folder that was read
    path: Path  # absolute
    is_named: bool  # the user gave this very file, and not a folder that holds it
    problem: str = ""  # why it was skipped, if it was

    @property
    def folder(self) -> Path:
        return self.path.parents[self.name.count("/")]


@dataclass(frozen=True)
class Origin:
    """With this, an update reads its input as the index's own was read."""

    options: Mapping[str, Any] = field(default_factory=dict)  # of `load_graph`
    # Each folder of documents, with what stands before the names of its files; usually "".
    folders: Mapping[Path, str] = field(default_factory=dict)
    files: tuple[DocumentFile, ...] = ()  # those of the latest reading, empty ones too; not saved
    tables: tuple[TableEntry, ...] | None = None  # the catalogue; None if none was saved
    skipped: Mapping[str, str] = field(default_factory=dict)  # why, by the file's name
    # By name, the paths of earlier readings' files that are not in the first folder.
    paths: Mapping[str, Path] = field(default_factory=dict)
    # It began as an index of format version 1 to 3, which saved neither what was excluded nor
    # which source gave each label.
    is_unrecorded: bool = False
    # Mixed into the hashes that stand in for withheld ids, if the graph has any that need it.
    stand_in_key: str = field(default="", repr=False)

    def paths_elsewhere(self) -> dict[str, Path]:
        """`paths`, with those of the latest reading."""
        first = next(iter(self.folders), None)
        return {**self.paths, **{f.name: f.path for f in self.files if f.folder != first}}

    def options_with(self, later: Mapping[str, Any]) -> dict[str, Any]:
        """These options, with the lists that a later reading has added to."""
        merged = dict(self.options)
        for name in CUMULATIVE_OPTIONS:
            if patterns := [*merged.get(name, ()), *later.get(name, ())]:
                merged[name] = list(dict.fromkeys(patterns))
        return merged

    def to_json(self) -> dict[str, Any]:
        return {
            "options": dict(self.options),
            "folders": {str(folder): prefix for folder, prefix in self.folders.items()},
            "tables": None if self.tables is None else list(map(asdict, self.tables)),
            "skipped": dict(self.skipped),
            "paths": {name: str(path) for name, path in self.paths_elsewhere().items()},
            "is_unrecorded": self.is_unrecorded,
            "stand_in_key": self.stand_in_key,
        }

    @classmethod
    def from_json(cls, values: Mapping[str, Any] | None) -> Origin:
        if values is None:
            return cls(is_unrecorded=True)
        tables = values.get("tables")
        return cls(
            options=values["options"],
            folders={Path(folder): prefix for folder, prefix in values["folders"].items()},
            tables=None if tables is None else tuple(map(TableEntry.from_json, tables)),
            skipped=values.get("skipped", {}),
            paths={name: Path(path) for name, path in values.get("paths", {}).items()},
            is_unrecorded=values.get("is_unrecorded", False),
            stand_in_key=values.get("stand_in_key", ""),
        )


def located(path: str | Path) -> Path:
    """One spelling of a file's path. A link to a file keeps its own name, as in a listing."""
    given = Path(path).expanduser()
    return given.parent.resolve() / given.name
