"""Imports run one way, and the public names are just those that the docs list."""

import ast
import re
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest

import kg_retriever

PACKAGE = Path(kg_retriever.__file__).parent

# A part may import those of earlier lines only.
LAYERS = [
    "errors jit progress choices",
    "graph llms",
    "language",
    "readers distances",
    "knowledge_graph solvers schema",
    "index demo queries",
    "linking",
    "evidence",
    "ranking",
    "context",
    "pictures",
    "result answering",
    "keyword_search",
    "connections",
    "fact_search",
    "passage_search",
    "pipeline",
    "filtered",
    "wiring retriever_arguments",
    "retriever",
    "integrations serving",
    "evaluation",
    "cli",
]
RANKS = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}


def imports():
    for path in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}):
        name = path.relative_to(PACKAGE).as_posix()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{name} has a relative import"
                yield from ((name, f"{node.module}.{alias.name}") for alias in node.names)


def module_of(name):
    return "kg_retriever." + name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def part_of(dotted):
    part = dotted.split(".")[1]
    return kg_retriever._HOMES.get(part, part).split(".")[0].replace("KGRetrieverError", "errors")


def test_imports_run_one_way():
    wrong = {
        (name, other)
        for name, dotted in imports()
        if dotted.startswith("kg_retriever.")
        for own, other in [(re.split(r"[/.]", name)[0], part_of(dotted))]
        if other != own and RANKS[other] >= RANKS[own]
    }
    assert wrong == set()


def test_no_files_import_each_other():
    modules = {module_of(path.relative_to(PACKAGE).as_posix()) for path in PACKAGE.rglob("*.py")}
    graph = nx.DiGraph(
        (module_of(name), dotted if dotted in modules else dotted.rpartition(".")[0])
        for name, dotted in imports()
        if dotted.startswith("kg_retriever.")
    )
    assert list(nx.simple_cycles(graph)) == []


def test_only_an_index_reaches_its_private_members():
    reach = re.compile(r"\b(index|source|old|new|tree)\)?\._[a-z]")
    paths = (path for path in PACKAGE.rglob("*.py") if path.name not in ("kg_index.py", "parts.py"))
    assert [path.name for path in paths if reach.search(path.read_text(encoding="utf-8"))] == []


def test_solvers_and_distances_see_no_text_and_no_langchain():
    banned = re.compile(r"langchain|openai|kg_retriever\.(llms|language|graph\.(strings|columns))")
    core = [pair for pair in imports() if pair[0].startswith(("solvers/", "distances/"))]
    assert core
    assert [pair for pair in core if banned.match(pair[1])] == []


@pytest.mark.parametrize("module", ["", ".solvers", ".evaluation", ".keyword_search"])
def test_every_public_name_exists_and_is_documented(module):
    page = (PACKAGE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    package = import_module(f"kg_retriever{module}")
    for name in package.__all__:
        assert getattr(package, name).__name__ == name
        assert re.search(rf"`{name}\b", page), name
