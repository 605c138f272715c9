"""What the manual installs on an ARM board works there, and agrees with this machine."""

import json
import re
import shutil
import subprocess
from functools import partial

import pytest

from streamcast import Stream
from streamcastd.broker.embedded import free_port
from streamcastd.state.folder import open_state
from streamcastd.state.journal import Journal
from tests.arm.board import ROOT
from tests.brokers import Client, Running, send_series, wait_for
from tests.daemon.offline import Offline
from tests.fixtures import make
from tests.series import T0, seasonal

VALUES = seasonal(40).tolist()
SAVED, JOURNALLED, SENT = 400, 410, 420  # hours; no refit falls due between them
MODEL = "auto(refit_every=0)"  # as a daemon's refits would race with the readings
IN_2040 = 2_208_988_800


class OnBoard(Running):
    def __init__(self, board, folder, *arguments, command="/opt/streamcast/bin/streamcast run --engine plain", **more):
        self._log = folder / "board.log"
        with self._log.open("w") as log:
            words = [*board.words(command), *map(str, arguments)]
            self.process = subprocess.Popen(words, stderr=log, cwd=folder, env=board.environment | more)


def figures(message):
    return message["forecast"] + message["lower"] + message["upper"]


def expected(start=T0, **settings):
    stream = Stream(**settings)
    for i, y in enumerate(VALUES):
        stream.add(start + 60 * i, y)
    return pytest.approx(figures(stream.latest().to_dict()), rel=1e-6)


def test_the_install_is_whole_and_has_numba_on_64_bits(board):
    source = """
import importlib.util, struct, streamcast
print(8 * struct.calcsize("P"), bool(importlib.util.find_spec("numba")), streamcast.__file__)
"""
    bits, has_numba, path = board.run("python", "-c", source).split()
    assert (int(bits), has_numba) == (board.bits, str(board.bits == 64))
    assert path.startswith(str(board.prefix))


def test_the_services_command_forecasts_over_mqtt(board, broker, tmp_path):
    """With the default engine. On 64 bits that works as plain Python, and is stopped before its compiler has done."""
    command = re.search(r"^ExecStart=(.*)", (ROOT / "deploy/streamcast.service").read_text(), re.MULTILINE)[1]
    command = command.replace("/etc/", f"{ROOT}/deploy/").replace("%S", str(tmp_path))
    arguments, cache = ("--broker", broker.url, "--http", 0, "--model", MODEL), str(tmp_path / "cache")
    with (
        OnBoard(board, tmp_path, *arguments, command=command, NUMBA_CACHE_DIR=cache).online() as daemon,
        Client(broker.port) as client,
    ):
        send_series(client, "home/loft", VALUES)
        assert figures(client.forecast("home/loft/value", len(VALUES))) == expected(model=MODEL)
        assert [daemon.get(route)[0] for route in ("", "healthz", "metrics")] == [200] * 3
        assert ("Compiling" in daemon.log) == (board.bits == 64)
        assert daemon.stop() == 0


def shop(hour):
    return {"time": T0 + 3600 * hour, **make.house(hour)}


def go_on(daemon, broker):
    """Each sensor's daily outlook as it was restored, and its forecast after the last readings."""
    with daemon.online(), Client(broker.port) as client:
        topics = [f"streamcast/outlook/1d/shop/{field}" for field in make.house(0)]
        found = {topic: json.loads(wait_for(partial(client.last, topic), 60).payload) for topic in topics}
        for hour in range(JOURNALLED, SENT):
            client.send("shop", shop(hour))
        found |= {field: client.forecast(f"shop/{field}", SENT) for field in make.house(0)}
        assert daemon.stop() == 0
    return found


def histories(state):
    with open_state(state) as store:
        entries = Offline(store, state=state, model="auto").fleet.entries.values()
        return {e.path: (e.stream.n, [step[:2] for step in e.stepper.history.own.everything()]) for e in entries}


def test_a_state_folder_from_this_machine_goes_on_there_and_comes_back(board, broker, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    with open_state(live := tmp_path / "live") as store:
        daemon = Offline(store, state=live, model="auto")
        for hour in range(JOURNALLED):
            daemon.publish("shop", shop(hour), T0 + 3600 * hour)
            if hour + 1 == SAVED:
                daemon.settle()
                make.save_streams(daemon)
        daemon.saver.commit()
        for copy in (here, there):  # as a kill would leave it
            shutil.copytree(live, copy)
        assert {summary.n for summary in store.summaries().values()} == {SAVED}
    assert json.loads(list(Journal(there))[-1].payload) == shop(JOURNALLED - 1)

    arguments = "--broker", broker.url, "--topic", "shop", "--state"
    found = go_on(OnBoard(board, tmp_path, *arguments, there), broker)
    broker.stop()  # which forgets the board's forecasts, and the session
    broker.start()
    for field, message in go_on(Running(tmp_path, *arguments, here, "--engine", "plain"), broker).items():
        assert (found[field]["model"], found[field]["time"]) == (message["model"], message["time"])
        # The outlooks' network works in 32-bit floats.
        within = (1e-5 if "outlook" in field else 1e-9) * max(figures(message))
        assert figures(found[field]) == pytest.approx(figures(message), abs=within), field
    assert histories(there) == histories(here)
    assert not (there / "damaged").exists()


def test_times_after_2038_are_read_and_written(board, tmp_path):
    """Debian 12 counts seconds in 32 bits on armhf."""
    (file := tmp_path / "later.csv").write_text(
        "time,value\n" + "".join(f"{IN_2040 + 60 * i},{y}\n" for i, y in enumerate(VALUES))
    )
    out = board.run("streamcast", "forecast", file, "--format", "json", STREAMCAST_ENGINE="plain")
    message = json.loads(out.splitlines()[-1])
    assert (message["time"], figures(message)) == ("2040-01-01T00:39:00Z", expected(IN_2040))


def test_the_extra_gives_the_embedded_broker_and_plots(board_with_extra, tmp_path):
    board, port = board_with_extra, free_port()
    with (
        OnBoard(board, tmp_path, "--broker", f"embedded:{port}", "--model", MODEL).online() as daemon,
        Client(port) as client,
    ):
        send_series(client, "a", VALUES)
        assert figures(client.forecast("a/value", len(VALUES))) == expected(model=MODEL)
        assert daemon.stop() == 0

    (file := tmp_path / "hours.csv").write_text(
        "time,value\n" + "".join(f"{T0 + 3600 * i},{y}\n" for i, y in enumerate(seasonal(100, 24)))
    )
    fan, why, errors = (tmp_path / name for name in ("fan.png", "why.svg", "errors.svg"))
    board.run("streamcast", "forecast", file, "--plot", fan, "--explain", why, STREAMCAST_ENGINE="plain")
    board.run("streamcast", "backtest", file, "--model", "naive", "--plot", errors, STREAMCAST_ENGINE="plain")
    assert fan.read_bytes().startswith(b"\x89PNG")
    assert "Season of 24 steps" in why.read_text()
    assert "autocorrelation" in errors.read_text()
