"""The programs in the docs of the last release still run.

They are kept as text, so that no formatter or refactoring changes them.
"""

import runpy
from pathlib import Path

import pytest

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.txt"))


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_a_released_program_runs(program, tmp_path, monkeypatch):
    script = tmp_path / "program.py"
    script.write_bytes(program.read_bytes())
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script), run_name="__main__")
    modules = {str(getattr(value, "__module__", "")) for value in names.values()}
    assert any(module.startswith("kg_retriever") for module in modules)
