"""Scripted brokers, for what Mosquitto cannot be made to do."""

import base64
import contextlib
import hashlib
import re
import socket
import ssl
import threading

import pytest
import trustme

from tests.brokers import Running

pytestmark = pytest.mark.usefixtures("plain_daemons")
CONNACK = b"\x20\x02\x00\x00"


@contextlib.contextmanager
def scripted(script):
    """Yields the port of a server that gives each connection to the script, and then leaves it open."""
    connections = []

    def serve():
        with contextlib.suppress(OSError, IndexError):  # the daemon has gone
            while True:
                connections.append(server.accept()[0])
                connections.append(script(connections[-1]) or connections[-1])

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield server.getsockname()[1]
        finally:
            for connection in connections:
                connection.close()


def packet(header, body):
    size, length = len(body), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([header]) + length + bytes([size]) + body


def publish(topic, payload):
    return packet(0x30, len(topic).to_bytes(2) + topic + payload)


def read_packet(file):
    header, size, shift = file.read(1)[0], 0, 0
    while True:
        size, more = (size | ((byte := file.read(1)[0]) & 127) << shift), byte > 127
        if not more:
            return header, file.read(size)
        shift += 7


def test_over_wss_a_message_behind_a_control_frame_is_read_at_once(tmp_path):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)

    def frame(data, opcode=2):
        return bytes([0x80 | opcode, len(data)]) + data

    def next_packet(connection):
        head = connection.recv(6)
        return bytes(byte ^ head[2 + i % 4] for i, byte in enumerate(connection.recv(head[1] & 127)))

    def script(plain):
        connection = context.wrap_socket(plain, server_side=True)
        key = re.search(rb"Key: (\S+)", connection.recv(4096), re.IGNORECASE)[1]
        proof = base64.b64encode(hashlib.sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest())
        connection.sendall(b"HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: %s\r\n\r\n" % proof)
        next_packet(connection)
        connection.sendall(frame(CONNACK))
        connection.sendall(frame(b"\x90\x03" + next_packet(connection)[2:4] + b"\x01"))
        connection.sendall(frame(b"\x40\x02" + next_packet(connection)[21:23]))
        next_packet(connection)
        connection.sendall(frame(b"", opcode=9) + frame(publish(b"a", b"1")))  # and nothing ever follows
        return connection

    flags = ("--insecure", "--keepalive", 600, "--model", "naive")
    with scripted(script) as port, Running(tmp_path, "--broker", f"wss://127.0.0.1:{port}", *flags) as daemon:
        assert "Lost" not in daemon.says("New stream 'a/value'").log


def test_a_keepalive_loss_with_unsent_bytes_leaves_nothing_behind(tmp_path):
    readings = b"[%s]" % b",".join(b'{"time":%d,"x":%f}' % (1_772_323_200 + 60 * i, i % 7 / 3) for i in range(9))

    def script(connection):
        with connection.makefile("rb") as file:
            read_packet(file)
            connection.sendall(b"\x20\x03\x00\x00\x00")
            connection.sendall(b"\x90\x04" + read_packet(file)[1][:2] + b"\x00\x01")
            connection.sendall(b"\x40\x02" + read_packet(file)[1][19:21])
            connection.sendall(b"".join(publish(b"%d" % i, b"\x00" + readings) for i in range(200)))
            while (found := read_packet(file))[0] != 0x33:  # the first forecast must be acknowledged
                pass
            end = 2 + int.from_bytes(found[1][:2])
            connection.sendall(b"\x40\x02" + found[1][end : end + 2])

    flags = ("--mqtt-version", 5, "--keepalive", 2, "--horizon", 600, "--model", "holt", "--outlooks", "none")
    with scripted(script) as port, Running(tmp_path, "--broker", f"127.0.0.1:{port}", *flags) as daemon:
        daemon.says("Online at", times=2)
        assert "ERROR" not in daemon.log


def test_filters_go_eight_at_a_time_and_a_refusal_of_everything_names_emqx(tmp_path):
    counts = []

    def script(connection):
        with connection.makefile("rb") as file:
            read_packet(file)
            connection.sendall(CONNACK)
            while (found := read_packet(file))[0] == 0x82:
                counts.append(found[1].count(b"#"))
                connection.sendall(packet(0x90, found[1][:2] + b"\x80" * counts[-1]))
        connection.close()

    with scripted(script) as port:
        flags = ("--broker", f"127.0.0.1:{port}", "--state", "none", "--model", "naive")
        with Running(tmp_path, *flags, *(f"--topic=f{i}/#" for i in range(11))).says("refused the subscription"):
            assert counts[:2] == [8, 3]
    with scripted(script) as port, Running(tmp_path, *flags, "--broker", f"127.0.0.1:{port}") as daemon:
        daemon.says("EMQX denies #")
