"""The `bm25s` library, imported on first use."""

import warnings
from typing import Any

from kg_retriever.errors import import_extra


def new_bm25() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress")  # of a progress bar that is never shown
        bm25s = import_extra("bm25s", "eval", "The BM25 baseline")
    return bm25s.BM25()
