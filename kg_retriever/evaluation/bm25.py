"""The `bm25s` library, imported on first use."""

import warnings
from typing import Any


def new_bm25() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress")  # of a progress bar that is never shown
        import bm25s
    return bm25s.BM25()
