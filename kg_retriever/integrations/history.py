"""The earlier turns of a chat."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from langchain_core.documents import Document
from langchain_core.messages import AIMessage, BaseMessage, HumanMessage, convert_to_messages

from kg_retriever.errors import KGRetrieverError
from kg_retriever.integrations.citations import uncited

_ROLES = ("human", "user", "ai", "assistant", "system")
_LONGEST_TURN = 500


def turns_of(history: Any) -> list[BaseMessage]:
    """An answer's citations are dropped: its numbers were those of other facts."""
    if isinstance(history, str):
        history = [history] * bool(history)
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
    return [AIMessage(uncited(turn.text)) if turn.type == "ai" else turn for turn in turns]


def follow_up(question: str, found: Sequence[Document], turns: Sequence[BaseMessage]) -> str | None:
    """For a question that names nothing and got no answer, it with the last two turns."""
    about = [document.metadata for document in found]
    if not turns or any(own.get("anchors", True) or own.get("kind") == "answer" for own in about):
        return None
    return " ".join([question, *(turn.text[:_LONGEST_TURN] for turn in turns[:-3:-1])])
