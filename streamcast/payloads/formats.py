"""The table of formats. A reader returns False if the message is not in its format, and the next one is tried."""

import re
from collections.abc import Callable
from typing import Any

from streamcast.payloads import (
    bare,
    fitbit,
    google_health,
    influx,
    lorawan,
    pairs,
    positional,
    records,
    senml,
    shortcut,
)
from streamcast.payloads.collector import Collector, Options, Refused
from streamcast.payloads.lenient import parse_json
from streamcast.payloads.reading import Reading

DocumentReader = Callable[[Any, Collector], bool]

# Each comes with the top-level keys that suggest it, so that a plain object is not tried against them all.
KNOWN_DOCUMENTS: tuple[tuple[DocumentReader, str], ...] = (
    (senml.read, ""),
    (influx.read_telegraf, "fields|metrics"),
    (fitbit.read_web_api, "activities-.+|body-.+"),
    (fitbit.read_takeout, "dateTime"),
    (google_health.read, "dataPoints|dataSource|rollupDataPoints|nextPageToken|error"),
    (lorawan.read, "end_device_ids|deviceInfo|devEUI"),
)
TEXTS: tuple[Callable[[str, Collector], bool], ...] = (bare.read, influx.read_lines, pairs.read, positional.read)

_SUGGESTIVE = re.compile("|".join(keys for _, keys in KNOWN_DOCUMENTS if keys)).fullmatch
_NOT_SENSORS = re.compile(r"cmnd/|.*/set$|zigbee2mqtt/bridge/|tasmota/discovery/|homeassistant/.+/config$").match
_DISCOVERY_KEYS = {"stat_t", "state_topic", "uniq_id", "unique_id", "cmps", "components"}
_PADDING = "\x00\ufeff \t\r\n"


def read_message(topic: str, payload: bytes, options: Options) -> list[Reading]:
    """Returns at least one reading, or raises `Refused` with the reason."""
    if len(payload) > options.max_payload:
        raise Refused(f"it is larger than {options.max_payload:,} bytes: raise max_payload", "max_payload")
    if _NOT_SENSORS(topic) and not any(wanted for *_, wanted in options.choices):
        raise Refused("the topic carries commands or configuration: a rule can include its fields")
    return shortcut.read(topic, payload, options) or read_any(topic, payload, options)


def read_any(topic: str, payload: bytes, options: Options) -> list[Reading]:
    text, out = _text(payload), Collector(topic, options)
    if not text:
        raise Refused("it is empty")
    if text[0] in "{[":
        _read_json(text, out)
    else:
        any(read(text, out) for read in TEXTS)
    if out.readings:
        return out.readings
    if out.passed_over:
        what = "its value" if out.passed_over == "value" else repr(out.passed_over[:60])
        like = "an id, time, state, radio level or slot of a forecast"
        raise Refused(f"{what} is excluded, or looks like {like}: a rule can include it")
    raise Refused("it holds no number")


def read_known(document: Any, out: Collector) -> bool:
    if isinstance(document, dict) and not any(map(_SUGGESTIVE, document)):
        return False
    return any(read(document, out) for read, _ in KNOWN_DOCUMENTS)


def _read_json(text: str, out: Collector) -> None:
    try:
        document = parse_json(text)
    except ValueError as error:
        if "recursion" in str(error) or "depth" in str(error):
            raise Refused(f"it is nested more than {out.options.max_depth} deep", "max_depth") from None
        try:
            document = parse_json(f"[{','.join(filter(str.strip, text.splitlines()))}]")  # JSON Lines
        except ValueError:
            raise Refused(f"it is not valid JSON ({error})") from None
    if out.topic.endswith("/config") and isinstance(document, dict) and not _DISCOVERY_KEYS.isdisjoint(document):
        raise Refused("it announces a device to Home Assistant")
    if not read_known(document, out):
        records.read(document, out)


def _text(payload: bytes) -> str:
    if payload[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return payload.decode("utf-16", "replace").strip(_PADDING)
    try:
        text = payload.decode().strip(_PADDING)
    except UnicodeDecodeError:
        text = payload.decode("latin-1").strip(_PADDING)  # as some firmware writes the degree sign
    if not text.isprintable() and re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise Refused("it is binary, not text")
    return text
