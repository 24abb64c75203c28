"""Run every notebook and store its outputs in place: `python notebooks/refresh.py`."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def execute(notebook):
    """Run a notebook in an empty folder, with no model configured, and replace its outputs."""
    environment = {**os.environ, "KG_RETRIEVER_MODEL": ""}
    config = Config(KernelManager=Config(transport_encryption="auto"))
    client = NotebookClient(notebook, config=config, record_timing=False, coalesce_streams=True)
    with TemporaryDirectory() as folder:
        client.execute(cwd=folder, env=environment)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        # Repository pages prefer HTML and strip the drawing from it, but they do show an SVG.
        if drawing := output.get("data", {}).get("image/svg+xml"):
            output.data = {"image/svg+xml": drawing, "text/plain": "<picture>"}
    notebook.metadata.language_info = {"name": "python"}


if __name__ == "__main__":
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        nbformat.write(notebook, path)
        print(path.name)
