"""The stored form of an exported class: its name, its arguments and its fields. Pickles hold the same."""

import copy
import inspect
from functools import cache
from typing import Any, NamedTuple, Self, SupportsIndex

import streamcast
from streamcast.storage import format_1
from streamcast.storage.fields import Fields, Stored, restore
from streamcast.storage.migrations import VERSION, upgraded


class Record(NamedTuple):
    kind: str  # as `streamcast` exports it
    arguments: Fields
    fields: Fields


class Saved(Stored):
    """An exported class that `dumps` can write. Each argument of its constructor is an attribute of the same name."""

    _deferred: bool

    def __copy__(self) -> Self:
        """A copy goes its own way, so it can share nothing."""
        return copy.deepcopy(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        exported = exported_base(type(self))
        if exported is None:
            return super().__reduce_ex__(protocol)
        record = record_of(self, exported)
        blank = exported.__new__(exported)
        blank.__init__(**record.arguments)  # type: ignore[misc]
        attributes = _merged(object.__getstate__(self))
        others = {name: value for name, value in attributes.items() if name not in vars(blank)}
        state = VERSION, record.arguments, record.fields, others, getattr(self, "_deferred", False)
        return unpickled, (record.kind if type(self) is exported else type(self),), state

    def __setstate__(self, state: Any) -> None:
        exported = exported_base(type(self))
        state = _merged(state)
        if exported is None:
            vars(self).update(state)
            return
        if isinstance(state, dict):  # format 1 pickled the attributes as they were
            arguments = {name: state[name] for name in argument_names(exported) if name in state}
            ours = {*arguments, *format_1.ATTRIBUTES, *_properties(exported)}
            others = {name: value for name, value in state.items() if name not in ours}
            state = 1, arguments, format_1.as_dumped(state), others, state.get("_deferred", False)
        version, arguments, fields, others, deferred = state
        fill(self, version, Record(exported.__name__, arguments, fields))
        for name, value in others.items():
            setattr(self, name, value)
        if deferred:
            self.defer_refits()

    def defer_refits(self) -> None:
        """Stop refitting inline."""

    def _argument(self, name: str) -> Any:
        return getattr(self, name)


def _properties(kind: type) -> list[str]:
    """Among them are the arguments of its bases, which its own constructor fixes."""
    return [name for name, member in inspect.getmembers(kind) if isinstance(member, property)]


def _merged(state: Any) -> Any:
    """Python gives the state of an object that has slots as a pair: its attributes, and those."""
    return state[0] | state[1] if isinstance(state, tuple) and len(state) == 2 else state


def unpickled(kind: str | type[Saved]) -> Saved:
    """Pickles call this function by its name and module, so neither may change."""
    found = class_named(kind) if isinstance(kind, str) else kind
    return found.__new__(found)


def record_of(saved: Saved, exported: type[Saved]) -> Record:
    arguments = {name: saved._argument(name) for name in argument_names(exported)}
    return Record(exported.__name__, arguments, saved._export())


def fill(empty: Saved, version: int, record: Record) -> Saved:
    """Construct an object that has only been allocated, and give it a record of any version."""
    arguments, fields = upgraded(version, *record)
    class_named(record.kind).__init__(empty, **arguments)
    restore(empty, fields)
    return empty


@cache
def class_named(name: str) -> type[Saved]:
    kind = getattr(streamcast, name) if name in streamcast.__all__ else None
    if not (isinstance(kind, type) and issubclass(kind, Saved)):
        raise ValueError(f"unknown class {name!r}")
    return kind


def exported_base(kind: type) -> type[Saved] | None:
    """The class itself or, for a user's subclass, the nearest of ours."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("streamcast."))
    return next((base for base in ours if base.__name__ in streamcast.__all__), None)


def argument_names(kind: type[Saved]) -> list[str]:
    return _parameters(kind.__init__)


@cache
def _parameters(constructor: Any) -> list[str]:
    return list(inspect.signature(constructor).parameters)[1:]
