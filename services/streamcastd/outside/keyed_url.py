"""An address that may hold a key anywhere but in its host's name, and what may be shown of it and of its replies."""

import re
from urllib.parse import unquote, urlsplit

PIECE = 4  # characters that a word may not share with a key
MAX_TEXT = 1000
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z]{0,14}('[a-z]+)?[.,:;!?]?|[A-Z]{2,4}").fullmatch


class KeyedUrl:
    """
    >>> url = KeyedUrl("https://example.com&apikey=sesame", "/v1/forecast")
    >>> url.host, url.whole
    ('example.com', 'https://example.com/v1/forecast?apikey=sesame')
    >>> url.censor("No such key: Sesame in %3Fapikey%3D%73esame")
    'No such key: … in …'
    """

    def __init__(self, url: str, route: str) -> None:
        """The `url` may end in the `route` already, or in its first part."""
        parts = urlsplit(url)
        if "?" not in url:  # a key is often pasted with the & that it had in a longer address
            begins = len(f"{parts.scheme}://") + parts.netloc.rfind("@") + 1
            parts = urlsplit(url[:begins] + url[begins:].replace("&", "?", 1))
        path = parts.path.rstrip("/")
        for level in reversed(route.split("/")[1:]):
            path = path.removesuffix(f"/{level}")
        self.whole = parts._replace(path=path + route).geturl()
        self.host, stray = re.split(r"[^\w.:-]|$", parts.hostname or "", maxsplit=1)
        private = unquote(f"{parts.netloc.rpartition('@')[0]} {stray} {path} {parts.query}")
        self._keys = re.findall(r"[^\W_]+", private.lower())

    def censor(self, text: str) -> str:
        """A server may quote the request in any encoding, so only plain words are kept, and none that is like a key."""
        return " ".join(word if self._is_harmless(word) else "…" for word in text[:MAX_TEXT].split())

    def _is_harmless(self, word: str) -> bool:
        if not _PLAIN_WORD(word):
            return False
        letters = word.rstrip(".,:;!?").lower()
        pieces = [letters[first : first + PIECE] for first in range(len(letters) - PIECE + 1)]
        return not any(letters == key or any(piece in key for piece in pieces) for key in self._keys)
