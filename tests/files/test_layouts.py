"""Headers under details, times across the columns, spaces, brackets, and spellings of time."""

import io
from datetime import UTC, datetime

import openpyxl
import pytest

from tests.files.samples import HOUR, NEM12, hourly, read, rows, stamp
from tests.series import T0

VALUES = [1.5, 2.5, 4.5, 3.5]
BODY = "".join(f"{stamp(i)},{y},{9 * y}\n" for i, y in enumerate(VALUES))
EPOCHS = "".join(f"{time},{y},{9 * y}\n" for time, y in hourly(VALUES))
HEADER = "when,a,b\n"


@pytest.mark.parametrize(
    "content",
    [
        "lat,b,a,height\n1.5,2.5,3.5,4\n\n" + HEADER + BODY,
        "b,station,a\n1.5,Loft,3.5\n" + HEADER + BODY,
        f"start date,b,a\n{stamp(-9)},2.5,3.5\ntime,a,b\n" + BODY,
        "lat,b,a\n1.5,2.5,3.5\ntime,a,b\n" + EPOCHS,
        "# a remark, and more\n" * 700 + HEADER + BODY,
        HEADER + ",Alert,High\n,Alert,210\n" * 20 + BODY,
        "time,a,b\nSerial,1001,1002\nUnit,C,%\n" + BODY,
        HEADER + ",70,210\n" * 900 + BODY,
        HEADER + BODY.replace("\n", "\nLogger,woke,up\n", 1),
    ],
    ids=range(9),
)
def test_the_header_is_the_tables_own(content):
    assert rows(content, column="a") == hourly(VALUES)


def test_dates_across_the_columns():
    text = f"entity_id,type,unit,{','.join(map(stamp, range(4)))}\ngrid,in,kWh,1,,3,4\nroof,sun,kWh,5,6,7,8\n"
    with pytest.raises(ValueError, match="--series from 'grid', 'roof'"):
        read(text)
    assert rows(text, series="roof") == rows(text, column="roof") == hourly([5, 6, 7, 8])
    assert rows(text, series="grid") == [(T0, 1), *hourly([3, 4], 2)]


@pytest.mark.parametrize(
    "title",
    [
        lambda i: f"{i:02}:00",
        lambda i: f"{i + 1}:00",
        lambda i: f"{i:02}:00-{i + 1:02}:00",
        lambda i: stamp(i, "%I:%M %p"),
        lambda i: f"HE{i + 1}",
        str,
    ],
)
def test_a_row_for_each_day(title):
    days = [
        f"7001,{stamp(24 * day, '%d.%m.%Y')},{','.join(str(24 * day + i) for i in range(24))},999" for day in (0, 1)
    ]
    text = "\n".join(["Your usage", f"Account,Date,{','.join(map(title, range(24)))},Total", *days])
    assert rows(text) == hourly(range(48))
    assert rows(text, column="Total") == [(T0, 999), (T0 + 24 * HOUR, 999)]


def test_numbered_sensors_are_no_hours():
    text = f"date,{','.join(f'probe {i + 1}' for i in range(24))}\n" + f"2026-03-01,{','.join('1' * 24)}\n" * 3
    with pytest.raises(ValueError, match="several columns"):
        read(text)


def test_nem12_with_two_registers():
    with pytest.raises(ValueError, match="--series from 'E1', 'B1'"):
        read(NEM12)
    assert rows(NEM12, series="E1") == [(T0 + 1800 * i, 1 + i % 48) for i in range(96)]
    assert rows(NEM12, series="B1") == [(T0 + 900 * i, 101 + i % 96) for i in range(192)]
    with pytest.raises(ValueError, match="line 5 does not have a number for each interval"):
        read(NEM12.replace("20260302,1,2,", "20260302,1,2,2,"), series="E1")


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("#YY  MM DD hh mm  gust     a", "%Y %m %d %H %M    MM  {}"),
        ("# time gust a", "{t} 7 {}"),
        ("date time gust (m/s) a (°C)", "%d/%m/%y %I:%M %p 7 {}"),
        ("Time               Wind gust   a", "%Y-%m-%d %H:%M         7.0   {}"),
    ],
)
def test_columns_separated_by_spaces(header, style):
    lines = [stamp(i, style).format(y, t=T0 + HOUR * i) for i, y in enumerate([*VALUES, 9.5])]
    assert rows("\n".join([header, *lines]), column="a", date_order="dmy") == hourly([*VALUES, 9.5])


def test_a_blank_among_spaces_moves_nothing_and_a_name_with_a_space_is_refused():
    text = f"time           a     b\n{T0}   1.5  20.5\n{T0 + HOUR}        21.5\n"
    assert (rows(text, column="a"), rows(text, column="b")) == (hourly([1.5]), hourly([20.5, 21.5]))
    with pytest.raises(ValueError, match="quotes around names"):
        read(f"time wind speed a b\n{T0} 1 2 3\n{T0 + 1} 1 2 3\n", column="a")


def test_spaces_with_decimal_commas():
    assert rows("Datum Zeit a\n" + BODY.replace(",", " ").replace(".", ","), column="a") == hourly(VALUES)


def test_hours_that_are_named_by_their_end():
    lines = (f"2026-03-0{1 + i // 24},{i % 24 + 1},{i}.5\n" for i in range(48))
    assert rows("Date,Hour Ending,Load\n" + "".join(lines)) == hourly(i + 0.5 for i in range(48))


def test_values_in_brackets():
    text = f'start,duration,value\n{stamp(0)},[60],[61]\n{stamp(1)},"[3600,3600]","[62,63]"\n'
    assert rows(text) == hourly([61, 62, 63])
    undated = read(f'start,value\n{stamp(0)},[61]\n{stamp(1)},"[62,63]"\n')
    assert (undated.values.tolist(), "[62,63]" in undated.notes[0]) == ([61], True)


@pytest.mark.parametrize(
    "style",
    [
        *("%Y%m%d %H%M", "%Y%m%d_%H%M%S", "%Y%m%d-%H%M", "%Y%m%d:%H%M", "%Y%m%d%H:%M", "%Y%m%d%H%M%SZ", "%Y%m%dT%H%M"),
        *("%Y%m%d %H:%M:%S", "%y%m%d%H%M%S", "%y%m%d%H%M", "%Y-%m-%d-%H:%M", "%Y-%m-%d_%H-%M-%S", "%Y:%m:%d %H:%M:%S"),
        *("%d%b%Y:%H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000", "%a %b %d %H:%M:%S UTC %Y", "%Y-%m-%d %H:%M:%S WET+0000"),
        *("%Y-%m-%d %H:%M to %Y-%m-%d %H:59", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59 (UTC)", "%Y-%m-%d %H:%M - %H:59"),
        *("%Y-%m-%d %H:%M-%H:59", "%Y-%m-%dT%H:%MZ/%Y-%m-%dT%H:59Z", "%Y-%m-%d;%H:%M-%H:59", "%Y%m%d;%-H%M"),
    ],
)
def test_spellings_of_a_date_with_a_time(style):
    hours = range(20, 30)
    text = "date;" + "time;" * (";" in style) + "x\n" + "".join(f"{stamp(hour, style)};{hour}\n" for hour in hours)
    assert rows(text, date_order="ymd" if style.startswith("%y") else None) == hourly(hours, 20)


def test_a_period_of_days_is_its_first():
    assert rows("period,x\n2026-03-01 - 2026-04-01,1\n")[0] == (T0, 1)


def test_a_month_may_be_a_name():
    assert rows("Year,Month,x\n2026,Mar,1\n2026,April,2\n") == [(T0, 1), (T0 + 31 * 24 * HOUR, 2)]


@pytest.mark.parametrize(
    "notes",
    [
        "",
        "Hilltop\nLocation 1627E 407N, Lat 52.5 Lon -2.0, 87 metres amsl\nAn estimate has a * behind its value.\n",
        "The site was moved\nEstimates have a star.\nMoved in 1998 by 300 metres, and 2 more in 2004\n",
    ],
)
@pytest.mark.parametrize("remark", ["", "  Provisional", "  from another site", "  moved to site 2"])
def test_notes_above_a_spaced_table_and_marks_on_its_values(notes, remark):
    table = "   yyyy  mm   tmax    rain\n              degC      mm\n   2026   3    6.8     ---\n"
    table += f"   2026   4    9.0*   64.1\n   2026   5   11.4    30.2#{remark}\n"
    assert [value for _, value in rows(notes + table, column="tmax")] == [6.8, 9, 11.4]
    assert rows(notes + table, column="rain") == [(T0 + 31 * 24 * HOUR, 64.1), (T0 + 61 * 24 * HOUR, 30.2)]


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
MONTHLY = [(datetime(2024 + i // 12, i % 12 + 1, 1, tzinfo=UTC).timestamp(), i + 0.5) for i in range(22)]


def years(months, first="Year", delimiter=","):
    cells = [*(str(value) for _, value in MONTHLY), "***", "***"]
    table = [[first, *months.split(), "Annual"], ["2024", *cells[:12], "6.0"], ["2025", *cells[12:], "***"]]
    return "Monthly means\n" + "\n".join(map(delimiter.join, table))


@pytest.mark.parametrize(
    "content",
    [
        years(MONTHS),
        years(MONTHS) + "\nMean" + ",1.5" * 13,
        "\n".join(",".join(line.split(",")[::-1]) for line in years(MONTHS).splitlines()),
        years(MONTHS) + "\n1991-2020" + ",1.5" * 13 + ("\nMax" + ",2.5" * 13) * 3,
        years(MONTHS).replace("2025", "2025*"),
        years(MONTHS.lower(), "year", "   "),
        years("Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez", "Ano"),
        years(MONTHS.replace("Jul", "Jly")),
        years(MONTHS).replace("Jan", "Jan (mm)"),
        years(MONTHS).replace("Mar,", "Mar,Q1,").replace(",2.5,", ",2.5,9,").replace(",14.5,", ",14.5,9,"),
        years("Januar Februar März April Mai Juni Juli August September Oktober November Dezember", "", ";"),
        years(" ".join(f"M{month:02}" for month in range(1, 13))),
        "Month,2024,2025\n"
        + "".join(f"{name},{i}.5,{f'{i + 12}.5' * (i < 10)}\n" for i, name in enumerate(MONTHS.split())),
    ],
)
def test_months_by_years(content):
    assert rows(content) == MONTHLY


def test_one_month_of_each_year_can_still_be_asked_for():
    assert [value for _, value in rows(years(MONTHS), column="Annual")] == [6]


def test_a_row_that_spans_two_years_is_refused():
    with pytest.raises(ValueError, match="from Oct to Sep"):
        read(years("Oct Nov Dec Jan Feb Mar Apr May Jun Jul Aug Sep"))


def test_a_column_that_spans_two_years_is_refused():
    with pytest.raises(ValueError, match="from Nov to Feb"):
        read("Month,2024,2025\nNov,1,2\nDec,1,2\nJan,1,2\nFeb,1,2\n")


def test_two_sets_of_months_are_refused_unless_a_column_is_chosen():
    content = f"Year {MONTHS} Annual {MONTHS}\n2024{' 1' * 25}\n2025{' 2' * 25}\n".replace(" ", ",")
    with pytest.raises(ValueError, match="several of its columns are Jan"):
        read(content)
    assert read(content, column="Annual").values.tolist() == [1, 2]


def test_months_that_may_be_missed_are_reported():
    assert "11 of its columns were read as months" in read(years(MONTHS.replace("Dec", "Gru"))).notes


def test_quarters_by_years():
    assert [time for time, _ in rows("Year,Q1,Q2,Q3,Q4\n2024,1,2,3,4\n")] == [time for time, _ in MONTHLY[:12:3]]


def test_days_by_months():
    days = ",".join(map(str, range(1, 32)))
    found = rows(f"Year,Month,{days}\n2026,3,{days}\n2026,4,{days.removesuffix('31')}\n")
    assert found == [(T0 + 24 * HOUR * i, i % 31 + 1) for i in range(61)]


def test_a_row_for_each_day_of_the_month():
    assert rows("Year,Day,Mar,Apr,May\n2026,1,1,,\n2026,2,2,,\n2026,3,3,4,5\n")[:3] == [
        (T0 + 24 * HOUR * i, i + 1) for i in range(3)
    ]


def test_a_numeric_time_of_day_is_named_as_its_date_is():
    lines = [f"20260301 {hour:02}00 20260228 {hour + 17}00 {hour}" for hour in range(4)]
    assert rows("\n".join(["UTC_DATE UTC_TIME LST_DATE LST_TIME x", *lines]), column="x") == hourly(range(4))


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("dd,mm,yyyy,hh", "%d,%m,%Y,%H"),
        ("Année,Mois,Jour,Heure", "%Y,%m,%d,%H"),
        ("YEAR,DOY,HR", "%Y,%j,%H"),
        ("Year,Month,Day,Hour,Min,Max", "%Y,%m,%d,%H,12,19"),
    ],
)
def test_the_parts_of_a_date(header, style):
    content = f"{header},x\n" + "".join(f"{stamp(hour, style)},{hour}\n" for hour in range(22, 26))
    assert rows(content, column="x") == hourly(range(22, 26), 22)


def test_a_month_may_be_six_digits():
    assert rows("Date,x\n202603,1\n202604,2\n") == [(T0, 1), (T0 + 31 * 24 * HOUR, 2)]


def test_a_part_of_the_date_that_is_not_understood_is_reported():
    assert "dated by 'Year' alone" in read("Year,Term,x\n2026,1,5\n2026,2,6\n", column="x").notes[0]


def test_every_row_of_a_spaced_table_may_have_a_remark():
    content = "yyyy  mm  tmax\n2026   3   6.8  Provisional\n2026   4   9.0  Provisional\n"
    assert rows(content, column="tmax") == [(T0, 6.8), (T0 + 31 * 24 * HOUR, 9)]


def test_a_workbook_may_hold_each_line_in_one_cell():
    book = openpyxl.Workbook()
    for line in ("time;x", f"{stamp(0)};1,5", f"{stamp(1)};2"):
        book.active.append([line])
    book.save(saved := io.BytesIO())
    assert rows(saved.getvalue()) == hourly([1.5, 2])


def test_a_word_among_the_values_of_a_spaced_table_is_no_remark():
    content = "Notes on this site\nyyyy  mm  site  tmax\n2026   3  hill   6.8\n2026   4  hill   9.0  Provisional\n"
    assert rows(content, column="tmax") == [(T0, 6.8), (T0 + 31 * 24 * HOUR, 9)]


def test_rain_and_numbered_sensors_are_no_months():
    assert rows("Year,mm\n2024,610\n2025,580\n", column="mm")[0] == (MONTHLY[0][0], 610)
    assert rows("Year,Q1,Q2,Q3,Q4,value\n2024,1,2,3,4,10\n") == [(MONTHLY[0][0], 10)]


def test_min_before_seconds_is_the_minute_even_beside_max():
    assert rows("year,month,day,hour,min,sec,max\n2026,3,1,0,5,0,1\n") == [(T0 + 300, 1)]
