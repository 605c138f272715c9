"""Move a paho client's bytes in batches.

Left alone, the client makes three reads and a turn of the event loop for each message, and three system calls for each
packet that it sends, which costs more than the forecast does. This relies on two private methods of paho 2.1.
"""

import asyncio
import ssl
from collections.abc import Callable
from typing import Any

READ_BYTES = 65_536
HIGH_WATER = 262_144  # unsent bytes at which publishing waits
_DISCONNECT = 0xE0
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Batcher:
    def __init__(self, paho: Any, commit: Callable[[], None]) -> None:
        """`commit` is called after each batch of messages, before any of their acknowledgements is sent."""
        self._paho, self._commit, self._loop = paho, commit, asyncio.get_running_loop()
        self._socket, self._fd = paho.socket(), paho.socket().fileno()
        self._incoming, self._taken, self._filled = b"", 0, False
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
            while self._is_open() and self._paho.loop_read() == 0 and self._taken < len(self._incoming):
                pass
        finally:
            self._commit()
        if not self._is_open():
            return
        self._paho.loop_write()
        if getattr(self._socket, "pending", int)():
            self._loop.call_soon(self._read)

    def _take(self, count: int) -> bytes:
        if self._taken >= len(self._incoming):
            if self._filled:
                raise BlockingIOError  # one read for each turn, so that a flood cannot starve the other tasks
            self._incoming, self._taken, self._filled = b"", 0, True
            try:
                self._incoming = self._socket.recv(max(count, READ_BYTES))
            except _NOT_YET:
                raise BlockingIOError from None
        chunk = self._incoming[self._taken : self._taken + count]
        self._taken += len(chunk)
        return chunk

    def give(self, packet: bytes) -> int:
        self._outgoing += packet
        if packet[0] == _DISCONNECT:  # paho closes the socket next
            self._commit()
            self._flush()
            self._stop_watching()
        elif not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._flush)
        if len(self._outgoing) > HIGH_WATER and self._is_open():
            self.has_room.clear()
        return len(packet)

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
