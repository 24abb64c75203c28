import json

import pytest

from kg_retriever import KGRetriever


@pytest.mark.parametrize("count", [3, 25, 70])
@pytest.mark.parametrize(
    "asking", ["What do I know about", "What have we got on", "Tell me all you remember about"]
)
def test_all_the_observations_of_an_entity_are_shown_once(tmp_path, asking, count):
    notes = [f"Planted bed {n} with beans before the last frost of spring" for n in range(count)]
    records = [
        {"type": "entity", "name": "Ines Duarte", "entityType": "person", "observations": notes},
        {"type": "entity", "name": "Orchard", "entityType": "project", "observations": ["Late"]},
        {"type": "relation", "from": "Ines Duarte", "to": "Orchard", "relationType": "leads"},
    ]
    (path := tmp_path / "memory.jsonl").write_text("\n".join(map(json.dumps, records)))
    result = KGRetriever.from_file(path).search(f"{asking} Ines Duarte?")
    assert [result.text.count(note) for note in notes] == [1] * count
    assert "Ines Duarte -[leads]-> Orchard" in result.text and not result.answers
