"""What RDF says, where its triples taken one by one would say something else."""

import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph

PREFIXES = """@prefix : <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
"""


@pytest.fixture
def said(write):
    """The facts, as a context words them."""

    def lines(question, language=None, **files):
        paths = [write(name.replace("_", "."), PREFIXES + text) for name, text in files.items()]
        graph = load_graph(paths, language=language)
        result = KGRetriever(index=KGIndex.build(graph), notes=False).search(question)
        return set(result.text.splitlines())

    return lines


def test_files_share_their_labels_and_the_language_wins(said):
    files = {
        "a_ttl": ":Q1 :p1 :Q2 .",
        "b_ttl": ':Q1 rdfs:label "Vienna"@en . :Q2 rdfs:label "Danube"@en . :p1 rdfs:label "on" .',
        "c_ttl": ':Q1 rdfs:label "Wien"@de .',
    }
    assert said("Danube", **files) == {"Vienna -[on]-> Danube"}
    assert said("Danube", "de", **files) == {"Wien -[on]-> Danube"}


def test_each_file_has_its_own_me(write):
    paths = [write(f"{name}.ttl", f'<#me> <x:age> "{name}" .') for name in ("ann", "bo")]
    assert [entity.id for entity in load_graph(paths).entities()] == ["ann.ttl#me", "bo.ttl#me"]


def test_what_is_only_quoted_is_not_stated(write):
    for name, text in [
        ("a.n3", ":ann :believes { :moon :madeOf :cheese } . :ann :knows :bo ."),
        ("a.ttl", "<< :moon :madeOf :cheese >> :saidBy :ann ."),
    ]:
        triples = list(load_graph(write(name, PREFIXES + text)).triples())
        assert triples and not any(relation.endswith("madeOf") for _, relation, _ in triples)


def test_lists_annotations_and_restrictions(said):
    assert said("Paper", a_ttl=":Paper :author ( :Zed :Amy ) .") == {
        'Paper -[author]-> Zed | "position: 1"',
        'Paper -[author]-> Amy | "position: 2"',
    }
    assert said("Ann", a_ttl=":Ann :employer :Acme {| :since 2019 |} .") == {
        'Ann -[employer]-> Acme | "since: 2019"'
    }
    owl = """:Pizza rdfs:subClassOf [ owl:onProperty :base; owl:someValuesFrom :Dough ],
        [ owl:onProperty :topping; owl:allValuesFrom [ owl:unionOf ( :Ham :Egg ) ] ] ."""
    assert said("Pizza", a_ttl=owl) == {
        "Pizza -[base]-> Dough",
        "Pizza -[topping]-> only (Ham or Egg)",
    }


def test_a_direct_claim_has_the_label_of_its_property(said):
    text = """:Ada <http://example.org/direct/P19> :London . :P19 rdfs:label "place of birth"@en;
        <http://wikiba.se/ontology#directClaim> <http://example.org/direct/P19> ."""
    assert said("Ada", a_ttl=text) == {"Ada -[place of birth]-> London"}


def test_the_name_in_an_iri_stays_beside_a_foreign_label(said):
    (line,) = said("Sweet Pepper", a_ttl=':SweetPepper rdfs:label "Pimentão"@pt; :colour "red" .')
    assert line.endswith("-[colour]-> red")


def test_entities_that_abbreviate_namespaces(read):
    text = """<!DOCTYPE rdf:RDF [<!ENTITY e "http://example.org/" >{}]>
    <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="&e;">
    <rdf:Description rdf:about="&e;a"><e:r rdf:resource="&e;b"/></rdf:Description></rdf:RDF>"""
    assert read("a.owl", text.format("")) == [tuple(f"http://example.org/{n}" for n in "arb")]
    with pytest.raises(KGRetrieverError, match="entity 'f'"):
        read("a.owl", text.format('<!ENTITY f "&e;&e;">'))
