"""The types of a kernel's arguments, told without numba."""

from typing import Any, TypeAlias

import numpy as np

Signature: TypeAlias = tuple[Any, ...]


def signature_of(values: tuple[Any, ...]) -> Signature:
    return tuple(map(_type_of, values))


def specimens_of(signature: Signature) -> tuple[Any, ...]:
    """Small arguments that have those types.

    >>> arguments = 1.5, (np.zeros((3, 4), "f4")[:, ::2], 7), np.zeros((2, 2)).T
    >>> signature_of(specimens_of(signature_of(arguments))) == signature_of(arguments)
    True
    """
    return tuple(map(_specimen, signature))


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        layout = "C" if (flags := value.flags).c_contiguous else "F" if flags.f_contiguous else "A"
        return np.ndarray, value.dtype.char, value.ndim, layout, flags.writeable
    if isinstance(value, tuple):
        return type(value), signature_of(value)
    return float if type(value) is np.float64 else int if type(value) is np.int_ else type(value)


def _specimen(described: Any) -> Any:
    if isinstance(described, type):
        return described()
    if described[0] is not np.ndarray:
        kind, parts = described
        return getattr(kind, "_make", kind)(specimens_of(parts))
    _, dtype, dimensions, layout, is_writeable = described
    array = np.zeros((4,) * dimensions, dtype, order="F" if layout == "F" else "C")
    if layout == "A":
        array = array[..., ::2]
    array.flags.writeable = is_writeable
    return array
