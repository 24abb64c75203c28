"""The earlier turns of a chat."""

from __future__ import annotations

from collections.abc import Sequence

from langchain_core.documents import Document
from langchain_core.messages import BaseMessage

_LONGEST_TURN = 500


def follow_up(question: str, found: Sequence[Document], turns: Sequence[BaseMessage]) -> str | None:
    """For a question that names nothing and got no answer, it with the last two turns."""
    about = [document.metadata for document in found]
    if not turns or any(own.get("anchors", True) or own.get("kind") == "answer" for own in about):
        return None
    return " ".join([question, *(turn.text[:_LONGEST_TURN] for turn in turns[:-3:-1])])
