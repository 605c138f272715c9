"""What the name of a field or column says about it."""

import re
import unicodedata
from fnmatch import fnmatchcase
from functools import lru_cache

# Names of the event time, best first: when it was measured comes before when it was passed on.
TIME_NAMES = (
    *("time", "timestamp", "ts", "tst", "datetime", "eventtime", "measuredat", "observedat", "sampletime"),
    *("recordedat", "obstime", "utc", "timestampms", "timems", "tsms", "epoch", "unixtime", "unixtimestamp"),
    *("starttime", "lastseen", "lastupdated", "lastchanged", "updatedat", "receivedat", "createdat", "date"),
)
CLOCK_NAMES = ("time", "timeofday", "starttime", "timeutc", "localtime", "zeit", "uhrzeit", "tijd", "heure", "hora")
YEAR_NAMES = ("year", "yr", "yyyy", "yy", "jahr", "jaar", "année", "año", "anno")
MONTH_NAMES = ("month", "mo", "mon", "mm", "monat", "maand", "mois", "mes", "mese")
_LENGTH_WORDS = {
    "duration",
    "length",
    "elapsed",
    "asleep",
    "awake",
    "slept",
    "spent",
    "moving",
    "pace",
    "dauer",
    "duur",
}
_TIME_WORDS = {"time", "timestamp", "ts", "date", "datetime", "epoch", "unixtime", "datum", "zeit", "uhrzeit", "tijd"}
_TIME_WORDS |= {"zeitstempel", "zeitpunkt", "heure", "fecha", "hora", "ora", "at", "last", "utc", "ds"}
_TIME_WORDS |= {"timestamps", "yyyymmdd"}
# These say how a time is written, or by which clock, and not what happened then.
_OF_ANY_TIME = (_TIME_WORDS - {"last"}) | {"day", "calendar", "stamp", "dt", "in", "s", "ms", "seconds", "iso", "unix"}
_OF_ANY_TIME |= {"system", ""}
_LOCAL = re.compile(r"lo[ck]ale?(time|date|zeit)?|ortszeit|display").fullmatch
# A moment may be named like this, and so may what was counted by then.
_EVENT_WORDS = {"start", "started", "begin", "end", "ended", "stop", "stopped", "finish", "finished", "since", "until"}
_EVENT_WORDS |= {"updated", "update", "changed", "created", "modified", "seen", "heard", "boot", "booted", "reset"}
_EVENT_WORDS |= {"next", "due", "eta", "deadline", "expires", "expiry", "expiration", "departure", "arrival", "when"}
_EVENT_WORDS |= {"sunrise", "sunset", "moonrise", "moonset", "dawn", "dusk", "noon", "clock", "rtc", "unix"}
_EVENT_WORDS |= {"to", "completed", "scheduled", "planned", "sync", "synced", "heartbeat"}
_COUNT_WORDS = {"bytes", "packets", "count", "counter", "total", "pulses", "ticks", "energy", "meter", "wh", "since"}
_IN_UTC = re.compile(r"^(utc|gmt)|(utc|gmt)$")

_ID_ENDINGS = {"id", "ids", "uid", "uuid", "eui", "addr", "address", "mac", "serial", "sn", "ip", "port", "crc"}
_HOUSEKEEPING = {"rssi", "snr", "lqi", "rsrp", "rsrq", "linkquality", "version", "firmware", "uptime", "millis"}
_HOUSEKEEPING |= {"seq", "sequence", "timestamp", "epoch", "checksum", "nonce", "wifi", "passkey", "password"}
_HOUSEKEEPING_NAMES = re.compile(
    r"(msg|message|mqtt|packet|pkt|frame|boot|link|f)(count|counter|cnt|no|num|number)|serial(no|number)|fw|sw|ver"
    r"|protocol|channel|txpower|dataformat|mactype|linkquality|signal(strength|quality|level)|gwts|ts|tst|tid|qos"
    r"|(time|tz|utc)(zone|offset)|tz|freq[12]|byminute|spreadingfactor|deviceinstance|datatype|cfgchangedcnt"
    r"|hop(start|limit|count)|hopsaway|nexthop|hwmodel|(fw|sw|hw|\w+\d)ver"
)
_STEP_WORDS = {"steps", "stepcount", "steptotal", "schritte", "stappen"}


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """
    >>> words("devEui"), words("RSSI_dBm"), words("Temp, °F")
    (('dev', 'eui'), ('rssi', 'd', 'bm'), ('temp', 'f'))
    """
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", name[:200]).lower()))


def squashed(name: str) -> str:
    return "".join(words(name))


def folded(name: str) -> str:
    """A name without the differences that saving a file again can make."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def like(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def suggests_time(name: str) -> bool:
    plain = without_utc(name)
    return (
        plain in (*TIME_NAMES, "from", "start", "von", "vanaf")
        or not _TIME_WORDS.isdisjoint(words(name))
        or plain.endswith(("date", "time", "stamp"))
    )


def without_utc(name: str) -> str:
    """Squashed, and without a zone at either end.

    >>> without_utc("dateutc"), without_utc("GMT time"), without_utc("UTC")
    ('date', 'time', 'utc')
    """
    return _IN_UTC.sub("", squashed(name)) or "utc" * says_utc(name)


def says_utc(name: str) -> bool:
    return bool(_IN_UTC.search(squashed(name)))


def says_local(name: str) -> bool:
    return any(map(_LOCAL, words(name)))


@lru_cache(maxsize=4096)
def event_of(name: str) -> frozenset[str]:
    """The words of a time's name that say what happened then.

    >>> event_of("beginTimeLocal"), event_of("dateutc")
    (frozenset({'start'}), frozenset())
    """
    plain = ("start" if word == "begin" else _IN_UTC.sub("", word) for word in words(name) if not _LOCAL(word))
    return frozenset(plain) - _OF_ANY_TIME


def may_name_moment(name: str) -> bool:
    """Whether a number of an epoch's size is one. The size alone cannot tell, as meters and counters pass through it.

    >>> may_name_moment("planProjectedEnd"), may_name_moment("wtst"), may_name_moment("bytes_since_boot")
    (True, True, False)
    """
    *before, last = [word for word in words(name) if word not in ("s", "sec", "ms", "on")] or [""]
    plain = squashed(name)
    if last in _TIME_WORDS or plain == "now" or plain.endswith(("date", "time", "stamp", "tst", "epoch", "utc", "gmt")):
        return True
    if last in _EVENT_WORDS:
        return suggests_time(name) or _COUNT_WORDS.isdisjoint(before)
    counts = last in _COUNT_WORDS or not _COUNT_WORDS.isdisjoint(before[:1])  # as bytes_last_hour does
    return not counts and (suggests_time(name) or plain.startswith(("last", "next")))


def suggests_count(name: str) -> bool:
    return not _COUNT_WORDS.isdisjoint(words(name))


def is_length(name: str) -> bool:
    """Of time: 7:32 under such a name is no time of day."""
    plain = squashed(name.partition("(")[0])
    is_compound = plain.startswith(("timeinbed", "totaltime")) or plain.endswith(("dauer", "duur", "runtime", "sleep"))
    return is_compound or not _LENGTH_WORDS.isdisjoint(words(name))


def is_id(name: str) -> bool:
    parts = words(name)
    return bool(parts) and (parts[-1] in _ID_ENDINGS or parts[-1] in ("deviceid", "sensorid", "userid", "nodeid"))


def is_process_id(name: str) -> bool:
    return words(name)[-1:] in (("pid",), ("ppid",))


def is_housekeeping(name: str) -> bool:
    """Ids, timestamps, counters of messages and radio levels: numbers that nobody wants a forecast of."""
    parts = words(name)
    if is_id(name) or not _HOUSEKEEPING.isdisjoint(parts) or _HOUSEKEEPING_NAMES.fullmatch("".join(parts)):
        return True
    return len(parts) > 1 and parts[-1] in ("ts", "at")


def counts_steps(name: str) -> bool:
    return not _STEP_WORDS.isdisjoint(words(name)) or squashed(name) in _STEP_WORDS or "totalsteps" in squashed(name)
