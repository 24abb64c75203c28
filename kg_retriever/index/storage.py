"""The folder that holds a saved index."""

import os
from pathlib import Path

MANIFEST = "kg-index.json"


def is_index(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is the folder of a saved index, whole or damaged."""
    return (Path(path) / MANIFEST).is_file()
