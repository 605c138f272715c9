import gzip
import json
import shutil

import pytest

from streamcast.files import read_path
from streamcast.files.series import Request
from tests.series import T0

RECORDS = [{"time": T0 + 60 * i, "air": {"co2": 600.5 + i}} for i in range(3)]
DOCUMENTS = {
    "records": json.dumps(RECORDS, indent=2),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"channel": {"id": 5}, "feeds": RECORDS}),
    "columns": json.dumps({"hourly": {"time": [r["time"] for r in RECORDS], "co2": [600.5, 601.5, 602.5]}}),
    "pairs": json.dumps([[r["time"], r["air"]["co2"]] for r in RECORDS]),
    "keyed": json.dumps({f"2026-03-01 00:0{i}": 600.5 + i for i in range(3)}),
    "senml": json.dumps([{"bt": T0, "n": "co2", "t": 60 * i, "v": 600.5 + i} for i in range(3)]),
    "influx": "".join(f"air co2={600.5 + i} {T0 + 60 * i}000000000\n" for i in range(3)),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_shapes_of_json(tmp_path, name, pack):
    (tmp_path / "file").write_bytes(pack(DOCUMENTS[name].encode()))
    series = read_path(tmp_path / "file", Request())
    assert (series.times.tolist(), series.values.tolist()) == ([T0, T0 + 60, T0 + 120], [600.5, 601.5, 602.5])


def test_a_broken_json_line_is_reported(tmp_path):
    (tmp_path / "log").write_text(DOCUMENTS["lines"] + '\n{"time": 17')
    assert read_path(tmp_path / "log", Request()).notes == ["skipped 1 line of invalid JSON, the first on line 4"]


def test_a_list_for_each_series_is_never_merged(tmp_path):
    (tmp_path / "file").write_text(json.dumps({"loft": RECORDS, "cellar": RECORDS[:2]}))
    with pytest.raises(ValueError, match="'loft', 'cellar'"):
        read_path(tmp_path / "file", Request())
    assert len(read_path(tmp_path / "file", Request(series="cellar")).values) == 2


@pytest.fixture(params=["folder", "zip"])
def takeout(request, tmp_path):
    root = tmp_path / "export" / "Takeout" / "Fitbit"
    (old := root / "Global Export Data").mkdir(parents=True)
    (new := root / "Physical Activity_GoogleData").mkdir()
    for day in (1, 2):
        stamps = [f"03/0{d}/26 08:00:00" for d in (day, day + 1)]
        steps = [{"dateTime": stamp, "value": stamp[4]} for stamp in stamps]
        pulse = [{"dateTime": stamp, "value": {"bpm": 60, "confidence": 2}} for stamp in stamps]
        (old / f"steps-2026-03-0{day}.json").write_text(json.dumps(steps))
        (old / f"heart_rate-2026-03-0{day}.json").write_text(json.dumps(pulse))
    (old / "steps-2026-03-09.json").write_text("[]")
    (new / "heart_rate_2026-03-01.csv").write_text(
        "timestamp,beats per minute,data source\n2026-03-01T00:00:00Z,72.0,Band\n"
    )
    (new / "heart_rate_readme.txt").write_text("About")
    folder = tmp_path / "export"
    return folder if request.param == "folder" else tmp_path / shutil.make_archive(tmp_path / "takeout", "zip", folder)


def test_a_takeout(takeout):
    with pytest.raises(ValueError, match="--series from 'heart_rate', 'steps'"):
        read_path(takeout, Request())
    steps = read_path(takeout, Request(series="steps"))
    assert (steps.kind, steps.values.tolist(), steps.times[1]) == ("sum", [1, 2, 3], T0 + 32 * 3600)
    pulse = read_path(takeout, Request(series="heart rate"))
    assert (pulse.kind, pulse.values.tolist()) == (None, [72])
