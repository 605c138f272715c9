import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from tests.files.samples import hourly, read, rows, stamp
from tests.series import T0

CLEAN = "Time,Température,Hum\n2026-03-13 10:00:00,21.5,40\n2026-03-13 13:30:00,-1021.25,41\n2026-03-14 00:00:00,3,42\n"
MOMENTS = [datetime(2026, 3, 13, 10), datetime(2026, 3, 13, 13, 30), datetime(2026, 3, 14)]
TIMES = [T0 + (moment - datetime(2026, 3, 1)).total_seconds() for moment in MOMENTS]
EXPECTED = list(zip(TIMES, [21.5, -1021.25, 3], strict=True))


def column(*values, **request):
    separator = request.pop("separator", ";")
    lines = [f'2026-03-{day:02}{separator}"{value}"' for day, value in enumerate(values, 1)]
    return read("\n".join([f"time{separator}x", *lines]), **request)


SAVED_AGAIN = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "  "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "upper case": CLEAN.upper(),
    "padded": CLEAN.replace(",", " , "),
    "titles": "sep=,\nLoft logger\nExported,2026-03-20\nRows,3\n\n" + CLEAN,
    "units row": CLEAN.replace("Hum\n", "Hum\nUTC,°C,%\n"),
    "groups row": ",Indoor,Indoor\n" + CLEAN,
    "total row": CLEAN + "Total,-996.75,123\n",
    "row names": CLEAN.replace("\n2", "\nr,2"),
    "row names and a trailing separator": CLEAN.replace("\n2", "\nr,2").replace("\n", ",\n"),
    "joined files": CLEAN.replace("41\n", "41\n\ufeffTime,Température,Hum\n"),
    "newest first": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "grouped": CLEAN.replace("-1021.25", '"(1,021.25)"'),
}


@pytest.mark.parametrize("name", SAVED_AGAIN)
def test_saving_again_changes_nothing(name):
    assert rows(SAVED_AGAIN[name], column="température") == EXPECTED


@pytest.mark.parametrize(
    ("header", "style"),
    [
        *(
            ("when", style)
            for style in ("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%y %H.%M.%S", "%y-%m-%d %H:%M")
        ),
        *(
            ("when", style)
            for style in ("%d %b %Y %H:%M", "%B %d, %Y %I:%M %p", "%Y/%m/%d %H:%M UTC", "%d-%b-%y %H:%M")
        ),
        ("time", "%Y%m%d%H%M"),
        ("Date;Time", "%d/%m/%Y;%H:%M"),
        ("Uhrzeit;Datum", "%H:%M;%d.%m.%Y"),
        ("year;month;day;hour;minute", "%Y;%m;%d;%H;%M"),
        ("end;start", "2026-04-%d %H:%M;%Y-%m-%d %H:%M"),
    ],
)
def test_spellings_of_time(header, style):
    lines = [f"{moment.strftime(style)};{value}" for moment, (_, value) in zip(MOMENTS, EXPECTED, strict=True)]
    assert rows("\n".join([f"{header};x", *lines])) == EXPECTED


@pytest.mark.parametrize("spell", [int, lambda t: int(t) * 1000, lambda t: round(t / 86400 + 25569, 6)])
def test_epochs_and_spreadsheet_days(spell):
    assert rows("time,x\n" + "".join(f"{spell(time)},{value}\n" for time, value in EXPECTED)) == EXPECTED


def test_day_and_month_are_settled_by_any_row_or_asked_for():
    text = "date,x\n01/02/2026,1\n01/03/2026,2\n"
    with pytest.raises(ValueError, match="--date-order dmy or --date-order mdy"):
        read(text)
    assert rows(text, date_order="dmy")[1] == (T0, 2)
    assert rows(text + "01/03/2026,2\n" * 2000 + "13/03/2026,3\n")[1] == (T0, 2)
    with pytest.raises(ValueError, match=r"'03/13/2026' on line 5.*'13/03/2026' on line 4"):
        read(text + "13/03/2026,3\n03/13/2026,4\n")
    with pytest.raises(ValueError, match="line 4 is not a date in the order mdy"):
        read(text + "13/03/2026,3\n", date_order="mdy")


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats(order):
    lines = [
        f"2026-10-25 {clock},{i}" for i, clock in enumerate(["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"])
    ]
    series = read("\n".join(["time,x", *lines[::order]]), zone=ZoneInfo("Europe/Berlin"))
    assert series.values.tolist() == [0, 1, 2, 3, 4, 5]
    assert set(series.times[1:] - series.times[:-1]) == {1800}


def test_a_zone_in_the_header():
    assert rows('"Time, GMT-08:00",x\n2026-02-28 16:00,1\n', zone=ZoneInfo("Asia/Tokyo")) == [(T0, 1)]


def test_the_decimal_mark_is_settled_by_any_row_or_asked_for():
    assert column("1.234", "2,5").values.tolist() == [1234, 2.5]
    assert column("1,234", "2.5").values.tolist() == [1234, 2.5]
    assert column("381,000", "389,500").values.tolist() == [381, 389.5]
    assert column("1.234", "987", decimal=",").values.tolist() == [1234, 987]
    for values in (["1.234", "987"], ["1,234", "987"], ["1.5", "2,5"]):
        with pytest.raises(ValueError, match="--decimal"):
            column(*values)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (CLEAN, "--column from 'Température', 'Hum'"),
        ("time,x\n2026-03-01,21,5\n2026-03-02,22,5\n", "line 2 has more cells"),
        ("time,x\n2026-03-01,800 W\n2026-03-02,1.2 kW\n", "units differ"),
        ("time,x\n0,1\n1,2\n", "not a date"),
        ("a,b\n1,1\n2,2\n", "--time-column"),
        ('time,x,note\n2026-03-01,1,"oops\n2026-03-02,2,\n2026-03-03,3,\n', "quote on line 2"),
        ("time,x,y\n2026-03-01,1,\ntime,y,x\n2026-03-02,,1\n", "line 3"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)), "not text"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_a_refusal_names_the_cause(content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


def test_skipped_rows_are_counted_with_the_first_line():
    series = read(
        "time,x\nsoon,0\n2026-03-01,1\n\n2026-03-02,NA\n2026-03-03,-200\n2026-03-04,err\n2026-03-05,5", missing=["-200"]
    )
    assert series.values.tolist() == [1, 5]
    assert series.notes == [
        "skipped 1 row with no readable time, on line 2: 'soon'",
        "skipped 2 rows with a missing value, the first on line 5: 'NA'",
        "skipped 1 row whose value is not a number, on line 7: 'err'",
    ]


def test_a_dated_total_is_dropped_and_a_true_last_value_is_not():
    text = "time,x\n2026-03-01,1\n2026-03-02,2\n2026-03-03,3\n"
    assert read(text + "2026-03-01,6\n").values.tolist() == [1, 2, 3]
    assert read(text + "2026-03-04,6\n").values.tolist() == [1, 2, 3, 6]


@pytest.mark.parametrize(
    ("name", "labels", "offset"), [("entity_id", "ab", 1), ("Id", "12", 1), ("Raum", "ab", 0), ("Store", "12", 0)]
)
def test_several_series_are_listed_and_chosen(name, labels, offset):
    lines = [f"{label},{T0 + 60 * i + offset * j},{10.5 * i + j}" for i in range(6) for j, label in enumerate(labels)]
    text = "\n".join([f"{name},time,value", *lines, "Total,,99"])
    with pytest.raises(ValueError, match=f"--series from '{labels[0]}', '{labels[1]}'"):
        read(text)
    assert read(text, series=labels[1].upper()).values.tolist() == [10.5 * i + 1 for i in range(6)]


def test_a_text_column_that_only_describes_is_no_series():
    assert len(read("time,x,wind\n" + "".join(f"{T0 + i},{i}.5,{'NS'[i % 2]}\n" for i in range(30))).values) == 30


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Meter"],
        [],
        ["Date", "Time", "kWh"],
        *([m.date(), m.time(), y] for m, (_, y) in zip(MOMENTS, EXPECTED, strict=True)),
    ]:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    assert rows(saved.getvalue()) == EXPECTED


def test_a_fill_value_is_missing_and_another_huge_one_is_not():
    def values(*cells):
        return read("time,x\n" + "".join(f"{stamp(i)},{cell}\n" for i, cell in enumerate(cells))).values.tolist()

    assert values(1, "9.96921e+36", 2, "-3.4028235E38") == [1, 2]
    assert values("1e50", "9e99", "2e37") == [1e50, 9e99, 2e37]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("inner", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize(("outer", "padding"), [(csv.QUOTE_ALL, ""), (csv.QUOTE_ALL, ";;"), (csv.QUOTE_MINIMAL, "")])
@pytest.mark.parametrize("time", [stamp, lambda hour: T0 + 3600 * hour])
def test_lines_that_a_spreadsheet_has_put_in_quotes(delimiter, inner, outer, padding, time):
    def saved(table, **style):
        csv.writer(text := io.StringIO(), **style).writerows(table)
        return text.getvalue().splitlines()

    lines = saved([["time", "x, net"], *([time(i), i + 0.5] for i in range(3))], delimiter=delimiter, quoting=inner)
    wrapped = [line + padding for line in saved([[line] for line in lines], delimiter="|", quoting=outer)]
    assert rows("\n".join(wrapped), column="x, net") == hourly([0.5, 1.5, 2.5])
