"""Bytes to text, in any usual encoding."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    """A file that is not Unicode is taken as Windows-1252. A wrong guess can change only names: digits are ASCII."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if encoding is None and high_bytes.count(0) > 0.7 * len(high_bytes) > 0:
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        cut_short = error.end == len(data) and not data[: error.start].isascii()
        text = data.decode(encoding or ("utf-8" if cut_short or data[:3] == codecs.BOM_UTF8 else "cp1252"), "replace")
    if sum(character < " " and character not in "\t\r\n\0" for character in text[:2000]) > 5:
        raise ValueError("it is not text, an .xlsx workbook or a zip: export it as CSV")
    # A logger that loses power leaves NULs, and joined files have a byte-order mark each.
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
