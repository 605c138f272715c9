"""A pipe, which cannot be read twice."""

from pathlib import Path
from typing import IO

from streamcast.files.formats.markup import root_of
from streamcast.files.source import CHUNK, MAX_FILE, MAX_XML, too_large


def copy_within_limit(pipe: IO[bytes], path: Path) -> None:
    chunk = pipe.read(CHUNK)
    may_be_xml = chunk.startswith((b"PK", b"\x1f\x8b")) or root_of(chunk.decode("utf-8-sig", "replace"))
    limit = MAX_XML if may_be_xml else MAX_FILE
    with path.open("wb") as copy:
        while chunk:
            if copy.tell() + len(chunk) > limit:
                raise too_large(limit)
            copy.write(chunk)
            chunk = pipe.read(CHUNK)
