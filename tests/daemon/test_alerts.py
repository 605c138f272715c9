import json
import signal
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from streamcast.alerts.alert import Alert
from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR, MINUTE
from streamcastd.alerts.board import Board, Posted
from streamcastd.alerts.notices import Notices
from streamcastd.state.folder import open_state, visit_state
from tests.brokers import Client, Running, needs, wait_for
from tests.daemon.alerting import Watching, history, nearly_silent
from tests.daemon.entities import render
from tests.daemon.test_page import CHROMIUM
from tests.series import T0


def summary(daemon):
    return [(each["event"], each["kind"], each["count"]) for each in daemon.notices]


def test_an_alert_is_retained_while_it_is_open_and_told_of_twice():
    daemon = Watching().begin("freezer").live(HOUR, {"freezer": 600}, offset=9)
    (listed,), (notice,) = daemon.retained["streamcast/alert/freezer/value"], daemon.notices
    assert listed.items() <= notice.items()
    assert (notice["event"], notice["kind"], notice["streams"]) == ("raised", "high", ["freezer/value"])
    daemon.live(5 * HOUR, {"freezer": 600})
    assert summary(daemon) == [("raised", "high", 1), ("cleared", "high", 1)]
    assert daemon.notices[1]["raised"] == notice["raised"]
    assert daemon.retained == {}
    assert [each.alert.text for each in daemon.alerting.board.past] == [daemon.notices[1]["text"]]


@pytest.mark.parametrize("size", [10_000, 50, 1])
def test_of_a_backlog_only_what_is_still_open_is_told(size):
    daemon, rows = Watching(), history(T0, days=16, warm=[(10 * DAY, 3 * HOUR), (HOUR, HOUR + 1)])
    for first in range(0, len(rows), size):
        daemon.publish("freezer", rows[first : first + size], daemon.now)
        daemon.wait(0.01 if size == 1 else 3)
    daemon.wait(3).wait(3)
    assert summary(daemon) == [("raised", "high", 1)]
    assert len(daemon.alerting.board.past) == 1


def test_a_backlog_that_ends_in_the_past_is_not_told_of_but_a_wrong_clock_is():
    daemon = Watching()
    daemon.publish("freezer", history(T0 - 30 * DAY, warm=[(HOUR, HOUR + 1)]), T0)
    assert daemon.wait(3).wait(3).notices == []
    for minutes in (10, 20):
        daemon.wait(594).publish("freezer", {"time": T0 - 30 * DAY + 60 * minutes, "value": -9}, daemon.now)
        daemon.wait(3).wait(3)
    assert summary(daemon) == [("raised", "high", 1)]


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_restart_tells_nothing_again_and_loses_nothing(tmp_path, is_killed):
    with open_state(tmp_path) as store:
        first = Watching(store).begin("freezer", "dead")
        first.saver.finish(60)
        first.live(3 * HOUR, {"freezer": 600}, offset=9).saver.commit()
        store.put("alerts", first.alerting.export())
        if not is_killed:
            first.saver.finish(60)
    assert sorted(summary(first)) == [("raised", "high", 1), ("raised", "silent", 1)]
    with open_state(tmp_path) as store:
        second = Watching(store, now=first.now)
        second.outbox.republish()
        second.live(HOUR, {"freezer": 600}, offset=9)
        assert (second.notices, second.retained) == ([], first.retained)
        second.live(5 * HOUR, {"freezer": 600, "dead": 600})
    assert (summary(second), second.retained) == ([("cleared", "silent", 1), ("cleared", "high", 1)], {})


def test_our_own_absence_makes_no_sensor_silent_and_none_more_patient():
    daemon = Watching().begin("freezer")
    for _ in range(3):
        daemon.now += 3 * DAY
        daemon.wait(5 * MINUTE).live(HOUR, {"freezer": 600})
    assert daemon.notices == []
    assert summary(daemon.live(2 * HOUR, {})) == [("raised", "silent", 1)]


def test_a_stream_that_is_no_longer_read_is_not_silent():
    daemon = Watching(topic="other/#").begin("freezer", "other/freezer").live(3 * HOUR, {})
    assert list(daemon.retained) == ["streamcast/alert/other/freezer/value"]
    assert daemon.notices[0]["count"] == 1


def test_a_bridge_that_dies_with_fifty_sensors_is_one_notice():
    paces = {f"bridge/{number}": (600, 1800, 3600)[number % 3] for number in range(50)}
    daemon = Watching()
    for topic, every in (paces | {"wired": 600}).items():
        daemon.publish(topic, history(T0, days=2, every=every), T0)
    daemon.live(5 * HOUR, paces | {"wired": 600}).live(8 * HOUR, {"wired": 600})
    assert summary(daemon) == [("raised", "silent", 50)]
    assert "and 46 more" in daemon.notices[0]["text"]
    assert len(daemon.retained) == 50
    del paces["bridge/7"]
    daemon.live(3 * HOUR, paces | {"wired": 600})
    assert summary(daemon)[1:] == [("cleared", "silent", 49)]
    assert daemon.notices[1]["text"].endswith("Still silent: bridge/7.")
    assert list(daemon.retained) == ["streamcast/alert/bridge/7/value"]


def test_sensors_that_die_apart_get_a_notice_each():
    daemon = Watching().begin("a", "b").live(HOUR, {"b": 600}).live(3 * HOUR, {})
    assert [each["topic"] for each in daemon.notices] == ["a", "b"]


def test_many_faults_at_once_are_one_notice():
    topics = [f"freezer/{number}" for number in range(8)]
    daemon = Watching().begin(*topics).live(HOUR, dict.fromkeys(topics, 600), offset=9)
    assert summary(daemon) == [("raised", "high", 8)]


def test_faults_that_trickle_in_are_gathered_after_five():
    daemon = Watching().begin(*(topics := [f"freezer/{number}" for number in range(20)])).wait(590)
    for topic in topics:
        daemon.wait(5).wait(5).publish(topic, {"time": daemon.now, "value": -9}, daemon.now)
    daemon.wait(5).wait(5).wait(600)
    assert [each["count"] for each in daemon.notices] == [1, 1, 1, 1, 1, 15]


def test_a_bridge_that_repeats_its_last_values_is_one_notice():
    daemon = Watching().begin(*(topics := [f"bridge/{number}" for number in range(12)]))
    for topic in topics * 20:
        daemon.wait(50).publish(topic, {"time": daemon.now, "value": -19}, daemon.now)
    assert [(each["event"], each["kind"]) for each in daemon.wait(5).notices] == [("raised", "stuck")]
    assert len(daemon.retained) == 12


def test_an_old_fault_is_not_told_of_when_a_healthy_sensor_comes():
    daemon = Watching()
    daemon.publish("freezer", history(T0 - 2 * DAY, warm=[(HOUR, HOUR + 1)]), T0)
    assert daemon.wait(100).live(5 * HOUR, {"freezer": 600}).notices == []
    assert [each.alert.cleared for each in daemon.alerting.board.past] == [T0 - 2 * DAY + 600]


def test_a_rule_turns_them_off_and_a_forgotten_stream_leaves_none(tmp_path):
    (tmp_path / "rules.toml").write_text('[[rule]]\ntopic = "a"\nalerts = "off"')
    daemon = Watching(config=str(tmp_path / "rules.toml")).begin("a", "b").live(3 * HOUR, {})
    assert list(daemon.retained) == ["streamcast/alert/b/value"]
    daemon.fleet.remove(Key("b", "", "value"))
    assert (daemon.wait(3).wait(3).retained, len(daemon.notices)) == ({}, 1)


def test_a_list_that_an_earlier_run_left_is_cleared():
    daemon = Watching()
    daemon.retained["streamcast/alert/a/value"] = [{}]
    daemon.receive("streamcast/alert/a/value", b'[{"seen": 1}]', Delivery.RETAINED)
    assert daemon.begin("a").retained == {}


def test_no_daemon_learns_from_anothers_alerts_or_entities():
    first = Watching(home_assistant=True, prefix="other").begin("a").live(3 * HOUR, {})
    second = Watching()
    sent = [each for each in (*first.sent, *first.outbox.take(first.now, 100)) if each.topic.startswith("other/")]
    assert {"alert", "alerts", "entity"} <= {each.topic.split("/")[1] for each in sent}
    assert all(second.outbox.claims(each.topic, each.payload) for each in sent)
    assert not second.outbox.claims("home/alert/siren", b'{"volume": 3}')


def test_the_problem_sensor_lists_what_is_wrong():
    daemon = Watching(home_assistant=True).begin("a")
    (config,) = (each for topic, each in daemon.retained.items() if "/binary_sensor/" in topic)

    def shown(template):
        return render(config[template], json.dumps(daemon.retained[config["state_topic"]]))

    assert shown("value_template") == "OFF"
    daemon.live(3 * HOUR, {})
    assert shown("value_template") == "ON"
    assert json.loads(shown("json_attributes_template"))["alerts"] == [daemon.notices[0]["text"]]


def test_over_a_real_broker_and_a_kill(broker, tmp_path):
    nearly_silent(tmp_path / "state", "dead")
    flags = ("--broker", broker.url, "--state", tmp_path / "state", "--model", "naive", "--http", 0)
    with Client(broker.port, "streamcast/alerts") as notifier:
        with Running(tmp_path, *flags).online() as daemon:
            notifier.send("freezer", history(time.time(), warm=[(HOUR, HOUR + 1)]))
            wait_for(lambda: len(notifier.messages) == 2)
            with visit_state(tmp_path / "state") as store:
                wait_for(lambda: not (store.get("alerts")["unsent"] or store.get("alerts")["gathered"]))
            daemon.stop(signal.SIGKILL)
        with Running(tmp_path, *flags).online() as daemon, Client(broker.port) as late:
            listed = json.loads(wait_for(lambda: late.last("streamcast/alert/freezer/value")).payload)
            assert [each["kind"] for each in listed] == ["high"]
            assert {each["name"] for each in json.loads(daemon.get("api")[1])["alerts"]} == {
                "dead/value",
                "freezer/value",
            }
            assert 'streamcast_alerts{kind="silent"} 1.0' in daemon.get("metrics")[1]
            notifier.send("dead", -19)
            wait_for(lambda: len(notifier.messages) >= 3)
            wait_for(lambda: late.last("streamcast/alert/dead/value").payload == b"", 30)
            assert json.loads(daemon.get("api")[1])["streams"] == 2
    told = [json.loads(each.payload) for each in notifier.messages]
    assert sorted((each["event"], each["kind"]) for each in told) == [
        ("cleared", "silent"),
        ("raised", "high"),
        ("raised", "silent"),
    ]
    with Client(broker.port) as later:
        wait_for(later.status)
        assert later.last("streamcast/alerts") is None


@needs(CHROMIUM, "Chromium")
def test_the_page_lists_them_first_and_shades_them(broker, tmp_path):
    flags = ("--broker", broker.url, "--state", "none", "--model", "naive", "--http", 0)
    name = "z<b>freezer"
    with Running(tmp_path, *flags).online() as daemon, Client(broker.port) as client, sync_playwright() as playwright:
        client.send("attic", history(time.time()))
        client.send(name, history(time.time(), days=16, warm=[(9 * DAY, HOUR), (HOUR, HOUR + 1)]))
        wait_for(lambda: client.last("streamcast/alerts"))
        expect.set_options(timeout=30_000)
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.goto(daemon.page)
        expect(page.locator("#open-alerts a")).to_contain_text([f"{name} rose to"])
        expect(page.locator("#name")).to_have_text(f"{name}/value")
        expect(page.locator("#chart .alerted")).to_have_count(1)
        page.click("#tab-alerts")
        expect(page.locator("#list a")).to_contain_text(["rose to", "back to normal"])
        page.click("#tab-streams")
        page.locator(".row").first.click()
        expect(page.locator("#name")).to_have_text("attic/value")
        expect(page.locator("#alerts")).to_be_hidden()
        expect(page.locator("#chart .alerted")).to_have_count(0)


def test_a_clearing_is_never_sent_before_its_raising():
    notices, alert = Notices(Board(), list), Alert("high", T0, T0, 9.0, 1.0, "It is high.")
    for each in (alert, alert.ended(T0 + 1, "It is back.")):
        notices.add(Posted(Key("a", "", "value"), each), T0)
    assert [notice["event"] for second in (3, 4) for notice in notices.take(T0 + second)] == ["raised", "cleared"]
