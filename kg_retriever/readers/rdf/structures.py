"""What RDF can only say through blank nodes, said directly: lists, annotations, OWL's class
expressions. Anything that is left over keeps its blank nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from kg_retriever.readers.limits import MAX_NESTING, nested_too_deep
from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.rdf.names import ResourceNames
from kg_retriever.readers.rdf.terms import OWL, RDF, RDFS, TYPE, Statement, is_blank

_FIRST, _REST, _NIL = (f"{RDF}{name}" for name in ("first", "rest", "nil"))
_SUBCLASS, _EQUIVALENT = f"{RDFS}subClassOf", f"{OWL}equivalentClass"
_ON_PROPERTY, _AND, _OR = (f"{OWL}{name}" for name in ("onProperty", "intersectionOf", "unionOf"))
REIFIES = f"{RDF}reifies"
ENDS = tuple(f"{RDF}{name}" for name in ("subject", "predicate", "object"))
_AXIOM_ENDS = tuple(f"{OWL}annotated{name}" for name in ("Source", "Property", "Target"))
_DENIED = (f"{OWL}sourceIndividual", f"{OWL}assertionProperty")
_DENIED_OBJECTS = (f"{OWL}targetIndividual", f"{OWL}targetValue")
_SOME = (f"{OWL}someValuesFrom", f"{OWL}hasValue")
_QUANTIFIERS = {
    **dict(zip(_SOME, ("some", "value"), strict=True)),
    f"{OWL}allValuesFrom": "only",
    **dict.fromkeys((f"{OWL}cardinality", f"{OWL}qualifiedCardinality"), "exactly"),
    **dict.fromkeys((f"{OWL}minCardinality", f"{OWL}minQualifiedCardinality"), "at least"),
    **dict.fromkeys((f"{OWL}maxCardinality", f"{OWL}maxQualifiedCardinality"), "at most"),
}
_JOINERS = {_AND: " and ", _OR: " or ", f"{OWL}oneOf": " or "}
_NOT = f"{OWL}complementOf"
_LONGEST = 2_000  # characters of an expression, whose parts may be shared and so multiply
_MOST_SHARERS = 20


def without_blank_structures(statements: list[Statement], names: ResourceNames) -> list[Statement]:
    if not any(is_blank(s.subject) or s.predicate in (*ENDS, _DENIED[0]) for s in statements):
        return statements
    by_graph = defaultdict(list)
    for each in statements:
        by_graph[each.graph].append(each)
    flat = [each for triples in by_graph.values() for each in _Nodes(triples, names).flattened()]
    return _Nodes(flat, names).with_annotations_folded()


class _Nodes:
    def __init__(self, statements: list[Statement], names: ResourceNames) -> None:
        self.statements, self.names = statements, names
        self.about: dict[str, dict[str, list[Statement]]] = defaultdict(lambda: defaultdict(list))
        for each in statements:
            self.about[each.subject][each.predicate].append(each)
        self._used: set[str] = set()  # structures that have been spelled out
        self._texts: dict[str, str] = {}
        self._readings: dict[str, int] = defaultdict(int)

    def get(self, node: str, *predicates: str) -> Statement | None:
        said = self.about.get(node, {})
        return next((said[predicate][0] for predicate in predicates if predicate in said), None)

    def flattened(self) -> list[Statement]:
        """With lists, class expressions and negative assertions said directly."""
        denials = {}
        for node in self.about:
            subject, predicate = (self.get(node, role) for role in _DENIED)
            if subject and predicate and (target := self.get(node, *_DENIED_OBJECTS)):
                fact = target._replace(subject=subject.object, predicate=predicate.object)
                denials[node] = fact._replace(properties=((NEGATED, "true"),))
        inner = {node for node in self.about if self._is_structure(node)} | denials.keys()
        outer = (each for each in self.statements if each.subject not in inner)
        said = [new for each in outer for new in self._said(each, 0)]
        left = inner - self._used - denials.keys()
        return [*said, *denials.values(), *(s for s in self.statements if s.subject in left)]

    def _is_structure(self, node: str) -> bool:
        return is_blank(node) and self.get(node, _FIRST, _ON_PROPERTY, _NOT, *_JOINERS) is not None

    def _said(self, each: Statement, depth: int) -> Iterator[Statement]:
        """The statement, with a structure as its object spelled out."""
        node, predicate = each.object, each.predicate
        if each.is_literal or not self._is_structure(node):
            yield each
            return
        if depth > MAX_NESTING:
            raise nested_too_deep("An RDF list or class expression")
        self._readings[node] += 1
        is_open = self._readings[node] <= _MOST_SHARERS
        is_a_kind = predicate in (_SUBCLASS, _EQUIVALENT, TYPE)
        if self.get(node, _FIRST) and is_open:
            for number, item in enumerate(self._items(node), 1):
                fact = each._replace(object=item.object, is_literal=item.is_literal)
                if predicate == _AND:
                    fact = fact._replace(predicate=_SUBCLASS)
                elif predicate not in _JOINERS:
                    fact = fact._replace(properties=(*each.properties, ("position", str(number))))
                yield from self._said(fact, depth + 1)
        elif is_a_kind and is_open and (parts := self.get(node, _AND)):
            self._used.add(node)
            for item in self._items(parts.object):
                kind = TYPE if predicate == TYPE else _SUBCLASS
                yield from self._said(each._replace(predicate=kind, object=item.object), depth + 1)
        elif is_a_kind and (on := self.get(node, _ON_PROPERTY)) and not is_blank(on.object):
            self._used.add(node)
            some, fact = self.get(node, *_SOME), each._replace(predicate=on.object)
            if some and not is_blank(some.object):
                yield fact._replace(object=some.object, is_literal=some.is_literal)
            else:  # "only" and "at most" do not say that there is any, so they are no edge
                yield fact._replace(object=self._bound(node, depth), is_literal=True)
        else:
            yield each._replace(object=self._text(each, depth), is_literal=True)

    def _items(self, node: str) -> list[Statement]:
        items, seen = [], set()
        while node not in seen and (first := self.get(node, _FIRST)):
            seen.add(node)
            items.append(first)
            node = rest.object if (rest := self.get(node, _REST)) else _NIL
        self._used |= seen
        return items

    def _bound(self, node: str, depth: int) -> str:
        bound = self.get(node, *_QUANTIFIERS)
        kind = self.get(node, f"{OWL}onClass", f"{OWL}onDataRange")
        if bound is None:
            return "itself" if self.get(node, f"{OWL}hasSelf") else "something"
        texts = [self._text(part, depth + 1, is_inner=True) for part in (bound, kind) if part]
        return " ".join((_QUANTIFIERS[bound.predicate], *texts))

    def _text(self, each: Statement, depth: int, is_inner: bool = False) -> str:
        """In the words of the Manchester syntax."""
        node = each.object
        if each.is_literal or not self._is_structure(node):
            return self.names.object_in_words(each)
        if depth > MAX_NESTING:
            raise nested_too_deep("An RDF list or class expression")
        if node not in self._texts:
            self._texts[node] = "..."  # for one that holds itself
            self._used.add(node)
            if on := self.get(node, _ON_PROPERTY):
                relation = self.names.relation_label(on.object, on.graph)
                text = f"{relation} {self._bound(node, depth)}"
            elif negated := self.get(node, _NOT):
                text = f"not {self._text(negated, depth + 1, is_inner=True)}"
            else:
                parts = self.get(node, *_JOINERS)
                items = self._items(parts.object if parts else node)
                texts = [self._text(item, depth + 1, is_inner=True) for item in items]
                text = (_JOINERS[parts.predicate] if parts else ", ").join(texts) or "nothing"
            self._texts[node] = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
        return f"({self._texts[node]})" if is_inner else self._texts[node]

    def with_annotations_folded(self) -> list[Statement]:
        """What is said of a stated triple becomes its properties. One that is only quoted stays a
        node, named so that it is not read as true."""
        stated = {each[:3] for each in self.statements}
        pointed_at = {each.object for each in self.statements if not each.is_literal}
        records: dict[Any, list[Any]] = defaultdict(list)  # by triple: what each graph says of it
        gone: set[Statement] = set()
        for node, said in self.about.items():
            for predicates in (ENDS, _AXIOM_ENDS):
                if len(ends := [said[each][0] for each in predicates if each in said]) == 3:
                    break
            else:
                continue
            triple = tuple(end.object for end in ends)
            about_it = [each for listed in said.values() for each in listed]
            pairs = defaultdict(list)
            for each in about_it:
                if triple in stated and each not in ends and each.predicate != TYPE:
                    name = self.names.relation_label(each.predicate, each.graph)
                    pairs[each.graph].append((name, self.names.object_in_words(each)))
            records[triple] += sorted(pairs.items())
            if triple in stated and node not in pointed_at:
                gone.update(about_it)
            else:
                relation = self.names.relation_label(triple[1], ends[1].graph)
                subject, _, object = map(self.names.object_in_words, ends)
                label = f"the claim that {subject} {relation} {object}"
                self.names.name(node, label[:_LONGEST], ends[0].graph)
                gone.add(ends[1])
        folded = []
        for each in (each for each in self.statements if each not in gone):
            its_records = records.get(each[:3], [])
            if not any(graph in (each.graph, "") for graph, _ in its_records):
                folded.append(each)
            for graph, record in its_records:
                needs = each.needs if graph in (each.graph, "") else graph
                folded.append(each._replace(properties=(*each.properties, *record), needs=needs))
        return folded
