"""A stream's identity, and the topic that it publishes to."""

import re
from typing import NamedTuple
from urllib.parse import quote

MAX_TOPIC_BYTES = 1024
MAX_TOPIC_LEVELS = 100  # Mosquitto drops a client that publishes to more than 200

# Separators and wildcards, then the control characters and non-characters for which brokers drop a client.
_NONCHARACTERS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_ILLEGAL = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NONCHARACTERS}"
_ESCAPED_IN_LEVEL = re.compile(f"[/+#%{_ILLEGAL}]")
_ESCAPED_IN_TOPIC = re.compile(f"[+#{_ILLEGAL}]")
_ENTITY_ID = re.compile(r"[a-z_]+\.[a-z0-9_]+")


class Key(NamedTuple):
    topic: str
    source: str
    field: str

    def path(self) -> str:
        """The part of the forecast's topic that names the stream.

        >>> Key("home/loft", "", "pm2.5/m³").path()
        'home/loft/pm2.5%2Fm³'
        """
        levels = [self.source, self.field] if self.source else [self.field]
        escaped = [_ESCAPED_IN_LEVEL.sub(_escape, level) for level in levels]
        return "/".join([_ESCAPED_IN_TOPIC.sub(_escape, self.topic), *escaped])

    def fits(self) -> bool:
        path = self.path()
        return len(path.encode()) <= MAX_TOPIC_BYTES and path.count("/") < MAX_TOPIC_LEVELS


def is_entity_id(text: str) -> bool:
    """Of Home Assistant, as in sensor.house_power."""
    return _ENTITY_ID.fullmatch(text) is not None


def plain_topic(text: str) -> str:
    if not text or _ESCAPED_IN_TOPIC.search(text) or len(text.encode(errors="replace")) > MAX_TOPIC_BYTES:
        raise ValueError(f"topic must be one topic with no wildcards, such as home/loft; got {text[:120]!r}")
    return text


def _escape(match: re.Match[str]) -> str:
    return quote(match[0], safe="", errors="surrogatepass")
