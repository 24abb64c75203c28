"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import MAX_FIELD_BYTES, field_too_long
from kg_retriever.readers.options import ReadOptions, option
from kg_retriever.readers.reading import Reading, logger
from kg_retriever.readers.source import Source

_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# What Windows and Excel save in. With every old code page to choose from, chardet errs more often.
_CANDIDATES = """utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1250 cp1251 cp1253
cp1254 cp1255 cp1256 cp874 cp932 cp949 gb18030 big5hkscs euc_jis_2004 koi8-r"""
_MARGIN = 1.5  # by which another code page must beat Windows-1252, which is by far the commonest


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
            raise field_too_long(_line_at(source, reading, offset))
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
            f"{_line_at(source, reading, offset, before, declared)} {problem}. "
            f"Save the file as UTF-8, or name its encoding with {option('encoding')}."
        ) from None


def sample_text(source: Source) -> str:
    """The start of a file, decoded well enough to tell its format."""
    start = source.start
    is_wide = b"\0" in start or start.startswith(_BYTE_ORDER_MARKS[1:])
    return start.decode((is_wide and _detected(start)) or "utf-8-sig", "replace")


class _NotText(Exception):
    """Its arguments are the good bytes of the chunk so far, and the problem."""


def _transcoded(source: Source, reading: Reading, declared: str | None) -> Iterator[bytes]:
    chunks = source.chunks()
    is_marked = source.start.startswith(_BYTE_ORDER_MARKS)
    encoding = None if is_marked else reading.options.encoding or declared
    # All the candidates agree on ASCII, so the choice can wait for the first other byte.
    for chunk in chunks if encoding is None else ():
        if not chunk.isascii() or b"\0" in chunk:
            chunk += next(chunks, b"")
            encoding, chunks = _encoding_of(chunk, source.name, reading), chain([chunk], chunks)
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


def _encoding_of(sample: bytes, name: str, reading: Reading) -> str:
    """A stray byte among good UTF-8 is an error to report, and no sign of another encoding."""
    n_valid = len((text := sample.decode(errors="ignore")).encode())
    is_utf8 = n_valid - len(text) >= len(sample) - n_valid
    if (is_utf8 and b"\0" not in sample) or sample.startswith(codecs.BOM_UTF8):
        return "utf-8-sig" if sample.startswith(codecs.BOM_UTF8) else "utf-8"
    if (encoding := _detected(sample)) is None:
        raise KGRetrieverError(
            f"{name} is not text, or its encoding is unclear. Save it as UTF-8, or name the "
            f"encoding with {option('encoding')}."
        )
    if not encoding.startswith("utf"):
        reading.warn(
            f"{name} is not UTF-8, and was read as {encoding}. "
            f"If names look wrong, pass {option('encoding')}."
        )
    return encoding


def _detected(sample: bytes) -> str | None:
    import chardet

    if b"\0" not in sample and not sample.startswith(_BYTE_ORDER_MARKS):
        sample = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    found = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CANDIDATES.split(), compat_names=False
    )
    best = max(
        found, key=lambda guess: guess["confidence"] * _MARGIN ** (guess["encoding"] == "cp1252")
    )
    return best["encoding"]


def _line_at(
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
