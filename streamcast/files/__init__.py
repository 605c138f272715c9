"""Read one series from a file as people export it. A file is known by its content, not by its extension."""

import gzip
import io
import re
import zipfile
import zlib
from functools import partial
from pathlib import Path

from streamcast import checks
from streamcast.files.collection import read_collection
from streamcast.files.delimited import find_delimiter, rows_of
from streamcast.files.documents import read_json, read_line_protocol
from streamcast.files.series import NoReadings, Request, Series, listing
from streamcast.files.table import read_table
from streamcast.files.text import decode_text
from streamcast.files.workbook import sheets_of
from streamcast.spelling.names import folded

MAX_FILE = 2**30  # bytes, once unpacked: a file is read into memory whole
_JSON = re.compile(r"\s*((```|//|#).*\s*){0,5}(\{|\[\s*[\[{\]])")


def read_path(path: Path, request: Request) -> Series:
    """The readings, oldest first. Raises ValueError that names the cause and the remedy."""
    try:
        if path.is_dir():
            found = (file for file in path.rglob("*") if file.is_file())
            files = {file.relative_to(path).as_posix(): partial(_load, file) for file in found}
            return read_collection(files, request, read_bytes).in_order()
        if path.is_file() and zipfile.is_zipfile(path) and not _is_workbook(archive := zipfile.ZipFile(path)):
            return _read_archive(archive, request).in_order()  # a Takeout is too large to load
        return read_bytes(path.name, _load(path), request)
    except (OSError, zipfile.BadZipFile) as error:
        raise ValueError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None


def read_bytes(name: str, data: bytes, request: Request) -> Series:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE + 1))
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK\x03\x04") else None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"it is damaged or cut short ({error}): download it again") from None
    if archive:
        return (_read_workbook(data, request) if _is_workbook(archive) else _read_archive(archive, request)).in_order()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected Excel file: save it as .xlsx or CSV")
    return _read_text(name, decode_text(data), request).in_order()


def _read_text(name: str, text: str, request: Request) -> Series:
    if _JSON.match(text):
        return read_json(name, text, request)
    if series := read_line_protocol(name, text, request):
        return series
    delimiter = find_delimiter(text)
    return read_table(rows_of(text, delimiter, request.progress), request, delimiter)


def _read_workbook(data: bytes, request: Request) -> Series:
    sheets = sheets_of(data, request.progress)
    chosen = [name for name in sheets if request.sheet is None or folded(name) == folded(request.sheet)]
    if not chosen:
        raise ValueError(f"--sheet {checks.brief(request.sheet)} is not one of {listing(list(sheets))}")
    problems = []
    for name in chosen:
        try:
            series = read_table(sheets[name], request, unit="row")
        except ValueError as error:
            if not isinstance(error, NoReadings) and "is not a column" not in str(error):
                raise
            problems.append(error)
            continue
        if len(chosen) > 1:
            series.notes.append(f"read sheet {checks.brief(name)}: --sheet chooses from {listing(chosen)}")
        return series
    raise min(problems, key=lambda problem: isinstance(problem, NoReadings))


def _read_archive(archive: zipfile.ZipFile, request: Request) -> Series:
    def unpack(name: str) -> bytes:
        try:
            with archive.open(name) as file:
                return _limited(file.read(MAX_FILE + 1))
        except (RuntimeError, EOFError, zlib.error, zipfile.BadZipFile) as error:
            raise ValueError(f"it cannot be unpacked ({error})") from None

    if "content.xml" in archive.namelist():
        raise ValueError("it is an OpenDocument file: save it as .xlsx or CSV")
    files = {name.lstrip("./"): partial(unpack, name) for name in archive.namelist()}
    return read_collection(files, request, _read_member)


def _read_member(name: str, data: bytes, request: Request) -> Series:
    if data.startswith(b"PK\x03\x04"):  # never another archive, which could nest without end
        return _read_workbook(data, request)
    return _read_text(name, decode_text(data), request)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def _load(path: Path) -> bytes:
    with path.open("rb") as file:
        return _limited(
            file.read(MAX_FILE + 1) if not path.is_file() or path.stat().st_size > MAX_FILE else file.read()
        )


def _limited(data: bytes) -> bytes:
    if len(data) > MAX_FILE:
        raise ValueError("it is larger than 1 GB: split it into files with dates in their names, and give their folder")
    return data
