"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.options import ReadOptions, option
from kg_retriever.readers.reading import Reading, logger
from kg_retriever.readers.source import Source

_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# What Windows and Excel save in. With every old code page to choose from, chardet errs more often.
_CANDIDATES = """utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256
cp874 cp932 cp949 gb18030 big5hkscs euc_jis_2004 koi8-r"""
# Windows-1252 is by far the commonest, so its confidence counts threefold. It is doubted instead
# if it gives letters where Western languages have none, as in "Erdoðan", "Dvoøák" or "Pawe³".
_IF_USUAL, _IF_ODD = 3.0, 0.6
_ODD_IN_CP1252 = re.compile(
    r"[ðþýÐÞÝƒ]|[À-ÿ]{4}|[a-z][¹¿º][a-z]|[a-ln-z]³|[ìù][a-z]|[èÈ][aeiouík]|[áí]ø|ø[aiáí]|[cdtz]ã\b"
    r"|ñ(?![aeiouáéíóú])"
)
_LEAD = 1.5  # how many times likelier than the next an encoding must be
_NOISE = 0.005  # a confidence that chardet gives to any bytes
_OVERRIDE = f"To name another encoding, pass {option('encoding')}."
_HINT = f"Save it as UTF-8, or name its encoding with {option('encoding')}."


def read_text_file(path: str | os.PathLike[str]) -> str:
    """Any text file, compressed or not, with "\\n" for line ends. A guessed encoding is logged."""
    reading = Reading(ReadOptions())
    text = read_utf8(Source.of_path(Path(path)), reading).decode()
    for warning in reading.report.warnings:
        logger.warning(warning)
    return text


def read_utf8(source: Source, reading: Reading) -> bytes:
    return b"".join(utf8_chunks(source, reading))


def utf8_chunks(source: Source, reading: Reading, declared: str | None = None) -> Iterator[bytes]:
    """UTF-8 without a byte-order mark, and with "\\n" for every kind of line end."""
    is_marked = source.start.startswith(_BYTE_ORDER_MARKS)
    encoding = None if is_marked else reading.options.encoding or declared
    decoder, line_ends = _decoder(encoding or "ascii"), io.IncrementalNewlineDecoder(None, True)
    chunks, offset = source.chunks(), 0
    for chunk in chain(chunks, [b""]):
        # All the candidates agree on ASCII, so the choice can wait for the first other byte.
        if encoding is None and (b"\0" in chunk or not chunk.isascii()):
            chunk += next(chunks, b"")
            encoding = detect_encoding(chunk, source.name, reading)
            decoder = _decoder(encoding)
        try:
            text = line_ends.decode(decoder.decode(chunk, not chunk), not chunk)
        except UnicodeError as error:
            where = _line_at(source, offset + getattr(error, "start", 0))
            raise KGRetrieverError(f"{where} is not valid {encoding}. {_HINT}") from None
        if "\0" in text:
            where = _line_at(source, offset + chunk.find(b"\0"))
            raise KGRetrieverError(f"{where} holds a NUL byte, so it is not text. {_HINT}")
        offset += len(chunk)
        if text:
            yield text.encode()
    if encoding not in (None, "utf-8"):
        reading.note("encoding", str(encoding))


def sample_text(source: Source) -> str:
    """The start of a file, decoded well enough to tell its format."""
    start = source.start
    is_wide = b"\0" in start or start.startswith(_BYTE_ORDER_MARKS[1:])
    return start.decode((is_wide and _clear_favourite(start)) or "utf-8-sig", "replace")


def detect_encoding(sample: bytes, name: str, reading: Reading) -> str:
    """Refuses a sample that could be in several. A stray byte among good UTF-8 is damage, and no
    sign of another encoding."""
    if sample.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    text = sample.decode(errors="ignore")
    n_valid = len(text.encode())
    if b"\0" not in sample and n_valid - len(text) >= len(sample) - n_valid:
        return "utf-8"
    if (encoding := _clear_favourite(sample)) is None:
        raise KGRetrieverError(f"{name} is not text, or its encoding is ambiguous. {_HINT}")
    if not encoding.startswith("utf"):
        reading.warn(f"{name} is not UTF-8, and was read as {encoding}. {_OVERRIDE}")
    return encoding


def _clear_favourite(sample: bytes) -> str | None:
    """chardet's best guess, if it leads every guess that would give another text."""
    import chardet

    if b"\0" not in sample and not sample.startswith(_BYTE_ORDER_MARKS):
        sample = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CANDIDATES.split(), compat_names=False
    )
    scores = {guess["encoding"]: guess["confidence"] for guess in guesses if guess["encoding"]}
    texts = {encoding: sample.decode(encoding, "replace") for encoding in scores}
    if "cp1252" in scores:
        weight = _IF_ODD if _ODD_IN_CP1252.search(texts["cp1252"]) else _IF_USUAL
        scores["cp1252"] = weight * max(scores["cp1252"], _NOISE)
    best = max(scores, key=scores.__getitem__, default="")
    rivals = [score for encoding, score in scores.items() if texts[encoding] != texts[best]]
    return best if best and scores[best] >= _LEAD * max([_NOISE, *rivals]) else None


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "a".encode(encoding)  # refuses codecs such as hex, which are not text encodings
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise KGRetrieverError(
            f"Unknown encoding {encoding!r}. Give {option('encoding')} a name that Python knows, "
            "such as utf-8, cp1251 or shift_jis."
        ) from None


def _line_at(source: Source, offset: int) -> str:
    """Found by reading again, since counting lines all along would slow every file."""
    line, chunks = 1, source.chunks()
    while offset > 0 and (chunk := next(chunks, b"")):
        line += chunk.count(b"\n", 0, offset)
        offset -= len(chunk)
    return f"{source.name}, line {line}"
