"""XML, Parquet and what pandas writes; and that no file, however damaged or large, ends in a traceback."""

import gzip
import io
import resource
import traceback

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcast import files
from streamcast.forecasting.recorded import resample
from tests.brokers import streamcast
from tests.files.samples import GREEN_BUTTON, HEALTH, NEM12, hourly, read, rows, stamp, zipped
from tests.files.test_series import NESTED
from tests.files.test_tables import SAVED_AGAIN

EXPORT = {"export/Exportar.xml": HEALTH, "export/export_cda.xml": "<a/>", "export/ecg/ecg_2026-01-01.csv": "a,b"}
FRAME = pd.DataFrame({"date": pd.date_range("2026-03-01", periods=3, freq="h"), "a": [1.125, 2.5, 3.0], "b": [7, 8, 9]})


@pytest.mark.parametrize(
    "content", [HEALTH, HEALTH.encode("utf-16"), gzip.compress(HEALTH.encode()), zipped(EXPORT)], ids=range(4)
)
def test_apple_health(content):
    with pytest.raises(ValueError, match=r"3 series.*'StepCount/Phone', 'StepCount/My Apple.*'HeartRate/Strap'"):
        read(content)
    with pytest.raises(ValueError, match="2 series"):
        read(content, series="steps")
    assert rows(content, series="HKQuantityTypeIdentifierStepCount/watch") == hourly([200, 201, 202])
    assert rows(content, series="heart_rate") == hourly([61.125, 62.125, 63.125])
    assert [read(content, series=name).kind for name in ("steps/Phone", "HeartRate")] == ["sum", None]


@pytest.mark.parametrize("content", [GREEN_BUTTON, zipped({"usage_2026-03.xml": GREEN_BUTTON})], ids=range(2))
def test_green_button(content):
    with pytest.raises(ValueError, match="'delivered', 'received'"):
        read(content)
    assert rows(content, series="delivered") == hourly([400, 1.5])
    assert read(content, series="received").kind == "sum"


@pytest.mark.parametrize("padding", [0, 2**20])
@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "secret.txt"'])
def test_entities_are_never_expanded(entity, padding):
    declared = HEALTH.replace("<!ELEMENT HealthData", f"{' ' * padding}<!ENTITY e {entity}><!ELEMENT HealthData")
    with pytest.raises(ValueError, match="entities, which are not expanded"):
        read(declared.replace("Strap", "&e;"), series="HeartRate")


@pytest.mark.parametrize(("content", "words"), [("<gpx><a/></gpx>", "<gpx>: export"), (HEALTH[:-9], "cut short")])
def test_other_xml_is_refused_with_the_cause(content, words):
    with pytest.raises(ValueError, match=words):
        read(content, series="HeartRate")


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_what_pandas_writes(orient, indexed):
    frame = FRAME.set_index("date") if indexed and orient != "records" else FRAME
    assert rows(frame.to_json(orient=orient), column="a") == hourly([1.125, 2.5, 3])


def test_pandas_before_1970_and_as_printed():
    old = FRAME.assign(date=pd.date_range("1949-01-01", periods=3)).set_index("date")
    assert rows(old.to_json(), column="b")[0] == (pd.Timestamp("1949-01-01").timestamp(), 7)
    assert rows(FRAME.to_string(), column="b") == hourly([7, 8, 9])


def parquet(frame):
    frame.to_parquet(saved := io.BytesIO())
    return saved.getvalue()


def test_parquet():
    zoned = FRAME.assign(date=FRAME["date"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    for frame in (FRAME, zoned.set_index("date").astype("float32")):
        assert rows(parquet(frame), column="a") == hourly([1.125, 2.5, 3])


@pytest.mark.parametrize(("name", "step", "kind", "is_hinted"), [
    ("Usage (litres)", "1d", "auto", True), ("volume_mm", "1d", "auto", True), ("Usage (litres)", "1h", "auto", False),
    ("Usage (litres)", "1d", "gauge", False), ("power (W)", "1d", "auto", False), ("Import (kWh)", "1d", "auto", False),
])  # fmt: skip
def test_amounts_that_are_averaged_get_a_hint(name, step, kind, is_hinted):
    series = read(f"time,{name}\n" + "".join(f"{stamp(i)},{1 + i * 7 % 5}\n" for i in range(96)))
    assert any("--kind sum" in note for note in resample(series, {"step": step, "kind": kind}).notes) == is_hinted


@pytest.mark.parametrize("name", ["Import (kWh)", "rain_mm"])
def test_amounts_that_their_name_gives_away_are_added_up(name):
    amounts = [1 + i * 7 % 5 for i in range(96)]
    series = read(f"time,{name}\n" + "".join(f"{stamp(i)},{amount}\n" for i, amount in enumerate(amounts)))
    assert sum(step.value for step in resample(series, {"step": "1d"}, more_to_come=False).steps[:2]) == sum(
        amounts[:48]
    )


def test_xml_has_a_higher_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE", 500)
    assert rows(zipped(EXPORT), series="HeartRate")
    for content in (NEM12, gzip.compress(NEM12.encode()), zipped({"a.csv": NEM12})):
        with pytest.raises(ValueError, match="larger than"):
            read(content)


@pytest.mark.parametrize(("megabytes", "status"), [(0, 0), (1100, 2)])
def test_a_gzip_under_a_cap_on_memory(tmp_path, megabytes, status):
    """gzip joins its members, so one megabyte serves for all."""
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"time,x\n2026-03-01,1\n"))
    path.write_bytes(path.read_bytes() + gzip.compress(b"\n" * 2**20) * megabytes)
    result = streamcast("read", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)))
    assert (result.returncode, "larger than 1 GB" in result.stderr) == (status, bool(status)), result.stderr


def as_bytes(content):
    return content if isinstance(content, bytes) else str(content).encode()


SAMPLES = [*SAVED_AGAIN.values(), *NESTED.values(), HEALTH, GREEN_BUTTON, NEM12, FRAME.to_json(date_format="iso")]
SAMPLES += [parquet(FRAME), zipped(EXPORT), gzip.compress(NEM12.encode(), mtime=0), FRAME.to_string(index=False)]
SAMPLES += [f'tz: CET\nstart,duration,a\n{stamp(0)},"[1,2]","[3,4]"\n', FRAME.set_index("date").T.to_csv()]
SAMPLES += [FRAME.to_json(orient="records", lines=True, date_format="iso"), "air a=1 1772366400\nair a=2 1772366401"]
DAMAGE = st.tuples(st.integers(0, 9999), st.integers(0, 30), st.text('\n",;:./-+0 19e{}[]<>²Z', max_size=4))


@settings(max_examples=1000)
@given(
    st.sampled_from([as_bytes(each) for each in SAMPLES]) | st.binary(),
    st.lists(DAMAGE, max_size=3),
    st.sampled_from([None, "température", "a"]),
    st.sampled_from([None, "a", "E1", "HeartRate", "received"]),
)
def test_any_file_is_read_or_refused_in_our_own_words(content, damages, column, series):
    for position, removed, inserted in damages:
        position %= len(content) + 1
        content = content[:position] + inserted.encode() + content[position + removed :]
    try:
        found = read(content, column=column, series=series)
    except ValueError as error:
        # One from inside int() or numpy would reach the user as gibberish.
        last = traceback.extract_tb(error.__traceback__)[-1]
        assert (last.line.split()[0], "streamcast" in last.filename) == ("raise", True)
    else:
        assert 0 < len(found.times) == len(found.values)
        assert -1e10 < found.times[0] <= found.times[-1] < 2e10
