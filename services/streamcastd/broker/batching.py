"""Move a paho client's bytes in batches.

Left alone, the client makes three reads and a turn of the event loop for each message, and three system calls for each
packet that it sends, which costs more than the forecast does. Its parser costs a tenth of a message, so the plain ones
are read here. This relies on private parts of paho 2.1.
"""

import asyncio
import ssl
import time
from collections.abc import Callable
from typing import Any

READ_BYTES = 65_536
HIGH_WATER = 262_144  # unsent bytes at which publishing waits
_PUBLISH, _PUBACK, _DISCONNECT = 0x30, 0x40, 0xE0
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Batcher:
    def __init__(
        self,
        paho: Any,
        commit: Callable[[], None],
        take: Callable[[str, bytes, int, bool], None],
        is_version_5: bool,
    ) -> None:
        """`commit` is called after each batch of messages, and before their acknowledgements."""
        self._on_message, self._is_version_5 = take, is_version_5
        self._acknowledgements = bytearray()
        self._paho, self._commit, self._loop = paho, commit, asyncio.get_running_loop()
        self._socket, self._fd = paho.socket(), paho.socket().fileno()
        self._incoming, self._taken, self._filled = b"", 0, False
        self._fault: Exception | None = None  # of the last read, for paho to deal with
        self._outgoing, self._sending = bytearray(), b""
        self._scheduled = self._watching = False
        self.has_room = asyncio.Event()
        self.has_room.set()
        paho._sock_recv, paho._sock_send = self._take, self.give
        self._on_socket_close = paho.on_socket_close
        paho.on_socket_close = self._socket_closes
        paho.on_socket_register_write = paho.on_socket_unregister_write = None
        self._loop.add_reader(self._fd, self._read)
        self._loop.call_soon(self._take_over)  # after aiomqtt's own writer, which may be waiting to be added

    def _socket_closes(self, *arguments: Any) -> None:
        """The loop must let go of the socket first, as its number may be used again at once."""
        self._rest()
        self._on_socket_close(*arguments)

    def _rest(self) -> None:
        self._stop_watching()
        self.has_room.set()

    def _take_over(self) -> None:
        if self._is_open() and not self._watching:
            self._loop.remove_writer(self._fd)
        self._read()  # TLS may hold bytes that the socket no longer shows

    def _read(self) -> None:
        self._filled = False
        try:
            while self._is_open() and (self._read_plain() or self._paho.loop_read() == 0):
                if self._taken >= len(self._incoming):
                    break
        finally:
            if self._is_open():
                self._paho.loop_write()
            self._acknowledge()
        if not self._is_open():
            return
        if getattr(self._socket, "pending", int)():
            self._loop.call_soon(self._read)

    def _read_plain(self) -> bool:
        """Take a whole PUBLISH of under 16 kB, at QoS 0 or 1 and with no properties. Says whether one came next."""
        if self._paho._in_packet["command"]:
            return False
        if self._taken >= len(self._incoming):
            self._fill(READ_BYTES)
        data, at = self._incoming, self._taken
        if len(data) < at + 5 or data[at] & 0xF4 != _PUBLISH or data[at + 1] & data[at + 2] & 0x80:
            return False
        header, length, start = data[at], data[at + 1], at + 2
        if length > 0x7F:
            length, start = length & 0x7F | data[start] << 7, start + 1
        topic_end, qos = start + 2 + (data[start] << 8 | data[start + 1]), header >> 1 & 1
        payload, end = topic_end + 2 * qos + self._is_version_5, start + length
        topic = data[start + 2 : topic_end]
        if not (topic and payload <= end <= len(data) and topic.isascii()) or (
            self._is_version_5 and data[payload - 1]
        ):
            return False
        self._taken, self._paho._last_msg_in = end, time.monotonic()
        self._on_message(topic.decode(), data[payload:end], qos, bool(header & 1))
        if qos:
            self._acknowledgements += b"\x40\x02" + data[topic_end : topic_end + 2]
        return True

    def _acknowledge(self) -> None:
        self._commit()
        self._queue(self._acknowledgements)
        self._acknowledgements.clear()

    def _fill(self, count: int) -> None:
        """One read for each turn, so that a flood cannot starve the other tasks."""
        if not self._filled:
            self._incoming, self._taken, self._filled, self._fault = b"", 0, True, None
            try:
                self._incoming = self._socket.recv(max(count, READ_BYTES))
            except OSError as error:
                self._fault = BlockingIOError() if isinstance(error, _NOT_YET) else error

    def _take(self, count: int) -> bytes:
        if self._taken >= len(self._incoming):
            self._fill(count)
            if self._fault or (self._incoming and self._taken >= len(self._incoming)):
                raise self._fault or BlockingIOError
        chunk = self._incoming[self._taken : self._taken + count]
        self._taken += len(chunk)
        return chunk

    def give(self, packet: bytes) -> int:
        if packet[0] == _PUBACK:
            self._acknowledgements += packet
        elif packet[0] == _DISCONNECT:  # paho closes the socket next
            self._commit()
            self._outgoing += self._acknowledgements + packet
            self._flush()
            self._stop_watching()
        else:
            self._queue(packet)
        return len(packet)

    def _queue(self, packets: bytes | bytearray) -> None:
        self._outgoing += packets
        if packets and not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._flush)
        if len(self._outgoing) > HIGH_WATER and self._is_open():
            self.has_room.clear()

    def _flush(self) -> None:
        self._scheduled = False
        while self._is_open() and (self._sending or self._outgoing):
            # TLS and WebSockets must be offered the same bytes again after a write that did not finish.
            if not self._sending:
                self._sending, self._outgoing = bytes(self._outgoing), bytearray()
            try:
                sent = self._socket.send(self._sending)
            except _NOT_YET:
                sent = 0
            except OSError:
                break  # the reader sees the same fault, and reports it
            if sent == 0:
                if not self._watching:
                    self._watching = True
                    self._loop.add_writer(self._fd, self._flush)
                return
            self._sending = self._sending[sent:]
        self._rest()

    def _stop_watching(self) -> None:
        if self._watching:
            self._watching = False
            self._loop.remove_writer(self._fd)

    def _is_open(self) -> bool:
        return self._paho.socket() is self._socket
