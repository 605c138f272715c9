"""Real brokers, a plain paho client and the real command, all on loopback."""

import functools
import json
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request

import paho.mqtt.client as mqtt
import pytest

from streamcastd.broker.embedded import free_port
from tests.series import T0

MOSQUITTO = shutil.which(
    "mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
)
COMMAND = [sys.executable, "-m", "streamcast_cli"]
# Generous, because the first test to start a daemon waits for the compiler.
PATIENCE = 300

_EMBEDDED = """
import asyncio, sys
from streamcastd.settings.address import Address
from streamcastd.broker.embedded import embedded_broker
async def main():
    async with embedded_broker(Address.parse(f"embedded:{sys.argv[1]}")):
        await asyncio.Event().wait()
asyncio.run(main())
"""
_WRONG_CLOCK = """
import pathlib, runpy, sys, time
real, offset = time.time, pathlib.Path(sys.argv.pop(1))
time.time = lambda: real() + float(offset.read_text())
runpy.run_module("streamcast_cli", run_name="__main__")
"""


def needs(path, name):
    """Skip where a program is not installed, but never in CI."""
    return pytest.mark.skipif(not path and not os.environ.get("CI"), reason=f"needs {name}")


needs_mosquitto = needs(MOSQUITTO, "Mosquitto")


def wait_for(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def streamcast(*arguments, **options):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE} | options
    return subprocess.run([*COMMAND, *map(str, arguments)], check=False, **options)


class Broker:
    """Mosquitto where it is installed, and the embedded broker elsewhere."""

    def __init__(self, folder, settings="allow_anonymous true"):
        assert MOSQUITTO or not os.environ.get("CI"), "CI must test against Mosquitto"
        self.port, self._folder, self._settings = free_port(), folder, settings
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        command = [sys.executable, "-c", _EMBEDDED, str(self.port)]
        if MOSQUITTO:
            config = self._folder / f"mosquitto-{self.port}.conf"
            # As root it would switch to a user that cannot read the test's folder.
            user = "user root\n" if os.geteuid() == 0 else ""
            config.write_text(f"{user}listener {self.port} 127.0.0.1\n{self._settings}\n")
            command = [MOSQUITTO, "-c", str(config)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port), 30)

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


class Client:
    def __init__(self, port, *topics, login=None, version=mqtt.MQTTv311):
        self.messages = []
        self.paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=version)
        subscribed = threading.Event()
        self.paho.on_connect = lambda *_: self.paho.subscribe([(topic, 1) for topic in topics or ["streamcast/#"]])
        self.paho.on_subscribe = lambda *_: subscribed.set()
        self.paho.on_message = lambda _client, _data, message: self.messages.append(message)
        if login:
            self.paho.username_pw_set(*login)
        self.paho.connect("127.0.0.1", port)
        self.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.loop_start()
        assert subscribed.wait(30)

    def send(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        self.paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def last(self, topic):
        return next((message for message in reversed(self.messages) if message.topic == topic), None)

    def status(self):
        return (message := self.last("streamcast/status")) and message.payload

    def forecast(self, path, n=0):
        """Wait for the stream's forecast to cover `n` readings."""

        def arrived():
            message = self.last(f"streamcast/forecast/{path}")
            body = message and message.payload and json.loads(message.payload, parse_constant=_refuse)
            return body if body and body["n"] >= n else None

        return wait_for(arrived, 60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()


def send_series(client, topic, values, start=0):
    for i, y in enumerate(values, start):
        client.send(topic, {"time": T0 + 60 * i, "value": y})


class Clock:
    """The date that a daemon sees."""

    def __init__(self, folder):
        self.path = folder / "clock"
        self.set(0)

    def set(self, offset):
        (new := self.path.with_suffix(".new")).write_text(str(offset))
        new.replace(self.path)


@functools.cache
def _fill_cache():
    """Or each daemon would begin as plain Python, and be stopped before its compiler had finished."""
    from streamcast import precompile

    precompile()


class Running:
    """`streamcast run` in a process of its own."""

    def __init__(self, folder, *arguments, clock=None, **options):
        _fill_cache()
        command = [sys.executable, "-c", _WRONG_CLOCK, clock.path] if clock else COMMAND
        self._log = folder / f"daemon-{time.monotonic_ns()}.log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen([*command, "run", *map(str, arguments)], stderr=log, **options)

    @property
    def log(self):
        return self._log.read_text()

    def says(self, text, times=1):
        def said():
            exited = self.process.poll() is not None
            assert self.log.count(text) >= times or not exited, self.log
            return self.log.count(text) >= times

        wait_for(said)
        return self

    def limit(self, which, soft):
        resource.prlimit(self.process.pid, which, (soft, resource.RLIM_INFINITY))

    def online(self):
        return self.says("Online at")

    @property
    def page(self):
        return re.search(r"page is at (\S+)", self.log)[1]

    def get(self, route):
        """The status and the text, from a daemon with `--http`."""
        try:
            with urllib.request.urlopen(self.page + route, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def problems(self, kind):
        return float(re.search(rf'problems_total{{kind="{kind}"}} (\S+)', self.get("metrics")[1])[1])

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        assert "Traceback" not in self.log, self.log
