import re
from pathlib import Path

import kg_retriever
from kg_retriever.question.language.word_lists import word_lines


def test_each_list_is_defined_once_and_used():
    names = [line.partition(": ")[0] for line in word_lines("lists.txt")]
    code = "".join(p.read_text("utf-8") for p in Path(kg_retriever.__file__).parent.rglob("*.py"))
    used = re.findall(r'(?:word_set|word_list|word_map|stem_set|root_set)\(\s*"([^"]+)"', code)
    assert sorted(names) == sorted(set(used))
