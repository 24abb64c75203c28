"""The earlier turns of a chat."""

from __future__ import annotations

import re
from typing import Any

from langchain_core.messages import AIMessage, BaseMessage, HumanMessage, convert_to_messages

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.replies import THOUGHT_END

CITATION = re.compile(r"[\[【]([\d\s,，;–-]+)[\]】]")
# Like a citation, except after a name or a bracket: "a[2]" is code.
FOOTNOTE = re.compile(rf"(?:(?<![a-zA-Z0-9_)])|(?<=\\[nrt])){CITATION.pattern}")
_ROLES = ("human", "user", "ai", "assistant", "system")


def turns_of(history: Any) -> list[BaseMessage]:
    """Messages, oldest first, from messages or (question, answer) pairs.

    An answer loses its thought and its citations, whose numbers were those of other facts.
    """
    if isinstance(history, str):
        history = [history] if history else []
    turns: list[BaseMessage] = []
    try:
        for turn in getattr(history, "messages", history) or ():
            if isinstance(turn, tuple | list) and len(turn) == 2 and turn[0] not in _ROLES:
                turns += [HumanMessage(turn[0]), AIMessage(turn[1])]
            else:
                turns += convert_to_messages([turn])
    except (TypeError, ValueError, NotImplementedError):
        raise KGRetrieverError(
            "chat_history must be a list of messages, or of (question, answer) pairs."
        ) from None
    for at, turn in enumerate(turns):
        if turn.type == "ai":
            turns[at] = AIMessage(FOOTNOTE.sub("", THOUGHT_END.split(turn.text)[-1]))
    return turns
