"""Saved e-mail: one message, or a mailbox of them."""

from __future__ import annotations

import email
import email.policy
import re
from collections.abc import Iterator
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.documents.files import sections_of
from kg_retriever.readers.documents.html import codec_of, sections_of_html
from kg_retriever.readers.documents.sections import Section
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import utf8_chunks

_NEXT_MESSAGE = re.compile(rb"^From \S+ .*\d\d:\d\d.*\n", re.MULTILINE)


def mail_sections(source: Source, reading: Reading) -> Iterator[Section]:
    """Every passage of a message is titled by its subject, sender and date."""
    messages = _NEXT_MESSAGE.split(source.read().removeprefix(b"\xef\xbb\xbf"))
    for data in filter(bytes.strip, messages):
        with blamed_on(source.name, "an e-mail"):
            message = email.message_from_bytes(data.lstrip(), policy=email.policy.default)
            yield from _sections(message, source.name, reading)


def _sections(message: Any, name: str, reading: Reading) -> Iterator[Section]:
    fields = {key: str(message[key]) for key in ("from", "to", "cc", "date") if message[key]}
    sent = getattr(message["date"], "datetime", None)
    origin = [f"from {fields['from']}"] if "from" in fields else []
    origin += [f"{sent:%Y-%m-%d}"] if sent else []
    headings = str(message["subject"] or ""), ", ".join(origin)
    text = "".join(f"{key.title()}: {fields[key]}\n" for key in ("to", "cc") if key in fields)
    if (body := message.get_body(("plain", "html"))) is not None:
        label = body.get_content_charset("us-ascii")  # which many a message says, and is not
        declared = None if label == "us-ascii" else codec_of(label)
        content = Source.of_bytes(name, body.get_payload(decode=True))
        decoded = b"".join(utf8_chunks(content, reading, declared)).decode()
        if body.get_content_subtype() == "html":
            parts = sections_of_html(decoded, name)
            decoded = "\n\n".join("\n".join([*part.headings[-1:], part.text]) for part in parts)
        text += f"\n{decoded}"
    yield Section(headings, text.strip() or headings[0], fields)
    for part in message.iter_attachments():
        if part.get_content_type() == "message/rfc822":
            yield from _sections(part.get_content(), name, reading)
        elif file := part.get_filename():
            attached = Source.of_bytes(f"{name}/{file}", part.get_payload(decode=True) or b"")
            try:
                for section in sections_of(attached, reading):
                    yield Section((*headings, file, *section.headings), section.text, fields)
            except KGRetrieverError as error:
                reading.warn(f"An attachment is left out. {error}")
