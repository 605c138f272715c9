"""Series are never merged, and codes are no values."""

import numpy as np
import pytest

from streamcast.files.tables import labels
from tests.files.samples import HOUR, hourly, read, rows, stamp
from tests.series import T0


def points(offset, level, count=3):
    return [{"time": T0 + HOUR * i + offset, "value": level + i} for i in range(count)]


def pairs(offset, level):
    return [[point["time"], str(point["value"])] for point in points(offset, level)]


NESTED = {
    "targets": {
        "data": {"result": [{"metric": {"job": job}, "values": pairs(t, t)} for job, t in (("a", 0), ("b", 7))]}
    },
    "many short ones": [{"label": name, "points": points(i, i)} for i, name in enumerate("abcdefgh")],
    "other periods": {"sites": [{"label": "a", "data": points(0, 0)}, {"label": "b", "data": points(99 * HOUR, 7)}]},
    "keys in keys": {"a": {"x": {"data": points(0, 0)}}, "b": {"x": {"data": points(7, 7)}}},
    "named once": [[points(t, t)[0] | {"entity_id": name}, *points(t, t)[1:]] for name, t in (("a", 0), ("b", 7))],
}


@pytest.mark.parametrize("name", NESTED)
def test_nested_series_whose_times_differ(name):
    with pytest.raises(ValueError, match="--series from 'a', 'b'"):
        read(NESTED[name])
    assert rows(NESTED[name], series="a") == hourly([0, 1, 2])


def test_unlabelled_lists_are_series_if_they_overlap_and_else_pages():
    with pytest.raises(ValueError, match="'list 1', 'list 2'"):
        read([{"data": points(0, 0)}, {"data": points(7, 7)}])
    assert rows([{"page": i, "data": points(3 * HOUR * i, 3 * i)} for i in (0, 1)]) == hourly(range(6))
    days = [{"date": stamp(24 * i), "moon": moon, "hours": points(3 * HOUR * i, 3 * i)} for i, moon in enumerate("ab")]
    assert rows(days) == hourly(range(6))


def log(entries):
    return "time,Ort,value\n" + "".join(f"{T0 + int(time)},{label},{value:.2f}\n" for time, label, value in entries)


RANDOM = np.random.default_rng(0)
UNEVEN = np.cumsum(RANDOM.integers(1, 600, 80)).tolist()
WOBBLE = RANDOM.normal(0, 0.3, 80).tolist()
TWO = {
    "in blocks": sorted(((t, "ab"[i % 2], WOBBLE[i]) for i, t in enumerate(UNEVEN)), key=lambda row: row[1]),
    "each on its beat": [(60 * (i // 2) + 7 * (i % 2), "ab"[i % 2], WOBBLE[i]) for i in range(80)],
    "evenly between": [(30 * i, "ab"[i % 2], 9 * (i % 2) + WOBBLE[i]) for i in range(80)],
    "on change": [(t, "ab"[t % 2], 9 * (t % 2) + WOBBLE[i]) for i, t in enumerate(UNEVEN)],
}
ONE = {
    "a tariff": [(60 * i, "ab"[i // 10 % 2], 9 * (i // 10 % 2) + WOBBLE[i]) for i in range(80)],
    "flagged outliers": [(60 * i, "ab"[t % 7 == 0], 99 * (t % 7 == 0) + WOBBLE[i]) for i, t in enumerate(UNEVEN)],
    "the wind": [(t, "ab"[t % 2], WOBBLE[i]) for i, t in enumerate(UNEVEN)],
}


@pytest.mark.parametrize("name", TWO)
def test_a_label_under_any_name_that_tells_series_apart(name):
    with pytest.raises(ValueError, match=r"2 series.*--series '\*'"):
        read(log(TWO[name]))
    assert len(rows(log(TWO[name]), series="b")) == sum(label == "b" for _, label, _ in TWO[name])
    assert len(rows(log(TWO[name]), series="*")) == 80


@pytest.mark.parametrize("name", ONE)
def test_a_label_that_only_describes(name):
    assert len(rows(log(ONE[name]))) == 80


def test_a_name_must_match_in_all_its_parts():
    text = "time,site,unit,value\n" + "".join(f"{T0},{a},{b},{len(a + b)}\n" for a in ("n", "so") for b in ("m/s", "%"))
    assert rows(text, series="so/m/s") == [(T0, 5)]
    with pytest.raises(ValueError, match="not in the file"):
        read(text, series="so/km")


def test_rows_of_other_series_still_show_the_order_of_dates():
    assert rows("date,sensor,x\n01/03/2026,a,1\n13/03/2026,b,2\n", series="a") == [(T0, 1)]


def column(values, **request):
    return read("time,x\n" + "".join(f"{time},{value}\n" for time, value in hourly(values)), **request)


@pytest.mark.parametrize(
    ("rest", "code"), [([1.5, 3], -999), ([0, 1100], -999), ([-20, 30], -9999), ([-9, 9], -99.9), ([0, 360], 999)]
)
def test_a_code_far_from_the_rest_is_missing_and_said_to_be(rest, code):
    series = column([code, *rest, code, code])
    assert series.values.tolist() == rest
    assert f"3 values of {code}" in series.notes[0]
    assert column([code, *rest], keeps_codes=True).values[0] == code


@pytest.mark.parametrize("values", [[990, 999, 1013], [-1500, -999, 400], [0, 400, 999], [3, 99, 99], [-999, -999]])
def test_a_code_among_the_rest_is_a_value(values):
    assert column(values).values.tolist() == values


def test_other_columns_are_read_in_the_same_pass():
    series = read(f"time,x,d\n{stamp(0)},1,5\n{stamp(1)},,6\n", others=["d"])
    assert (series.values.tolist(), series.others["d"].values.tolist(), series.notes) == ([1], [5, 6], [])


def test_a_reference_on_each_row_is_no_series(monkeypatch):
    monkeypatch.setattr(labels, "MAX_WORDS", 40)
    assert len(rows("time,ref,x\n" + "".join(f"{T0 + i},r-{i}x,{i}.5\n" for i in range(60)))) == 60


def test_numbers_label_series_too():
    document = [{"metric": {"cpu": str(cpu)}, "values": pairs(cpu, 10 * cpu)} for cpu in range(3)]
    assert rows(document, series="2")[0] == (T0 + 2, 20)
