"""Software bills of materials, in the JSON of CycloneDX and of SPDX 2 and 3."""

from __future__ import annotations

import re
from typing import Any

from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.property_graphs.model import PropertyGraph
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.values import as_texts, field_of

Json = dict[str, Any]

_NOT_AFFECTED = ("not_affected", "false_positive", "resolved", "resolved_with_pedigree")
_CYCLONEDX_FACTS = "name version type group scope publisher author purl description"
_NO_VALUE = ("NOASSERTION", "NONE")
# SPDX 2 can say a relationship either way round, so each gets one direction.
_SPDX_REVERSED = re.compile(r"(?:(\w+)_)?DEPENDENCY_OF|CONTAINED_BY|DESCRIBED_BY")
_SPDX_FORWARDS = {"CONTAINED_BY": "contains", "DESCRIBED_BY": "describes"}
_SPDX_FACTS = {
    "purl": ("software_packageUrl",),
    "name": ("name", "fileName", "simplelicensing_licenseExpression"),
    "version": ("versionInfo", "software_packageVersion"),
    "license": ("licenseConcluded", "licenseDeclared"),
} | {name: (name,) for name in ("description", "supplier", "originator", "homepage")}


def read_bill(document: Json, name: str, reading: Reading) -> None:
    format = "CycloneDX" if "bomFormat" in document else "SPDX"
    graph = PropertyGraph(format, reading, from_texts=True)
    with blamed_on(name, format):
        (_read_cyclonedx if format == "CycloneDX" else _read_spdx)(document, name, graph)
    graph.finish()


def _read_cyclonedx(bom: Json, where: str, graph: PropertyGraph) -> None:
    main = filter(None, [field_of(bom.get("metadata"), "component")])
    for component in (*main, *_listed(bom, "components"), *_listed(bom, "services")):
        _add_component(component, where, graph)
    for entry in _listed(bom, "dependencies"):
        for key, relation in (("dependsOn", "depends_on"), ("provides", "provides")):
            for other in _listed(entry, key):
                graph.edge((entry["ref"], relation, other), {}, where)
    for entry in _listed(bom, "vulnerabilities"):
        id, state = entry.get("id") or entry["bom-ref"], field_of(entry.get("analysis"), "state")
        ratings = _listed(entry, "ratings")
        facts = {key: [rating.get(key) for rating in ratings] for key in ("severity", "score")}
        graph.node(id, facts | {"description": entry.get("description")}, where, ["Vulnerability"])
        for target in _listed(entry, "affects"):
            statuses = {version.get("status") for version in _listed(target, "versions")}
            is_safe = state in _NOT_AFFECTED or statuses == {"unaffected"}
            graph.edge((id, "affects", target["ref"]), {"state": state, NEGATED: is_safe}, where)


def _add_component(component: Json, where: str, graph: PropertyGraph) -> str:
    """With those that it contains. Returns its id."""
    id = component.get("bom-ref") or component.get("purl")
    id = id or "@".join(as_texts([component["name"], component.get("version")]))
    facts = {key: component.get(key) for key in _CYCLONEDX_FACTS.split()}
    facts["supplier"] = field_of(component.get("supplier"), "name")
    facts["license"] = [
        choice.get("expression") or choice["license"].get("id") or choice["license"].get("name")
        for choice in _listed(component, "licenses")
    ]
    graph.node(id, facts, where, ["Component"])
    for part in _listed(component, "components"):
        graph.edge((id, "contains", _add_component(part, where, graph)), {}, where)
    return id


def _read_spdx(document: Json, where: str, graph: PropertyGraph) -> None:
    elements = [{"type": "Package", **package} for package in _listed(document, "packages")]
    elements += [{"type": "File", **file} for file in _listed(document, "files")]
    elements += _listed(document, "relationships") + _listed(document, "@graph")
    # Every document numbers its elements alike, so a version 2 id is unique only with its name.
    prefix = f"{document['documentNamespace']}#" if document.get("documentNamespace") else ""

    def relate(head: str, type: str, tails: Any, scope: Any = None) -> None:
        for tail in as_texts(tails):
            if tail in _NO_VALUE or tail.endswith(("NoneElement", "NoAssertionElement")):
                continue
            relation, ends = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type).lower(), (head, tail)
            if hit := _SPDX_REVERSED.fullmatch(type):
                relation, ends = _SPDX_FORWARDS.get(type, "depends_on"), (tail, head)
                scope = (hit[1] or "").lower()
            graph.edge((prefix + ends[0], relation, prefix + ends[1]), {"scope": scope}, where)

    for element in (*elements, {"type": "Document", **document}):
        if "relationshipType" in element:
            head = element.get("spdxElementId") or element["from"]
            tails = element.get("relatedSpdxElement") or element["to"]
            relate(head, element["relationshipType"], tails, element.get("scope"))
        elif id := element.get("SPDXID") or element.get("spdxId"):
            facts = {}
            for name, keys in _SPDX_FACTS.items():
                texts = as_texts(list(map(element.get, keys)))
                facts[name] = [text for text in texts if text not in _NO_VALUE]
            for reference in _listed(element, "externalRefs"):
                if reference.get("referenceType") == "purl":
                    facts["purl"].append(reference["referenceLocator"])
            graph.node(prefix + id, facts, where, [element["type"].rpartition("_")[2]])
            relate(id, "contains", element.get("hasFiles"))
            relate(id, "describes", element.get("documentDescribes"))


def _listed(holder: Json, key: str) -> list[Any]:
    return list(holder.get(key) or ())
