"""Values that are lengths of time."""

import io
from datetime import date, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.samples import read, rows, zipped
from tests.series import T0

DAY = 86_400


def log(*cells, title="Sleep", delimiter=",", first=1):
    return f"Date{delimiter}{title}\n" + "".join(
        f"2026-03-{day:02}{delimiter}{cell}\n" for day, cell in enumerate(cells, first)
    )


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["7:30", "--", "0:45", "26:15"], [7.5, 0.75, 26.25]),
        (["07:30:00", "1:00:36"], [7.5, 1.01]),
        (["45m", "7h 30m", "8h", "6 hr 15 min", "7h30"], [0.75, 7.5, 8, 6.25, 7.5]),
        (["5m 30s", "45s"], [5.5, 0.75]),
        (["PT7H30M", "PT45M"], [7.5, 0.75]),
        (["7h 30m", "1d 2h", "2d", "P1DT30M"], [7.5, 26, 48, 24.5]),
        (["7:30:00", "0 days 06:15:00", "1 day 2:00:00", "1.02:00:00"], [7.5, 6.25, 26, 26]),
        (["7 h 30", "6u 15m", "5h:45m"], [7.5, 6.25, 5.75]),
        (["5:30 /km", "6:15 min/km"], [5.5, 6.25]),
        (["0", "0", "0", "7:30", "6:15"], [0, 0, 0, 7.5, 6.25]),
        (["0:00", "1:30:00"], [0, 1.5]),
        (["1.5", "12:30", "2.5"], [1.5, 2.5]),
    ],
)
def test_a_length_is_in_the_unit_of_its_first_part(cells, values, delimiter):
    assert read(log(*cells, delimiter=delimiter)).values.tolist() == pytest.approx(values)


@given(st.lists(st.integers(0, 6000), min_size=1, max_size=20))
def test_any_hours_and_minutes(minutes):
    found = read(log(*(f"{each // 60}:{each % 60:02}" for each in minutes)), column="Sleep")
    assert (found.values * 60).tolist() == pytest.approx(minutes)


@pytest.mark.parametrize(("title", "column"), [("Time asleep", None), ("Sleep", "Sleep"), ("Time", "Time")])
def test_a_length_is_no_time_of_day(title, column):
    content = log("7:30", "6:15", title=title) + "2026-03-02,0:30\n"
    assert rows(content, column=column) == [(T0, 7.5), (T0 + DAY, 6.25), (T0 + DAY, 0.5)]


@pytest.mark.parametrize(
    "content",
    [log("45:10", "1:02:03"), zipped({"a_2026-03-01.csv": log("7h 30m"), "a_2026-03-02.csv": log("5m 30s", first=2)})],
)
def test_lengths_in_different_units_are_refused(content):
    with pytest.raises(ValueError, match="write all as h:mm:ss"):
        read(content)


def test_a_workbooks_lengths_may_pass_a_day():
    book = openpyxl.Workbook()
    for row in (["Date", "Run"], [date(2026, 3, 1), timedelta(hours=7.5)], [date(2026, 3, 2), timedelta(hours=26)]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    assert rows(saved.getvalue()) == [(T0, 7.5), (T0 + DAY, 26)]


@pytest.mark.parametrize("title", ["Deep sleep (h:mm)", "Schlafdauer", "Runtime", "Nap"])
def test_a_length_beside_the_values_is_not_silently_their_time_of_day(title):
    series = read(f"Date,{title},x\n2026-03-01,7:30,1\n2026-03-01,0:30,2\n", column="x")
    if title == "Nap":
        assert "'Nap' was read as the time of day" in series.notes[0]
    else:
        assert series.times.tolist() == [T0, T0]


def workouts(title, *cells):
    return log(*(f"{cell},5" for cell in cells), title=f"Time,{title}")


@pytest.mark.parametrize("days", [("2026-03-01", "2026-03-02"), ("20260301", "20260302"), ("46082", "46083")])
def test_a_workouts_time_is_how_long_it_took(days):
    series = read(content := "Date,Time,Distance\n{},0:30:00,5\n{},1:15:00,5\n".format(*days))
    assert series.times.tolist() == [T0, T0 + DAY]
    assert "if it is the time of day, give it as --time-column" in series.notes[0]
    assert rows(content, time_column="Time") == [(T0 + 1800, 5), (T0 + DAY + 4500, 5)]


@pytest.mark.parametrize("content", [workouts("Distance (km)", "22:10", "23:45"), workouts("Reps", "0:30", "1:15")])
def test_a_time_that_may_be_a_length_is_reported(content):
    assert "if it is a length of time, give --time-column 'Date'" in read(content).notes[0]
    assert read(content, time_column="Date").times.tolist() == [T0, T0 + DAY]


@pytest.mark.parametrize(
    "content",
    [workouts("Weight", "7:10", "6:45"), workouts("kWh", "0:05:02", "0:05:09"), workouts("km", "1:10 PM", "2:30 PM")],
)
def test_a_plain_time_of_day_is_not_doubted(content):
    series = read(content, time_column="Date")
    assert series.times[0] > T0
    assert series.notes == read(content).notes == []


@pytest.mark.parametrize("cell", ["7:30", "7h 30m"])
def test_the_choice_of_a_number_over_a_length_is_named(cell):
    content = log(f"{cell},80", f"{cell},75", title="Duration,Score")
    assert read(content).notes == ["read column 'Score': --column can also choose 'Duration'"]
    assert read(content, column="Score").notes == []


@pytest.mark.parametrize("title", ["End time", "Time Local"])
def test_another_clock_is_not_offered_as_a_length(title):
    lines = [f"2026-03-0{day},0{hour}:00,0{hour}:15,7" for day, hour in ((1, 0), (1, 1), (2, 0))]
    assert read("\n".join([f"Date,Time,{title},x", *lines])).notes == []
