"""Bytes to text, in any usual encoding, a piece at a time."""

import codecs
import io
from collections.abc import Callable, Iterator

from streamcast.files.source import Source

MAX_LINE = 16_000_000  # characters
NOT_TEXT = "it is not text, an .xlsx workbook, Parquet, a zip or a gzip: export it as CSV"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is taken as Windows-1252. A wrong guess can change only names: digits are ASCII."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("streamcast", _as_windows)


def beginning(source: Source) -> str:
    return _cleaned(_decoder(source.head).decode(source.head))


def is_text(text: str) -> bool:
    return sum(character < " " and character not in "\t\r\n" for character in text[:2000]) <= 5


def pieces(source: Source, progress: Callable[[float], None]) -> Iterator[str]:
    """Every line ends in a line feed."""
    decoder = io.IncrementalNewlineDecoder(_decoder(source.head), translate=True)
    for chunk in source.chunks(progress):
        yield _cleaned(decoder.decode(chunk))
    yield _cleaned(decoder.decode(b"", final=True))


def lines(source: Source, progress: Callable[[float], None]) -> Iterator[str]:
    """Without their ends."""
    rest = ""
    for piece in pieces(source, progress):
        *whole, rest = (rest + piece).split("\n")
        if len(rest) > MAX_LINE:
            raise ValueError(f"it has a line of over {MAX_LINE:,} characters: export it with a line for each time")
        yield from whole
    if rest:
        yield rest


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    for name, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[:200:2])):
        if encoding is None and high_bytes.count(0) > 0.7 * len(high_bytes) > 0:
            encoding = name
    return codecs.getincrementaldecoder(encoding or "utf-8")("replace" if encoding else "streamcast")


def _cleaned(text: str) -> str:
    """A logger that loses power leaves NULs, joined files have a byte-order mark each, and DOS marks the end."""
    return text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
