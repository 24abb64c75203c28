"""Imports run one way, and the public names are just those that the docs list."""

import ast
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest

import kg_retriever

PACKAGE = Path(kg_retriever.__file__).parent

# A part may import those of earlier lines only.
LAYERS = [
    "errors",
    "support",
    "graph llms",
    "question/language",
    "readers distances",
    "solvers query/schema",
    "index demo query learning",
    "question/linking question/extraction evidence/items",
    "evidence/paths evidence/members/reasons evidence/records evidence/passages",
    "evidence/tree",
    "evidence/connections",
    "evidence/paths/selection",
    "answer",
    "context",
    "pictures learning/fit",
    "result stages/state",
    "keyword_search",
    "evidence",
    "evidence/records/stage evidence/passages/stage",
    "stages",
    "pipeline wiring",
    "retriever",
    "serving",
    "integrations",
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
    """The longest listed part that holds a module."""
    name = dotted.removeprefix("kg_retriever.").replace("KGRetrieverError", "errors")
    path = kg_retriever._HOMES.get(name, name).replace(".", "/") + "/"
    return max((part for part in RANKS if path.startswith(f"{part}/")), key=len)


def test_imports_run_one_way():
    wrong = {
        (name, other)
        for name, dotted in imports()
        if dotted.startswith("kg_retriever.")
        for own, other in [(part_of(module_of(name)), part_of(dotted))]
        if other != own and RANKS[other] >= RANKS[own]
    }
    assert wrong == set()


def test_no_class_name_means_two_things():
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class (_?[A-Z]\w*)", text))
    assert [name for name, count in names.items() if count > 1] == []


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
    banned = re.compile(r"langchain|openai|kg_retriever\.(llms|question|graph\.(strings|columns))")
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
