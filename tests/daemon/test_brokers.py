"""Brokers with limits and access lists, and messages that the client cannot read."""

import json
import signal
import subprocess

import paho.mqtt.client as mqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamcastd.broker.publication import Publication
from streamcastd.broker.subscriptions import Subscriptions, identifier, overlap
from streamcastd.broker.terms import Terms, WithheldError
from tests.brokers import Broker, Client, Running, needs_mosquitto, send_series, streamcast, wait_for

pytestmark = [needs_mosquitto, pytest.mark.usefixtures("plain_daemons")]
OPEN = "allow_anonymous true\n"
VALUES = [20 + (i * 7 % 11) / 3 for i in range(40)]
versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


def run(broker, folder, *flags, version="3.1.1"):
    return Running(folder, "--broker", broker.url, "--model", "ses", "--http", 0, "--mqtt-version", version, *flags)


def health(daemon):
    return daemon.get("healthz")[0]


def test_a_message_that_the_client_cannot_read_is_acknowledged_skipped_and_counted(broker, tmp_path):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("name", "\ufeffvalue")
    with Client(broker.port, version=mqtt.MQTTv5) as client:
        with run(broker, tmp_path, version="5").online() as daemon:
            for qos in (0, 1):
                client.paho.publish("bad", "1", qos, properties=properties).wait_for_publish(30)
            send_series(client, "a", VALUES)
            client.forecast("a/value", 40)
            assert (daemon.problems("unreadable"), health(daemon), daemon.log.count("Lost")) == (2, 200, 0)
            daemon.stop()
        with run(broker, tmp_path, version="5").online() as daemon:
            send_series(client, "a", [20], start=40)
            client.forecast("a/value", 41)
            assert daemon.problems("unreadable") == 0


@versions
def test_a_forecast_that_is_too_large_is_withheld_and_named(tmp_path, version):
    (rules := tmp_path / "rules.toml").write_text('[[rule]]\ntopic = "long"\nhorizon = 1000')
    with (
        Broker(tmp_path, OPEN + "max_packet_size 10000") as broker,
        run(broker, tmp_path, "--config", rules, version=version).online() as daemon,
        Client(broker.port) as client,
    ):
        send_series(client, "long", VALUES[:20])
        daemon.says("Withheld 'streamcast/forecast/long/value'")
        drops = daemon.log.count("Lost the broker")
        send_series(client, "long", VALUES[20:], start=20)
        send_series(client, "short", VALUES)
        client.forecast("short/value", 40)
        assert daemon.log.count("Lost the broker") == drops == (0 if version == "5" else 2)
        assert (health(daemon), daemon.log.count("Withheld")) == (200, 1)


def test_health_fails_when_no_forecast_fits(tmp_path):
    with (
        Broker(tmp_path, OPEN + "max_packet_size 600") as broker,
        run(broker, tmp_path, version="5").online() as daemon,
        Client(broker.port) as client,
    ):
        assert health(daemon) == 200
        for topic in "ab":
            send_series(client, topic, VALUES)
        wait_for(lambda: health(daemon) == 503, 60)


@pytest.mark.parametrize("limits", ["retain_available false", "max_qos 0", "retain_available false\nmax_qos 0"])
def test_what_a_broker_announces_is_followed_and_on_the_old_protocol_named(tmp_path, limits):
    with Broker(tmp_path, OPEN + limits) as broker, Client(broker.port) as client:
        with run(broker, tmp_path, version="5").online() as daemon:
            for i, y in enumerate(VALUES):
                client.paho.publish("a", json.dumps({"time": 1_772_323_200 + 60 * i, "value": y}))
            client.forecast("a/value", 40)
            assert ("grants only QoS 0" in daemon.log) == ("max_qos" in limits)
            daemon.stop(signal.SIGKILL)
            wait_for(lambda: client.status() == b"offline", 30)
        with run(broker, tmp_path).says("retain_available false or max_qos 0") as daemon:
            assert "TLS" not in daemon.log


@pytest.fixture
def guarded(tmp_path):
    """A broker whose access list for the daemon can be changed. The user `sensor` may do anything."""
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "sensor", "word"], check=True)

    def allow(*rules):
        (tmp_path / "acl").write_text("".join(f"topic {rule}\n" for rule in rules) + "user sensor\ntopic #\n")
        if broker.process:
            broker.process.send_signal(signal.SIGHUP)

    broker = Broker(tmp_path, f"{OPEN}password_file {tmp_path}/users\nacl_file {tmp_path}/acl")
    broker.allow = allow
    allow("read #")
    with broker, Client(broker.port, login=("sensor", "word")) as client:
        yield broker, client


@versions
def test_denied_publishing_is_told_at_once_and_fails_health_until_it_is_allowed(guarded, tmp_path, version):
    broker, client = guarded
    with run(broker, tmp_path, version=version).online() as daemon:
        daemon.says("WARNING The broker denies publishing to streamcast/status")
        assert health(daemon) == 503
        send_series(client, "a", VALUES)
        broker.allow("readwrite #")
        client.forecast("a/value", 40)
        wait_for(lambda: health(daemon) == 200 and client.status() == b"online", 60)


@versions
def test_denied_forecasts_fail_health_though_the_status_is_allowed(guarded, tmp_path, version):
    broker, client = guarded
    broker.allow("read #", "write streamcast/status")
    with run(broker, tmp_path, version=version).online() as daemon:
        minutes = iter(range(10**6))

        def fails():
            minute = next(minutes)
            for topic in "ab" if minute % 2 else "ba":
                send_series(client, topic, [minute % 7], start=minute)
            return health(daemon) == 503

        wait_for(fails, 120)
        assert "denies publishing to 'streamcast/forecast/a/value'" in daemon.log


def test_a_user_that_may_write_but_not_read_its_forecasts_is_healthy(guarded, tmp_path):
    broker, client = guarded
    broker.allow("read a", "write streamcast/#")
    with run(broker, tmp_path).online() as daemon:
        # The second is that of the check.
        wait_for(lambda: sum(message.payload == b"online" for message in client.messages) == 2, 60)
        send_series(client, "a", VALUES)
        client.forecast("a/value", 40)
        assert (health(daemon), "WARNING" in daemon.log) == (200, False)


def test_a_lost_session_is_told(broker, tmp_path):
    with run(broker, tmp_path).online() as daemon:
        daemon.stop()
    with run(broker, tmp_path).online() as daemon:
        assert "session" not in daemon.log
        broker.stop()
        broker.start()
        daemon.says("WARNING The broker has lost our session")


@versions
def test_filters_that_overlap_count_a_reading_once(broker, tmp_path, version):
    flags = ("--topic", "home/+/rain", "--topic", "home/roof/#", "--step", "1s")
    with Client(broker.port) as client:
        for first in (0, 10):
            with run(broker, tmp_path, *flags, version=version).online() as daemon:
                for topic in ("home/roof/rain", "home/yard/rain", "home/roof/wind"):
                    for i in range(5):
                        client.send(topic, str(first + i))
                client.forecast("home/roof/wind/value", first + 5)
                assert {row["n"] for row in json.loads(daemon.get("api/streams")[1])["streams"]} == {first + 5}
                daemon.stop()
            for topic in ("home/roof/rain", "home/yard/rain", "home/roof/wind"):
                for i in range(5):
                    client.send(topic, str(5 + i))


def test_what_was_queued_for_an_old_filter_counts_beside_a_new_one():
    subscriptions = Subscriptions(["a/#", "+/b"], held=["+/b"])
    subscriptions.note("a/#", granted=True)
    assert not subscriptions.is_copy("a/b", [identifier("+/b")])
    assert subscriptions.is_copy("a/b", [identifier("a/#")])


filters = st.builds(
    lambda levels, end: "/".join([*levels, end]), st.lists(st.sampled_from("ab+"), max_size=2), st.sampled_from("ab+#")
)


@given(filters, filters)
def test_filters_overlap_when_paho_matches_some_topic_to_both(one, other):
    topics = ["/".join(f"{n:0{size}b}".translate({48: "a", 49: "b"})) for size in (1, 2, 3) for n in range(2**size)]
    matches = [mqtt.topic_matches_sub(one, topic) and mqtt.topic_matches_sub(other, topic) for topic in topics]
    assert overlap(one, other) == any(matches)


def test_a_given_client_id_is_used_and_a_command_does_not_take_it(tmp_path):
    (export := tmp_path / "a.csv").write_text(
        "time,y\n" + "".join(f"2026-03-01 00:{i:02},{i % 7}\n" for i in range(20))
    )
    with (
        Broker(tmp_path, f"{OPEN}log_dest file {tmp_path}/broker.log") as broker,
        run(broker, tmp_path, "--client-id", "hall").online() as daemon,
    ):
        done = streamcast("replay", export, "--broker", broker.url, "--topic", "a", "--client-id", "hall")
        assert (done.returncode, "Lost" in daemon.log) == (0, False)
    assert " as hall (" in (log := (tmp_path / "broker.log").read_text())
    assert " as hall-" in log


@pytest.mark.parametrize("topic", ["a/" * 8 + "b", "é" * 129])
def test_a_topic_that_aws_would_refuse_is_withheld_only_there(topic):
    assert not Terms("hub.example").begin_trial(Publication(topic, b"1"))
    with pytest.raises(WithheldError, match="AWS IoT"):
        Terms("abc-ats.iot.eu-west-1.amazonaws.com").begin_trial(Publication(topic, b"1"))


def test_a_new_prefix_clears_the_old_one(broker, tmp_path):
    with Client(broker.port) as client, run(broker, tmp_path, "--home-assistant").online() as daemon:
        send_series(client, "a", VALUES * 4)
        client.forecast("a/value", 160)
        daemon.stop()
    with Client(broker.port, "#") as watcher:
        wait_for(lambda: len({each.topic.split("/")[1] for each in watcher.messages}) >= 8, 30)
        old = {message.topic for message in watcher.messages}
        ours = {"forecast", "outlook", "entity", "status", "alerts"}
        assert {topic.split("/")[1] for topic in old} == ours | {"sensor", "binary_sensor", "event"}
        with run(broker, tmp_path, "--home-assistant", "--prefix", "new").online():
            wait_for(lambda: watcher.last("new/forecast/a/value"), 30)
        assert {watcher.last(topic).payload for topic in old} == {b""}
