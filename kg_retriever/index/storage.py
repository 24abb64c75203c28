"""The folder that holds a saved index: a manifest, and the file of arrays that it names.

A save writes a new file of arrays beside the old one and then renames the manifest into place.
That rename is the only step that changes what a reader sees.
"""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import xxhash

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays
from kg_retriever.index.array_file import CHECKED, MappedArrays, damaged, note_checked, write_arrays

FORMAT = "kg-retriever index"
VERSION = 4
MANIFEST = "kg-index.json"
SHARDS = "kg-shards"  # where `kg-retriever index` keeps the shards of a table until it is saved
EXTRACTED = "kg-triples.jsonl"  # and where it keeps an LLM's triples until they are all there

_LOCK = "kg-index.lock"
_TEMPORARY = "kg-index.raw"
_OTHER_FILES = (_LOCK, _TEMPORARY, CHECKED, SHARDS, EXTRACTED)
_ARRAY_FILE = re.compile(r"kg-arrays-[0-9a-f]{16}\.bin")
_CHECKED_AT_OPEN_BYTES = 1 << 20

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Address:
    """One particular save: where it is, and the checksum that tells it from a later one."""

    folder: Path
    checksum: str

    def is_current(self) -> bool:
        try:
            return bool(_read_manifest(self.folder)["checksum"] == self.checksum)
        except (KGRetrieverError, OSError):
            return False


@dataclass(frozen=True)
class Saved:
    address: Address
    settings: dict[str, Any]
    arrays: MappedArrays


def is_index(path: Folder) -> bool:
    """Whether `path` is the folder of a saved index, whole, damaged or unfinished."""
    try:
        return any(name == MANIFEST or _is_ours(name) for name in os.listdir(path))
    except (OSError, ValueError):
        return False


def as_folder(folder: Folder) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise KGRetrieverError(f"The folder of an index must be a path, not {folder!r}.")
    return Path(os.path.abspath(os.path.expanduser(folder)))


def require_writable(folder: Folder) -> Path:
    """`folder`, if it is new, empty or an index: a save must never harm anything else."""
    path = as_folder(folder)
    try:
        names = os.listdir(path)
    except FileNotFoundError:
        return path
    except (OSError, ValueError) as error:
        raise _cannot_save(path, error) from error
    foreign = [name for name in names if not _is_ours(name)]
    if foreign and MANIFEST not in names:
        raise KGRetrieverError(
            f"{path} is not an index and not empty (it holds {min(foreign)!r}), so nothing was "
            "saved there. Choose a new or empty folder."
        )
    return path


def write(
    folder: Folder,
    settings: dict[str, Any],
    arrays: Arrays,
    ancestors: Mapping[Path, Address] = {},
    overwrite: bool = False,
) -> Address:
    """Save atomically.

    `ancestors` are the latest saves that these arrays were derived from, by resolved folder. If one
    was in this folder and has been replaced, saving would discard someone's work, so it is refused.
    """
    from filelock import FileLock

    path = require_writable(folder)
    try:
        # A new copy of a private index is as private as its original.
        original = next(filter(Path.is_dir, ancestors), None)
        path.mkdir(0o700 | original.stat().st_mode if original else 0o777, True, exist_ok=True)
        with FileLock(path / _LOCK):
            is_replacing, ancestor = (path / MANIFEST).exists(), ancestors.get(path.resolve())
            if is_replacing and ancestor and not (overwrite or ancestor.is_current()):
                raise KGRetrieverError(
                    f"Another writer changed {path} after this index was opened or saved there, "
                    "so nothing was saved. Open it again and repeat the change. To discard that "
                    "writer's work, pass overwrite=True to save."
                )
            _remove_leftovers(path)  # files left by a killed save may be filling the disk
            try:
                return _commit(path, settings, arrays, path if is_replacing else original)
            finally:
                _remove_leftovers(path)
    except OSError as error:
        raise _cannot_save(path, error) from error


def read(folder: Folder) -> Saved:
    """Map a saved folder. A small one is checked now; a large one, array by array on first use."""
    path = as_folder(folder)
    try:
        manifest = _read_manifest(path)
        while True:
            try:
                arrays = MappedArrays(path / manifest["file"], manifest["arrays"])
                break
            except FileNotFoundError:  # a save may have finished since the manifest was read
                stale, manifest = manifest, _read_manifest(path)
                if stale == manifest and not (path / manifest["file"]).exists():
                    raise damaged(path, f"{manifest['file']} is missing") from None
        saved = Saved(Address(path, manifest["checksum"]), manifest["settings"], arrays)
    except OSError as error:
        raise KGRetrieverError(
            f"Cannot read the index in {path}: {error.strerror or error}. Check its permissions."
        ) from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, f"{MANIFEST} is incomplete ({error!r})") from error
    if arrays.nbytes <= _CHECKED_AT_OPEN_BYTES:
        arrays.check()
    return saved


def checksum_of(value: Any) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(value, sort_keys=True).encode())


def copy_permissions(model: Path | None, path: Path) -> None:
    """Give `path` the mode and, where that is allowed, the owner and group of `model`."""
    if model is not None and model.exists():
        if hasattr(os, "chown"):
            status = model.stat()
            for owner in ((-1, status.st_gid), (status.st_uid, -1)):
                with suppress(PermissionError):
                    os.chown(path, *owner)
        shutil.copymode(model, path)


def _commit(path: Path, settings: dict[str, Any], arrays: Arrays, like: Path | None) -> Address:
    """The new files take their permissions from those of the index in the folder `like`."""
    old_manifest = like and like / MANIFEST
    old_arrays = like and next(like.glob("kg-arrays-*.bin"), old_manifest)
    with _temporary_file(path, like=old_arrays) as file:
        entries = write_arrays(file, arrays)
    name = f"kg-arrays-{checksum_of(entries)}.bin"
    _publish(path, name)
    note_checked(path / name, (path / name).stat())
    manifest: dict[str, Any] = {"format": FORMAT, "version": VERSION, "settings": settings}
    manifest |= {"file": name, "arrays": entries}
    checksum = checksum_of(manifest)
    with _temporary_file(path, like=old_manifest) as file:
        file.write(json.dumps({**manifest, "checksum": checksum}, indent=1).encode())
    _publish(path, MANIFEST)
    return Address(path, checksum)


@contextmanager
def _temporary_file(path: Path, like: Path | None) -> Iterator[BinaryIO]:
    with (path / _TEMPORARY).open("wb") as file:
        copy_permissions(like, path / _TEMPORARY)  # before it holds anything
        yield file
        file.flush()
        os.fsync(file.fileno())


def _publish(path: Path, name: str) -> None:
    """Give the temporary file its name."""
    os.replace(path / _TEMPORARY, path / name)
    with suppress(OSError):  # not every file system can sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove_leftovers(path: Path) -> None:
    """Remove the files of ours that the manifest does not name. Call it with the lock held."""
    with suppress(OSError):
        (path / _TEMPORARY).unlink()
    try:
        in_use = _read_manifest(path)["file"] if (path / MANIFEST).exists() else None
    except (KGRetrieverError, OSError):
        return  # perhaps a newer version's, which must stay whole until it is replaced
    for name in os.listdir(path):
        if _ARRAY_FILE.fullmatch(name) and name != in_use:
            with suppress(OSError):  # Windows keeps a file that a reader has mapped
                (path / name).unlink()


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise _no_manifest(path) from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"{MANIFEST} is not valid JSON") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise damaged(path, f"{MANIFEST} is not the manifest of an index")
    version = manifest.get("version")
    if isinstance(version, int) and version > VERSION:
        raise KGRetrieverError(
            f"The index in {path} has format version {version}, which is newer than this release "
            f"reads ({VERSION}). Upgrade kg-retriever, or build the index again."
        )
    body = {key: value for key, value in manifest.items() if key != "checksum"}
    if manifest.get("checksum") != checksum_of(body):
        raise damaged(path, f"{MANIFEST} does not match its checksum")
    if not _ARRAY_FILE.fullmatch(str(manifest.get("file"))):
        raise damaged(path, f"{MANIFEST} names no file of arrays")
    return manifest


def _is_ours(name: str) -> bool:
    return name in _OTHER_FILES or bool(_ARRAY_FILE.fullmatch(name))


def _no_manifest(path: Path) -> KGRetrieverError:
    if is_index(path):
        return damaged(path, f"{MANIFEST} is missing, as after a first save that did not finish")
    cause = "is not a saved index" if path.exists() else "does not exist"
    return KGRetrieverError(
        f"{path} {cause}. Give a folder made by `index.save` or `kg-retriever index`; "
        "a graph file is read with `load_graph`."
    )


def _cannot_save(path: Path, error: Exception) -> KGRetrieverError:
    return KGRetrieverError(
        f"Cannot save the index to {path}: {getattr(error, 'strerror', None) or error}. Whatever "
        "was there is unchanged. Choose a folder that can be written to and has room."
    )
