"""The overview of a whole graph."""

from kg_retriever import KGIndex, KGRetriever, load_graph

JOBS = """source,relation,target,since,until
Ann,works_at,Acme,2000,2004
Bo,works_at,Acme,2010,
Cy,advises,Zed,2010,
"""


def test_it_has_only_the_facts_of_the_time_asked(tmp_path):
    (tmp_path / "jobs.csv").write_text(JOBS)
    retriever = KGRetriever(index=KGIndex.build(load_graph(tmp_path / "jobs.csv")))
    assert len(retriever.search("What are the main themes?").triples) == 3
    then = retriever.search("What are the main themes?", as_of="2002")
    assert then.triples == [("Ann", "works_at", "Acme")]
    assert "Acme (1)" in then.text and "advises" not in then.text
