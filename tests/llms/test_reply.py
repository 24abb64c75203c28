import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from langchain_core.messages import AIMessage

from kg_retriever import KGRetrieverError
from kg_retriever.question.extraction.llm import read_reply

QUESTION = "Which films did Tom Hanks and Meg Ryan both act in?"
GOOD = '{"entities": ["Tom Hanks", "Meg Ryan"], "relations": ["acted_in"]}'


@pytest.mark.parametrize(
    "reply",
    [
        GOOD,
        f"```json\n{GOOD}\n```",
        f'<think>Perhaps {{"entities": ["Rita Wilson"]}}?</think>\n{GOOD}',
        f'Is it ["Rita Wilson"]? No.</think>{GOOD}',
        f"Sure [1]! Here it is: {GOOD} I hope that helps.",
        f'The format is {{"entities": [], "relations": []}}, so: {GOOD}',
        "{'entities': ['Tom Hanks', 'Meg Ryan'], 'relations': ['acted_in']}",
        '{"relations": ["acted_in"], "entities": ["Tom Hanks", "Meg Ryan",],}',
        '{"Keywords": ["Tom Hanks", "Meg Ryan", "tom hanks", "", null], "hints": "acted_in"}',
        '{"entities": [{"name": "Tom Hanks"}, {"name": "Meg Ryan"}], "relations": ["acted_in"]}',
        AIMessage([{"type": "reasoning", "reasoning": '["x"]'}, {"type": "text", "text": GOOD}]),
        AIMessage(f"{GOOD} And I could go", response_metadata={"finish_reason": "length"}),
    ],
)
def test_json_is_found_in_any_wrapping(reply):
    found = read_reply(reply, QUESTION)
    assert (found.keywords, found.hints) == (("Tom Hanks", "Meg Ryan"), ("acted_in",))


@pytest.mark.parametrize(
    "reply",
    [
        '["Tom Hanks", "Meg Ryan"]',
        "['Tom Hanks', 'Meg Ryan']",
        "Tom Hanks, Meg Ryan",
        "Keywords: Tom Hanks, Meg Ryan.",
        "The entities are:\n1. Tom Hanks\n2. Meg Ryan\n3. Rita Wilson",
        'It names "Tom Hanks" and **Meg Ryan**, who were in "Big".',
    ],
)
def test_lists_and_prose_are_read(reply):
    assert read_reply(reply, QUESTION).keywords == ("Tom Hanks", "Meg Ryan")


def test_prose_keeps_names_whole():
    assert read_reply("- Washington, D.C.", "Is Washington, D.C. big?").keywords == (
        "Washington, D.C",
    )
    assert read_reply("宫崎骏、东京", "宫崎骏出生在东京吗？").keywords == ("宫崎骏", "东京")


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ("", "no list"),
        ("I'm sorry, but I can't help with that.", "no list"),
        (f"Question: {QUESTION}", "no list"),
        ('{"answer": ["Sleepless in Seattle"]}', "no list"),
        pytest.param("[" * 5000, "no list", id="deep"),
        ("[]", "no entity"),
        ('{"entities": [], "relations": ["acted_in"]}', "no entity"),
        ('{"entities": ["Tom Hanks", "Meg R', "cut off"),
        ('{"relations": ["acted_in"], "entities": ["Tom', "cut off"),
        (f"<think>It could be {GOOD}", "cut off"),
        (AIMessage("Tom Hanks, Meg", response_metadata={"stop_reason": "max_tokens"}), "cut off"),
        (AIMessage("", additional_kwargs={"refusal": "No."}), "refused"),
    ],
)
def test_an_unusable_reply_says_why(reply, reason):
    with pytest.raises(KGRetrieverError, match=reason):
        read_reply(reply, QUESTION)


def test_a_flood_of_names_is_bounded():
    found = read_reply({"entities": ["x" * 999, *range(500)], "relations": [*range(500)]}, "")
    assert found.keywords == tuple(map(str, range(20))) and not found.hints


FRAGMENTS = [*"{}[]\"',: \n1", '"entities"', "null", "Tom Hanks", "<think>", "</think>", "\\ud800"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=14).map("".join))
def test_any_text_gives_names_or_our_error(reply):
    try:
        found = read_reply(reply, QUESTION)
    except KGRetrieverError:
        return
    assert found.keywords and all(name.encode().strip() for name in found.keywords)
