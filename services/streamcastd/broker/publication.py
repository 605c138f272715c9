"""A message to send."""

from typing import NamedTuple

_PUBLISH = 0x30


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = True
    qos: int = 0

    def as_packet(self, is_version_5: bool) -> bytes:
        """At QoS 0. paho takes longer to make one than a model takes to forecast.

        >>> Publication("a", b"1").as_packet(False).hex(" ")
        '31 04 00 01 61 31'
        """
        topic, properties = self.topic.encode(), b"\0" * is_version_5
        header, length = [_PUBLISH | self.retain], 2 + len(topic) + len(properties) + len(self.payload)
        while length > 0x7F:
            header.append(0x80 | length & 0x7F)
            length >>= 7
        return b"".join((bytes([*header, length, *divmod(len(topic), 256)]), topic, properties, self.payload))
