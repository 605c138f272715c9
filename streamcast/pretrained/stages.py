"""Work that pauses between its stages, so that an event loop can answer messages meanwhile."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Staged: TypeAlias = Generator[None, None, T]


def at_once(work: Staged[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value
