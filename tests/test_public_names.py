"""What an editor shows of the public names is whole and true, and a checker catches slips."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
import typing
from importlib import import_module
from pathlib import Path

import pytest

from kg_retriever import Extraction, KGIndex, KGRetriever, KGRetrieverError, demo_graph
from kg_retriever.context import settings, text
from kg_retriever.readers import formats, options
from kg_retriever.solvers.registry import SOLVERS
from kg_retriever.support import choices
from kg_retriever.wiring import arguments

MODULES = ["", ".solvers", ".evaluation", ".keyword_search", ".integrations.llama_index"]
PUBLIC = {
    name: getattr(module, name)
    for module in (import_module(f"kg_retriever{own}") for own in MODULES)
    for name in module.__all__
}
CALLABLES = PUBLIC | {
    f"{name}.{key}": getattr(kind, key)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for key in vars(kind)
    if inspect.isroutine(getattr(kind, key, None)) and not key.startswith(("_", "model_"))
    if key != "solve" or name == "Solver"
}
UNLISTED = {"self", "fields", "facts", "vertex_numbers", "edge_numbers"}
SOUND = """
from kg_retriever import *
from kg_retriever.solvers import Exact
graph = load_graph("a.csv", "b.csv", head_column=2, weight="strength", exclude_tables=["x"])
index = KGIndex.build(graph, weights="degree", distances="hub-labels")
retriever = KGRetriever(index=index, style="json", solver=Exact(deadline=1), embeddings="local")
retriever = KGRetriever.from_file("a.csv", weights="unit", sheet="x", max_triples=5, tags=["t"])
result = retriever.search("?", max_tokens=9, query={"type": "Film", "aggregate": "count"})
anchor: Anchor = result.anchors[0]
match: Match = anchor.matches[0]
report: ReadReport = graph.report
documents = retriever.invoke("?", keywords=["a"], k=2)
chain = qa_chain(retriever, object()) | (lambda reply: reply["answer"])
"""
SLIPS = """from kg_retriever import KGRetreiver
from kg_retriever.solvers import Exakt
load_graph("a.csv", delimeter=";")
load_graph("a.csv", format="cvs")
KGIndex.build(graph, weights="degre")
index.connect([["a"]], solver="exakt")
KGRetriever(index=index, max_tripels=3)
KGRetriever(index=index, style="prose")
KGRetriever(index=graph)
KGRetriever.from_file("a.csv", distances="dens")
KGRetriever.from_documents("notes", max_pasages=3)
retriever.search("?", max_triples="3")
retriever.invoke("?", stile="json")
retriever.style = "prose"
result.anchors[0].matches[0].name
Extraction("Alan Turing")
"""


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_has_each_argument_and_the_result(name):
    own = CALLABLES[name]
    said = own.__doc__ or ""
    assert said and not said.startswith(f"{name}(")
    if said.startswith("As `") or name in (
        "Query",
        "KGRetrieverError",
        "KGIndex",
        "KnowledgeGraph",
    ):
        return
    if dataclasses.is_dataclass(own):
        names = [
            field.name for field in dataclasses.fields(own) if field.name not in ("pieces", "_show")
        ]
    elif inspect.isclass(own):
        names = [*inspect.signature(vars(own).get("__init__", lambda: 0)).parameters]
        names = [*arguments.RetrieverArguments.__annotations__] if own is KGRetriever else names
        names = set(names) - {"name", "tags", "metadata", "args", "kwargs"}
    else:
        signature = inspect.signature(own)
        names = set(signature.parameters) - UNLISTED
        assert not names or signature.return_annotation == "None" or "Returns:" in said
    assert [
        n for n in names if n not in UNLISTED and not re.search(rf"\b{n}( \(.*\))?:", said)
    ] == []


def test_every_public_name_has_an_example():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(?m)^## `kg_retriever(.*)`$", page)) == set(MODULES)
    docstrings = {name: own.__doc__ or "" for name, own in PUBLIC.items()}
    assert [n for n, said in docstrings.items() if not re.search(r"Examples:\s+>>> ", said)] == []


@pytest.mark.parametrize(
    "name", [n for n, own in CALLABLES.items() if ">>>" in (own.__doc__ or "")]
)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    known = PUBLIC | {"index": KGIndex.build(demo_graph())}
    example = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, known, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_checker_s_names_are_the_real_ones():
    assert typing.get_args(choices.SolverName) == tuple(SOLVERS)
    assert typing.get_args(choices.Style) == tuple(text.STYLES)
    assert typing.get_args(choices.Format) == tuple(formats._FORMATS)
    assert tuple(choices.ReadArguments.__annotations__) == options.OPTION_NAMES
    assert tuple(arguments.ContextArguments.__annotations__) == settings.NAMES
    assert set(arguments.RetrieverArguments.__annotations__) == set(KGRetriever.model_fields)


def test_mypy_passes_a_sound_program_and_catches_each_slip(tmp_path):
    (tmp_path / "user.py").write_text(SOUND + SLIPS)
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    said = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    lines = {int(n) for n in re.findall(r"user\.py:(\d+): error", said.stdout)}
    first = SOUND.count("\n") + 1
    assert lines == set(range(first, first + SLIPS.count("\n"))), said.stdout


@pytest.mark.parametrize("give", [lambda: None, lambda: ["Ada"], lambda: Extraction("Ada")])
async def test_an_extractor_that_returns_the_wrong_thing(make_retriever, give):
    class Wrong:
        def extract(self, *arguments):
            return give()

        async def aextract(self, *arguments):
            return give()

    retriever = make_retriever([("Ada", "knew", "Bo")], extractor=Wrong())
    with pytest.raises(KGRetrieverError, match=r"Extraction\(keywords=\["):
        retriever.search("Ada")
    with pytest.raises(KGRetrieverError, match=r"Extraction\(keywords=\["):
        await retriever.asearch("Ada")
