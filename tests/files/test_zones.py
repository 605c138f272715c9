"""A zone that the file states is used, and one that can mean several things is asked for."""

from zoneinfo import ZoneInfo

import pytest

from tests.files.samples import HOUR, hourly, read, rows, stamp
from tests.series import T0

BERLIN = ZoneInfo("Europe/Berlin")
BODY = f"{stamp(0)},1\n{stamp(1)},2\n"
TIMES = {"time": [stamp(0), stamp(1)], "x": [1, 2]}
JULY = "2026-07-01 00:00,3\n"


def beside(name, cell):
    return f"time,{name},x\n{stamp(0)},{cell},1\n{stamp(1)},{cell},2\n"


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        ("# Time zone: America/Denver\ntime,x\n" + BODY, -7),
        ("Site,Loft\nTimezone,UTC+05:30\n\ntime,x\n" + BODY, 5.5),
        ("lat,lon,utc_offset_seconds,timezone\n1.5,2.5,7200,Europe/Berlin\n\ntime,x\n" + BODY, 2),
        ("All times are in Asia/Tokyo\ntime,x\n" + BODY, 9),
        ('"Time zone: (UTC+01:00) Amsterdam, Berlin"\ntime,x\n' + BODY, 1),
        ("Time (Europe/Berlin),x\n" + BODY, 1),
        ("Zeit (MEZ),x\n" + BODY, 1),
        ("MTU (CET/CEST),x\n" + BODY, 1),
        ("time_utc,timezone,x\n" + BODY.replace(",", ",Asia/Tokyo,"), 0),
        ("startGMT,timezone,x\n" + BODY.replace(",", ",Asia/Tokyo,"), 0),
        ("Time zone: (UTC+01:00) Amsterdam, Berlin, Bern\ntime,x\n" + BODY, 1),
        ("UTC offset (hours): -7\ntime,x\n" + BODY, -7),
        ("Time (Pacific Time),x\n" + BODY, -8),
        (
            {
                "city": {"timezone": 7200},
                "list": [{"dt": T0 + HOUR * i, "at": stamp(i), "value": i + 1} for i in (0, 1)],
            },
            0,
        ),
        (beside("tz_cd", "PST"), -8),
        (beside("offset", "+02:00"), 2),
        (beside("utc_offset", "-5"), -5),
        (beside("start_time_utc_offset", "120"), 2),
        (beside("TimeZone", "Australia/Adelaide"), 10.5),
        ("time,x\n" + BODY.replace(",", " Europe/Berlin,"), 1),
        ({"utc_offset_seconds": -3600, "timezone": "Asia/Tokyo", "hourly": TIMES}, -1),
        ({"meta": {"timeZone": "Asia/Tokyo"}, "data": TIMES}, 9),
    ],
)
def test_a_stated_zone_is_used(content, hours):
    expected = [(T0 - hours * HOUR, 1), (T0 + (1 - hours) * HOUR, 2)]
    assert rows(content) == rows(content, zone=ZoneInfo("Pacific/Fiji")) == expected


@pytest.mark.parametrize(
    "content",
    ["Exported,2026-03-20 10:00 CET\ntime,x\n" + BODY, "Timezone,local\ntime,x\n" + BODY, beside("zone", "WEST")],
)
def test_what_states_no_zone(content):
    assert rows(content, column="x")[0] == (T0, 1)


@pytest.mark.parametrize(
    "content",
    [
        beside("tz", "CST"),
        beside("timezoneOffset", "360"),
        "time,x\n" + BODY.replace(",", " CST,"),
        "Time zone: Central\ntime,x\n" + BODY,
        "Time (CET),x\n" + BODY + JULY,
    ],
)
def test_an_ambiguous_zone_is_asked_for(content):
    with pytest.raises(ValueError, match="more than one: give --timezone"):
        read(content)
    assert rows(content, zone=ZoneInfo("America/Chicago"))[0] == (T0 + 6 * HOUR, 1)


def test_summer_time_tells_which_cst_is_meant():
    assert rows(beside("tz", "CST") + JULY.replace(",", ",CDT,"))[0] == (T0 + 6 * HOUR, 1)


def test_the_stated_zone_is_passed_on():
    assert read("Time (Europe/Berlin),x\n" + BODY).zone == "Europe/Berlin"
    assert read(beside("utc_offset", "-5")).zone == "Etc/GMT+5"


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("passes_interleaved", [False, True])
def test_autumns_repeated_hour_with_two_series(passes_interleaved, newest_first):
    night = list(enumerate(["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]))
    night = sorted(night, key=lambda row: row[1]) if passes_interleaved else night
    lines = [f"2026-10-25 {clock},{name},{i}" for i, clock in night for name in "ab"]
    for name in "ab":
        series = read("\n".join(["time,sensor,x", *lines[:: -1 if newest_first else 1]]), zone=BERLIN, series=name)
        assert series.values.tolist() == [0, 1, 2, 3, 4, 5]
        assert set(series.times[1:] - series.times[:-1]) == {1800}


def test_a_zone_as_windows_lists_it_has_summer_time():
    assert read("Time zone: (UTC+01:00) Amsterdam, Berlin\ntime,x\n" + BODY).zone == "Europe/Amsterdam"


def two_clocks(first, second, hours, style="%Y-%m-%d %H:%M"):
    """The first column is `hours` ahead of the second, which is in UTC."""
    return f"{first},{second},x\n" + "".join(f"{stamp(i + hours, style)},{stamp(i, style)},{i}\n" for i in (1, 2, 3))


@pytest.mark.parametrize("hours", [-8, -3.5, 0, 2, 13])
@pytest.mark.parametrize(
    "titles",
    [
        ("startTimeLocal", "startTimeGMT"),
        ("time", "time_utc"),
        ("Timestamp", "UTC"),
        ("time_local", "valid_utc"),
        ("datetime_beginning_ept", "datetime_beginning_utc"),
        ("Local time", "Date (UTC)"),
        ("Datum (Lokalzeit)", "Zeitstempel (UTC)"),
    ],
)
def test_of_two_clocks_the_one_in_utc_counts(titles, hours):
    assert rows(two_clocks(*titles, hours), zone=BERLIN) == hourly([1, 2, 3], 1)


@pytest.mark.parametrize("style", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M"])
def test_a_time_that_differs_from_the_local_one_is_in_utc(style):
    assert rows(two_clocks("start_date_local", "start_date", -4, style), zone=BERLIN) == hourly([1, 2, 3], 1)


@pytest.mark.parametrize("local", [lambda i: stamp(i - 4), lambda i: T0 + HOUR * (i - 4)])
def test_an_epoch_counts_before_a_local_time(local):
    records = [{"startTimeLocal": local(i), "beginTimestamp": 1000 * (T0 + HOUR * i), "x": i} for i in (1, 2, 3)]
    records = [record | {"endTimeLocal": local(i + 1)} for i, record in enumerate(records, 1)]
    assert rows(records, column="x") == hourly([1, 2, 3], 1)


@pytest.mark.parametrize("hours", [-5, 9])
def test_a_date_is_joined_to_the_clock_of_its_own_zone(hours):
    lines = [f"{stamp(i + hours)} {stamp(i)} {i}".replace(" ", ",") for i in range(30)]
    assert rows("\n".join(["Date Local,Time Local,Date GMT,Time GMT,x", *lines])) == hourly(range(30))


@pytest.mark.parametrize("other", ["end_utc", "fetched_utc"])
def test_another_event_in_utc_is_not_the_time(other):
    assert rows(two_clocks("time", other, -1), column="x") == hourly([1, 2, 3])


@pytest.mark.parametrize("prefix", ["", "com.example.health.pulse."])
@pytest.mark.parametrize("offset", ["UTC+0200", "UTC-0700", "7200000", "-25200000"])
def test_an_offset_that_is_only_for_show_is_not_applied(prefix, offset):
    header = ",".join(prefix + name for name in ("create_time", "update_time", "start_time", "time_offset", "x"))
    lines = [f"{stamp(i - 0.1)},{stamp(i + 0.2)},{stamp(i)},{offset},{i}" for i in (1, 2, 3)]
    assert rows("\n".join([header, *lines]), zone=BERLIN) == hourly([1, 2, 3], 1)


def test_milliseconds_since_the_start_are_no_zone():
    lines = [f"{stamp(i + 1)},{1000 * HOUR * i},{i}" for i in range(3)]
    assert rows("\n".join(["time,time_offset,x", *lines]), zone=BERLIN) == hourly(range(3))


def test_when_a_row_was_written_is_not_its_time():
    lines = [f"{stamp(24 * i + 20)},{stamp(24 * i + 7)},{i},{1000 * (T0 + 24 * HOUR * i)}" for i in range(3)]
    assert rows("\n".join(["update_time,create_time,x,day_time", *lines])) == [
        (T0 + 24 * HOUR * i, i) for i in range(3)
    ]


def test_a_row_with_no_time_in_utc_does_not_bring_the_local_one_back():
    records = [{"timeLocal": stamp(24 * i - 4), "timeGMT": stamp(24 * i) if i else None, "x": i} for i in range(3)]
    assert rows(records) == [(T0 + 24 * HOUR * i, i) for i in (1, 2)]


def test_a_time_for_display_is_local():
    assert rows(two_clocks("displayTime", "systemTime", -4), zone=BERLIN) == hourly([1, 2, 3], 1)


def test_twins_whose_names_do_not_tell_are_reported():
    series = read(content := two_clocks("Timestamp", "FactoryTimestamp", -4))
    assert "'FactoryTimestamp' differs by 4h: if that is in UTC, give it as --time-column" in series.notes[0]
    assert read(content, time_column="FactoryTimestamp").notes == read(two_clocks("from", "to", -1)).notes == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time,Epoch", lambda i: f"{stamp(i - 4).replace(' ', ',')},{T0 + HOUR * i + 7:.0f}"),
        ("time,timestamp_utc", lambda i: f"{stamp(i - 4)},{stamp(i)}:07"),
        ("date,timestampGMT", lambda i: f"{T0 + HOUR * (i - 4):.0f},{T0 + HOUR * i + 7:.0f}"),
    ],
)
def test_a_twin_may_be_written_in_another_way(header, cells):
    content = f"{header},x\n" + "".join(f"{cells(i)},{i}\n" for i in (5, 6, 7))
    assert rows(content, column="x") == [(T0 + HOUR * i + 7, i) for i in (5, 6, 7)]


def test_another_local_event_does_not_put_the_time_in_utc():
    lines = [f"{stamp(i)},{stamp(7)},{i}" for i in (6, 12, 18)]
    assert rows("\n".join(["time,local_sunrise,x", *lines]), zone=BERLIN)[0] == (T0 + 5 * HOUR, 6)


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("date,created_at", "%Y-%m-%d"),
        ("day,updated_at", "%Y-%m-%d"),
        ("reading_time,created_at", "%Y-%m-%d %H:%M"),
        ("date,time,created_at", "%Y-%m-%d,%H:%M"),
        ("calendarDate,wellnessStartTimeGmt", "%Y-%m-%d"),
    ],
)
def test_a_readings_own_time_counts_before_another_events(header, style):
    lag = -2 if "Gmt" in header else 30.1
    lines = [f"{stamp(24 * i, style)},{stamp(24 * i + lag)},{i}" for i in range(3)]
    assert rows("\n".join([f"{header},x", *lines])) == [(T0 + 24 * HOUR * i, i) for i in range(3)]


@pytest.mark.parametrize(("other", "style"), [("date", "%Y-%m-%d"), ("expires_at", "%Y-%m-%d 23:59")])
def test_a_single_stamp_may_be_the_readings_time(other, style):
    lines = [f"{stamp(24 * i, style)},{stamp(24 * i + 7)},{i}" for i in range(3)]
    assert rows("\n".join([f"{other},created_at,x", *lines]))[0] == (T0 + 7 * HOUR, 0)


def test_a_last_row_that_is_cut_short_does_not_bring_the_local_time_back():
    content = two_clocks("timeLocal", "timeGMT", -4) + f"{stamp(0)},2026-0"
    assert rows(content, column="x") == hourly([1, 2, 3], 1)


def test_a_stamp_with_a_zone_does_not_give_way_to_a_time_without():
    lines = [f"{stamp(i + 0.05)}Z,{stamp(i - 4)},{i}" for i in range(3)]
    assert rows("\n".join(["created_at,reading_time,x", *lines]))[0] == (T0 + 180, 0)


def test_a_local_time_that_claims_to_be_in_utc_is_reported():
    assert "end in Z" in read(f"start_date_local,x\n{stamp(1)}Z,1\n").notes[0]


@pytest.mark.parametrize("titles", ["created_at", "created_at,updated_at"])
@pytest.mark.parametrize(("hour", "ahead"), [(2, -5), (12, -5), (23, 9)])
def test_a_stamp_on_the_local_date_keeps_its_time_of_day(titles, hour, ahead):
    hours = [24 * i + hour for i in range(3)]
    lines = [f"{stamp(h + ahead, '%F')},{stamp(h)}Z{f',{stamp(h + 1)}Z' * titles.count(',')},7" for h in hours]
    series = read("\n".join([f"date,{titles},x", *lines]))
    assert series.times.tolist() == [T0 + HOUR * h for h in hours]
    assert ["'date' is a day off" in note for note in series.notes] == [True] * (hour != 12)


def test_a_stamp_that_may_be_of_the_dates_evening_is_reported():
    lines = [f"{stamp(24 * i, '%F')},{stamp(24 * i + 26)},{i}" for i in range(3)]
    assert "'created_at' is a day off" in read("\n".join(["date,created_at,x", *lines])).notes[0]


def test_a_stamp_does_not_make_a_date_win_over_a_whole_time():
    lines = [f"{stamp(24 * i + 7)},{stamp(24 * i, '%F')},{stamp(24 * i + 99)}Z,{i}" for i in range(3)]
    assert rows("\n".join(["timestamp,date,created_at,x", *lines]))[0] == (T0 + 7 * HOUR, 0)


def test_home_assistants_history_is_dated_by_its_updates():
    """When only an attribute changes, `last_changed` repeats, and the state is known to hold until `last_updated`."""
    changes = [{"state": "7", "last_changed": f"{stamp(i)}Z"} for i in (0, 1, 1, 3)]
    assert rows([each | {"last_updated": f"{stamp(i)}Z"} for i, each in enumerate(changes)]) == hourly([7] * 4)
    minimal = [changes[0] | {"last_updated": f"{stamp(0)}Z"}, changes[1], changes[3]]
    assert read(minimal).times.tolist() == [T0, T0 + HOUR, T0 + 3 * HOUR]
