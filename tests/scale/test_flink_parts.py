"""The parts of the Flink job that need no Flink."""

import gzip
import json
import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream, loads
from streamcast.payloads.collector import Refused
from streamcast_flink import folder, streams
from streamcast_flink.forecasting import Plan, split
from streamcast_flink.lines import parse
from streamcast_flink.streams import Streams
from streamcastd.settings.config import load_config
from tests import fleet
from tests.daemon.alerting import history
from tests.daemon.offline import Offline
from tests.series import T0


def read_all(path, positions, growing=False):
    lines = []
    while piece := folder.read_piece(path, positions, growing):
        lines += piece
    return lines


class State:
    def __init__(self):
        self.stored, self.entries, self.snapshots = None, [], 0
        self.append = self.entries.append

    def snapshot(self):
        return self.stored

    def journal(self):
        return self.entries

    def replace(self, snapshot):
        self.stored, self.snapshots = snapshot, self.snapshots + 1
        self.entries.clear()


def run(lines, states, clock=False, restart_every=10**9, now=0, **settings):
    plan, messages = Plan.of(load_config(settings, {})), []
    for number, line in enumerate(lines):
        if number % restart_every == 0:
            slot = Streams(plan, clock)
        for key, parcel in split(parse(line), plan, plan.router()):
            messages += slot.learn(key, states.setdefault(key, State()), parcel, now).messages
    return messages


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40), st.integers(1, 400))
def test_lines_dealt_among_files_come_back_in_order(tmp_path_factory, files, piece):
    path, lines = tmp_path_factory.mktemp("in"), [fleet.line("a", i, i) for i in range(len(files))]
    for name in set(files):
        (path / str(name)).write_text("\n".join(line for line, to in zip(lines, files, strict=True) if to == name))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "PIECE_BYTES", piece)
        assert read_all(path, {}) == lines


def test_a_file_as_windows_saves_it_and_one_that_grows_or_is_replaced(tmp_path):
    first, second, third = (fleet.line("a", i, i) for i in range(3))
    path, positions = tmp_path / "in.jsonl", {}
    (tmp_path / ".partial").write_text(third)
    path.write_bytes(f"\ufeff{first}\r\n\r\n{second[:10]}".encode())
    assert read_all(tmp_path, positions, growing=True) == [first]
    path.write_bytes(path.read_bytes() + f"{second[10:]}\r\n".encode())
    assert read_all(tmp_path, positions, growing=True) == [second]
    path.write_text(third)
    assert read_all(tmp_path, positions, growing=True) == [third]
    path.unlink()
    assert (read_all(tmp_path, positions), positions) == ([], {})


def test_an_overlong_line_costs_only_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "MAX_LINE_BYTES", 100)
    (tmp_path / "in").write_text("x" * 350 + "\n" + (good := fleet.line("a", 1, 1)))
    assert read_all(tmp_path, {}) == ["x" * 100, good]


@given(
    st.text() | st.dictionaries(st.sampled_from(["topic", "payload", "time"]), st.text() | st.floats()).map(json.dumps)
)
def test_a_line_is_read_or_refused(text):
    try:
        line = parse(text)
    except Refused as refusal:
        assert refusal.limit == "bad_line"
    else:
        assert (line.topic, line.arrival) == (json.loads(text)["topic"], json.loads(text)["time"])


@pytest.mark.parametrize("trouble", [{}, {"restart_every": 37}, {"max_streams": 1}])
def test_the_messages_are_those_of_single_streams(trouble, monkeypatch):
    monkeypatch.setattr(streams, "SHORT_JOURNAL", 20)
    monkeypatch.setattr(streams, "LONG_JOURNAL", 30)
    steps = range(44 if "max_streams" in trouble else 80)
    messages = run(fleet.lines(steps).splitlines(), states := {}, seasons=12, **trouble)
    assert fleet.by_stream(messages) == fleet.expected(steps, seasons=12)
    assert {type(loads(state.stored)) for state in states.values()} == {Stream}
    assert max(state.snapshots for state in states.values()) <= 4


def test_with_the_clock_the_messages_are_those_of_the_daemon():
    settings = {"model": "naive", "step": "1min", "hold": "10min"}
    sent = [(T0 + seconds, {"x": seconds % 7}) for seconds in (0, 20, 70, 400, 410, 2000, 2100)]
    daemon, published = Offline(**settings), []
    for now in range(T0, T0 + 2101):
        daemon.fleet.tick(now)
        for _, payload in (message for message in sent if message[0] == now):
            daemon.publish("a", payload, float(now))
        published += [publication.payload.decode() for publication in daemon.outbox.take(now, 9)]
    assert run([fleet.line("a", payload, time) for time, payload in sent], {}, clock=True, **settings) == published
    assert len(published) > len(sent)


@pytest.mark.parametrize(("lost", "counts"), [("nothing", 21), ("an entry", 13), ("the snapshot", 1)])
def test_state_that_has_partly_expired_counts_as_far_as_it_is_whole(lost, counts):
    def send(steps, now):
        lines = [fleet.line("a", 1, T0 + 60 * step) for step in steps]
        return run(lines, states, now=now, model="naive", step=60, expire="4d")

    states = {}
    send(range(9), 0), send(range(9, 20), 2 * 86_400)
    (state,) = states.values()
    assert (loads(state.stored).n, len(state.entries)) == (10, 11)  # written again, before it could expire
    if lost == "an entry":
        del state.entries[3]
    elif lost == "the snapshot":
        state.stored = None
    send([20], 2 * 86_400)
    assert loads(state.stored).n + len(state.entries) - 1 == counts


def test_new_settings_apply_to_restored_state_and_filters_to_messages():
    run(fleet.lines(range(60)).splitlines(), states := {}, model="ses", above=1, max_streams=1)
    messages = run(fleet.lines([60]).splitlines(), states, model="theta", horizon=3, topic="fleet/2")
    (message,) = map(json.loads, messages)
    assert (message["model"], len(message["forecast"]), message["n"], message["ready"]) == ("theta", 3, 59, True)
    assert "above" not in message


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        (None, [], "add --watch"),
        (gzip.compress(b"{}", mtime=0), [], "unpack it"),
        ("{}".encode("utf-16"), [], "save it as UTF-8"),
        (b"{}", ["--watch"], "add --checkpoints"),
        (b"{}", ["--output", "in/out"], "is inside --input"),
        (b"{}", ["--step", "soon"], "step"),
    ],
)
def test_a_job_that_cannot_work_says_why(tmp_path, content, flags, advice):
    (tmp_path / "in").mkdir()
    if content:
        (tmp_path / "in" / "file").write_bytes(content)
    command = [sys.executable, "-m", "streamcast_flink", "--input", "in", "--output", "out", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, advice in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr


@pytest.mark.parametrize(("settings", "steps"), [({}, {60}), ({"outlooks": "1h:2d"}, {60, 3600})])
def test_outlooks_are_emitted_only_when_asked_for(settings, steps):
    messages = run([fleet.line("a", i % 7, T0 + 60 * i) for i in range(130)], {}, model="naive", **settings)
    assert {json.loads(message)["step"] for message in messages} == steps


@pytest.mark.parametrize("restart_every", [10**9, 97])
def test_alerts_are_emitted_on_request(restart_every):
    rows = history(T0, days=5, every=1800, warm=[(86_400, 7200)])
    lines, states = [fleet.line("a", row["value"], row["time"]) for row in rows], {}
    assert not [each for each in run(lines, {}, True, model="naive") if '"event"' in each]
    messages = run(lines, states, True, restart_every, model="naive", alerts="normal")
    ((key, state),), slot = (
        states.items(),
        Streams(Plan.of(load_config({"model": "naive", "alerts": "normal"}, {})), True),
    )
    deadline = T0
    while (outcome := slot.tick(key, state, deadline, 0)).deadline < math.inf:
        deadline, messages = outcome.deadline, messages + outcome.messages
    notices = [each for each in map(json.loads, messages + outcome.messages) if "event" in each]
    assert [(each["event"], each["kind"]) for each in notices] == [
        ("raised", "high"),
        ("cleared", "high"),
        ("raised", "silent"),
    ]
