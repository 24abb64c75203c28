"""Software bills of materials, in the JSON of CycloneDX and of SPDX 2 and 3."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.values import as_texts, field_of

Json = dict[str, Any]
_Part = tuple[str, str, Json] | tuple[str, str, str, Json]  # a node and its type, or an edge

_NOT_AFFECTED = ("not_affected", "false_positive", "resolved", "resolved_with_pedigree")
_NO_VALUE = ("NOASSERTION", "NONE")
# SPDX 2 can say a relationship either way round, so each gets one direction.
_SPDX_REVERSED = re.compile(r"(?:(\w+)_)?DEPENDENCY_OF|CONTAINED_BY|DESCRIBED_BY")
_SPDX_FORWARDS = {"CONTAINED_BY": "contains", "DESCRIBED_BY": "describes"}
_SPDX_FACTS = {
    **dict.fromkeys(("name", "fileName", "simplelicensing_licenseExpression"), "name"),
    **dict.fromkeys(("versionInfo", "software_packageVersion"), "version"),
    **{"licenseConcluded": "license", "licenseDeclared": "license", "software_packageUrl": "purl"},
    **{name: name for name in ("description", "supplier", "originator", "homepage")},
}


def is_a_bill(document: Any) -> bool:
    is_spdx = field_of(document, "spdxVersion") or "spdx.org/rdf/3" in str(
        field_of(document, "@context")
    )
    return bool(is_spdx) or field_of(document, "bomFormat") == "CycloneDX"


def read_bill(document: Json, name: str, reading: Reading) -> None:
    kind = "CycloneDX" if "bomFormat" in document else "SPDX"
    reading.note("format", kind)
    graph = PropertyGraph(weight_is_cost=False, is_from_texts=True)
    with blamed_on(name, kind):
        for part in _cyclonedx(document) if kind == "CycloneDX" else _spdx(document):
            if len(part) == 3:
                graph.nodes.append(PropertyNode(str(part[0]), part[2], name, [part[1]]))
            else:
                graph.edges.append(PropertyEdge(str(part[0]), str(part[2]), part[3], name, part[1]))
    graph.add_to(reading)


def _cyclonedx(bom: Json) -> Iterator[_Part]:
    main = field_of(bom.get("metadata"), "component")
    for component in (
        *filter(None, [main]),
        *_listed(bom, "components"),
        *_listed(bom, "services"),
    ):
        yield from _component(component)
    for entry in _listed(bom, "dependencies"):
        for key, relation in (("dependsOn", "depends_on"), ("provides", "provides")):
            yield from ((entry["ref"], relation, other, {}) for other in _listed(entry, key))
    for entry in _listed(bom, "vulnerabilities"):
        id, state = entry.get("id") or entry["bom-ref"], field_of(entry.get("analysis"), "state")
        facts = {
            key: [r.get(key) for r in _listed(entry, "ratings")] for key in ("severity", "score")
        }
        yield id, "Vulnerability", facts | {"description": entry.get("description")}
        said = {"state": state, NEGATED: state in _NOT_AFFECTED}
        for target in _listed(entry, "affects"):
            statuses = {version.get("status") for version in _listed(target, "versions")}
            yield (
                id,
                "affects",
                target["ref"],
                said | {NEGATED: True} if statuses == {"unaffected"} else said,
            )


def _component(component: Json, parent: str = "") -> Iterator[_Part]:
    id = (
        component.get("bom-ref")
        or component.get("purl")
        or "@".join(as_texts([component["name"], component.get("version")]))
    )
    keys = (
        "name",
        "version",
        "type",
        "group",
        "scope",
        "publisher",
        "author",
        "purl",
        "description",
    )
    facts = {key: component.get(key) for key in keys} | {
        "supplier": field_of(component.get("supplier"), "name")
    }
    facts["license"] = [
        choice.get("expression") or choice["license"].get("id") or choice["license"].get("name")
        for choice in _listed(component, "licenses")
    ]
    yield id, "Component", facts
    if parent:
        yield parent, "contains", id, {}
    for part in _listed(component, "components"):
        yield from _component(part, id)


def _spdx(document: Json) -> Iterator[_Part]:
    elements = [
        *({"type": "Package", **package} for package in _listed(document, "packages")),
        *({"type": "File", **file} for file in _listed(document, "files")),
        *_listed(document, "relationships"),
        *_listed(document, "@graph"),
        {"type": "Document", **document},
    ]
    # Every document numbers its elements alike, so a version 2 id is unique only with its name.
    prefix = f"{document['documentNamespace']}#" if document.get("documentNamespace") else ""
    for element in elements:
        if "relationshipType" in element:
            yield from _spdx_edges(element, prefix)
        elif id := element.get("SPDXID") or element.get("spdxId"):
            facts: Json = {
                "purl": [
                    ref["referenceLocator"]
                    for ref in _listed(element, "externalRefs")
                    if ref.get("referenceType") == "purl"
                ]
            }
            for key, name in _SPDX_FACTS.items():
                facts[name] = facts.get(name, []) + [
                    text for text in as_texts(element.get(key)) if text not in _NO_VALUE
                ]
            yield prefix + id, element["type"].rpartition("_")[2], facts
            for key, relation in (("hasFiles", "contains"), ("documentDescribes", "describes")):
                yield from (
                    (prefix + id, relation, prefix + to, {}) for to in _listed(element, key)
                )


def _spdx_edges(relationship: Json, prefix: str) -> Iterator[_Part]:
    head, kind = (
        relationship.get("spdxElementId") or relationship["from"],
        relationship["relationshipType"],
    )
    for tail in as_texts(relationship.get("relatedSpdxElement") or relationship["to"]):
        if tail in _NO_VALUE or tail.endswith(("NoneElement", "NoAssertionElement")):
            continue
        if hit := _SPDX_REVERSED.fullmatch(kind):
            scope = {"scope": (hit[1] or "").lower()}
            yield prefix + tail, _SPDX_FORWARDS.get(kind, "depends_on"), prefix + head, scope
        else:
            relation = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower()
            yield prefix + head, relation, prefix + tail, {"scope": relationship.get("scope")}


def _listed(holder: Json, key: str) -> list[Any]:
    return list(holder.get(key) or ())
