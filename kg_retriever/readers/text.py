"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import MAX_FIELD_BYTES, field_too_long
from kg_retriever.readers.options import ReadOptions, option
from kg_retriever.readers.reading import Reading, logger
from kg_retriever.readers.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|\x83.\x83")  # unassigned, or katakana
_BYTES_TO_GUESS_FROM = 500


def read_text_file(path: str | os.PathLike[str]) -> str:
    """Any text file, compressed or not, with "\\n" for line ends. A guessed encoding is logged."""
    reading = Reading(ReadOptions())
    text = read_utf8(Source.of_path(Path(path)), reading).decode()
    for warning in reading.report.warnings:
        logger.warning(warning)
    return text


def read_utf8(source: Source, reading: Reading) -> bytes:
    return b"".join(utf8_chunks(source, reading))


def line_blocks(source: Source, reading: Reading) -> Iterator[bytes]:
    """UTF-8 in blocks of whole lines, each of which ends with "\\n"."""
    rest, offset = b"", 0
    for chunk in utf8_chunks(source, reading):
        end = chunk.rfind(b"\n") + 1
        if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > MAX_FIELD_BYTES:
            raise field_too_long(_place(source, reading, offset))
        if end:
            yield rest + memoryview(chunk)[:end]
            rest = b""
        rest += chunk[end:]
        offset += len(chunk)
    if rest:
        yield rest + b"\n"


def utf8_chunks(source: Source, reading: Reading, declared: str | None = None) -> Iterator[bytes]:
    """UTF-8 without a byte-order mark, and with "\\n" for every kind of line end."""
    after_return, offset = False, 0
    try:
        for chunk in _transcoded(source, reading, declared):
            if after_return and chunk.startswith(b"\n"):
                chunk = chunk[1:]
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in chunk:
                raise _NotText(chunk[: chunk.index(b"\0")], "holds a NUL byte, so it is not text")
            offset += len(chunk)
            yield chunk
    except _NotText as error:
        before, problem = error.args
        raise KGRetrieverError(
            f"{_place(source, reading, offset, before, declared)} {problem}. "
            f"Save the file as UTF-8, or name its encoding with {option('encoding')}."
        ) from None


def sample_text(source: Source) -> str:
    """The start of a file, decoded well enough to tell its format."""
    return source.start.decode(_marked_encoding(source.start) or "utf-8", "replace")


class _NotText(Exception):
    """Its arguments are the good bytes of the chunk so far, and the problem."""


def _transcoded(source: Source, reading: Reading, declared: str | None) -> Iterator[bytes]:
    chunks = source.chunks()
    encoding = _marked_encoding(source.start) or reading.options.encoding or declared
    if encoding is None:
        # All the candidates agree on ASCII, so the choice can wait for the first other byte.
        for chunk in chunks:
            if not chunk.isascii():
                chunk += next(chunks, b"")
                encoding = _guessed_encoding(chunk, source.name, reading)
                chunks = chain([chunk], chunks)
                break
            yield chunk
    decoder = _decoder(encoding or "utf-8")
    if encoding not in (None, "utf-8"):
        reading.note("encoding", str(encoding))
    for chunk in chain(chunks, [b""]):
        try:
            if text := decoder.decode(chunk, final=not chunk):
                yield text.encode()
        except UnicodeError as error:
            is_binary = encoding == "utf-8" and b"\0" in chunk
            problem = "is not text" if is_binary else f"is not valid {encoding}"
            raise _NotText(chunk[: getattr(error, "start", 0)], problem) from None


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "a".encode(encoding)  # refuses codecs such as hex, which are not text encodings
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise KGRetrieverError(
            f"Unknown encoding {encoding!r}. Give {option('encoding')} a name that Python knows, "
            "such as utf-8, cp1251 or shift_jis."
        ) from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 1 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guessed_encoding(sample: bytes, name: str, reading: Reading) -> str:
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample + b"\n")
    broken = text[:-2].count("\ufffd") - sample.count("\ufffd".encode())  # the end may be cut
    whole = len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
    if (whole and whole >= broken) or _is_utf8(sample) or b"\0" in sample:
        return "utf-8"
    runs = [len(run) for run in _NOT_ASCII.findall(sample)]
    encoding = "cp1252"  # where accents stand among ASCII letters, and not in whole words
    if sum(run for run in runs if run > 2) > max(3, sum(runs) / 4) or _NOT_WESTERN.search(sample):
        encoding = _other_script(sample, sum(runs), name)
    reading.warn(
        f"{name} is not UTF-8, and was read as {encoding}. "
        f"If names look wrong, pass {option('encoding')}."
    )
    return encoding


def _is_utf8(sample: bytes) -> bool:
    return sample.decode(errors="replace").encode() == sample


def _other_script(sample: bytes, evidence: int, name: str) -> str:
    from charset_normalizer import from_bytes

    sample = sample[: sample.rfind(b"\n") + 1] or sample
    best = from_bytes(sample).best()
    if best is None or best.coherence < 0.3 or evidence < _BYTES_TO_GUESS_FROM:
        hint = f", perhaps {best.encoding}" if best else ""
        raise KGRetrieverError(
            f"{name} is not UTF-8, and its encoding is unclear{hint}. "
            f"Save it as UTF-8, or name the encoding with {option('encoding')}."
        )
    return best.encoding


def _place(
    source: Source, reading: Reading, offset: int, more: bytes = b"", declared: str | None = None
) -> str:
    """The line that `offset` bytes of UTF-8 and then `more` lead to, found by reading again."""
    lines = 1 + more.count(b"\n")
    chunks = utf8_chunks(source, reading, declared)
    while offset > 0:
        chunk = next(chunks)
        lines += chunk.count(b"\n", 0, offset)
        offset -= len(chunk)
    return f"{source.name}, line {lines}"
