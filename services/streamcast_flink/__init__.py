"""streamcast on Apache Flink: an operator for your own PyFlink job. `python -m streamcast_flink` is a ready one."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamcast_flink.operator import forecast

__all__ = ["forecast"]


def __getattr__(name: str) -> Any:
    # So that --help, and the advice to install Flink, work without it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from streamcast_flink import operator

    return getattr(operator, name)
