"""A folder or zip of files that each hold a few days of a series, as a Fitbit Takeout does."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath

import numpy as np

from streamcast import checks
from streamcast.files.archives import Shelf, is_archive
from streamcast.files.formats import apple_health, text
from streamcast.files.formats.markup import root_of
from streamcast.files.series import NoReadings, Request, Series, listing
from streamcast.files.source import MAX_XML, Source, too_large
from streamcast.spelling import names
from streamcast.spelling.numbers import counted

ReadFile = Callable[[Source, Request], Series]

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".jsonl", ".ndjson")  # in order of preference
_RARER = (".parquet", ".xml", ".gz", ".dat", ".rdb", ".log")  # which count only where there are none of those
_DATED = re.compile(r"[-_ ]*(\d{4}[-_]?\d\d([-_]?\d\d)?|\d\d[-_.]\d\d[-_.](19|20)\d\d(?!\d)|\(\d+\))")
_DATE = re.compile(r"(19|20)\d\d-\d\d(-\d\d)?").fullmatch
MAX_NOTES = 5


def read_collection(files: Mapping[str, Source], request: Request, read: ReadFile) -> Series:
    """Files whose names differ only by a date are one series, and so are the same files of such zips."""
    wanted, stray = _archives(files)
    unread = [f"left out {listing(stray)}: to read a zip that is among other files, unpack it"] if stray else []
    with Shelf() as shelf:
        try:
            series = _read_files({**files, **shelf.unpacked({path: files[path] for path in wanted})}, request, read)
        except NoReadings as error:
            raise NoReadings("; ".join([str(error), *unread])) from None
    series.notes += unread
    return series


def _archives(files: Mapping[str, Source]) -> tuple[list[str], list[str]]:
    """Those to open, and the stray ones: a zip among other files is left alone, unless it is named as they are."""
    archives, others = _groups(files, (".zip",)), _readable(files)
    are_most = sum(map(len, archives.values())) > sum(map(len, others.values()))
    wanted: list[str] = []
    stray: list[str] = []
    for name, paths in archives.items():
        (wanted if are_most or name in others else stray).extend(map(str, paths))
    return sorted(wanted), sorted(stray)


def _folder(path: PurePosixPath) -> str:
    """Without what only says when, or only wraps the file."""
    parts = [_DATED.sub("", part) if is_archive(part) else part for part in path.parent.parts if not _DATE(part)]
    return "/".join(part for part in parts if not is_archive(part) or _series_of(part) != _series_of(path.name)) or "."


def _series_of(file_name: str) -> str:
    return names.folded(_DATED.sub("", PurePosixPath(file_name).stem).strip("-_ ")) or "data"


def _read_files(files: Mapping[str, Source], request: Request, read: ReadFile) -> Series:
    groups = _readable(files)
    # The rest of such an export is routes and heartbeats, and its name depends on the language.
    health = [path for paths in _groups(files, (".xml",)).values() for path in paths if _is_health(files[str(path)])]
    if len(health) == 1 and names.squashed((request.series or "").partition("/")[0]) not in map(names.squashed, groups):
        return read(files[str(health[0])], request)
    if not groups:
        raise NoReadings("it holds no CSV, JSON, XML, Parquet or .xlsx files: export one of those")
    name, request = _choose(groups, request)
    paths, notes = _of_one_format(groups[name], _groups(files, (".gz",)), name)
    if len(folders := sorted(set(map(_folder, paths)))) > 1 and len({p.name for p in paths}) < len(paths):
        remedy = "unpack it, and give" if any(".zip/" in str(path).lower() for path in paths) else "give"
        raise ValueError(f"files of the same name are in several folders: {remedy} one of {listing(folders)}")
    if sum(files[str(path)].size for path in paths) > MAX_XML:
        raise too_large(MAX_XML)
    parts: list[Series] = []
    quiet = dataclasses.replace(request, progress=lambda _share: None)
    for done, path in enumerate(paths, 1):
        try:
            parts.append(read(files[str(path)], quiet if len(paths) > 1 else request))
            notes += [f"{path.name}: {note}" for note in parts[-1].notes]
        except NoReadings as error:
            notes.append(f"skipped {path.name}: {error}")
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        request.progress(done / len(paths))
    if not parts:
        raise NoReadings(notes[-len(paths)])
    if len(units := {part.labels.get("", "").rpartition(" ")[2] for part in parts} & {"h", "min", "s"}) > 1:
        raise ValueError(f"its files have lengths of time in {' and in '.join(sorted(units))}: write all as h:mm:ss")
    if len(notes) > MAX_NOTES:
        notes[MAX_NOTES:] = [f"and {counted(len(notes) - MAX_NOTES, 'more note')} like these"]
    return _joined(name, parts, notes)


def _of_one_format(
    paths: list[PurePosixPath], packed: Mapping[str, list[PurePosixPath]], name: str
) -> tuple[list[PurePosixPath], list[str]]:
    """Takeout has most series twice, and only its CSV files' times name their zone. Older files may be `packed`."""
    suffix = min((path.suffix.lower() for path in paths), key=(_SUFFIXES + _RARER).index)
    chosen = [path for path in paths if path.suffix.lower() == suffix]
    rest = len(paths) - len(chosen)
    notes = [f"read its {suffix} files, and left out {counted(rest, 'file')} in other formats"] if rest else []
    return sorted(chosen + packed.get(name + suffix, [])), notes


def _is_health(source: Source) -> bool:
    return root_of(text.beginning(source)) == apple_health.ROOT


def _readable(files: Mapping[str, object]) -> dict[str, list[PurePosixPath]]:
    return _groups(files, _SUFFIXES) or _groups(files, _RARER)


def _groups(files: Mapping[str, object], suffixes: tuple[str, ...]) -> dict[str, list[PurePosixPath]]:
    groups: dict[str, list[PurePosixPath]] = {}
    for path in (PurePosixPath(name) for name in files if str(PurePosixPath(name)) == name):
        hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
        if path.suffix.lower() in suffixes and not hidden and "readme" not in path.stem.lower():
            groups.setdefault(_series_of(path.name), []).append(path)
    return dict(sorted(groups.items(), key=lambda group: (-len(group[1]), group[0])))


def _choose(groups: Mapping[str, object], request: Request) -> tuple[str, Request]:
    """`--series steps/Charge` names the files, then a series inside them."""
    by_spelling = {names.squashed(name): name for name in groups}
    first, _, rest = (request.series or "").partition("/")
    if request.series and names.squashed(first) in by_spelling:
        return by_spelling[names.squashed(first)], dataclasses.replace(request, series=rest or None)
    if len(groups) == 1:
        return next(iter(groups)), request
    if not request.series and names.squashed(request.column or "?") in by_spelling:
        return by_spelling[names.squashed(request.column or "")], dataclasses.replace(request, column=None)
    problem = (
        f"--series {checks.brief(request.series)} is not in it"
        if request.series
        else f"it holds {len(groups):,} series"
    )
    hint = checks.suggestion(first, groups) if first else ""
    raise ValueError(problem + (hint or f": choose one with --series from {listing(list(groups))}"))


def _joined(name: str, parts: list[Series], notes: list[str]) -> Series:
    """Exports overlap: a time that an earlier file has is dropped from a later one."""
    times, values = np.concatenate([p.times for p in parts]), np.concatenate([p.values for p in parts])
    owners = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
    _, first, position = np.unique(times, return_index=True, return_inverse=True)
    kept = owners == owners[first][position]
    if differing := np.count_nonzero(values[~kept] != values[first][position][~kept]):
        notes.append(f"skipped {counted(int(differing), 'reading')} for which an earlier file has another value")
    kind = "sum" if names.counts_steps(name) else next((part.kind for part in parts if part.kind), None)
    others = {other: _joined(other, [part.others[other] for part in parts], []) for other in parts[0].others}
    zone = parts[0].zone if len({part.zone for part in parts}) == 1 else None
    return Series(name, times[kept], values[kept], kind, notes, parts[0].labels, zone, others)
