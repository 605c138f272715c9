"""Find the records in a JSON document, and give each what the objects around it say: whose it is, its zone and unit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streamcast.files.cells import Key, Kind, is_unnamed, kind_of, unnamed
from streamcast.files.tables.numeric import are_milliseconds
from streamcast.files.tables.separating import names_series
from streamcast.files.tables.zones import names_zone
from streamcast.spelling import names
from streamcast.spelling.numbers import Exact
from streamcast.spelling.times import from_epoch

MAX_DEPTH = 16
SERIES = Key("series")
_PAGING = {"page", "offset", "count", "total", "limit", "size", "index", "next", "took"}

Cells = dict[str, str]


class Run(NamedTuple):
    """Records that stand in one list, which are of one series unless their own fields say otherwise."""

    labels: Cells
    records: list[Any]

    @property
    def is_timed(self) -> bool:
        return any(_is_time(*item) for record in self.records[:3] for item in flat(record).items())

    def under(self, labels: Cells) -> "Run":
        path = {SERIES: f"{labels[SERIES]}.{self.labels[SERIES]}"} if SERIES in labels.keys() & self.labels else {}
        return Run(labels | self.labels | path, self.records)


def records_in(document: Any, is_one_of_many: bool = False) -> Iterator[Cells]:
    own = _labels(document) if is_one_of_many else {}
    for labels, records in _runs(document, 0) or [Run({}, [document])]:
        for record in records:
            yield own | labels | flat(record)


def holds_records(document: Any) -> bool:
    """A line that is a batch, and has no time of its own."""
    has_list = isinstance(document, dict) and list in map(type, document.values())
    return has_list and not Run({}, [document]).is_timed and any(run.is_timed for run in _runs(document, 0))


def flat(node: Any, path: str = "", depth: int = 0) -> Cells:
    if isinstance(node, list) and depth == 0:
        return {unnamed(i): _cell(item) for i, item in enumerate(node)}
    cells: Cells = {}
    for key, value in node.items() if isinstance(node, dict) and depth < MAX_DEPTH else ():
        if type(value) is str:
            cells[path + key] = value
        elif type(value) is dict:
            cells |= flat(value, f"{path}{key}.", depth + 1)
        elif type(value) is not list:
            cells[path + key] = _cell(value)
        elif len(value) == 1 and type(value[0]) in (int, float):
            cells[path + key] = _cell(value[0])
    return cells


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "null" if value is None else Exact(value) if type(value) is float else str(value)


def _runs(node: Any, depth: int) -> list[Run]:
    if depth > MAX_DEPTH or not node:
        return []
    if isinstance(node, list):
        return _runs_in_list(node, depth)
    if isinstance(node, dict):
        records = _keyed(node) or _by_column(node) or _split_frame(node)
        return [Run({}, records)] if records else _runs_in_object(node, depth)
    return []


def _runs_in_list(items: list[Any], depth: int) -> list[Run]:
    own = Run({}, [item for item in items if isinstance(item, dict | list)])
    if not any(run.is_timed for item in own.records[:50] for run in _runs(item, depth + 1)):
        return [own._replace(labels=_said_once(own.records))] if own.records else []
    owners = [(_labels(item), runs) for item in own.records if (runs := _runs(item, depth + 1))]
    if own.is_timed and sum(_size(runs) for _, runs in owners) <= max(len(items), 4):
        return [own]
    # Lists that nothing else tells apart may be series, or pages of one: their times will show.
    are_alike = len({tuple(labels.items()) for labels, _ in owners}) < len(owners)
    return [
        run.under(labels | ({"list": f"list {number}"} if are_alike else {}))
        for number, (labels, runs) in enumerate(owners, 1)
        for run in runs
    ]


def _runs_in_object(node: dict[str, Any], depth: int) -> list[Run]:
    options = {key: runs for key, child in node.items() if (runs := _runs(child, depth + 1))}
    lists = {key: item for key, item in node.items() if isinstance(item, list) and item and key not in options}
    longest = max(map(len, lists.values()), default=0)
    if len(parallel := {key: item for key, item in lists.items() if len(item) == longest}) > 1:
        options[""] = [Run({}, [dict(zip(parallel, row, strict=True)) for row in zip(*parallel.values(), strict=True)])]
    if not options:
        return []
    best = max(options.values(), key=lambda runs: (runs[0].is_timed, _size(runs)))
    alike = {key: runs for key, runs in options.items() if runs is best or _are_alike(runs[0], best[0])}
    if len(alike) > 1:  # one for each series, or for each day
        best = [
            run.under(_about(node.get(key)) | ({} if kind_of(key) is Kind.DATE else {SERIES: key}))
            for key, runs in alike.items()
            for run in runs
        ]
    about = _about({key: value for key, value in node.items() if key not in options})
    return [run.under(about) for run in best]


def _keyed(node: dict[str, Any]) -> list[Any]:
    """An object whose keys are times, or the numbers of rows."""
    if not _is_index(node) or any(_has_list(item) or _is_index(item) for item in list(node.values())[:20]):
        return []
    is_timed = _is_time("time", next(iter(node)))
    if not is_timed and not any(isinstance(item, dict) for item in node.values()):
        return []
    return [
        ({"time": key} if is_timed else {}) | (item if isinstance(item, dict) else {"value": item})
        for key, item in node.items()
    ]


def _by_column(node: dict[str, Any]) -> list[Any]:
    """As pandas writes a frame: an object for each column, all with one index."""
    first = next(iter(node.values()))
    if not _is_index(first) or any(isinstance(cell, dict | list) for cell in first.values()):
        return []
    if not all(isinstance(column, dict) and column.keys() == first.keys() for column in node.values()):
        return []
    is_timed = _is_time("time", next(iter(first)))
    index = "index" if "time" in node else "time"
    return [({index: key} if is_timed else {}) | {name: node[name][key] for name in node} for key in first]


def _split_frame(node: dict[str, Any]) -> list[Any]:
    """Names in one list and rows in another, as pandas and InfluxDB write them."""
    columns, rows, index = node.get("columns"), node.get("data", node.get("values")), node.get("index")
    if not (isinstance(columns, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return []
    titles = [str(each.get("name", each.get("text")) if isinstance(each, dict) else each) for each in columns]
    records = [dict(zip(titles, row, strict=False)) for row in rows]
    if isinstance(index, list) and index and _is_time("time", _cell(index[0])):
        name = "index" if "time" in titles else "time"
        return [{name: time} | record for time, record in zip(index, records, strict=False)]
    return records


def _is_index(node: Any) -> bool:
    if not isinstance(node, dict) or not node:
        return False
    return all(
        key.removeprefix("-").isdecimal() or kind_of(key) is Kind.DATE for key, _ in zip(node, range(20), strict=False)
    )


def _has_list(node: Any) -> bool:
    children = node.values() if isinstance(node, dict) else [node]
    return any(isinstance(child, list) and child and isinstance(child[0], dict | list) for child in children)


def _is_time(name: str, cell: str) -> bool:
    if kind_of(cell) is Kind.DATE:
        return True
    is_named = names.suggests_time(name) or is_unnamed(name) or name in ("t", "dt", "x")
    is_epoch = cell.replace(".", "", 1).isdecimal() and from_epoch(float(cell)) is not None
    return is_named and (is_epoch or are_milliseconds([cell]))


def _labels(owner: Any) -> Cells:
    """One that has a date is a day or a page, whose words describe it and do not name it."""
    cells = flat(owner, depth=1)
    is_page = any(kind_of(cell) is Kind.DATE for cell in cells.values())
    return {
        key if is_page else Key(key): cell
        for key, cell in cells.items()
        if kind_of(cell) is Kind.TEXT
        or (kind_of(cell) is Kind.NUMBER and (names_series(key) or not (is_page or _PAGING & set(names.words(key)))))
    }


def _about(node: Any) -> Cells:
    cells = flat(node, depth=1)
    last = {key: key.rpartition(".")[2] for key in cells}
    return {key: cell for key, cell in cells.items() if names_zone(last[key], cell) or last[key] in ("unit", "units")}


def _said_once(records: list[Any]) -> Cells:
    """The first record may name the series for all."""
    first, second = [*(flat(record) for record in records[:2]), {}, {}][:2]
    return {key: cell for key, cell in first.items() if second and key not in second and names_series(key)}


def _size(runs: list[Run]) -> int:
    return sum(len(run.records) for run in runs)


def _are_alike(one: Run, other: Run) -> bool:
    return one.is_timed == other.is_timed and bool(flat(one.records[0]).keys() & flat(other.records[0]).keys())
