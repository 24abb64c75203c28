import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The public data sets, which are not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KG_RETRIEVER_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set KG_RETRIEVER_DATA to their folder")
    return folder
