"""What is known of a stream besides its readings."""

from typing import Any, NamedTuple

TOTALS = ("total", "total_increasing")
UNDECIDED = "?"


class Source(NamedTuple):
    """The sensor behind a stream, as Home Assistant knows it."""

    is_measurement: bool = False
    device: dict[str, Any] | None = None  # what names it in a discovery message
    name: str | None = None
    # The rest is known only where the entity shows the very numbers that the stream gets.
    unit: str | None = None
    device_class: str | None = None
    state_class: str | None = None
    precision: int | None = None
    unique_id: str | None = None
    is_entity: bool = False  # the readings come from Home Assistant, and the stream's topic is the entity's id

    @property
    def is_total(self) -> bool | None:
        """Makers call many a meter a measurement, so that class says nothing."""
        return True if self.state_class in TOTALS else None


class Notes(NamedTuple):
    source: Source | None = None
    from_format_1: bool = False  # so its entities may be in use as that release made them
    warmed: bool = False  # Home Assistant has been asked for its past
    device: str = ""  # the source whose readings it takes, if it is from before Google Health's devices had any

    @property
    def is_entity(self) -> bool:
        return self.source is not None and self.source.is_entity

    def as_dict(self) -> dict[str, Any]:
        return self._asdict() | {"source": self.source and self.source._asdict()}

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Notes":
        source = stored.get("source")
        return cls(**stored)._replace(source=source and Source(**source))


NO_NOTES = Notes()
