"""Small files of each kind, model-written, and helpers to read them."""

import io
import json
import zipfile
from datetime import UTC, datetime

from streamcast.files import read_bytes
from streamcast.files.series import Request
from tests.series import T0

HOUR = 3600
WATCH = "My Apple\N{NO-BREAK SPACE}Watch"


def read(content, **request):
    content = content if isinstance(content, str | bytes) else json.dumps(content)
    return read_bytes("file", content.encode() if isinstance(content, str) else content, Request(**request))


def rows(content, **request):
    series = read(content, **request)
    return list(zip(series.times.tolist(), series.values.tolist(), strict=True))


def stamp(hours, style="%Y-%m-%d %H:%M"):
    return datetime.fromtimestamp(T0 + HOUR * hours, UTC).strftime(style)


def hourly(values, start=0):
    return [(T0 + HOUR * hour, value) for hour, value in enumerate(values, start)]


def zipped(files):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


def _record(kind, source, unit, hour, value):
    when = stamp(hour + 1, "%Y-%m-%d %H:%M:%S +0100")
    return (
        f'<Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="{unit}" '
        f'creationDate="{stamp(99)}" startDate="{when}" endDate="{when}" value="{value}"/>'
    )


HEALTH = f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE HealthData [
<!ELEMENT HealthData (Record*)>
<!ATTLIST Record type CDATA #REQUIRED
<!ELEMENT Broken EMPTY>
]>
<HealthData locale="de_DE">
{"".join(_record("StepCount", "Phone", "count", hour, 100 + hour) for hour in range(3))}
{"".join(_record("StepCount", WATCH, "count", hour, 200 + hour) for hour in range(3))}
<Correlation>{_record("HeartRate", "Strap", "count/min", 0, 61.125)}</Correlation>
{"".join(_record("HeartRate", "Strap", "count/min", hour, 61.125 + hour) for hour in range(3))}
<Record type="HKCategoryTypeIdentifierSleepAnalysis" startDate="{stamp(0)}" value="Asleep"/>
</HealthData>"""


def _meter(number, flow, values):
    readings = "".join(
        f"<e:IntervalReading><e:cost>9</e:cost><e:timePeriod><e:duration>3600</e:duration><e:start>{time}</e:start>"
        f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for time, value in hourly(values)
    )
    own = f"UsagePoint/1/MeterReading/{number}"
    return f"""<entry><link rel="self" href="{own}"/><link rel="related" href="ReadingType/{number}"/>
<content><e:MeterReading/></content></entry>
<entry><link rel="self" href="{own}/IntervalBlock/7"/><content><e:IntervalBlock>
<e:interval><e:start>1</e:start></e:interval>{readings}</e:IntervalBlock></content></entry>
<entry><link rel="self" href="ReadingType/{number}"/><content><e:ReadingType><e:flowDirection>{flow}</e:flowDirection>
<e:powerOfTenMultiplier>-3</e:powerOfTenMultiplier><e:uom>72</e:uom></e:ReadingType></content></entry>"""


GREEN_BUTTON = f"""<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">
{_meter(1, 1, [400_000, 1500])}{_meter(2, 19, [7000, 8000])}</feed>"""


def _days(suffix, count, first):
    days = (f"300,2026030{day},{','.join(str(first + i) for i in range(count))},A,,,20260309080000," for day in (1, 2))
    return f"200,9990001111,E1B1,{suffix},{suffix},,100000001,KWH,{1440 // count},\n" + "\n400,1,20,F19,,\n".join(days)


NEM12 = f"100,NEM12,202603090800,SELLER,BUYER\n{_days('E1', 48, 1)}\n{_days('B1', 96, 101)}\n900\n"
