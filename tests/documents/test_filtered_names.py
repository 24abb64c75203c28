"""Under a filter, names, types and descriptions are those that the allowed sources alone give."""

import random

import pandas as pd
import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.graph.provenance import limited_to

SOURCES = ["mine.txt", "other.txt", "third.txt"]
QUESTIONS = ["What is e0?", "Tell me about e1", "How are e2 and e3 connected?", "Name other 1"]


def table(rng):
    def said(source, what):
        return rng.choice(["", f"{what} {source[:-4] or 'nobody'} {rng.randrange(3)}"])

    rows = []
    for source in [*SOURCES, *rng.choices([*SOURCES, ""], k=9)]:
        head, tail = rng.sample(["e0", "e1", "e2", "e3", "e4"], 2)
        names = {f"{end}_label": said(source, "Name") for end in ("subject", "object", "predicate")}
        relation = rng.choice(["r", "s"])
        rows.append(
            {"subject": head, "predicate": relation, "object": tail, "source": source} | names
        )
    return lambda allowed, _: load_graph(
        pd.DataFrame([row for row in rows if allowed is None or row["source"] in allowed])
    )


def trig(rng):
    lines = {source: [f":e0 :r :e{n + 1} ."] for n, source in enumerate(SOURCES)}
    for source in rng.choices(SOURCES, k=16):
        entity, word = f":e{rng.randrange(4)}", f"{source[:-4]} {rng.randrange(3)}"
        lines[source].append(
            rng.choice(
                [
                    f'{entity} rdfs:label "Name {word}" .',
                    f'{entity} skos:altLabel "Alias {word}" .',
                    f'{entity} rdfs:comment "About {word}." .',
                    f"{entity} a :Kind{source[:-4]} .",
                    f'{entity} a :C . :r rdfs:comment "Of {word}." .',
                    f"{entity} :r :e{rng.randrange(4)} .",
                    f':r rdfs:label "verb {word}" .',
                ]
            )
        )

    def graph(allowed, folder):
        graphs = (f"<{s}> {{ {' '.join(lines[s])} }}" for s in SOURCES if s in (allowed or SOURCES))
        (folder / "g.trig").write_text(PREFIXES + "\n".join(graphs))
        return load_graph(folder / "g.trig")

    return graph


PREFIXES = """@prefix : <http://x.org/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
"""


def retriever_of(graph):
    return KGRetriever(index=KGIndex.build(graph, distances="search"), cite_sources=True)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("source", [table, trig])
def test_a_filtered_result_is_that_of_those_sources_alone(source, seed, tmp_path):
    graph_of = source(random.Random(seed))
    retriever_of(graph_of(None, tmp_path)).index.save(tmp_path / "index")
    whole = KGRetriever.from_file(tmp_path / "index", cite_sources=True)
    for allowed in (SOURCES[:1], SOURCES[1:]):
        alone = retriever_of(graph_of(allowed, tmp_path))
        for question in QUESTIONS:
            filtered, expected = whole.search(question, sources=allowed), alone.search(question)
            assert (filtered.documents, filtered.anchors) == (expected.documents, expected.anchors)


def test_a_class_label_and_an_annotation_stay_in_their_named_graph(tmp_path):
    (tmp_path / "g.trig").write_text(
        PREFIXES
        + """<mine> { :Ann a :C7 ; :knows :Bo . :Bo rdfs:label "Bo" . }
        <other> { :C7 rdfs:label "Informant" .
            [] rdf:subject :Ann ; rdf:predicate :knows ; rdf:object :Bo ; :via "wiretap" . }"""
    )
    whole = retriever_of(load_graph(tmp_path / "g.trig"))
    rest = KGRetriever(index=whole.index.updated(remove=["other"]))
    question = "Tell me about Ann"
    assert "Informant" in whole.search(question).text and "wiretap" in whole.search(question).text
    for text in (whole.search(question, sources=["mine"]).text, rest.search(question).text):
        assert "Bo" in text and "Informant" not in text and "wiretap" not in text


def test_a_hash_is_a_source_of_its_own_unless_it_is_known_to_be_a_chunk():
    chunk = "0123456789abcdef" * 2
    row = {"head": "Ann", "relation": "met", "tail": "Bo", "description": "In secret."}
    joint = retriever_of(load_graph([row | {"sources": f"a.pdf|{chunk}"}]))
    assert "secret" not in joint.search("Ann", sources=["a.pdf"]).text
    assert "secret" in joint.search("Ann", sources=["a.pdf", chunk]).text
    edge = {"source": "Ann", "target": "Bo", "description": "In secret.", "keywords": "met"}
    edge |= {"source_id": f"chunk-{chunk}", "file_path": "a.pdf"}
    lightrag = retriever_of(load_graph({"nodes": [], "links": [edge]}))
    assert "secret" in lightrag.search("Ann", sources=["a.pdf"]).text


def test_a_source_that_matches_nothing_is_named():
    retriever = retriever_of(load_graph([{"head": "Ann", "tail": "Bo", "source": "a.txt"}]))
    assert retriever.search("Ann", sources=["a.txt"]).warnings == []
    for sources in (["a.txt", "b.txt"], ["b.txt"]):
        assert "'b.txt'" in retriever.search("Ann", sources=sources).warnings[-1]


def test_a_filter_looks_up_each_source_a_few_times_however_many_claims_name_none():
    class Counted(frozenset):
        looks = 0

        def __contains__(self, name):
            self.looks += 1
            return super().__contains__(name)

    size = 300
    edges = [{"head": "Acme", "tail": f"part {n}", "source": f"{n}.pdf"} for n in range(size)]
    nodes = [{"id": "Acme", "description": f"Note {n}."} for n in range(size)]
    graph = load_graph(edges, [{**nodes[0], "sources": "0.pdf"}, *nodes])
    allowed = Counted(f"{n}.pdf" for n in range(size // 2))
    assert len(limited_to(graph, allowed).heads) == size // 2
    assert 0 < allowed.looks < 5 * size
