"""JSON with comments and trailing commas reads as the clean file does."""

import pytest

from kg_retriever import KGRetrieverError


def test_every_value_keeps_its_spelling(read):
    loose = '[ // "a\n[1e5, "r,]", -0,], /* ] */ [0.0000001, "x://y", 1.10e-3], ] // end'
    assert read("a.json", loose) == [("1e5", "r,]", "-0"), ("0.0000001", "x://y", "1.10e-3")]


@pytest.mark.parametrize("bad", ["7", '["a" "b"]'])
def test_a_fault_is_named_by_its_line(read, bad):
    with pytest.raises(KGRetrieverError, match="line 4"):
        read("a.json", f'[/* one\ntwo */\n["a", "r", "b",],\n{bad},\n]', skip_bad_rows=False)
