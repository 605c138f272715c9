"""Uplinks from The Things Stack and ChirpStack. All but the decoded payload is about the radio."""

from typing import Any

from streamcast.payloads import records
from streamcast.payloads.collector import Collector


def read(document: Any, out: Collector) -> bool:
    if not isinstance(document, dict):
        return False
    if "end_device_ids" in document:
        return records.read(document, out, only="uplink_message.decoded_payload")
    if ("deviceInfo" in document and "deduplicationId" in document) or ("devEUI" in document and "rxInfo" in document):
        return records.read(document, out, only="object")
    return False
