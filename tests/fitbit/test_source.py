"""The command and the daemon, each in a process of its own, against the stand-in."""

import json
import re
import signal
import stat
import subprocess
import time
import urllib.parse
import urllib.request
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcastd.state.folder import visit_state
from streamcastd.state.snapshots import load_stream
from tests.brokers import COMMAND, Broker, Client, Clock, Running, needs, streamcast, wait_for
from tests.daemon.test_page import CHROMIUM
from tests.fitbit.google import WINDOW, Google

BERLIN = ZoneInfo("Europe/Berlin")
TODAY = datetime(2026, 3, 26, tzinfo=BERLIN)  # the clocks change on the 29th
NOW = TODAY.timestamp() + 15 * HOUR
ONLY_STEPS = '[[rule]]\ntopic = "fitbit/me"\nexclude = ["*"]\ninclude = ["steps"]\n'


@pytest.fixture
def google():
    with Google(NOW) as server:
        yield server


def log_in(google, folder, answer=None, with_client=True):
    """With an `answer`, that is pasted; otherwise the browser is on this machine."""
    flags = ["--state", folder / "state", "--fitbit-url", google.url, "--no-browser"]
    flags += ["--client", google.client_file(folder)] if with_client else []
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "fitbit", "login", *map(str, flags)], text=True, **pipes) as process:
        address = next((line.strip() for line in process.stdout if line.startswith("http")), None)
        if address and answer:
            process.stdin.write(answer(google.consent(dict(urllib.parse.parse_qsl(address.partition("?")[2])))) + "\n")
            process.stdin.flush()
        elif address:
            urllib.request.urlopen(address, timeout=60).close()
        said = process.stdout.read() + process.stderr.read()
        return process.wait(), said


def run(google, folder, *flags, rules="", at=NOW):
    (folder / "rules.toml").write_text(rules)
    (clock := Clock(folder)).set(at + 60 - time.time())
    flags += ("--fitbit", "--fitbit-url", google.url, "--state", folder / "state", "--config", folder / "rules.toml")
    return Running(folder, *flags, "--http", 0, clock=clock).online()


def stream(daemon, field):
    status, text = daemon.get(f"api/stream?name=fitbit/me/{field}")
    return json.loads(text) if status == 200 else {}


def test_from_login_to_todays_expected_steps(google, tmp_path):
    status, said = log_in(google, tmp_path)
    assert status == 0
    assert f"streamcast run --state {tmp_path / 'state'} --fitbit --http 8750" in said
    assert "seven days" in said
    assert stat.S_IMODE((tmp_path / "state/fitbit/login.json").stat().st_mode) == 0o600
    rules = '[[rule]]\ntopic = "fitbit/me"\nfield = "steps"\nabove = 10000'
    with run(google, tmp_path, "--broker", "embedded:0", "--log-level", "debug", rules=rules) as daemon:
        port = int(re.search(r"Online at \S+:(\d+)", daemon.log)[1])
        daemon.says("Fitbit is up to date")
        so_far = google.total(TODAY.timestamp(), NOW)
        with Client(port, "#") as client:

            def today():
                message = client.last("streamcast/summary/fitbit/me/steps")
                found = message and message.payload and json.loads(message.payload)["today"]
                return found if found and found["so_far"] == so_far else None

            expected = wait_for(today, 120)
        # 28 windows are left in which it is worn and awake, with 150 steps in the mean.
        assert expected["forecast"] == pytest.approx(so_far + 28 * 150, abs=400)
        assert expected["above"]["threshold"] == 10_000
        assert (expected["above"]["chance"] > 0.5) == (expected["forecast"] > 10_000)
        shown = {each["field"]: each for each in json.loads(daemon.get("api/streams")[1])["streams"]}
        assert {field: (each["unit"], each["step"]) for field, each in shown.items()} == {
            **{"steps": ("steps", 900), "distance": ("km", 900), "calories": ("kcal", 900), "heart_rate": ("bpm", 900)},
            **{"resting_heart_rate": ("bpm", DAY), "heart_rate_variability": ("ms", DAY)},
            **{"sleep": ("h", DAY), "weight": ("kg", DAY)},
        }
        assert stream(daemon, "sleep")["history"][-1] == [TODAY.timestamp(), pytest.approx(446 / 60)]
        assert 71 < shown["weight"]["value"] < 72
        history = dict(map(tuple, stream(daemon, "steps")["history"]))
        assert history[TODAY.timestamp()] == 0
        assert TODAY.timestamp() - 2.5 * HOUR not in history
        assert stream(daemon, "steps")["timezone"] == "Europe/Berlin"
        seen = daemon.get("api")[1] + daemon.get("metrics")[1] + "".join(str(each.payload) for each in client.messages)
        assert daemon.stop() == 0
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").glob("streamcast.db*")).decode("latin-1")
    assert [each for each in google.issued if each in seen + stored + daemon.log + said] == []
    assert "429" not in daemon.log


def test_a_week_of_late_and_revised_syncs_with_a_kill(google, tmp_path):
    def polled():
        count = len(google.requests)
        wait_for(lambda: [path for _, path in google.requests[count:]].count("settings") >= 2)

    log_in(google, tmp_path)
    flags, walk = ("--broker", "embedded:0", "--fitbit-every", "0.1s"), NOW - 3 * HOUR
    for days in (range(4), range(4, 8)):
        with run(google, tmp_path, *flags, rules=ONLY_STEPS, at=NOW + days[0] * DAY) as daemon:
            for day in days:
                Clock(tmp_path).set((now := NOW + day * DAY) + 60 - time.time())
                google.synced = now - (30 * HOUR if day == 5 else 7 * HOUR * (day % 2)) + 400
                google.revised |= {now - DAY - 2 * HOUR: 1000 + day, now - 2 * DAY - 5 * HOUR: None}
                google.revised[walk] = (777, 555)[day % 2] if day < 5 else 777  # a value that comes back
                google.access_tokens.clear()
                polled()
            google.synced = now
            polled()
            assert "silent" not in daemon.log
            daemon.stop(signal.SIGKILL if days[0] == 0 else signal.SIGTERM)
    with visit_state(tmp_path / "state") as store:
        steps = load_stream(store, Key("fitbit/me", "", "steps"))
    edges = [(TODAY + timedelta(days=day)).timestamp() for day in range(-10, 8)]
    days = list(pairwise(edges))
    assert [steps.between(*day).so_far for day in days] == pytest.approx([google.total(*day) for day in days], abs=1e-6)
    assert steps.late == 0


@needs(CHROMIUM, "Chromium")
def test_a_revoked_login_is_named_and_a_new_one_is_picked_up(google, tmp_path):
    with Broker(tmp_path) as broker, Client(broker.port) as client, sync_playwright() as playwright:
        flags = ("--broker", broker.url, "--fitbit-every", "0.1s", "--model", "ses")
        with run(google, tmp_path, *flags, rules=ONLY_STEPS).says("nobody is logged in") as daemon:
            log_in(google, tmp_path)
            daemon.says("Fitbit is up to date")
            google.revoke()
            remedy = f"expired or was revoked. Run: streamcast fitbit login --state {tmp_path / 'state'}"
            page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
            page.goto(re.findall(r"page is at (\S+)", daemon.says(remedy).log)[-1])
            expect.set_options(timeout=30_000)
            expect(page.locator("#fitbit")).to_contain_text(remedy)
            client.send("loft", [{"time": NOW + 60 * ago, "value": 5} for ago in range(-9, 0)])
            client.forecast("loft/value", 9)
            google.synced += WINDOW
            assert log_in(google, tmp_path, with_client=False)[0] == 0
            daemon.says("Fitbit is up to date", times=2)
            expect(page.locator("#fitbit")).to_be_hidden()
    assert [each for each in google.issued if each in daemon.log] == []


def test_a_pasted_address_logs_in_and_a_wrong_one_may_be_tried_again(google, tmp_path):
    status, said = log_in(google, tmp_path, lambda address: f"{address.replace('state=', 'state=x')}\n '{address}' ")
    assert (status, "not the answer to this login" in said) == (0, True)
    assert streamcast("fitbit", "logout", "--state", tmp_path / "state").stdout.startswith("Logged out")
    assert (google.refresh_tokens, (tmp_path / "state/fitbit/login.json").exists()) == (set(), False)


def test_a_login_that_fails_names_the_cause_and_keeps_what_was_there(google, tmp_path):
    assert "give --client" in log_in(google, tmp_path, with_client=False)[1]
    assert "no consent ('access_denied')" in log_in(google, tmp_path, lambda url: url + "&error=access_denied")[1]
    google.is_linked = False
    assert "has no Fitbit data" in log_in(google, tmp_path)[1]
    assert not (tmp_path / "state/fitbit/login.json").exists()
    google.is_linked = True
    log_in(google, tmp_path)
    before, google.user = (tmp_path / "state/fitbit/login.json").read_bytes(), "5678"
    status, said = log_in(google, tmp_path)
    assert (status, "of another account" in said, "Traceback" in said) == (2, True, False)
    assert (tmp_path / "state/fitbit/login.json").read_bytes() == before
    streamcast("fitbit", "logout", "--state", tmp_path / "state")
    assert "of another account" in log_in(google, tmp_path)[1]
