"""The mark of an object that `dumps` can write."""

from typing import ClassVar


class Saved:
    """An object that is its constructor's arguments, stored under their own names, plus the attributes in `_saved`.

    The names in `_saved` and the layout of the arrays behind them are part of the stored format.
    """

    _saved: ClassVar[tuple[str, ...]] = ()

    def _restored(self) -> None:
        """Rebuild whatever is derived from the saved attributes."""
