"""Graphs that say more than their plain triples: axioms, ranks, claims and bills of materials."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph

PREFIXES = """@prefix : <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix wikibase: <http://wikiba.se/ontology#> .
""" + "".join(
    f"@prefix {name}: <http://www.wikidata.org/{path}/> .\n"
    for name, path in {
        **{"wd": "entity", "s": "entity/statement", "v": "value", "p": "prop"},
        **{"wdt": "prop/direct", "ps": "prop/statement", "psv": "prop/statement/value"},
        **{"pq": "prop/qualifier", "wdno": "prop/novalue"},
    }.items()
)


def facts(graph):
    """With the names that a context shows, and each fact's properties."""
    from kg_retriever.question.language.relation_names import readable_names

    columns, label, names = graph.columns, graph.columns.label, readable_names(graph.columns)
    rows = enumerate(zip(columns.heads, columns.relations, columns.tails, strict=True))
    return {
        " | ".join(filter(None, (label(head), names[relation], label(tail), columns.said_of(row))))
        for row, (head, relation, tail) in rows
    }


def follow(graph, start, *path, **options):
    retriever = KGRetriever(index=KGIndex.build(graph))
    result = retriever.search("?", query={"entities": [start], "select": list(path)}, **options)
    return sorted(answer.value for answer in result.answers)


def test_inverses_subproperties_and_symmetry_are_entailed(write):
    text = """:employs owl:inverseOf :worksFor . :leads rdfs:subPropertyOf :worksFor .
    :heads owl:equivalentProperty :leads . :meets a owl:SymmetricProperty .
    :Acme :employs :Ann . :Bo :worksFor :Acme ; :meets :Ann . :Cy :heads :Acme ."""
    graph = load_graph(write("a.ttl", PREFIXES + text))
    assert (
        follow(graph, "Acme", "employs")
        == follow(graph, "Acme", "^works for")
        == ["Ann", "Bo", "Cy"]
    )
    assert follow(graph, "Acme", "^leads") == ["Cy"]
    assert follow(graph, "Ann", "meets") == ["Bo"]


def test_what_another_graph_s_axiom_entails_needs_that_graph(write):
    text = ":data { :Acme :employs :Ann . :Bo :worksFor :Acme } "
    text += ":axioms { :employs owl:inverseOf :worksFor }"
    graph, names = load_graph(write("a.trig", PREFIXES + text)), ["http://example.org/data"]
    assert follow(graph, "Acme", "^works for") == ["Ann", "Bo"]
    assert follow(graph, "Acme", "^works for", sources=names) == ["Bo"]


def test_resources_that_are_the_same_are_one(write):
    text = """:Book :author :Pen . :Pen owl:sameAs :Ann . :Other owl:sameAs :Pen .
    :Ann :bornIn :Ayr ; a :Person . :Pen a :Person ."""
    graph = load_graph(write("a.ttl", PREFIXES + text))
    assert (
        follow(graph, "Book", "author", "born in") == follow(graph, "Other", "born in") == ["Ayr"]
    )
    assert follow(graph, "Person", "^type") == ["Ann"]


def test_a_negative_assertion_is_a_negated_fact(write):
    text = """[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :Ann ;
    owl:assertionProperty :likes ; owl:targetIndividual :Olives ."""
    assert facts(load_graph(write("a.ttl", PREFIXES + text))) == {"Ann | not likes | Olives"}


def test_a_typed_decimal_is_not_ambiguous(write):
    graph = load_graph(write("a.ttl", PREFIXES + ":a :w 1.125 . :b :w 2.250 ."))
    result = KGRetriever(index=KGIndex.build(graph)).search(
        "?", query={"select": ["w"], "aggregate": "sum"}
    )
    assert result.answers[0].value == 3.375


NAMES = {"Q1": "Ayr", "Q2": "Ann", "Q3": "Bo", "Q4": "Cy", "Q5": "Di", "P6": "mayor"}
NAMES |= {"P7": "height", "P8": "twin", "P9": "founded"}
WIKIDATA_FACTS = {
    "Ayr | mayor | Ann",
    "Ayr | mayor | Bo | end time: 2010-05-01",
    "Ayr | height | 1.250 km",
    "Ayr | not twin | anything",
    "Ayr | founded | 1205",
}


def test_wikidata_s_ranks_in_rdf(write):
    text = "".join(f'wd:{id} rdfs:label "{name}"@en . ' for id, name in NAMES.items())
    text += f"""wd:Q1 wdt:P6 wd:Q2 ; p:P6 s:a, s:b, s:c, s:d ; p:P7 s:e ; p:P8 s:f ;
    p:P9 s:g ; a wdno:P8 .
    s:a wikibase:rank wikibase:PreferredRank ; ps:P6 wd:Q2 .
    s:b wikibase:rank wikibase:NormalRank ; ps:P6 wd:Q3 ; pq:P582 "2010-05-01" .
    s:c wikibase:rank wikibase:NormalRank ; ps:P6 wd:Q4 .
    s:d wikibase:rank wikibase:DeprecatedRank ; ps:P6 wd:Q5 ; pq:P582 "2001-01-01" .
    s:e wikibase:rank wikibase:NormalRank ; ps:P7 +1.250 ; psv:P7 v:{"a" * 32} .
    v:{"a" * 32} wikibase:quantityUnit wd:Q828224 .
    s:f wikibase:rank wikibase:NormalRank ; a wdno:P8 .
    s:g wikibase:rank wikibase:NormalRank ; ps:P9 "1205-01-01T00:00:00Z" ; psv:P9 v:{"b" * 32} .
    v:{"b" * 32} wikibase:timePrecision 9 ."""
    assert facts(load_graph(write("a.ttl", PREFIXES + text))) == WIKIDATA_FACTS
    century = write("b.ttl", PREFIXES + text.replace("timePrecision 9", "timePrecision 7"))
    assert "Ayr | founded | about 1205" in facts(load_graph(century))


@pytest.mark.parametrize("layout", ["api", "dump", "lines"])
def test_wikidata_s_entity_json(write, layout):
    def snak(id, kind, value):
        return {"snaktype": "value", "property": id, "datavalue": {"type": kind, "value": value}}

    def mayor(id, rank, **more):
        return {"mainsnak": snak("P6", "wikibase-entityid", {"id": id}), "rank": rank, **more}

    end = {"P582": [snak("P582", "time", {"time": "+2010-05-01T00:00:00Z", "precision": 11})]}
    amount = {"amount": "+1.250", "unit": "http://www.wikidata.org/entity/Q828224"}
    entities = {
        id: {
            "type": "item",
            "id": id,
            "labels": {"en": {"language": "en", "value": name}},
            "claims": [],
        }
        for id, name in NAMES.items()
    }
    entities["Q1"]["claims"] = {
        "P6": [
            mayor("Q2", "preferred"),
            mayor("Q3", "normal", qualifiers=end),
            mayor("Q4", "normal"),
            mayor("Q5", "deprecated", qualifiers=end),
        ],
        "P7": [{"mainsnak": snak("P7", "quantity", amount)}],
        "P8": [{"mainsnak": {"snaktype": "novalue", "property": "P8"}}],
        "P9": [{"mainsnak": snak("P9", "time", {"time": "+1205-00-00T00:00:00Z", "precision": 9})}],
    }
    text = {
        "api": json.dumps({"entities": entities}),
        "dump": json.dumps(list(entities.values())),
        "lines": "\n".join(map(json.dumps, entities.values())),
    }[layout]
    graph = load_graph(write("a.json", text))
    assert facts(graph) == WIKIDATA_FACTS
    assert follow(graph, "Ayr", "mayor", as_of="now") == ["Ann"]


def test_lightrag_s_custom_graph_cites_its_chunks():
    cited = {"source_id": "doc-1", "description": "Said."}
    graph = load_graph(
        {
            "chunks": [{"content": "Acme makes looms.", "source_id": "doc-1"}],
            "entities": [{"entity_name": "Acme", "entity_type": "Firm", **cited}],
            "relationships": [
                {"src_id": "Acme", "tgt_id": "Loom", "keywords": "makes", "weight": 2, **cited}
            ],
        }
    )
    assert facts(graph) == {"Acme | makes | Loom | Said."}
    assert (graph.entity("Acme").type, graph.entity("Acme").sources) == ("Firm", ("doc-1",))
    assert [(own.id, own.text) for own in graph.passages] == [("doc-1", "Acme makes looms.")]


def test_graphrag_s_claims_keep_their_status(tmp_path):
    claim = {
        "covariate_type": "claim",
        "type": "BRIBERY",
        "description": "Said.",
        "subject_id": "ACME",
    }
    claim |= {"start_date": "NONE", "end_date": "NONE", "source_text": "...", "text_unit_id": "t"}
    ends = {"TRUE": "ANN", "FALSE": "BO", "SUSPECTED": "NONE"}
    tables = {
        "entities": [{"id": "e", "title": "ACME", "type": "FIRM", "text_unit_ids": ["t"]}],
        "relationships": [
            {"source": "ACME", "target": "ANN", "description": "Pays.", "weight": 2.0}
        ],
        "covariates": [{**claim, "object_id": end, "status": own} for own, end in ends.items()],
    }
    for name, rows in tables.items():
        pq.write_table(pa.Table.from_pylist(rows), tmp_path / f"{name}.parquet")
    assert facts(load_graph(tmp_path)) == {
        "ACME | related to | ANN | Pays.",
        "ACME | bribery | ANN | Said.",
        "ACME | not bribery | BO | Said.",
        "ACME | suspected bribery | Said.",
    }


@pytest.mark.parametrize("as_tables", [False, True])
def test_graphiti_s_facts_end_when_they_became_invalid(as_tables):
    def job(firm, start, end=None, expired=None):
        ends = {
            "source_node_uuid": "1",
            "target_node_uuid": firm,
            "uuid": f"e{firm}",
            "name": "WORKS_AT",
        }
        return ends | {"fact": "Said.", "valid_at": start, "invalid_at": end, "expired_at": expired}

    change = "2023-04-01T00:00:00Z"
    nodes = [{"uuid": str(n), "name": name} for n, name in enumerate(["Ann", "Old", "New"], 1)]
    edges = [job("2", "2019-01-05T00:00:00Z", change, "2025-01-01T00:00:00Z"), job("3", change)]
    graph = load_graph(edges, nodes) if as_tables else load_graph({"nodes": nodes, "edges": edges})
    assert follow(graph, "Ann", "WORKS_AT", as_of="2020") == ["Old"]
    assert follow(graph, "Ann", "WORKS_AT", as_of="2023-04-01") == ["New"]


def spdx_2():
    packages = [
        {
            "SPDXID": f"SPDXRef-{n}",
            "name": n,
            "versionInfo": "1.10",
            "licenseConcluded": "NOASSERTION",
            "licenseDeclared": "MIT",
        }
        for n in ("app", "left", "pad")
    ]
    keys = ("spdxElementId", "relationshipType", "relatedSpdxElement")
    rows = [
        ("SPDXRef-app", "DEPENDS_ON", "SPDXRef-left"),
        ("SPDXRef-pad", "DEV_DEPENDENCY_OF", "SPDXRef-app"),
        ("SPDXRef-pad", "DEPENDS_ON", "NONE"),
    ]
    return {
        "spdxVersion": "SPDX-2.3",
        "documentNamespace": "urn:x",
        "packages": packages,
        "relationships": [dict(zip(keys, row, strict=True)) for row in rows],
    }


def spdx_3():
    packages = [
        {
            "type": "software_Package",
            "spdxId": f"urn:{n}",
            "name": n,
            "software_packageVersion": "1.10",
        }
        for n in ("app", "left", "pad")
    ]
    edge = {
        "type": "Relationship",
        "from": "urn:app",
        "relationshipType": "dependsOn",
        "to": ["urn:left", "urn:pad"],
    }
    return {
        "@context": "https://spdx.org/rdf/3.0.1/spdx-context.jsonld",
        "@graph": [*packages, edge],
    }


def cyclonedx():
    app, *others = (
        {
            "bom-ref": f"pkg:{n}",
            "type": "library",
            "name": n,
            "version": "1.10",
            "licenses": [{"license": {"id": "MIT"}}],
        }
        for n in ("app", "left", "pad")
    )
    states = {"left": "exploitable", "pad": "not_affected"}
    return {
        "bomFormat": "CycloneDX",
        "metadata": {"component": app},
        "components": others,
        "dependencies": [
            {"ref": "pkg:app", "dependsOn": ["pkg:left", "pkg:pad"]},
            {"ref": "pkg:pad"},
        ],
        "vulnerabilities": [
            {"id": "CVE-1", "analysis": {"state": own}, "affects": [{"ref": f"pkg:{n}"}]}
            for n, own in states.items()
        ],
    }


@pytest.mark.parametrize("bill", [cyclonedx, spdx_2, spdx_3, lambda: {"sbom": spdx_2()}])
def test_bills_of_materials(write, bill):
    graph = load_graph(write("bom.json", json.dumps(bill())))
    assert follow(graph, "app", "depends_on") == ["left", "pad"]
    assert follow(graph, "pad", "version") == ["1.10"]
    assert not any("NO" in fact for fact in facts(graph))


def test_a_component_that_is_not_affected_is_not_listed_as_affected():
    assert follow(load_graph(cyclonedx()), "CVE-1", "affects") == ["left"]


@pytest.mark.parametrize(
    "damaged",
    [
        {"bomFormat": "CycloneDX", "components": [3]},
        {"spdxVersion": "x", "packages": 3},
        {"id": "Q1", "type": "item", "claims": {"P1": [{}]}},
    ],
)
def test_damaged_ones_are_refused(damaged):
    with pytest.raises(KGRetrieverError, match="cannot be read as"):
        load_graph(damaged)


@pytest.mark.parametrize("use", ["prefix", "base", "key", "subject"])
def test_json_ld_that_expands_too_far_is_refused(write, use):
    long, many = "http://example.org/" + "x" * 150_000 + "/", range(15_000)
    document = {
        "prefix": {
            "@context": {"p": long},
            "@graph": [{"@id": f"p:{n}", "x:r": "v"} for n in many],
        },
        "base": {
            "@context": {"@base": long},
            "@graph": [{"@id": f"{n}", "x:r": "v"} for n in many],
        },
        "key": {"@id": "x:a", long: list(many)},
        "subject": {"@id": long, "x:r": list(many)},
    }[use]
    with pytest.raises(KGRetrieverError, match="expands to more than the limit"):
        load_graph(write("a.jsonld", json.dumps(document)))
