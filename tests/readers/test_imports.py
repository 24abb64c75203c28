"""Loading one kind of file imports only the reader and the libraries of that kind."""

import subprocess
import sys

LOADER = """
import sys
from kg_retriever import load_graph
for path in sys.argv[1:]:
    load_graph(path)
    print(*(name.removeprefix("kg_retriever.readers.") for name in sys.modules))
"""
OF_EACH_KIND = {
    "a.csv": ("head,relation,tail\na,r,b\n", set()),
    "a.ttl": ("<a> <r> <b> .", {"rdf.parsing", "pyoxigraph"}),
    "a.graphml": ('<graphml><edge source="a" target="b"/></graphml>', {"property_graphs.model"}),
}
OF_OTHER_KINDS = {
    *("documents.files", "json_files", "obo", "database", "tables.excel"),
    *("chardet", "langchain_core", "networkx", "pandas", "sqlalchemy"),
}


def test_a_file_imports_only_its_own_reader(write):
    paths = [write(name, text) for name, (text, _) in OF_EACH_KIND.items()]
    output = subprocess.check_output([sys.executable, "-c", LOADER, *paths], text=True)
    watched = OF_OTHER_KINDS.union(*(modules for _, modules in OF_EACH_KIND.values()))
    expected = set()
    for line, (_, modules) in zip(output.splitlines(), OF_EACH_KIND.values(), strict=True):
        expected |= modules
        assert watched.intersection(line.split()) == expected
