import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
import time
from zoneinfo import ZoneInfo

from streamcast_cli import house
from tests.brokers import COMMAND, streamcast
from tests.daemon.test_page import fetch
from tests.sensing.sensors import DAY, play
from tests.series import T0

DEMO = [*COMMAND, "demo", "--duration"]


def shown_until(output, patterns):
    """How soon depends on the machine, so the demo's own duration is the only limit."""
    screen = b""
    while not all(re.search(pattern, screen.decode(errors="ignore")) for pattern in patterns):
        chunk = os.read(output, 65536)
        assert chunk, screen
        screen += chunk
    return screen.decode(errors="ignore")


def test_plain_lines_when_piped_and_no_trace_of_a_real_installation(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    environment = os.environ | {"HOME": str(home), "XDG_STATE_HOME": str(home), "STREAMCAST_STEP": "not read"}
    line = r"2022-03-\S+  value [\d.]+  forecast [\d.]+  90% interval [\d.]+ to [\d.]+  skill [+-]"
    with subprocess.Popen([*DEMO, "90"], stdout=subprocess.PIPE, env=environment, cwd=home) as demo:
        screen = shown_until(demo.stdout.fileno(), [line])
        demo.terminate()
        demo.communicate()
    assert demo.returncode == 0
    assert "\x1b" not in screen
    assert not list(home.iterdir())


def test_a_live_chart_on_a_terminal():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm-256color", "PYTHONUTF8": "1"}
    with subprocess.Popen([*DEMO, "90"], stdout=theirs, env=environment) as demo:
        os.close(theirs)
        shown_until(ours, ["Latest", "90% interval", "Skill", "●", "░"])
        demo.terminate()
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while os.read(ours, 65536):
                pass
    os.close(ours)
    assert demo.returncode == 0


def test_it_ends_after_its_duration():
    result = streamcast("demo", "--duration", 1)
    assert result.returncode == 0, result.stderr
    assert "Live page" in result.stdout


def test_help_loads_nothing_heavy():
    code = "import sys; from streamcast_cli.main import build_parser; build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "argparse" in loaded
    assert not {"numba", "numpy", "river", "aiomqtt"} & set(loaded)


def test_the_house_shows_what_it_is_there_for():
    streams = {}
    for (_, field), readings in house.simulate(T0, ZoneInfo("UTC")).items():
        recent = [reading for reading in readings if T0 - 9 * DAY <= reading[0] < T0]
        streams[field] = play(*zip(*recent, strict=True), below=house.TANK_LOW)[0]
    assert "on change" in streams["temperature"].description
    assert streams["energy"].outlook("1h").increase
    assert streams["power"].outlook("1h").skill > 0.5
    assert T0 + 10 * DAY < streams["litres"].outlook("1d").below.time < T0 + 20 * DAY


# Its replay is cut short, and a broker is given up on sooner.
_SHORT = """
import runpy
from streamcast_cli.commands import demo
from streamcastd.broker import link
readings, link.ANSWER_SECONDS, demo.PAUSE = demo._water_flow()[:260], 1.0, 0.02
demo._water_flow = lambda: readings
runpy.run_module("streamcast_cli", run_name="__main__")
"""


def test_a_pause_does_no_harm_and_the_page_outlasts_the_replay():
    ours, theirs = pty.openpty()
    command, environment = [sys.executable, "-c", _SHORT, "demo"], os.environ | {"TERM": "dumb"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as demo:
        try:
            os.close(theirs)
            screen = shown_until(ours, ["interval"])
            for _ in range(3):  # while a reading waits for its acknowledgement, as most of the time one does
                demo.send_signal(signal.SIGSTOP)
                time.sleep(1.2)
                demo.send_signal(signal.SIGCONT)
                screen += shown_until(ours, ["interval|replay is over"]) if "replay is over" not in screen else ""
            screen += shown_until(ours, ["replay is over"]) if "replay is over" not in screen else ""
            assert fetch(re.search(r"house too: (\S+)", screen)[1] + "api")[0] == 200
        finally:
            demo.terminate()
    os.close(ours)
    assert (demo.returncode, "Traceback" in screen) == (0, False)
