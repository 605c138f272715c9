"""Zips inside a zip or a folder."""

import gzip

import pytest

from streamcast.files import archives, read_path
from streamcast.files.series import Request
from tests.files.samples import hourly, read, rows, stamp, zipped


def table(hour):
    return f"time,x\n{stamp(hour)},{hour}\n"


def daily(name="use_2026-03-0{}.csv"):
    return {f"use_2026-03-0{i + 1}.zip": zipped({name.format(i + 1): table(i)}) for i in range(3)}


@pytest.mark.parametrize(
    "files",
    [
        daily(),
        daily("export/data.csv"),
        {f"use_0{i + 1}.03.2026.zip": zipped({f"2026-03-0{i + 1}/data.csv": table(i)}) for i in range(3)},
        {"use.csv": table(2)} | dict(list(daily("use.csv").items())[:2]),
        {"use.csv": table(2)} | {f"use_2026-03-0{i + 1}.csv.gz": gzip.compress(table(i).encode()) for i in range(2)},
        {"all.zip": zipped(daily())},
        daily() | {"README.txt": "Your data", "__MACOSX/._use_2026-03-01.zip": "\0\5"},
        daily() | {"use_2026-03-01.csv": table(0)},
        dict(list(daily().items())[:1]) | {"use_2026-03-02.csv": table(1), "use_2026-03-03.csv": table(2)},
        {"photos.zip": "damaged", **{f"use_2026-03-0{i + 1}.csv": table(i) for i in range(3)}},
    ],
)
def test_zips_of_some_days_each_are_one_series(files, tmp_path):
    assert rows(zipped(files)) == hourly(range(3))
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read_path(tmp_path, Request()).values.tolist() == [0, 1, 2]


def test_the_same_file_in_zips_of_different_things_is_not_joined():
    with pytest.raises(ValueError, match=r"unpack it, and give one of 'gas\.zip', 'water\.zip'"):
        read(zipped({f"{name}.zip": zipped({"data.csv": table(i)}) for i, name in enumerate(["gas", "water"])}))


def test_a_damaged_zip_is_named():
    with pytest.raises(ValueError, match=r"use_2026-03-02\.zip: it is damaged"):
        read(zipped(daily() | {"use_2026-03-02.zip": b"PK\3\4"}))


def test_depth_is_limited():
    content = zipped({"a.csv": table(0)})
    for _ in range(archives.MAX_DEPTH + 1):
        assert len(rows(content)) == 1
        content = zipped({"a.zip": content})
    with pytest.raises(ValueError, match="nested more than"):
        read(content)


@pytest.mark.parametrize(("limit", "message"), [("MAX_FILE", "larger than"), ("MAX_MEMBERS", "over 2 files")])
def test_size_is_limited(limit, message, monkeypatch):
    monkeypatch.setattr(archives, limit, 2)
    with pytest.raises(ValueError, match=message):
        read(zipped(daily()))


def test_files_that_are_left_out_are_reported():
    archive = {"data.zip": zipped({"use.csv": table(1)})}
    assert "left out 'data.zip'" in read(zipped(archive | {"info.csv": table(0)})).notes[0]
    with pytest.raises(ValueError, match=r"left out 'data\.zip'"):
        read(zipped(archive | {"manifest.json": '{"files": 1}'}))
    mixed = {"use_2026-03-01.csv": table(0), "use_2026-03-02.txt": table(1)}
    assert read(zipped(mixed)).notes == ["read its .csv files, and left out 1 file in other formats"]
