"""Apple Health's export. Each type is a series, and so is each device: a phone and a watch count the same steps."""

import dataclasses
import re
from collections.abc import Iterator

from streamcast.files.cells import Key, Row, Table
from streamcast.files.formats.markup import Markup
from streamcast.files.series import Request, Series
from streamcast.files.source import Source
from streamcast.files.tables.table import read_table
from streamcast.spelling import names
from streamcast.spelling.numbers import Exact

ROOT = "HealthData"
MAX_SERIES = 10_000
_PREFIX = "HKQuantityTypeIdentifier"
_AMOUNTS = re.compile(r"Distance.*|Dietary.*|NumberOf.*|.*Burned|.*Count|FlightsClimbed|Apple\w+Time|TimeInDaylight")


def read_health(source: Source, request: Request) -> Series:
    if request.series is None and names.folded(request.column or "value") != "value":
        request = dataclasses.replace(request, series=request.column, column=None)
    kind, slash, device = re.sub(f"(?i){_PREFIX}", "", request.series or "").partition("/")
    wanted = ("StepCount" if names.counts_steps(kind) else kind.replace("_", "")) + slash + device
    records = _Records(only_to_list=not wanted)
    table = Table(records.rows(source, request), [Key("type"), Key("source"), Key("unit"), "startDate", "value"])
    series = read_table(table, dataclasses.replace(request, series=wanted or None))
    series.name = series.labels.get("type", series.name)
    series.kind = "sum" if _AMOUNTS.fullmatch(series.name) else None
    return series


class _Records(Markup):
    def __init__(self, only_to_list: bool) -> None:
        super().__init__()
        self._only_to_list = only_to_list  # if there are several, so that a row of each is enough
        self._seen: set[tuple[str, ...]] = set()
        self._rows: list[Row] = []

    def rows(self, source: Source, request: Request) -> Iterator[Row]:
        for _ in self.feed(source, request.progress):
            yield from self._rows
            self._rows = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """A record inside a correlation is also written outside it."""
        if name != "Record" or len(self.path) != 2 or not (kind := attributes.get("type", "")).startswith(_PREFIX):
            return
        labels = kind.removeprefix(_PREFIX), attributes.get("sourceName", ""), attributes.get("unit", "")
        if self._only_to_list:
            if len(self._seen) > 1 and (labels in self._seen or len(self._seen) >= MAX_SERIES):
                return
            self._seen.add(labels)
        self._rows.append((self.line, [*labels, attributes.get("startDate", ""), Exact(attributes.get("value", ""))]))
