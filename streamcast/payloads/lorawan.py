"""Events from The Things Stack and ChirpStack. All but the decoded payload and the battery is about the radio."""

from typing import Any

from streamcast.payloads import records
from streamcast.payloads.collector import Collector

_LAST_BATTERY = "uplink_message.last_battery_percentage.value"


def read(document: Any, out: Collector) -> bool:
    if not isinstance(document, dict):
        return False
    if "end_device_ids" in document:
        return records.read(document, out, only=("uplink_message.decoded_payload", _LAST_BATTERY))
    if ("deviceInfo" in document or "devEUI" in document) and "margin" in document:
        is_unknown = document.get("batteryLevelUnavailable") or document.get("externalPowerSource")
        return records.read(document, out, only=("object",) if is_unknown else ("batteryLevel",))
    if ("deviceInfo" in document and "deduplicationId" in document) or ("devEUI" in document and "rxInfo" in document):
        return records.read(document, out, only=("object",))
    return False
