"""The upkeep commands and SIGHUP, beside a real daemon and broker."""

import asyncio
import json
import shutil
import signal
from contextlib import ExitStack

import pytest

from streamcast.spelling.durations import format_time
from streamcast_cli.stored import stored_streams
from streamcastd.reloading import apply_rules, check_rules
from streamcastd.settings.config import load_config
from streamcastd.state.folder import open_state
from tests.brokers import Client, Running, send_series, streamcast, wait_for
from tests.daemon.offline import Offline
from tests.daemon.test_drivers import HOUR, House, rules
from tests.series import T0

pytestmark = pytest.mark.usefixtures("plain_daemons")
VALUES = [i * 7 % 11 for i in range(200)]


@pytest.fixture
def client(broker):
    with Client(broker.port) as connected:
        yield connected


def test_a_stream_is_renamed_cut_and_added_to_while_its_readings_come(broker, client, tmp_path):
    state = tmp_path / "state"

    def command(*words):
        done = streamcast(*words, "--state", state)
        assert done.returncode == 0, done.stderr
        return done.stdout

    with Running(tmp_path, "--broker", broker.url, "--state", state, "--model", "naive(mean)").online() as daemon:
        send_series(client, "old", VALUES[50:150], 50)
        send_series(client, "new", VALUES[150:170], 150)
        client.forecast("new/value", 20)
        command("rename", "old", "new")
        assert client.forecast("new/value", 120)["topic"] == "new"
        wait_for(lambda: client.last("streamcast/forecast/old/value").payload == b"")
        command("forget", "new", "--from", format_time(T0 + 60 * 60), "--to", format_time(T0 + 60 * 160))
        (path := tmp_path / "past.csv").write_text("t,x\n" + "".join(f"{T0 + 60 * i},100\n" for i in range(55)))
        assert "Left out 5 readings" in command("import", path, "--topic", "new")
        kept = [100] * 50 + VALUES[50:60] + VALUES[160:170]
        wait_for(lambda: client.forecast("new/value", 170)["forecast"][0] == pytest.approx(sum(kept) / len(kept)))
        daemon.stop(signal.SIGKILL)
    assert [float(row.split(",")[1]) for row in command("export", "new").splitlines()[1:]] == kept


def test_a_daemon_waits_for_a_command_that_has_its_folder(broker, tmp_path):
    with ExitStack() as command:
        command.enter_context(open_state(state := tmp_path / "state", briefly=True))
        with Running(tmp_path, "--broker", broker.url, "--state", state).says("Waiting for a command") as daemon:
            command.close()
            daemon.online()


@pytest.mark.parametrize("has_state", [True, False])
def test_a_hangup_applies_new_rules_and_a_bad_file_changes_nothing(broker, client, tmp_path, has_state):
    (path := tmp_path / "rules.toml").write_text('model = "naive"\n')
    flags = "--broker", broker.url, "--state", tmp_path / "state" if has_state else "none", "--config", path

    def reload(text, said, times=1):
        path.write_text(f'model = "naive"\n{text}')
        daemon.process.send_signal(signal.SIGHUP)
        daemon.says(said, times)

    with Running(tmp_path, *flags).online() as daemon:
        for topic in "ab":
            send_series(client, topic, VALUES[:100])
        client.forecast("b/value", 100)
        reload('prefix = "x"\n' + rules({"topic": "a", "horizon": 5, "step": "5min"}), "changed 1 stream")
        wait_for(lambda: len(client.forecast("a/value")["forecast"]) == 5)
        assert (client.forecast("a/value")["step"], client.forecast("a/value")["n"]) == (300, 100)
        assert "Only a restart takes up the change to prefix" in daemon.log
        reload(rules({"topic": "a", "horizn": 7}), "Did you mean 'horizon'")
        reload(rules({"topic": "a", "min": 2, "max": 1}), "the old rules stay", 2)
        send_series(client, "a", VALUES[100:106], 100)
        assert len(client.forecast("a/value", 106)["forecast"]) == 5
        statuses = [message.payload for message in client.messages if message.topic == "streamcast/status"]
        assert set(statuses) == {b"online"}


@pytest.mark.parametrize("reloads", [False, True])
def test_the_journal_is_read_by_the_rules_that_it_came_under(running, tmp_path, reloads):
    def streams(daemon):
        listed = {key.field: summary.n for key, summary in stored_streams(daemon.saver.store, daemon.config).items()}
        assert listed == {key.field: entry.stream.n for key, entry in daemon.fleet.entries.items()}
        return listed

    (old := tmp_path / "old.toml").write_text('[[rule]]\ntime_field = "at"\nexclude = ["b"]')
    with running(crash=True, config=old) as daemon:
        asyncio.run(daemon.take_rules(daemon.config))
        daemon.publish("x", [{"at": T0 - 60 * ago, "a": 1, "b": 2} for ago in range(25)])
        daemon.saver.commit()
        if reloads:
            asyncio.run(daemon.take_rules(Offline().config))
    for run in (1, 2):
        with running(crash=True) as daemon:
            asyncio.run(daemon.take_rules(daemon.config))
            daemon.publish("x", {"a": 1, "b": 2}, T0 + 60 * run)
            daemon.saver.commit()
            assert streams(daemon) == {"a": 25 + run, "b": run}


def test_new_rules_change_what_is_read_and_what_drives(tmp_path):
    (house := House(tmp_path, [])).live(range(48))
    (path := tmp_path / "new.toml").write_text(
        rules({"topic": "pump", "drivers": ["garden/temperature"]}, {"topic": "plain", "exclude": True})
    )
    house.published()
    list(apply_rules(house.fleet, house.saver, load_config({"step": "1h", "outlooks": "1h:1d"}, {}, str(path))))
    assert {topic for topic in house.published() if "/forecast/" in topic} == {"streamcast/forecast/pump/value"}
    house.live([48])
    house.foretell(49, [1.0] * 5)
    entries = {entry.key.topic: entry for entry in house.fleet.entries.values()}
    assert {topic: entry.stream.n for topic, entry in entries.items()} == {"garden": 49, "pump": 49, "plain": 48}
    assert entries["pump"].tracks.outlooks[HOUR].drivers.names == ("garden/temperature",)


@pytest.mark.parametrize(
    ("topic", "settings", "is_named"),
    [
        ("garden/+", {"topic": "home/#"}, True),
        ("+/loft", {"topic": "home/#"}, False),
        ("home/a", {"topic": "$share/group/home/+"}, False),
        ("$SYS/load", {}, True),
        ("sensor.*_power", {"topic": "home/#"}, True),
        ("sensor.*_power", {"topic": "home/#", "home_assistant_url": "http://h", "home_assistant_token": "t"}, False),
    ],
)
def test_a_rule_that_no_subscription_can_bring_is_named(tmp_path, caplog, topic, settings, is_named):
    (path := tmp_path / "rules.toml").write_text(rules({"horizon": 3}, {"topic": topic, "horizon": 5}))
    check_rules(load_config(settings, {}, str(path)))
    assert (f"Rule 2 is for the topic {topic!r}" in caplog.text, "Rule 1" in caplog.text) == (is_named, False)


def test_a_deleted_folder_is_written_again(broker, client, tmp_path):
    with Running(tmp_path, "--broker", broker.url, "--state", state := tmp_path / "state").online() as daemon:
        send_series(client, "a", VALUES[:30])
        client.forecast("a/value", 30)
        state.rename(tmp_path / "gone")
        shutil.rmtree(tmp_path / "gone")
        daemon.says("deleted or replaced").says("Saving to")
        send_series(client, "a", VALUES[30:40], 30)
        client.forecast("a/value", 40)
        daemon.stop(signal.SIGKILL)
    assert json.loads(streamcast("list", "--state", state, "--format", "json").stdout)[0]["n"] == 40
