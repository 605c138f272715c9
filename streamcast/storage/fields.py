"""What an object stores, under names that belong to the format and not to the code."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from enum import Enum
from functools import cache
from typing import Any, ClassVar, TypeAlias

import numpy as np

Fields: TypeAlias = dict[str, Any]


class Unset(Enum):
    BLANK = "what a migration gives a new field, which then keeps the value that the constructor made"


BLANK = Unset.BLANK


class Stored:
    """An object whose state can be taken out as fields, and put back into a blank one with the same arguments.

    `_stored` maps each field's name to the attribute that holds it today. Attributes may be renamed at will. The
    fields' names, and the slots of their arrays, change only with a migration.
    """

    __slots__ = ()
    _stored: ClassVar[Mapping[str, str]] = {}

    def _export(self) -> Fields:
        return {name: _exported(getattr(self, attribute)) for name, attribute in _names(self).items()}

    def _restore(self, fields: Fields) -> None:
        for name, attribute in _names(self).items():
            if fields[name] is not BLANK:
                setattr(self, attribute, _restored(name, getattr(self, attribute), fields[name]))


class Part(Stored):
    """A piece of a model or a stream. Its owner builds it, so the format holds neither its class nor its arguments.

    A dataclass needs no `_stored`: each field that has a default is stored under its own name.
    """

    __slots__ = ()


def partly(**fields: Any) -> Fields:
    """For a migration: these fields, and any other left blank."""
    return defaultdict(lambda: BLANK, fields)


def fields_of(stored: Stored) -> Fields:
    return stored._export()


def restore(blank: Stored, fields: Fields) -> None:
    blank._restore(fields)


def _names(stored: Stored) -> Mapping[str, str]:
    kind: type = type(stored)
    return _defaulted(kind) if isinstance(stored, Part) and dataclasses.is_dataclass(kind) else stored._stored


@cache
def _defaulted(kind: Any) -> Mapping[str, str]:
    required = (dataclasses.MISSING, dataclasses.MISSING)
    fields = (each for each in dataclasses.fields(kind) if (each.default, each.default_factory) != required)
    return {each.name: each.name for each in fields}


def _exported(value: Any) -> Any:
    if isinstance(value, Part):
        return value._export()
    return [_exported(part) for part in value] if _is_parts(value) else value


def _restored(name: str, blank: Any, value: Any) -> Any:
    if isinstance(blank, Part):
        blank._restore(value)
        return blank
    if _is_parts(blank):
        return [_restored(name, part, fields) for part, fields in zip(blank, value, strict=True)]
    # Kernels do not check their indices, so an array must be just what the constructor would have made.
    if isinstance(blank, np.ndarray) and (value.shape, value.dtype) != (blank.shape, blank.dtype):
        raise ValueError(f"{name} has the wrong size")
    return type(blank)(*value) if hasattr(blank, "_fields") else value


def _is_parts(value: Any) -> bool:
    return type(value) is list and bool(value) and isinstance(value[0], Part)
