"""Export, rename, leave out and import: on a folder, and through a daemon that is driven by hand."""

import csv
import io
import math
import threading
from contextlib import contextmanager
from datetime import datetime

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_time
from streamcast_cli.main import main
from streamcast_cli.names import _new_key
from streamcastd.state import orders
from streamcastd.state.folder import open_state, visit_state
from streamcastd.state.store import Store
from streamcastd.upkeep import follow_order
from tests.daemon.offline import A, Daemon
from tests.series import T0

B = Key("b", "", "value")
DAY = 1440


def at(minute):
    return format_time(T0 + 60 * minute)


def wave(minute):
    return round(20 + 3 * math.sin(minute / 229) + minute * 7 % 11 / 50, 2)


def send(daemon, minutes, topic="a", value=wave):
    for minute in minutes:
        daemon.publish(topic, {"time": T0 + 60 * minute, "value": value(minute)}, T0 + 60 * minute)
    daemon.saver.commit()


def tiers(daemon, key=A):
    history = daemon.fleet.entries[key].stepper.history
    return {
        step: {round((each.start - T0) / 60): pytest.approx(each.value) for each in tier.everything()}
        for step, tier in history.tiers().items()
    }


def fed(minutes, value=wave, **settings):
    """The tiers of a stream that has had just these readings."""
    send(daemon := Daemon(**settings), minutes, value=value)
    return tiers(daemon)


class Site:
    """A folder whose daemon is running while the commands are, has stopped, or was killed."""

    def __init__(self, folder, how, capsys):
        self.folder, self.how, self.capsys, self.daemon = folder, how, capsys, None

    @contextmanager
    def open(self, **settings):
        self.settings = {"state": self.folder, "model": "naive(mean)", **settings}
        self.start()
        try:
            yield self
        finally:
            self.state.__exit__(None, None, None)

    def start(self):
        self.state = open_state(self.folder)
        self.daemon = Daemon(self.state.__enter__(), **self.settings)
        self.daemon.saver.note(self.daemon._footprint, self.daemon.config)
        self.daemon.saver.put("broker", None)

    def stop(self, crash):
        if not crash:
            self.daemon.saver.finish(60)
        self.daemon.saver.finish_writing()
        self.state.__exit__(None, None, None)

    def run(self, *words, status=0):
        arguments, result = [*map(str, words), "--state", str(self.folder)], []
        if self.how == "running":
            (command := threading.Thread(target=lambda: result.append(main(arguments)))).start()
            while command.is_alive():
                follow_order(self.daemon.fleet, self.daemon.saver, self.daemon.config.max_history)
                command.join(0.01)
        else:
            self.stop(crash=self.how == "killed")
            result.append(main(arguments))
            self.start()
        out, err = self.capsys.readouterr()
        self.notes = err
        assert result == [status], err
        return err if status else out

    def crash(self):
        self.stop(crash=True)
        self.start()

    def file(self, minutes, value=wave):
        (path := self.folder / "in.csv").write_text("time,x\n" + "".join(f"{at(i)},{value(i)}\n" for i in minutes))
        return path


@pytest.fixture(params=["running", "stopped", "killed"])
def site(request, tmp_path, capsys):
    return Site(tmp_path, request.param, capsys)


@pytest.fixture
def stopped(tmp_path, capsys):
    return Site(tmp_path, "stopped", capsys)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_an_export_has_each_closed_step_and_is_read_back(site):
    with site.open(step="5min", timezone="Europe/Berlin"):
        send(site.daemon, range(103), "=a")
        exported = site.run("export", "=a")
        assert [datetime.fromisoformat(row["time"]).timestamp() for row in rows(exported)] == [
            T0 + 300 * i for i in range(20)
        ]
        assert float(rows(exported)[1]["value"]) == pytest.approx(sum(map(wave, range(5, 10))) / 5)
        assert (rows(exported)[0]["stream"], rows(exported)[0]["time"]) == ("'=a/value", "2026-03-01T01:00:00+01:00")
        (path := site.folder / "out.csv").write_text(exported)
        site.run("import", path, "--topic", "b")
        assert site.run("export", "b") == exported.replace("'=a/", "b/")


def test_an_export_has_the_steps_that_the_clock_closed(site):
    with site.open(step="5min"):
        send(site.daemon, range(13))
        site.daemon.fleet.tick(T0 + 1000)
        site.daemon.publish("other", 1, T0 + 1000)
        site.daemon.saver.commit()
        assert [row["time"] for row in rows(site.run("export", "a"))] == [at(0), at(5), at(10)]


def test_forecasts_and_coarser_steps_are_exported(stopped):
    with stopped.open(kind="sum"):
        send(stopped.daemon, range(0, 3 * DAY, 30), value=lambda _: 2)
        forecast = rows(stopped.run("export", "a", "--forecast"))
        assert (len(forecast), forecast[0]["time"], float(forecast[0]["value"])) == (24, at(3 * DAY), 2)
        assert [float(row["value"]) for row in rows(stopped.run("export", "a", "--step", "1d"))] == [96] * 3
        assert float(rows(stopped.run("export", "a", "--step", "1h", "--forecast"))[0]["value"]) == 4
        assert "one of 30min, 1h, 1d" in stopped.run("export", "a", "--step", "2h", status=2)


@pytest.mark.parametrize("later", [0, 1, 50, 5000])
def test_a_rename_gives_what_one_topic_would_have(site, later):
    with site.open():
        send(site.daemon, range(3000))
        send(site.daemon, range(3000, 3000 + later), "b")
        assert f"which has {3000 + later:,} readings" in site.run("rename", "a", "b")
        assert site.daemon.saver.uncleared() == [A]
        if site.how == "running":
            assert site.daemon.published()["streamcast/forecast/b/value"]["n"] == 3000 + later
        send(site.daemon, range(3000 + later, 3100 + later), "b")
        site.crash()
        assert list(site.daemon.fleet.entries) == [B]
        found, expected = tiers(site.daemon, B), fed(range(3100 + later))
        assert (list(found[None]), found[3600], found[86400]) == (
            list(range(3100 + later)),
            expected[3600],
            expected[86400],
        )
        assert (stream := site.daemon.fleet.entries[B].stream).n == 3100 + later
        assert stream.latest().topic == "b"


def test_a_rename_keeps_the_model_and_takes_each_field_along(site):
    with site.open(model="ses"):
        for minute in range(200):
            site.daemon.publish("a", {"time": T0 + 60 * minute, "x": wave(minute), "y": minute % 5}, T0 + 60 * minute)
        site.daemon.saver.commit()
        site.daemon.settle()
        site.daemon.saver.finish(60)
        before = [entry.stream.latest().forecast for entry in site.daemon.fleet.entries.values()]
        site.run("rename", "a", "b/c")
        after = {entry.path: entry.stream.latest().forecast for entry in site.daemon.fleet.entries.values()}
        assert after == dict(zip(["b/c/x", "b/c/y"], before, strict=True))


def test_where_both_names_reported_the_old_one_stands_and_the_rest_is_set_aside(stopped):
    with stopped.open():
        send(stopped.daemon, range(100, 200))
        send(stopped.daemon, range(300), "b", value=lambda minute: wave(minute) + 1)
        stopped.run("rename", "a/value", "b/value")
        assert tiers(stopped.daemon, B)[None] == {i: wave(i) + (not 100 <= i < 200) for i in range(300)}
        assert stopped.daemon.fleet.entries[B].stream.n == 300
        assert len(rows(next(stopped.folder.glob("replaced/*")).read_text())) == 100


def test_a_replaced_meter_begins_at_zero_and_that_is_no_use(stopped):
    with stopped.open():
        send(stopped.daemon, range(0, 5 * DAY, 10), value=lambda minute: 5000 + minute / 100)
        send(stopped.daemon, range(5 * DAY, 5 * DAY + 200, 10), "b", value=lambda minute: (minute - 5 * DAY) / 100)
        stopped.run("rename", "a", "b")
        stopped.daemon.settle()
        forecast = stopped.daemon.fleet.entries[B].stream.latest()
        assert (forecast.value, forecast.forecast[9]) == (1.9, pytest.approx(2.9, abs=0.02))


@pytest.mark.parametrize(
    ("old", "is_topic", "name", "expected"),
    [
        (("a/b", "", "t"), False, "c/d/u", ("c/d", "", "u")),
        (("a/b", "", "t"), False, "c", ("c", "", "t")),
        (("a/b", "", "t"), False, "known/topic", ("known/topic", "", "t")),
        (("a/b", "", "t"), True, "c/d", ("c/d", "", "t")),
        (("a/b", "", "t"), True, "c/d/t", ("c/d", "", "t")),
        (("a/b", "", "t"), True, "known/topic/s/f", ("known/topic", "s", "f")),
        (("a/t", "", "t"), True, "c/t", ("c/t", "", "t")),
        (("rtl", "12", "t"), False, "rtl/34/m%2Fs", ("rtl", "34", "m/s")),
    ],
)
def test_the_new_name_is_of_the_old_ones_sort(old, is_topic, name, expected):
    assert _new_key(Key(*old), is_topic, name, [Key("known/topic", "s", "f")]) == expected


def test_a_fault_is_left_out_of_each_tier_and_of_the_model_and_can_be_put_back(site):
    fault = range(DAY + 600, 3 * DAY + 120)

    def faulty(minute):
        return 900 if minute in fault else wave(minute)

    with site.open(kind="gauge"):
        send(site.daemon, range(0, 5 * DAY, 10), value=faulty)
        site.run("forget", "a", "--from", at(fault.start), "--to", at(fault.stop))
        send(site.daemon, [fault.start + 10, 5 * DAY], value=faulty)  # a redelivery does not bring it back
        site.crash()
        assert tiers(site.daemon) == fed([i for i in range(0, 5 * DAY + 1, 10) if i not in fault], kind="gauge")
        site.daemon.settle()
        assert site.daemon.stream.outlook("1d").forecast[0] == pytest.approx(20, abs=1)
        (aside,) = site.folder.glob("replaced/*")
        assert "Left out" not in site.run("import", aside, "--topic", "a")
        assert tiers(site.daemon) == fed(range(0, 5 * DAY + 1, 10), faulty, kind="gauge")


def test_new_settings_do_not_bring_back_what_was_left_out(stopped):
    with stopped.open(kind="gauge"):
        send(stopped.daemon, range(0, 3 * DAY, 10))
        stopped.run("forget", "a", "--from", "2026-03-02", "--to", "2026-03-02")
        send(stopped.daemon, range(3 * DAY, 18 * DAY, 10))
    with stopped.open(kind="sum", hold="3d"):
        assert not set(tiers(stopped.daemon)[None]) & set(range(DAY, 2 * DAY))


def test_a_holiday_that_is_longer_than_its_own_steps_reach_and_has_just_ended(stopped):
    with stopped.open(kind="gauge", max_history=100, model="auto"):
        for day in range(60):
            send(stopped.daemon, range(day * DAY, (day + 1) * DAY, 30), value=wave if day < 10 else lambda _: 0)
            stopped.daemon.saver.save_now([A])
        assert stopped.run("forget", "a", "--from", "2026-03-11").count("Set aside") == 2
        assert [max(tier, default=None) for tier in tiers(stopped.daemon).values()] == [None, 10 * DAY - 60, 9 * DAY]
        stopped.daemon.published()
        send(stopped.daemon, range(60 * DAY, 62 * DAY, 30))
        stopped.daemon.settle()
        assert stopped.daemon.published()["streamcast/outlook/1d/a/value"]["forecast"][0] == pytest.approx(20, abs=2)
        assert not stopped.daemon.fleet.complaints.counts


def test_the_day_that_is_left_out_of_a_meter_is_that_of_its_use(stopped):
    with stopped.open():
        send(stopped.daemon, range(0, 60 * DAY, DAY), value=lambda i: 1000 + 10 * (i // DAY) + 40 * (i > 40 * DAY))
        stopped.run("forget", "a", "--from", "2026-04-10", "--to", "2026-04-10")
        stopped.daemon.settle()
        assert stopped.daemon.stream.latest().increase.forecast[0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("forget", "a", "--from", "2020-01-01", "--to", "2020-02-01"), "no steps in that time"),
        (("forget", "a", "--from", "2020-01-01"), "leave out --from and --to"),
        (("forget", "a", "--from", "2026-03-02", "--to", "2026-02-01"), "later than"),
        (("forget", "a", "--from", "03.01.2026"), "such as 2026-07-04"),
        (("forget", "a", "--from", ""), "such as 2026-07-04"),
        (("rename", "a", "a/value"), "its name already"),
        (("rename", "a", "b/#"), "no wildcards"),
        (("rename", "aa/value", "b"), "Did you mean 'a/value'"),
    ],
)
def test_what_cannot_be_done_changes_nothing(tmp_path, capsys, words, said):
    with Site(tmp_path, "running", capsys).open() as site:
        send(site.daemon, range(100))
        assert said in site.run(*words, status=2)
        site.crash()
        assert (tiers(site.daemon), list(tmp_path.glob("replaced/*"))) == (fed(range(100)), [])


def test_an_import_only_adds_and_says_what_it_left_out(site):
    with site.open(kind="gauge"):
        send(site.daemon, own := [*range(1000, 1500), *range(1700, 2000)])
        said = site.run("import", site.file(range(2500), lambda i: wave(i) + 1), "--topic", "a")
        assert ("Imported 1,700 readings" in said, "Left out 800 readings" in said) == (True, True)
        site.crash()
        assert tiers(site.daemon) == fed(range(2500), lambda i: wave(i) + (i not in own), kind="gauge")
        assert site.daemon.stream.n == 2500


def test_an_import_can_replace_what_it_covers(site):
    with site.open(kind="gauge"):
        send(site.daemon, range(3000))
        said = site.run("import", site.file(range(1010, 1500), lambda _: 7), "--topic", "a", "--replace")
        site.crash()
        assert tiers(site.daemon) == fed(range(3000), lambda i: 7 if 1010 <= i < 1500 else wave(i), kind="gauge")
        assert ("Imported 490 readings" in said, site.daemon.stream.n) == (True, 3000)
        aside = rows(next(site.folder.glob("replaced/*")).read_text())
        assert [float(row["value"]) for row in aside] == [wave(i) for i in range(1010, 1500)]


def test_an_import_into_a_time_that_only_the_hours_reach_wipes_none_of_those(stopped):
    with stopped.open(kind="gauge", max_history=100):
        for week in range(10):
            send(stopped.daemon, range(7 * week * DAY, 7 * (week + 1) * DAY, 30))
            stopped.daemon.saver.save_now([A])
        before = tiers(stopped.daemon)
        path = stopped.file(range(2 * DAY, 3 * DAY, 30), lambda _: 7)
        assert "Left out 48" in stopped.run("import", path, "--topic", "a")
        stopped.run("import", path, "--topic", "a", "--replace")
        after = tiers(stopped.daemon)
        assert after[3600] == before[3600] | dict.fromkeys(range(2 * DAY, 3 * DAY, 60), 7)
        assert (after[86400], min(after[None]) > 3 * DAY) == (before[86400] | {2 * DAY: 7}, True)


def test_a_counters_export_is_of_increases_and_goes_back_as_those(stopped):
    with stopped.open(kind="counter"):
        send(stopped.daemon, range(300), value=lambda minute: minute * minute)
        before = tiers(stopped.daemon)
        stopped.run("forget", "a", "--from", at(100), "--to", at(200))
        stopped.run("import", next(stopped.folder.glob("replaced/*")), "--topic", "a")
        assert tiers(stopped.daemon) == before
        (path := stopped.folder / "out.csv").write_text(stopped.run("export", "a"))
        stopped.run("import", path, "--topic", "b")
        assert tiers(stopped.daemon, B)[None] == before[None]


@pytest.mark.parametrize("failing", ["move", "save"])
def test_a_failure_halfway_changes_nothing(tmp_path, capsys, monkeypatch, failing):
    with Site(tmp_path, "running", capsys).open() as site:
        for topic, minutes in (("a", range(100)), ("b", range(100, 150))):
            send(site.daemon, minutes, topic)
        works = getattr(Store, failing)

        def fail(store, *arguments):
            was_within = store._db.in_transaction
            works(store, *arguments)
            assert not was_within, "halfway"

        with monkeypatch.context() as patch:
            patch.setattr(Store, failing, fail)
            assert "nothing was changed" in site.run("rename", "a", "b", status=2)
        for _ in range(2):
            assert [list(tiers(site.daemon, key)[None]) for key in (A, B)] == [list(range(100)), list(range(100, 150))]
            site.crash()


def test_the_order_of_a_command_that_was_killed_does_not_wait_for_the_next_daemon(running, tmp_path):
    with running() as daemon, visit_state(tmp_path) as store:
        daemon.send(range(50))
        orders.place(store, orders.Order("rename", [A, B]))
    with running() as daemon:
        follow_order(daemon.fleet, daemon.saver, 100)
        assert list(daemon.fleet.entries) == [A]


spans = st.tuples(st.integers(0, 400), st.integers(2, 200))


@settings(max_examples=15, phases=[Phase.generate])
@given(
    st.sampled_from(["gauge", "sum"]),
    st.lists(st.tuples(st.sampled_from(["forget", "add", "replace"]), spans), max_size=4),
)
def test_any_edits_leave_the_tiers_of_a_stream_that_had_just_those_readings(tmp_path_factory, capsys, kind, edits):
    values = {30 * i: wave(30 * i) for i in (*range(100, 300), *range(700, 710))}
    with Site(tmp_path_factory.mktemp("state"), "stopped", capsys).open(kind=kind, step="30min") as site:
        send(site.daemon, values)
        for mark, (action, (first, count)) in enumerate(edits, 1):
            minutes = range(30 * first, 30 * (first + count), 30)
            if action == "forget" and values.keys() & set(minutes):
                site.run("forget", "a", "--from", at(minutes.start), "--to", at(minutes.stop))
                values = {minute: y for minute, y in values.items() if minute not in minutes}
            elif action != "forget":
                new = {minute: wave(minute) + mark for minute in minutes}
                site.run("import", site.file(minutes, new.get), "--topic", "a", *["--replace"] * (action == "replace"))
                values = values | new if action == "replace" else new | values
        assert tiers(site.daemon) == fed(sorted(values), values.get, kind=kind, step="30min")


def test_what_root_makes_belongs_to_the_folders_owner(stopped, monkeypatch):
    with stopped.open():
        send(stopped.daemon, range(100))
        given = []
        monkeypatch.setattr("os.geteuid", lambda: 0)
        monkeypatch.setattr("os.chown", lambda path, *_, **__: given.append(path))
        stopped.run("forget", "a", "--from", at(50))
        assert {stopped.folder / "turn", *stopped.folder.glob("replaced"), *stopped.folder.glob("*/*.csv")} <= set(
            given
        )


def test_a_days_total_is_of_the_whole_day_in_a_stream_of_finer_amounts(stopped):
    with stopped.open(kind="sum"):
        send(stopped.daemon, range(3 * DAY + 720, 6 * DAY + 720, 5), value=lambda _: 1)
        stopped.run("import", stopped.file(range(0, 6 * DAY, DAY), lambda _: 288), "--topic", "a")
        assert tiers(stopped.daemon)[86400] == dict.fromkeys(range(0, 6 * DAY, DAY), 288)
        stopped.run("import", stopped.file([4 * DAY, 5 * DAY], lambda _: 144), "--topic", "a", "--replace")
        assert list(tiers(stopped.daemon)[86400].values()) == [288] * 4 + [144] * 2


@pytest.mark.parametrize("kind", ["gauge", "sum", "auto", "counter"])
@pytest.mark.parametrize("days", [(3, 10), (10, 25)])
def test_what_only_the_hours_had_of_a_holiday_is_put_back(stopped, kind, days):
    value = wave if kind in ("gauge", "sum") else lambda minute: 5000 + minute / 100 + wave(minute) / 10
    with stopped.open(kind=kind, max_history=100):
        for day in range(0, 30, 2):
            send(stopped.daemon, range(day * DAY, (day + 2) * DAY, 10), value=value)
            stopped.daemon.saver.save_now([A])
        before = tiers(stopped.daemon)
        stopped.run("forget", "a", "--from", at(days[0] * DAY), "--to", at(days[1] * DAY))
        for path in sorted(stopped.folder.glob("replaced/*"), reverse=kind == "sum"):
            stopped.run("import", path, "--topic", "a")
        after = tiers(stopped.daemon)
        assert (after[3600], after[86400]) == (before[3600], before[86400])


def test_amounts_are_not_taken_for_a_meters_readings_nor_a_counter_for_amounts(stopped):
    with stopped.open():
        send(stopped.daemon, range(0, DAY, 10), value=lambda minute: 5000 + minute)
        path = stopped.folder / "out.csv"
        path.write_text("time,value,value_is\n" + "".join(f"{at(i)},10,increase\n" for i in range(-300, 0, 10)))
        assert "running total" in stopped.run("import", path, "--topic", "a", status=2)
        stopped.run("import", path, "--topic", "b")
        send(stopped.daemon, range(0, 100, 10), "b", value=lambda minute: 5000 + minute)
        assert list(tiers(stopped.daemon, B)[None].values()) == [10] * 39


@pytest.mark.parametrize("kind", ["auto", "counter"])
def test_replacing_a_meters_readings_by_themselves_changes_nothing(stopped, kind):
    with stopped.open(kind=kind):
        send(stopped.daemon, range(0, 3 * DAY, 10), value=(total := lambda minute: 5000 + minute))
        before = tiers(stopped.daemon)
        stopped.run("import", stopped.file(range(DAY, 2 * DAY, 10), total), "--topic", "a", "--replace")
        assert tiers(stopped.daemon) == before


def test_a_faster_sensor_keeps_its_steps_when_a_slow_one_is_renamed_to_it(stopped):
    with stopped.open(kind="gauge"):
        send(stopped.daemon, range(0, DAY, 30))
        send(stopped.daemon, range(DAY, DAY + 6000), "b")
        before = tiers(stopped.daemon)[3600] | tiers(stopped.daemon, B)[3600], tiers(stopped.daemon, B)[None]
        stopped.run("rename", "a", "b")
        after = tiers(stopped.daemon, B)
        assert (after[3600], {minute: y for minute, y in after[None].items() if minute >= DAY}) == before


def test_a_files_future_does_not_make_the_live_readings_late(stopped, monkeypatch):
    with stopped.open():
        send(stopped.daemon, range(100))
        monkeypatch.setattr("streamcast_cli.importing.time.time", lambda: T0 + 60 * 100)
        assert "Imported 1 reading " in stopped.run("import", stopped.file(range(50, 220)), "--topic", "a")
        send(stopped.daemon, range(101, 150))
        assert (stopped.daemon.stream.n, stopped.daemon.stream.late) == (150, 0)


def test_a_new_stream_gets_no_future_either_unless_the_file_is_a_forecast(stopped, monkeypatch):
    with stopped.open():
        monkeypatch.setattr("streamcast_cli.importing.time.time", lambda: T0 + 60 * 100)
        assert "Imported 101 readings" in stopped.run("import", stopped.file(range(160)), "--topic", "a")
        send(stopped.daemon, range(101, 110), value=lambda _: 7)
        assert tiers(stopped.daemon)[None] == {i: wave(i) if i <= 100 else 7 for i in range(110)}
        assert "Imported 24 readings" in stopped.run("import", stopped.file(range(100, 124)), "--topic", "b")


@pytest.mark.parametrize("step", [30, DAY])
def test_a_counters_export_keeps_each_increase_in_the_hour_and_day_of_its_use(stopped, step):
    with stopped.open(kind="counter", timezone="Europe/Berlin"):
        send(stopped.daemon, range(0, 60 * step, step), value=(total := lambda minute: (minute // step) ** 2))
        (path := stopped.folder / "out.csv").write_text(stopped.run("export", "a"))
        assert "Imported 0 readings" in stopped.run("import", path, "--topic", "a")
        stopped.run("import", path, "--topic", "b")
        assert tiers(stopped.daemon, B) == tiers(stopped.daemon)
        send(stopped.daemon, range(60 * step, 63 * step, step), "b", total)
        assert list(tiers(stopped.daemon, B)[None].values())[-2:] == [121, 123]


@pytest.mark.parametrize("period", [30, 60])
def test_amounts_replace_just_their_own_time_in_a_counter(stopped, period):
    with stopped.open(kind="counter"):
        send(stopped.daemon, range(0, DAY + 1, 30), value=lambda minute: minute)
        path = stopped.folder / "in.csv"
        path.write_text(
            "time,value,value_is\n" + "".join(f"{at(i)},{2 * period},total\n" for i in range(300, 600, period))
        )
        stopped.run("import", path, "--topic", "a", "--replace")
        found = tiers(stopped.daemon)
        assert found[None] == {i: 60 if 300 < i <= 600 else 30 for i in range(30, DAY + 1, 30)}
        assert found[3600] == {i: 120 if 300 <= i < 600 else 60 for i in range(0, DAY, 60)}


def test_the_export_of_a_meter_that_is_reset_daily_adds_nothing_to_it(stopped):
    with stopped.open():
        send(stopped.daemon, range(0, 5 * DAY, 30), value=lambda minute: minute % DAY / 100)
        (path := stopped.folder / "out.csv").write_text(stopped.run("export", "a"))
        assert "Imported 0 readings into a/value, a running total" in stopped.run("import", path, "--topic", "a")


def test_an_import_takes_the_names_that_the_other_commands_do(stopped):
    with stopped.open():
        for minute in range(20, 30):
            stopped.daemon.publish("a", {"time": T0 + 60 * minute, "m/s": wave(minute)}, T0 + 60 * minute)
        stopped.daemon.saver.commit()
        path = stopped.file(range(10))
        assert "10 readings into a/m%2Fs," in stopped.run("import", path, "--topic", "a/m%2Fs")
        assert "10 readings into a/x," in stopped.run("import", path, "--topic", "a", "--field", "x")
        assert "10 readings into a/value," in stopped.run("import", path, "--topic", "a")
        assert "begins the stream 'a/value', beside" in stopped.notes


@pytest.mark.parametrize("step", [15, 60, DAY])
def test_a_meter_that_began_on_the_hour_takes_in_its_earlier_readings(stopped, step):
    minutes, total = range(0, 144 * step, step), lambda minute: 5000 + minute / step + wave(minute) / 10
    with stopped.open():
        send(stopped.daemon, minutes[48:], value=total)
        assert "Imported 48 readings" in stopped.run("import", stopped.file(minutes, total), "--topic", "a")
        assert tiers(stopped.daemon) == (expected := fed(minutes, total))
        stopped.run("import", stopped.file(minutes, total), "--topic", "a", "--replace")
        assert tiers(stopped.daemon) == expected


@pytest.mark.parametrize("step", [30, DAY])
def test_a_meters_beginning_is_set_aside_once_and_put_back(stopped, step):
    with stopped.open():
        send(stopped.daemon, range(0, 100 * step, step), value=lambda minute: 5000 + minute)
        before = tiers(stopped.daemon)
        stopped.run("forget", "a", "--to", at(20 * step))
        (aside,) = stopped.folder.glob("replaced/*")
        stopped.run("import", aside, "--topic", "a")
        assert tiers(stopped.daemon) == before
