"""XML, a piece at a time. Its document type is never parsed, so no entity is expanded and nothing is fetched."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from xml.parsers import expat

from streamcast.files.formats.text import MAX_LINE, pieces
from streamcast.files.source import Source

MAX_DEPTH = 200
ENTITIES = "it declares XML entities, which are not expanded: export it again, or as CSV"
_ROOT = re.compile(r"\s*(?:(?:<\?[^>]*>|<!--.*?-->)\s*)*+<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)[\s>/\[]", re.DOTALL)
# Some versions of Apple Health write one that is not valid.
_DOCUMENT_TYPE = re.compile(r"<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>", re.DOTALL)


def root_of(beginning: str) -> str | None:
    """The name of the outermost element, if this is XML."""
    match = _ROOT.match(beginning)
    # A table may begin with a cell in tags.
    return match[1] if match and re.match(r"\s*<[^>]*>\s*<[^/]", beginning) else None


class Markup:
    """A subclass handles the elements, by their names without a prefix."""

    def __init__(self) -> None:
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._open
        parser.EndElementHandler = self._close
        parser.StartDoctypeDeclHandler = self._refuse
        self.path: list[str] = []

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def start(self, name: str, attributes: dict[str, str]) -> None: ...

    def end(self, name: str) -> None: ...

    def on_text(self, take: Callable[[str], None]) -> None:
        self._parser.CharacterDataHandler = take

    def feed(self, source: Source, progress: Callable[[float], None]) -> Iterator[None]:
        """Yields after each piece."""
        texts, fed = pieces(source, progress), 0
        first = _DOCUMENT_TYPE.sub(self._blanked, next(texts).lstrip(), count=1)
        try:
            for text in chain([first], texts):
                self._parser.Parse(data := text.encode(errors="replace"))
                fed += len(data)
                if fed - self._parser.CurrentByteIndex > MAX_LINE:
                    raise ValueError(f"a tag on line {self.line:,} never ends: export it again")
                yield
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise ValueError(f"it is not valid XML, or is cut short ({error}): export it again") from None
        yield

    def _blanked(self, document_type: re.Match[str]) -> str:
        if "<!ENTITY" in document_type[0]:
            self._refuse()
        return "\n" * document_type[0].count("\n")

    def _refuse(self, *_: object) -> None:
        raise ValueError(ENTITIES)

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        self.path.append(name := name.rpartition(":")[2])
        if len(self.path) > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep on line {self.line:,}: export it again")
        self.start(name, attributes)

    def _close(self, _name: str) -> None:
        self.end(self.path.pop())
