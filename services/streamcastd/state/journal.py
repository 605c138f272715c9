"""The journal: each message as it came, in files that are only added to. A database would write pages for each."""

import contextlib
import logging
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamcastd.fleet.message import Message
from streamcastd.state.files import PRIVATE, sync_file, sync_folder

log = logging.getLogger(__name__)

FOLDER = "journal"
SEGMENT_BYTES = 256_000  # a file is closed once it has these, and deleted once snapshots have all of its messages
MARK = b"\xf5\xa7"  # by which the next record is found after damage
_FRAME = struct.Struct("<2sII")  # the mark, then the length and the CRC-32 of the rest
_HEAD = struct.Struct("<QdBH")  # seq, arrival, delivery and the topic's length; then the topic and the payload


class Journal:
    """Methods raise `OSError`. One thread appends. Any thread or process may do the rest."""

    def __init__(self, state: Path) -> None:
        self._folder = state / FOLDER
        self._file: int | None = None
        self._size = 0
        self._last: list[Path] = []  # the file that trimming never takes

    def watch(self) -> None:
        self._last = self._segments()[-1:]

    @property
    def is_deleted(self) -> bool:
        """Since `watch`."""
        return not all(path.exists() for path in self._last)

    def append(self, messages: Sequence[Message]) -> None:
        """Nothing is added to an earlier run's file, or after a failure, so a torn record is always a file's last."""
        data = b"".join(map(_record, messages))
        if self._file is None or self._size >= SEGMENT_BYTES:
            self._begin(messages[0].seq)
        assert self._file is not None
        try:
            while data:
                self._size += (written := os.write(self._file, data))
                data = data[written:]
        except OSError:
            self.close()
            if not self._size:
                self._path(messages[0].seq).unlink(missing_ok=True)
                self.watch()
            raise

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            os.close(file)

    def __iter__(self) -> Iterator[Message]:
        for path in self._segments():
            yield from _messages(path)

    def last_seq(self) -> int:
        """A file's name counts, as no later one may sort before it."""
        if not (segments := self._segments()):
            return 0
        return max([int(segments[-1].name), *(each.seq for each in _messages(segments[-1]))])

    def sync(self, since: int) -> None:
        """Make the messages after that one safe from a power cut."""
        segments = self._segments()
        for path in segments[max(_count_before(segments, since + 1) - 1, 0) :]:
            sync_file(path, with_name=False)
        if segments and int(segments[-1].name) > since:
            sync_folder(self._folder)

    def trim(self, before: int, is_closed: bool = False) -> None:
        """The last file may be in use. With `is_closed`, it goes too if it can."""
        segments = self._segments()
        is_spent = is_closed and self.last_seq() < before
        for path in segments if is_spent else segments[: max(_count_before(segments, before + 1) - 1, 0)]:
            path.unlink(missing_ok=True)

    def _begin(self, seq: int) -> None:
        self.close()
        self._folder.mkdir(exist_ok=True, mode=0o700)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
        self._file, self._size = os.open(self._path(seq), flags, PRIVATE), 0
        self._last = [self._path(seq)]

    def _path(self, first: int) -> Path:
        return self._folder / f"{first:016}"

    def _segments(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]" * 16))


def _count_before(segments: list[Path], seq: int) -> int:
    return sum(int(path.name) < seq for path in segments)


def _record(message: Message) -> bytes:
    topic = message.topic.encode(errors="surrogatepass")
    body = _HEAD.pack(message.seq, message.arrival, message.delivery, len(topic)) + topic + message.payload
    return _FRAME.pack(MARK, len(body), zlib.crc32(body)) + body


def _messages(path: Path) -> Iterator[Message]:
    data, at, whole_until = b"", 0, 0
    with contextlib.suppress(FileNotFoundError):  # the daemon has just trimmed it
        data = path.read_bytes()
    while 0 <= (at := data.find(MARK, at)) <= len(data) - _FRAME.size - _HEAD.size:
        _, length, checksum = _FRAME.unpack_from(data, at)
        start = at + _FRAME.size
        body = data[start : start + length] if length <= len(data) - start else b""
        if len(body) < _HEAD.size or zlib.crc32(body) != checksum:
            at += 1
            continue
        if at > whole_until:
            log.error("%s is damaged: the messages in %d of its bytes are lost", path, at - whole_until)
        seq, arrival, delivery, topic_length = _HEAD.unpack_from(body)
        topic, payload = body[_HEAD.size : _HEAD.size + topic_length], body[_HEAD.size + topic_length :]
        yield Message(seq, topic.decode(errors="surrogatepass"), payload, arrival, delivery)
        at = whole_until = start + length
