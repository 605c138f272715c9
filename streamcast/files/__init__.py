"""Read one series from a file as people export it. A file is known by its content, not by its extension."""

import re
from pathlib import Path
from typing import IO

from streamcast import checks
from streamcast.files.archives import members_of, open_zip
from streamcast.files.collection import read_collection
from streamcast.files.formats import apple_health, green_button, text
from streamcast.files.formats.delimited import delimited_table
from streamcast.files.formats.documents import read_json
from streamcast.files.formats.markup import root_of
from streamcast.files.formats.parquet import parquet_table
from streamcast.files.formats.readings import is_line_protocol, read_line_protocol
from streamcast.files.formats.workbook import sheets_of, split_if_whole
from streamcast.files.series import NoReadings, NoSuchColumn, Request, Series, listing
from streamcast.files.source import MAX_FILE, MAX_XML, Gunzipped, Source, too_large
from streamcast.files.tables.table import read_table
from streamcast.spelling.names import folded

OTHER_XML = "of XML, only Apple Health's and Green Button's can be read, and this is <{}>: export it as CSV"
_JSON = re.compile(r"\s*((```|//|#).*\s*){0,5}(\{|\[\s*[\[{\]])")


def read_path(path: Path, request: Request) -> Series:
    """The readings, oldest first. Raises ValueError that names the cause and the remedy."""
    try:
        if not path.is_dir():
            return read_source(Source.of_path(path), request)
        files = {file.relative_to(path).as_posix(): Source.of_path(file) for file in path.rglob("*") if file.is_file()}
        return read_collection(files, request, read_source).in_order()
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror or error}") from None


def read_bytes(name: str, data: bytes, request: Request) -> Series:
    return read_source(Source.of_bytes(name, data), request)


def read_source(source: Source, request: Request, is_member: bool = False) -> Series:
    if source.head.startswith(b"\x1f\x8b"):
        source = Gunzipped(source)
    if source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if isinstance(source, Gunzipped):
            source.check_size(MAX_FILE)
        with source.open() as file:
            return _read_zip(file, request, is_member).in_order()
    if source.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected Excel file: save it as .xlsx or CSV")
    if source.head.startswith(b"PAR1"):
        source.check_size(MAX_FILE)
        with source.open() as file:
            return read_table(parquet_table(file, request.progress), request).in_order()
    return _read_text(source, request).in_order()


def _read_text(source: Source, request: Request) -> Series:
    beginning = text.beginning(source)
    if root := root_of(beginning):
        if root != apple_health.ROOT and not any(sign in beginning for sign in green_button.SIGNS):
            raise NoReadings(OTHER_XML.format(root[:40]))
        source.check_size(MAX_XML)
        read = apple_health.read_health if root == apple_health.ROOT else green_button.read_green_button
        return read(source, request)
    source.check_size(MAX_FILE)
    if not text.is_text(beginning):
        raise ValueError(text.NOT_TEXT)
    if _JSON.match(beginning):
        return read_json(source, request)
    lines = text.lines(source, request.progress)
    if is_line_protocol(beginning):
        return read_line_protocol(source.name, lines, request)
    return read_table(delimited_table(lines), request)


def _read_zip(file: IO[bytes], request: Request, is_member: bool) -> Series:
    archive = open_zip(file)
    if "[Content_Types].xml" in archive.namelist():
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE:
            raise too_large(MAX_FILE)
        return _read_workbook(file, request)
    if "content.xml" in archive.namelist():
        raise ValueError("it is an OpenDocument file: save it as .xlsx or CSV")
    if is_member:  # under another suffix than .zip, which has been unpacked
        raise ValueError("it is an archive inside another: unpack the outer one")
    return read_collection(
        members_of(archive), request, lambda member, asked: read_source(member, asked, is_member=True)
    )


def _read_workbook(file: IO[bytes], request: Request) -> Series:
    sheets = sheets_of(file, request.progress)
    chosen = [name for name in sheets if request.sheet is None or folded(name) == folded(request.sheet)]
    if not chosen:
        raise ValueError(f"--sheet {checks.brief(request.sheet)} is not one of {listing(list(sheets))}")
    problems = []
    for name in chosen:
        try:
            series = read_table(split_if_whole(sheets[name]), request)
        except (NoReadings, NoSuchColumn) as error:
            problems.append(error)
            continue
        if len(chosen) > 1:
            series.notes.append(f"read sheet {checks.brief(name)}: --sheet chooses from {listing(chosen)}")
        return series
    raise min(problems, key=lambda problem: isinstance(problem, NoReadings))
